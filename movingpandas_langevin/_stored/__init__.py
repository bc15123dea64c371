"""The format of pickles: each object as a class's name and its fields, so that modules can move between releases.

To rename a class or change a field, add the step from the old format to `upgrades.py`.
"""

import copyreg
import functools
import importlib
from typing import Any, TypeVar

from .packing import packed, unpacked
from .upgrades import MERGED, UPGRADES, Fields, Part

Class = TypeVar("Class", bound=type)

FORMAT = len(UPGRADES) + 1
CLASSES: dict[str, type] = {}  # by name, all that are `stored`


def stored(cls: Class) -> Class:
    """Pickle a class in this format. Its cached properties are left out.

    A class may store other fields than it has, by a method `to_store` that gives them and a static `from_store`.
    """
    CLASSES[cls.__name__] = cls
    copyreg.pickle(cls, _reduce)
    cls.__copy__ = _copy  # type: ignore[attr-defined]  # which would otherwise pack and unpack every field
    return cls


def _reduce(thing: object) -> tuple[Any, ...]:
    items = iter(thing.items()) if isinstance(thing, dict) else None
    fields = thing.to_store() if hasattr(thing, "to_store") else _fields(thing)
    return restore, (FORMAT, type(thing).__name__, packed(fields)), None, None, items


def restore(version: int, name: str, fields: Fields) -> object:
    """Every pickle calls this function by name, so it must stay where it is."""
    if version > FORMAT:
        raise ValueError(f"this {name} was stored by a later movingpandas-langevin, in format {version}; upgrade")
    fields = unpacked(fields)
    for upgrade in UPGRADES[version - 1 :]:
        name, fields = upgrade(name, fields)
    if name == MERGED:
        return fields
    if name not in CLASSES:
        for module in (".._running", ".._model.simulation", ".released"):  # between them they import every stored class
            importlib.import_module(module, __package__)
    fields = {key: restore(*value) if isinstance(value, Part) else value for key, value in fields.items()}
    cls = CLASSES[name]
    return _build(cls, cls.from_store(fields) if hasattr(cls, "from_store") else fields)


def _copy(thing: object) -> object:
    other = _build(type(thing), _fields(thing))
    if isinstance(thing, dict):
        other.update(thing)
    return other


def _fields(thing: object) -> Fields:
    fields = thing._asdict() if hasattr(thing, "_asdict") else dict(vars(thing))
    return {k: v for k, v in fields.items() if not isinstance(getattr(type(thing), k, None), functools.cached_property)}


def _build(cls: Any, fields: Fields) -> Any:
    if issubclass(cls, tuple):
        return cls(**fields)
    thing = cls.__new__(cls)
    vars(thing).update(fields)
    return thing
