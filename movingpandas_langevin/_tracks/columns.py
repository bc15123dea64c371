"""What a table's columns say about the quality of each fix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from . import names
from .cells import matches, refuse, text
from .numbers import numbers

ABSURD_AXIS = 999_999.0  # metres; services write it for "unknown"
METRES_PER_DEGREE = 111_195.0
WIDEST_SD_DEGREES = 30.0

GEOLOCATION = "GL"
CLASSES = {name: name for name in ("3", "2", "1", "0", "A", "B", "Z", "G", "U", GEOLOCATION, "")} | {
    **{"-1": "A", "-2": "B", "-3": "Z", "-9": "Z"},
    **{"GPS": "G", "FASTGPS": "G", "FASTLOC": "G", "USER": "U"},
}
GPS_SENSOR = r"(?:fast(?:loc)?[ _-]?)?gps|fastloc|gnss"


@dataclass(frozen=True)
class Quality:
    """One value a fix in each array. Floats are NaN where absent, and an ellipse has both its axes or neither."""

    classes: np.ndarray  # Argos 3, 2, 1, 0, A, B or Z; G for GPS; U for a position entered by hand; "" if unknown
    semi_major: np.ndarray  # metres
    semi_minor: np.ndarray  # metres
    orientation: np.ndarray  # of the major axis, in degrees clockwise from north
    satellites: np.ndarray
    hdop: np.ndarray  # the horizontal dilution of precision of a GPS fix
    sd_east: np.ndarray  # metres
    sd_north: np.ndarray  # metres


def quality(frame: pd.DataFrame) -> Quality:
    """Read the quality columns of any service, in any letter case, from numbers or text."""
    classes, satellites = _classes(frame)
    geolocated = classes == GEOLOCATION
    hdop = _positive(_measure(frame, names.HDOP))
    return Quality(np.where(geolocated, "", classes), *_ellipses(frame), satellites, hdop, *_sds(frame, geolocated))


def _columns(frame: pd.DataFrame, role: tuple[str, ...]) -> list[pd.Series]:
    return [frame.iloc[:, at] for at in names.find(frame.columns, role)]


def _measure(frame: pd.DataFrame, role: tuple[str, ...]) -> np.ndarray:
    """Each row's first value among the columns of a role, since a table may join several services' files."""
    values = np.full(len(frame), np.nan)
    for column in _columns(frame, role):
        values = np.where(np.isnan(values), numbers(column), values)
    return values


def _positive(values: np.ndarray, below: float = np.inf) -> np.ndarray:
    return np.where((values > 0) & (values < below), values, np.nan)


def _classes(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The class and the number of satellites."""
    classes = np.full(len(frame), "G" if names.is_fastgps(frame.columns) else "", "U2")
    for column in _columns(frame, names.SENSOR):
        sensors = text(column).str.lower()
        classes[matches(sensors, GPS_SENSOR)] = "G"
        classes[matches(sensors, "user")] = "U"

    satellites = _positive(_measure(frame, names.SATELLITES))
    for column in _columns(frame, names.CLASS):
        cells = text(column).str.upper().str.replace("−", "-").str.replace(r"[.,]0+$|^LC ?", "", regex=True)
        # On FastGPS rows, Wildlife Computers may put the number of satellites here.
        counts = (classes == "G") & np.isnan(satellites) & matches(cells, r"[4-9]|[1-3]\d")
        satellites[counts] = cells[counts].astype(float)
        open_rows = classes == ""
        if (unknown := open_rows & ~cells.isin(list(CLASSES))).any():
            refuse(
                column,
                unknown,
                "is not a location class (3, 2, 1, 0, A, B, Z, G, GL, or -1, -2, -9 for A, B, Z). "
                "Correct or empty the cell, or rename the column if it holds something else.",
            )
        classes[open_rows] = cells[open_rows].map(CLASSES)
    classes[(classes == "") & (satellites >= 3)] = "G"
    return classes, satellites


def _ellipses(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    major = _positive(_measure(frame, names.SEMI_MAJOR), ABSURD_AXIS)
    minor = _positive(_measure(frame, names.SEMI_MINOR), ABSURD_AXIS)
    orientation = _measure(frame, names.ORIENTATION)
    broken = np.isnan(major + minor)
    major[broken] = minor[broken] = np.nan
    orientation[broken | ~(np.abs(orientation) <= 360)] = np.nan
    return major, minor, orientation


def _sds(frame: pd.DataFrame, geolocated: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`sd_east` and `sd_north` are metres. So are `x.sd` and `y.sd`, but for class GL, where they are degrees."""
    east, north = (_positive(_measure(frame, role), ABSURD_AXIS) for role in (names.SD_EAST, names.SD_NORTH))
    x, y = (_sd_in_plausible_units(frame, role, geolocated) for role in (names.SD_X, names.SD_Y))
    if (geolocated & np.isfinite(x + y)).any():
        x = np.where(geolocated, x * METRES_PER_DEGREE * np.cos(np.radians(_latitudes(frame))), x)
        y = np.where(geolocated, y * METRES_PER_DEGREE, y)
    east, north = np.where(np.isnan(east), x, east), np.where(np.isnan(north), y, north)
    east[np.isnan(north)] = north[np.isnan(east)] = np.nan
    return east, north


def _sd_in_plausible_units(frame: pd.DataFrame, role: tuple[str, ...], geolocated: np.ndarray) -> np.ndarray:
    sd = _positive(_measure(frame, role), ABSURD_AXIS)
    in_degrees, in_metres = geolocated & np.isfinite(sd), ~geolocated & np.isfinite(sd)
    remedy = "Give it in metres, in columns named sd_east and sd_north."
    if in_degrees.any() and np.median(sd[in_degrees]) > WIDEST_SD_DEGREES:
        problem = f"is too large for degrees, the unit on rows of class GL. {remedy}"
        refuse(_columns(frame, role)[0], in_degrees & (sd > WIDEST_SD_DEGREES), problem)
    if in_metres.any() and np.median(sd[in_metres]) < 1:
        problem = f"may be in degrees, kilometres or metres. {remedy} For degrees, set the class to GL."
        refuse(_columns(frame, role)[0], in_metres & (sd < 1), problem)
    return sd


def _latitudes(frame: pd.DataFrame) -> np.ndarray:
    if getattr(frame, "crs", None) is not None and frame.geometry.notna().all():
        return frame.geometry.to_crs(4326).y.to_numpy()
    if not names.find(frame.columns, names.LATITUDE):
        raise ValueError(
            "x.sd is in degrees on rows of class GL, and there is no latitude to convert it with. "
            "Give it in metres, in columns named sd_east and sd_north."
        )
    return _measure(frame, names.LATITUDE)
