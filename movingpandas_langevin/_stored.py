"""The format of pickles: each object as a class's name and its fields, so that modules can move between releases.

To rename a class or change a field, raise FORMAT and add the step from the old format to UPGRADES.
"""

import copyreg
import functools
import importlib
from collections.abc import Callable
from typing import Any, TypeVar

from ._upgrades import Fields, from_format_1, from_format_2

Class = TypeVar("Class", bound=type)

FORMAT = 3
UPGRADES: dict[int, Callable[[str, Fields], tuple[str, Fields]]] = {1: from_format_1, 2: from_format_2}  # to the next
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
    return cls


def _reduce(thing: Any) -> Any:
    cls = type(thing)
    fields = thing._asdict() if hasattr(thing, "_asdict") else vars(thing)
    kept = {k: v for k, v in fields.items() if not isinstance(getattr(cls, k, None), functools.cached_property)}
    return restore, (FORMAT, cls.__name__, kept), None, None, iter(thing.items()) if isinstance(thing, dict) else None


def restore(version: int, name: str, fields: Fields) -> Any:
    """Every pickle calls this function by name, so it must stay where it is."""
    if version > FORMAT:
        raise ValueError(f"this {name} was stored by a later movingpandas-langevin, in format {version}; upgrade")
    for earlier in range(version, FORMAT):
        name, fields = UPGRADES[earlier](name, fields)
    home = next(module for module, names in HOMES.items() if name in names)
    cls = getattr(importlib.import_module(f".{home}", __package__), name)
    if issubclass(cls, tuple):
        return cls(**fields)
    thing = cls.__new__(cls)
    vars(thing).update(fields)
    return thing
