"""The rows that a GPS receiver wrote when it got no fix. They hold (0, 0), or repeat the last position."""

import numpy as np
import pandas as pd

from ..values.cells import blank, matches, text
from .classes import GENERIC, kinds
from .measures import columns_of

NO_FIX = r"no[ _-]?(?:fix|gps|sat\w*|signal|position)|none|fail\w*|invalid|time[ _-]?out|(?:not enough|too few) .*|1-?d"
FIX = r".*[23]-?d.*|succe\w*"


def failed(table: pd.DataFrame, points: np.ndarray) -> dict[str, np.ndarray]:
    """The rows that failed, by the reason. `points` are their (n, 2) coordinates. An Argos row never fails so."""
    says_no, says_yes = _fix_types(table)
    is_at_origin = (points == 0).all(axis=1)
    counts = [pd.to_numeric(text(column), errors="coerce").astype(float) for column in columns_of(table, "satellites")]
    satellites = np.fmax.reduce([np.full(len(table), np.nan), *counts])
    saw_none = (satellites == 0) & (satellites > 0).any() & ~says_yes  # some exports leave the whole column at 0
    if not (says_no | is_at_origin | saw_none).any():
        return {}
    has_ellipse = ~np.all([np.ones(len(table), bool), *map(blank, columns_of(table, "semi_major"))], axis=0)
    found = kinds(table, satellites, has_ellipse)
    is_gps = found.classes == "G"
    may_be_gps = is_gps | (np.isin(found.classes, ["", GENERIC]) & ~found.is_argos & ~has_ellipse)
    is_nowhere = is_at_origin & (is_gps | ~_is_about_origin(points[~is_at_origin]))
    return {
        "at (0, 0), where GPS got no fix": may_be_gps & is_nowhere,
        "with a fix type that says that GPS got no fix": may_be_gps & says_no,
        "with no satellites": may_be_gps & saw_none,
    }


def _fix_types(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are said to have no fix, and those that are said to have one."""
    no, yes = np.zeros((2, len(table)), bool)
    for column in columns_of(table, "fix_type"):
        cells = text(column).str.lower().str.removesuffix(".0")
        counts_dimensions = matches(cells, "3").any()  # then 1 is no fix, as in NMEA's mode; in its quality, 0 is
        has_no_number = matches(cells, "[01]" if counts_dimensions else "0") & matches(cells, "[1-9]").any()
        no |= matches(cells, NO_FIX) | has_no_number
        yes |= matches(cells, FIX) | matches(cells, "[23]")
    return no, yes & ~no


def _is_about_origin(points: np.ndarray) -> np.bool_:
    """Whether (0, 0) lies within or near a track, as in a local plane."""
    points = points[np.isfinite(points).all(axis=1)]
    return np.bool_(len(points) and np.hypot(*points.T).min() < np.hypot(*np.ptp(points, axis=0)) / 4)
