"""What a table's columns say about the quality of each fix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..values.cells import blank
from . import names
from .classes import GENERIC, Kinds, kinds
from .deviations import deviations
from .measures import columns_of, measure, usable, usable_axes

LEAST_AXIS = 30.0  # metres. Argos's semi-major axes are seldom under 100 m, so typical ones below this are km.
FEW = 0.005  # the share of the rows whose quality can be lost with no effect on a fit


@dataclass(frozen=True)
class Quality:
    """One value a fix in each array. Floats are NaN where absent, and an ellipse has both its axes or neither."""

    classes: np.ndarray  # Argos 3, 2, 1, 0, A, B or Z; G for GPS; U for a position entered by hand; "" if unknown
    is_argos: np.ndarray  # whether a row is said to be from Argos, which it may be without a class
    semi_major: np.ndarray  # metres
    semi_minor: np.ndarray  # metres
    orientation: np.ndarray  # of the major axis, in degrees clockwise from north
    satellites: np.ndarray
    hdop: np.ndarray  # the horizontal dilution of precision of a GPS fix
    accuracy: np.ndarray  # metres, as the tag's maker defines it
    sd_east: np.ndarray  # metres
    sd_north: np.ndarray  # metres
    correlation: np.ndarray  # of those two errors; 0 where it is not given
    kind_sources: list[pd.Series]  # the columns that gave the classes
    unit_notes: list[str]  # on the units that were assumed

    @property
    def lacks_sd(self) -> np.ndarray:
        return np.isnan(self.sd_east)

    @property
    def takes_ellipse(self) -> np.ndarray:
        """The rows whose error an ellipse would give, if they had one."""
        return self.lacks_sd & ~np.isin(self.classes, ["G", "U", "Z"])

    @property
    def uses_ellipse(self) -> np.ndarray:
        return self.takes_ellipse & np.isfinite(self.semi_major)

    @property
    def takes_accuracy(self) -> np.ndarray:
        is_plain = (self.classes == "") & ~self.is_argos & np.isnan(self.semi_major)
        return self.lacks_sd & ((self.classes == "G") | is_plain)

    @property
    def takes_hdop(self) -> np.ndarray:
        return self.takes_accuracy & np.isnan(self.accuracy)

    @property
    def takes_satellites(self) -> np.ndarray:
        return self.takes_hdop & np.isnan(self.hdop)


def quality(frame: pd.DataFrame) -> Quality:
    """Read the quality columns of any service, in any letter case, from numbers or text."""
    major, minor, orientation = _ellipses(frame)
    found = _kinds(frame, major)
    sd = deviations(frame, found.classes)
    return Quality(
        classes=_shown(found),
        is_argos=found.is_argos,
        semi_major=major,
        semi_minor=minor,
        orientation=orientation,
        satellites=found.satellites,
        hdop=usable(measure(frame, "hdop")),
        accuracy=usable(measure(frame, "accuracy")),
        correlation=sd.correlation,
        sd_east=sd.metres[:, 0],
        sd_north=sd.metres[:, 1],
        kind_sources=found.sources,
        unit_notes=sd.notes,
    )


def classes_of(frame: pd.DataFrame) -> np.ndarray:
    return _shown(_kinds(frame, _ellipses(frame)[0]))


def sources(frame: pd.DataFrame, read: Quality) -> tuple[str, ...]:
    """The names of the columns that gave the error of some row."""
    uses = {
        ("semi_major", "semi_minor"): read.uses_ellipse,
        ("orientation",): read.uses_ellipse & np.isfinite(read.orientation),
        ("accuracy",): read.takes_accuracy & np.isfinite(read.accuracy),
        ("cov_xy",): read.correlation != 0,
        ("hdop",): read.takes_hdop & np.isfinite(read.hdop),
        ("satellites",): read.takes_satellites & np.isfinite(read.satellites),
        names.DEVIATIONS: ~read.lacks_sd,
    }
    measured = [
        column for roles, rows in uses.items() for column in columns_of(frame, *roles) if (rows & ~blank(column)).any()
    ]
    return tuple(dict.fromkeys(names.source(column.name) for column in [*read.kind_sources, *measured]))


def unusable(frame: pd.DataFrame, read: Quality) -> tuple[list[str], list[str]]:
    """Notes that count the quality that the table gives, but that could not be used as it stands: where that is so of
    many rows, and where of too few to matter."""

    def is_given(*roles: str) -> np.ndarray:
        return np.any([np.isfinite(measure(frame, role)) for role in roles], axis=0)

    faults = {
        "an ellipse with a zero, missing or absurd axis, which was ignored": (
            read.takes_ellipse & ~read.uses_ellipse & is_given("semi_major", "semi_minor")
        ),
        "an ellipse with no orientation, which gave only the size of the error": (
            read.uses_ellipse & np.isnan(read.orientation)
        ),
        "a zero, negative or absurd HDOP, which was ignored": read.takes_hdop & np.isnan(read.hdop) & is_given("hdop"),
        "a zero, negative or absurd accuracy, which was ignored": read.takes_hdop & is_given("accuracy"),
        f"an accuracy in {[column.name for column in columns_of(frame, 'accuracy')]}, for which their class stood in": (
            read.takes_ellipse & ~read.uses_ellipse & ~read.takes_accuracy & np.isfinite(read.accuracy)
        ),
        "a count of no satellites, which was ignored": (
            read.takes_satellites & np.isnan(read.satellites) & is_given("satellites")
        ),
        "a zero, missing or absurd sd on one axis or both, which was ignored": read.lacks_sd
        & is_given(*names.DEVIATIONS),
    }
    counts = [f"{rows.sum():,} have {fault}" for fault, rows in faults.items() if rows.any()]
    counted = [f"of {len(frame):,} fixes, {'; '.join(counts)}"] if counts else []
    notes, few = ([], counted) if np.any(list(faults.values()), axis=0).mean() < FEW else (counted, [])
    if read.uses_ellipse.any():
        major, minor = read.semi_major[read.uses_ellipse], read.semi_minor[read.uses_ellipse]
        if (typical := np.median(major)) < LEAST_AXIS:
            notes.append(f"semi-major axes of about {typical:.2g} were read as metres; if they are km, convert them")
        if np.mean(minor > major) > 0.5:
            notes.append("most semi-minor axes are longer than their semi-major ones; the columns may be swapped")
    return notes, few


def _kinds(frame: pd.DataFrame, semi_major: np.ndarray) -> Kinds:
    return kinds(frame, usable(measure(frame, "satellites")), np.isfinite(semi_major))


def _shown(found: Kinds) -> np.ndarray:
    return np.where(found.classes == GENERIC, "", found.classes)


def _ellipses(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    major, minor = usable_axes(measure(frame, "semi_major")), usable_axes(measure(frame, "semi_minor"))
    orientation = measure(frame, "orientation")
    broken = np.isnan(major + minor)
    major[broken] = minor[broken] = np.nan
    orientation[broken | ~(np.abs(orientation) <= 360)] = np.nan
    return major, minor, orientation
