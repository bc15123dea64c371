"""What kind of fix each row is: its Argos class, or GPS."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..values.cells import is_text, matches, refuse, text
from . import names
from .measures import columns_of

GENERIC = "GL"  # aniMotum's class for a location of any other kind
CLASSES = {name: name for name in ("3", "2", "1", "0", "A", "B", "Z", "G", "U", GENERIC, "")} | {
    **{"-1": "A", "-2": "B", "-3": "Z", "-9": "Z"},
    **{"GPS": "G", "FASTGPS": "G", "FASTLOC": "G", "USER": "U"},
}
# The numbers are Movebank's for these sensors.
GPS_SENSOR = r"(?:fast(?:loc)?[ _-]?)?gps|fastloc|gnss|653(?:\.0)?"
ARGOS_SENSOR = r"argos(?:[ _-]doppler(?:[ _-]shift)?)?|doppler|82798(?:\.0)?"


class Kinds(NamedTuple):
    classes: np.ndarray  # Argos 3, 2, 1, 0, A, B or Z; G for GPS; U if entered by hand; GL; "" if unknown
    is_argos: np.ndarray  # whether a row is said to be from Argos, which it may be without a class
    satellites: np.ndarray
    sources: list[pd.Series]  # the columns that said any of this


def kinds(frame: pd.DataFrame, satellites: np.ndarray, has_ellipse: np.ndarray) -> Kinds:
    """A row's sensor decides, then its class, then its satellites, and last what is assumed of the table."""
    classes, is_argos, sources = np.full(len(frame), "", "U2"), np.zeros(len(frame), bool), []
    for column in columns_of(frame, "sensor"):
        sensors = text(column).str.lower()
        gps, user, argos = (matches(sensors, pattern) for pattern in (GPS_SENSOR, "user", ARGOS_SENSOR))
        classes[gps], classes[user] = "G", "U"
        is_argos |= argos
        if (gps | user).any():
            sources.append(column)

    is_gps_layout = names.is_gps_layout(frame.columns)
    satellites = satellites.copy()
    for column in columns_of(frame, "class") or unmistakable(frame):
        cells = as_written(column)
        # On FastGPS rows, Wildlife Computers may put the number of satellites here.
        is_count = ((classes == "G") | is_gps_layout) & matches(cells, r"[4-9]|[1-3]\d")
        counts = is_count & np.isnan(satellites)
        satellites[counts] = cells[counts].astype(float)
        open_rows = (classes == "") & ~is_count
        _require_classes(column, cells, open_rows)
        classes[open_rows] = cells[open_rows].map(CLASSES)
        if counts.any() or (classes[open_rows] != "").any():
            sources.append(column)

    classes[(classes == "") & (satellites >= 3) & ~is_argos] = "G"
    assumed = np.full(len(frame), "gps" if is_gps_layout else "", "U5")
    for column in columns_of(frame, "assumed_sensor"):
        assumed = text(column).to_numpy(str)
        if (classes == "").any():
            sources.append(column)
    classes[(classes == "") & (assumed == "gps") & ~is_argos & ~has_ellipse] = "G"
    return Kinds(classes, is_argos | ((classes == "") & (assumed == "argos")), satellites, sources)


def as_written(column: pd.Series) -> pd.Series:
    """The cells in the spelling of CLASSES, where they are classes: "lc b" is "B", and 3.0 is "3"."""
    cells = text(column).str.upper().str.replace("−", "-")
    return cells.str.replace(r"[.,]0+$", "", regex=True).str.replace(r"^(?:LC?|CLASS) ?(.)$", r"\1", regex=True)


def unmistakable(frame: pd.DataFrame) -> list[pd.Series]:
    """The column, if there is just one, whose values can only be Argos classes: digits and letters, and no others."""
    found = []
    for at in names.without_role(frame.columns):
        if is_text(column := frame.iloc[:, at]):
            values = set(as_written(column.astype("string").drop_duplicates())) - {""}
            if values <= set(CLASSES) and len(values) >= 3 and values & set("0123") and values & set("AB"):
                found.append(column)
    return found if len(found) == 1 else []


def _require_classes(column: pd.Series, cells: pd.Series, rows: np.ndarray) -> None:
    if (unknown := rows & ~cells.isin(list(CLASSES))).any():
        refuse(
            column.rename(names.source(column.name)),
            unknown,
            "is not a location class (3, 2, 1, 0, A, B, Z, G, GL, or -1, -2, -9 for A, B, Z). Correct or empty the "
            'cell. If the column holds something else, rename it, or pass columns={"class": None} to read_tracks.',
        )
