"""The numbers that a table gives for one role, such as the semi-major axis."""

import numpy as np
import pandas as pd

from ..values.numbers import numbers
from . import names

ABSURD_LENGTH = 999_999.0  # metres; services write it for "unknown"
HALF_THE_WORLD = 20e6


def columns_of(frame: pd.DataFrame, *roles: str) -> list[pd.Series]:
    return [frame.iloc[:, at] for at in names.find(frame.columns, *roles)]


def measure(frame: pd.DataFrame, role: str) -> np.ndarray:
    """Each row's first value among the columns of a role, since a table may join several services' files."""
    values = np.full(len(frame), np.nan)
    for column in columns_of(frame, role):
        values = np.where(np.isnan(values), numbers(column), values)
    return values


def usable(values: np.ndarray) -> np.ndarray:
    """The values, with NaN for those that are zero, negative or absurd."""
    return np.where((values > 0) & (values < ABSURD_LENGTH), values, np.nan)


def usable_axes(metres: np.ndarray) -> np.ndarray:
    """The same for semi-axes, which in light-level positions may be thousands of kilometres."""
    is_unknown = np.isin(metres, [ABSURD_LENGTH, 10 * ABSURD_LENGTH + 9])
    return np.where((metres > 0) & (metres <= HALF_THE_WORLD) & ~is_unknown, metres, np.nan)
