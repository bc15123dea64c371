"""Options that may be given for each animal, as a mapping from its id."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._notices import warn
from .selection import some_of


def check_ids(option: str, value: Any, ids: Sequence[Any]) -> None:
    """Refuse a mapping that has none of these animals. A collection's user is told of keys that it lacks."""
    if not isinstance(value, Mapping) or not value:
        return
    known = set(ids)
    strays = [key for key in value if key not in known]
    if len(strays) == len(value):
        raise ValueError(
            f"{option} is a mapping, so its keys must be ids such as {ids[0]!r}, but they are "
            f"{some_of(list(map(repr, strays)))}"
        )
    if strays and len(ids) > 1:
        warn(f"{option} has entries for {some_of(list(map(repr, strays)))}, which are not among the animals")


def own_times(times: Any, identity: Any) -> Any:
    if not isinstance(times, Mapping):
        return times
    if identity not in times:
        raise ValueError("times has no entry for this animal; None would give the times of its fixes")
    return times[identity]


def own_still(still: Any, identity: Any) -> Any:
    return still.get(identity) if isinstance(still, Mapping) else still
