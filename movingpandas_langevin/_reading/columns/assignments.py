"""Settling which column has which role, in a way that lasts.

MovingPandas keeps nothing but the columns when it copies, splits or projects a trajectory. So a column that is given
a role gets a copy whose name says so, such as `Klasse_as_class`, and that copy alone then has the role.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from . import names
from .classes import unmistakable
from .measures import columns_of
from .quality import quality
from .roles import named

NO_COLUMN = "nothing"
SENSORS = ("gps", "argos")


@dataclass(frozen=True)
class Assignments:
    """What the user said about the quality of the fixes."""

    columns: Mapping[str, str | None]
    sensor: str | None

    @classmethod
    def checked(cls, columns: Mapping[str, str | None] | None, sensor: str | None) -> "Assignments":
        if not isinstance(columns, Mapping | None):
            raise TypeError(f'columns must map roles to column names, as in {{"class": "Klasse"}}, not {columns!r}')
        if unknown := [role for role in columns or {} if role not in names.ASSIGNABLE]:
            raise ValueError(
                f"columns has the key {unknown[0]!r}, but its keys are {', '.join(names.ASSIGNABLE)}, and its values "
                "are your columns. The id, the time and the position have the options id, time, x and y."
            )
        if sensor is not None and str(sensor).lower() not in SENSORS:
            raise ValueError(f'sensor must be "gps", "argos" or None, not {sensor!r}')
        return cls(columns or {}, sensor and sensor.lower())

    def applied_to(self, table: pd.DataFrame) -> pd.DataFrame:
        for role, name in self.columns.items():
            if name is None:
                table = _assign(table, role, NO_COLUMN, np.nan)
            else:
                column = table.iloc[:, named(table, f"columns[{role!r}]", name)]
                table = _assign(table, role, column.name, column)
        return table.assign(assumed_sensor=self.sensor) if self.sensor else table


def with_findings(fixes: pd.DataFrame, is_gps: bool) -> tuple[pd.DataFrame, list[str]]:
    """The fixes with what only the whole table shows, in its own CRS: unnamed classes, and the unit of x.sd.

    `is_gps` is what the layout showed, perhaps by columns that have since become the time and the position.
    The notes are on the units that were assumed.
    """
    if is_gps and not (names.is_gps_layout(fixes.columns) or names.find(fixes.columns, "assumed_sensor")):
        fixes = fixes.assign(assumed_sensor="gps")
    if not names.find(fixes.columns, "class"):
        for column in unmistakable(fixes):
            fixes = _assign(fixes, "class", column.name, column)
    east, north = columns_of(fixes, "sd_x", "sd_longitude"), columns_of(fixes, "sd_y", "sd_latitude")
    if not (east and north):
        return fixes, []
    read = quality(fixes)
    if not read.lacks_sd.all():
        fixes = _assign(fixes, "sd_east", east[0].name, read.sd_east)
        fixes = _assign(fixes, "sd_north", north[0].name, read.sd_north)
    return fixes, read.unit_notes


def _assign(table: pd.DataFrame, role: str, source: Hashable, values: pd.Series | str | float) -> pd.DataFrame:
    earlier = [name for name in table.columns if names.is_assigned([name], role)]
    return table.drop(columns=earlier).assign(**{f"{names.source(source)}_as_{role}": values})
