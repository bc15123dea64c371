"""Cells as text, and errors that point at one."""

from typing import NoReturn

import numpy as np
import pandas as pd

MISSING = "NA|na|#?N/A|n/a|NaN|nan|NAN|NaT|NULL|null|None|[-–—.]"
PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff"


class CellError(ValueError):
    """Cells that cannot be read. `rows` are their labels in the index, so that a caller can name the animal."""

    def __init__(self, message: str, rows: pd.Index | None = None) -> None:
        super().__init__(message)
        self.rows = pd.Index([None]) if rows is None else rows


class Unreadable(CellError):
    """Cells that are no times at all. That casts no doubt on the other cells."""


def refuse(
    column: pd.Series, wrong: pd.Series | np.ndarray, problem: str, kind: type[CellError] = CellError
) -> NoReturn:
    """Raise an error that quotes the first `wrong` cell. `problem` continues the sentence and gives the remedy."""
    cells = column[np.asarray(wrong)]
    others = f" (the first of {len(cells):,} such rows)" if len(cells) > 1 else ""
    value, row = str(cells.iloc[0])[:80], cells.index[0]
    raise kind(f"row {row}{others}, column {column.name!r}: {value!r} {problem}", cells.index)


def text(column: pd.Series) -> pd.Series:
    """Trimmed text, with "" for every way to write a missing value."""
    cells = column.astype("string").fillna("").str.strip(PADDING)
    return cells.str.replace(f"^(?:'|(?:{MISSING})$)", "", regex=True)  # a spreadsheet marks text with '


def is_text(column: pd.Series) -> bool:
    return column.dtype == object or isinstance(column.dtype, pd.StringDtype | pd.CategoricalDtype)


def blank(column: pd.Series) -> np.ndarray:
    return ~filled(text(column)) if is_text(column) else column.isna().to_numpy()


def matches(cells: pd.Series, pattern: str) -> np.ndarray:
    return cells.str.fullmatch(pattern).to_numpy(bool)


def filled(cells: pd.Series) -> np.ndarray:
    return (cells != "").to_numpy(bool)
