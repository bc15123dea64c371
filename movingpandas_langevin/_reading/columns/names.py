"""The role of each column of a table, going by its name."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache

from .layouts import LAYOUTS, Layout

DEVIATIONS = ("sd_east", "sd_north", "var_x", "var_y", "sd_x", "sd_y", "sd_longitude", "sd_latitude")
OF_ELLIPSE, OF_GPS = ("semi_major", "semi_minor", "orientation"), ("satellites", "hdop", "accuracy")
MEASURES = (*OF_ELLIPSE, *OF_GPS, *DEVIATIONS, "cov_xy")
QUALITY = ("class", "sensor", "assumed_sensor", *MEASURES)
ASSIGNABLE = ("class", "sensor", *OF_ELLIPSE, *OF_GPS, "sd_east", "sd_north")
CALENDAR = (("year",), ("month",), ("day",), ("hour",), ("minute", "min"), ("second", "sec"))  # a time in parts
ASSIGNED = re.compile(rf"(?P<source>.+)_as_(?P<role>{'|'.join(ASSIGNABLE)})")  # see `assignments.py`
SHAPEFILE_LETTERS = 10

# Only the units that are assumed anyway: "Date (AKST)" must not pass for "Date".
USUAL_UNIT = re.compile(r"[(\[]\s*(m|°[ne]?|deg|degrees|dd|wgs ?84|utc|gmt)\s*[)\]]$|[ _.](utc|gmt|m|deg|dd)$")
DATE_FORMAT = re.compile(r"[=(\[]\s*(?P<format>(?:yy|mm|dd|hh)[ymdhs/:. -]{3,})[)\]]?$", re.IGNORECASE)


@lru_cache(maxsize=4096, typed=True)
def key(name: Hashable) -> str:
    """A column name without its letter case, punctuation, usual unit and format: "Loc. date (UTC)" is "locdate"."""
    plain = unicodedata.normalize("NFKC", str(name)).strip().casefold()
    plain = DATE_FORMAT.sub("", plain).strip()
    return re.sub(r"[\W_]", "", USUAL_UNIT.sub("", plain))


def find(columns: Iterable[Hashable], *roles: str) -> list[int]:
    """The positions of the columns that have one of these roles, the preferred first."""
    found = _roles(tuple(map(str, columns)))
    return [at for role in roles for at in found.get(role, [])]


def without_role(columns: Iterable[Hashable]) -> list[int]:
    """The positions of the columns whose names say nothing."""
    labels = tuple(map(str, columns))
    known = {at for found in _roles(labels).values() for at in found}
    return [at for at in range(len(labels)) if at not in known]


def has_role(name: Hashable, role: str) -> bool:
    return bool(find([name], role))


def is_assigned(columns: Iterable[Hashable], role: str) -> bool:
    """Whether it has been settled which column has this role, or that none has."""
    return any((match := ASSIGNED.fullmatch(str(column))) and match["role"] == role for column in columns)


def source(name: Hashable) -> str:
    """The name that the user knows a column by."""
    match = ASSIGNED.fullmatch(str(name))
    return match["source"] if match else str(name)


def is_gps_layout(columns: Iterable[Hashable]) -> bool:
    return any(layout.is_gps for layout in _layouts_of(columns))


def _layouts_of(columns: Iterable[Hashable]) -> list[Layout]:
    """The layouts that these columns show signs of."""
    keys = {key(column) for column in columns}
    return [layout for layout in LAYOUTS.values() if any(keys >= set(map(key, sign)) for sign in layout.signs)]


@lru_cache(maxsize=256)
def _roles(columns: tuple[str, ...]) -> dict[str, list[int]]:
    meanings = {name: role for layout in _layouts_of(columns) for name, role in _by_key(layout.own).items()}
    meanings |= {name: role for name, role in _ANYWHERE.items() if name not in meanings}
    preference = {name: rank for rank, name in enumerate(meanings)}
    full_names = {at: _in_full(column, meanings) for at, column in enumerate(columns)}
    known = [at for at, name in full_names.items() if name in meanings]

    assignments = {at: match for at, column in enumerate(columns) if (match := ASSIGNED.fullmatch(column))}
    sources = {match["source"] for match in assignments.values()}
    found = {"other": [at for at, column in enumerate(columns) if column in sources]}
    for at in sorted(known, key=lambda at: preference[full_names[at]]):
        role = meanings[full_names[at]]
        is_reassigned = columns[at] in sources and role in QUALITY
        if not is_reassigned:
            found.setdefault(role, []).append(at)
    return found | {match["role"]: [at] for at, match in assignments.items()}


def _in_full(column: str, meanings: dict[str, str]) -> str:
    """A column's key. If a Shapefile may have cut it, and its role is clear nevertheless, the key before the cut."""
    short = key(column)
    if short in meanings or len(column) != SHAPEFILE_LETTERS or len(short) < SHAPEFILE_LETTERS - 2:
        return short
    longer = [name for name in meanings if name.startswith(short)]
    return longer[0] if len({meanings[name] for name in longer}) == 1 else short


def _by_key(names: Mapping[str, Sequence[str]]) -> dict[str, str]:
    return {key(name): role for role in names for name in names[role]}


_ANYWHERE = {name: role for layout in LAYOUTS.values() for name, role in _by_key(layout.columns).items()}
