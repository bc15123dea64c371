"""Columns that were not recognised, but look as if they held the quality of the fixes.

A column must have values that suit a role. Many columns do, so it must also have a name that hints at the role, or
values that tell how far off each fix is.
"""

import itertools
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from ..values.cells import matches, text
from . import names
from .classes import CLASSES, GPS_SENSOR, as_written
from .positions import coordinates
from .quality import Quality

MOST_ROWS = 20_000  # that are looked at
FEWEST_ROWS = 10  # whose values can say anything
FEW, NEARLY_ALL = 0.1, 0.9  # shares of the rows
BEYOND_CHANCE = 4.0  # standard errors
HINTS = {  # within a column's key
    "class": r"argos|loc(?!al)|qual|^class$|^l[cq]|l[cq]$",
    "semi_major": r"maj|(?:long|large|grand).*ax",
    "semi_minor": r"minor|(?:^s|semi|ax[ie]s?|ell[a-z]*)min|minax|(?:short|small|petit).*ax",
    "orientation": r"orient|ellip|eor$|angle|azim|theta",
    "satellites": r"sat(?!ur|ion|e$)|svs?$|^svs?",
    "hdop": r"(?<![gvt])dop(?!p)|dilution",
    "accuracy": r"accur|uncertain|precision|err(?:or)?(?:radius|dist[a-z]*|m|met[er]+s)?$|hacc|^(?:eh?|h)pe$|^cep",
    "other accuracy": r"speed|veloc|vert|alt|height|time|head|course|temp|depth|^v|code|flag",
    "sd_east": r"(?:sd|err|error|sigma)(?:x|lon[a-z]*|east[a-z]*)$|^(?:x|lon[a-z]*|east[a-z]*)(?:sd|err|sigma)",
    "sd_north": r"(?:sd|err|error|sigma)(?:y|lat[a-z]*|north[a-z]*)$|^(?:y|lat[a-z]*|north[a-z]*)(?:sd|err|sigma)",
}


def overlooked(fixes: gpd.GeoDataFrame, read: Quality) -> list[str]:
    """A note that names such columns, with the option that would use them. The fixes are in order of time."""
    has_no_class = read.lacks_sd & (read.classes == "")
    has_no_dilution = read.takes_satellites & np.isnan(read.satellites)  # neither HDOP nor a count of satellites
    searches = [  # each with the rows that lack what it looks for
        (_classes, has_no_class),
        (_sensor, has_no_class & ~read.is_argos),
        (_ellipse, read.takes_ellipse & ~read.uses_ellipse),
        (_orientation, read.uses_ellipse & np.isnan(read.orientation)),
        (_hdop, has_no_dilution),
        (_satellites, has_no_dilution),
        (_deviations, has_no_dilution),
        (_accuracy, read.takes_hdop),
        (_radius, read.takes_ellipse & ~read.uses_ellipse & ~read.takes_accuracy),
    ]
    found: dict[str, str] = {}
    for search, rows in searches:
        if search is _radius and "semi_major" in found:
            continue
        if rows.mean() > FEW and (spare := _spare_columns(fixes, np.flatnonzero(rows)[:MOST_ROWS])):
            found |= search([column for column in spare if column.name not in found.values()])
    found = {role: name for role, name in found.items() if not names.is_assigned(fixes.columns, role)}
    if not found:
        return []
    suspects = " and ".join(map(repr, dict.fromkeys(found.values())))
    option, refusal = json.dumps(found, ensure_ascii=False), json.dumps(dict.fromkeys(found)).replace("null", "None")
    return [
        f"{suspects} may give the quality of the fixes, but went unused. If so, pass columns={option} to read_tracks, "
        f"which also takes a DataFrame; if not, columns={refusal}"
    ]


@dataclass(frozen=True)
class _Column:
    cells: pd.Series  # those that are filled
    points: np.ndarray  # of the same rows

    @property
    def name(self) -> str:
        return str(self.cells.name)

    def hints_at(self, role: str) -> bool:
        return re.search(HINTS[role], names.key(self.name)) is not None

    @cached_property
    def numbers(self) -> pd.Series:
        """The cells as numbers, or none of them if they are something else."""
        if self.cells.dtype.kind in "iuf":
            return self.cells.astype(float)
        codes, distinct = pd.factorize(text(self.cells))
        values = pd.Series(pd.to_numeric(distinct, errors="coerce").to_numpy(float)[codes], self.cells.index)
        return values if values.notna().mean() >= NEARLY_ALL else values.iloc[:0]

    def lies_within(self, least: float, most: float) -> bool:
        return len(self.numbers) > 0 and self.numbers.between(least, most).mean() >= NEARLY_ALL

    @cached_property
    def link_to_error(self) -> float:
        """The z score of Spearman's correlation between the numbers and each fix's distance from its neighbours.

        Both are differenced, so that what changes slowly, as behaviour or temperature does, has no part in it.
        """
        if len(self.numbers) < FEWEST_ROWS:
            return 0.0
        distances = np.hypot(*(self.points[1:-1] - (self.points[:-2] + self.points[2:]) / 2).T)
        ranks = pd.DataFrame({"distance": distances, "value": self.numbers.to_numpy()[1:-1]}).rank().diff()
        return float(np.nan_to_num(ranks.corr().iloc[0, 1]) * np.sqrt(len(ranks) / 1.5))  # differences overlap


