"""The numbers that a table gives for one role, such as the semi-major axis."""

import numpy as np
import pandas as pd

from ..values.numbers import numbers
from . import names

ABSURD_LENGTH = 999_999.0  # metres; services write it for "unknown"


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
