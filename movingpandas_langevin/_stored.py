"""The format of pickles: each object as a class's name and its fields, so that modules can move between releases.

To rename a class or change a field, raise FORMAT and add the step from the old format to UPGRADES.
"""

import copyreg
import functools
import importlib
from collections.abc import Callable
from typing import Any, TypeVar

from ._packing import packed, unpacked
from ._upgrades import Fields, from_format_1, from_format_2, from_format_3

Class = TypeVar("Class", bound=type)

FORMAT = 4
UPGRADES: dict[int, Callable[[str, Fields], tuple[str, Fields]]] = {  # each to the next
    1: from_format_1,
    2: from_format_2,
    3: from_format_3,
}
HOMES = {
    "_geometry.plane": ["Plane"],
    "_geometry.domain": ["Domain"],
    "_geometry.water": ["Water"],
    "_model.errors": ["Gaussian", "StudentT", "ArgosX", "Ellipse", "Projected"],
    "_model.tags": ["TagError"],
    "_model.surface": ["Surface"],
    "_model.potentials": ["GaussianMixture", "UseDensity"],
    "_model.levels": ["Rest", "Pace"],
    "_model.langevin": ["PenalizedLangevin"],
    "_inference.result": ["Result"],
    "_inference.simulation": ["Simulation"],
    "_inference.estimation": ["Interval", "Estimate"],
    "_inference.choices": ["Choices"],
    "_inference.automatic": ["Learnt"],
    "_inference.posterior": ["Ensemble", "GaussianChain"],
    "_tracks.fixes": ["Fixes"],
    "_tracks.job": ["Solution"],
    "_fit": ["Fit", "Fits"],
}


def stored(cls: Class) -> Class:
    """Pickle a class of HOMES in this format. Its cached properties are left out."""
    copyreg.pickle(cls, _reduce)
    cls.__copy__ = _copy  # type: ignore[attr-defined]  # which would otherwise pack and unpack every field
    return cls


def _reduce(thing: Any) -> Any:
    items = iter(thing.items()) if isinstance(thing, dict) else None
    return restore, (FORMAT, type(thing).__name__, packed(_fields(thing))), None, None, items


def restore(version: int, name: str, fields: Fields) -> Any:
    """Every pickle calls this function by name, so it must stay where it is."""
    if version > FORMAT:
        raise ValueError(f"this {name} was stored by a later movingpandas-langevin, in format {version}; upgrade")
    fields = unpacked(fields)
    for earlier in range(version, FORMAT):
        name, fields = UPGRADES[earlier](name, fields)
    home = next(module for module, names in HOMES.items() if name in names)
    return _build(getattr(importlib.import_module(f".{home}", __package__), name), fields)


def _copy(thing: Any) -> Any:
    twin = _build(type(thing), _fields(thing))
    if isinstance(thing, dict):
        twin.update(thing)
    return twin


def _fields(thing: Any) -> Fields:
    fields = thing._asdict() if hasattr(thing, "_asdict") else dict(vars(thing))
    return {k: v for k, v in fields.items() if not isinstance(getattr(type(thing), k, None), functools.cached_property)}


def _build(cls: Any, fields: Fields) -> Any:
    if issubclass(cls, tuple):
        return cls(**fields)
    thing = cls.__new__(cls)
    vars(thing).update(fields)
    return thing