def _spare_columns(fixes: gpd.GeoDataFrame, rows: np.ndarray) -> list[_Column]:
    points = coordinates(fixes.geometry.to_numpy()[rows])
    is_placed = ~np.isnan(points[:, 0])
    rows, points = rows[is_placed], points[is_placed]
    columns = []
    for at in names.without_role(fixes.columns):
        cells = fixes.iloc[rows, at].reset_index(drop=True)
        if cells.dtype.kind in "iufO" and cells.dtype.name != "geometry" and cells.notna().any():
            columns.append(_Column(cells.dropna(), points[cells.notna().to_numpy()]))
    return columns


def _classes(columns: list[_Column]) -> dict[str, str]:
    for column in columns:
        if len(column.numbers) and not column.lies_within(-9, 3):
            continue
        shares = as_written(column.cells).value_counts(normalize=True).drop("", errors="ignore")
        values = set(shares.index) & set(CLASSES)
        if not values or shares[list(values)].sum() < NEARLY_ALL * shares.sum():
            continue
        has_both_kinds = values & set("0123") and (values & {"A", "B"} or values >= {"-1", "-2"})
        if (
            (has_both_kinds and len(column.cells) >= FEWEST_ROWS)
            or column.hints_at("class")
            or column.link_to_error < -BEYOND_CHANCE
        ):
            return {"class": column.name}
    return {}


def _sensor(columns: list[_Column]) -> dict[str, str]:
    for column in columns:
        if not len(column.numbers) and matches(text(column.cells).str.lower(), GPS_SENSOR).mean() > FEW:
            return {"sensor": column.name}
    return {}


def _ellipse(columns: list[_Column]) -> dict[str, str]:
    lengths = [column for column in columns if column.lies_within(0, np.inf) and column.numbers.max() > 0]
    axes = _hinted(lengths, "semi_major") | _hinted(lengths, "semi_minor")
    if len(axes) == 2 or not (pairs := list(_axes_by_values(columns))):
        return axes and axes | _hinted(_angles(columns, axes), "orientation")
    # An error radius, which may stand beside the axes, lies between them.
    major, minor, angles = max(pairs, key=lambda pair: (pair[0].numbers.median(), -pair[1].numbers.median()))
    return {"semi_major": major.name, "semi_minor": minor.name} | _orientation(angles)


def _axes_by_values(columns: list[_Column]) -> Iterator[tuple[_Column, _Column, list[_Column]]]:
    """Neighbouring columns that could be the two axes, with the neighbours of theirs that could be the orientation."""
    for at, pair in enumerate(itertools.pairwise(columns)):
        beside = columns[max(at - 1, 0) : at] + columns[at + 2 : at + 3]
        for major, minor in itertools.permutations(pair):
            if _could_be_axes(major, minor):
                angles = [column for column in beside if _could_be_angles(column)]
                if angles or min(major.link_to_error, minor.link_to_error) > BEYOND_CHANCE:
                    yield major, minor, angles


def _could_be_axes(major: _Column, minor: _Column) -> bool:
    """Argos's semi-major axes are typically 300 m to 100 km, and differ from fix to fix."""
    if len(major.numbers) < FEWEST_ROWS or not major.numbers.index.equals(minor.numbers.index):
        return False
    low, typical, high = major.numbers.quantile([0.1, 0.5, 0.9])
    is_plausible = 300 < typical < 100_000 and high > 1.5 * low and minor.numbers.median() > 20
    return is_plausible and np.mean(major.numbers >= minor.numbers) > 0.98 and not _could_be_angles(minor)


def _angles(columns: list[_Column], taken: dict[str, str]) -> list[_Column]:
    return [column for column in columns if column.name not in taken.values() and column.lies_within(-360, 360)]


def _could_be_angles(column: _Column) -> bool:
    """Argos gives orientations from 0° to 180°, and most ellipses lie east to west."""
    return column.lies_within(0, 180) and 100 < column.numbers.max() <= 180 and 60 < column.numbers.median() < 120


def _orientation(columns: list[_Column]) -> dict[str, str]:
    unhinted = [column.name for column in columns if _could_be_angles(column)]
    hinted = _hinted(_angles(columns, {}), "orientation")
    return hinted or ({"orientation": unhinted[0]} if unhinted else {})


def _hdop(columns: list[_Column]) -> dict[str, str]:
    return _hinted([column for column in columns if column.lies_within(0.3, 100)], "hdop")


def _satellites(columns: list[_Column]) -> dict[str, str]:
    counts = [column for column in columns if column.lies_within(0, 40) and (column.numbers % 1 == 0).all()]
    counts = [column for column in counts if column.numbers.median() >= 3]
    unhinted = [column.name for column in counts if column.link_to_error < -BEYOND_CHANCE]
    return _hinted(counts, "satellites") or ({"satellites": unhinted[0]} if unhinted else {})


def _deviations(columns: list[_Column]) -> dict[str, str]:
    lengths = [column for column in columns if column.lies_within(0, np.inf)]
    found = _hinted(lengths, "sd_east") | _hinted(lengths, "sd_north")
    return found if len(found) == 2 else {}


def _accuracy(columns: list[_Column]) -> dict[str, str]:
    lengths = [column for column in columns if column.lies_within(0, np.inf) and column.numbers.nunique() > 2]
    return _hinted([column for column in lengths if not column.hints_at("other accuracy")], "accuracy")


def _radius(columns: list[_Column]) -> dict[str, str]:
    """The same beside an Argos class, which only standard deviations take the place of."""
    name = _accuracy(columns).get("accuracy")
    return {"sd_east": name, "sd_north": name} if name else {}


def _hinted(columns: list[_Column], role: str) -> dict[str, str]:
    return next(({role: column.name} for column in columns if column.hints_at(role)), {})
