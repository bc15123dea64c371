"""Which rows become fixes, and the account of those that do not."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd

from .columns.measures import columns_of
from .columns.quality import quality
from .values.cells import blank, is_text, text

LISTED = 10  # items that a message names
BEST_FIRST = ["U", "G", "3", "2", "1", "0", "A", "B", "", "Z"]
# Also as spreadsheets translate them.
NO = ["false", "f", "0", "0.0", "no", "n", "falsch", "faux", "falso", "onwaar", "usann", "falsk", "falskt"]
YES = ["true", "t", "1", "1.0", "yes", "y", "wahr", "vrai", "verdadero", "vero", "waar", "sann", "sand", "sant"]


@dataclass
class Ledger:
    """The numbers of the rows left out, by reason, and notes on whatever else the user should be told."""

    reasons: dict[str, pd.Index] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    lost: list[Hashable] = field(default_factory=list)  # the animals whose rows were all left out

    def drop(self, table: pd.DataFrame, unwanted: pd.Series | np.ndarray, reason: str) -> pd.DataFrame:
        unwanted = np.asarray(unwanted, bool)
        if not unwanted.any():
            return table
        self.reasons[reason] = table.index[unwanted].sort_values()
        return table[~unwanted]

    def summary(self, kept: int) -> str:
        total = sum(map(len, self.reasons.values()))
        counts = [f"{len(rows):,} {reason} ({_rows(rows)})" for reason, rows in self.reasons.items()]
        return f"Left out {total:,} of {total + kept:,} rows: {'; '.join(counts)}."


def empty(table: pd.DataFrame) -> np.ndarray:
    rows = np.arange(len(table))
    for at in range(table.shape[1]):
        if len(rows):
            rows = rows[blank(table.iloc[rows, at])]
    return np.isin(np.arange(len(table)), rows)


def repeats_header(table: pd.DataFrame, at: int) -> np.ndarray:
    """The headers left inside files that were joined end to end."""
    if not is_text(table.iloc[:, at]):
        return np.zeros(len(table), bool)
    return (text(table.iloc[:, at]).str.lower() == str(table.columns[at]).lower()).to_numpy(bool)


def invisible(table: pd.DataFrame) -> np.ndarray:
    """Movebank's visible=false."""
    return _says(table, "visible", NO)


def marked_outlier(table: pd.DataFrame) -> np.ndarray:
    """The marks from which Movebank works out `visible`, and which its API may give without it."""
    return _says(table, "outlier", YES) & ~_says(table, "valid", YES)


def _says(table: pd.DataFrame, role: str, answers: list[str]) -> np.ndarray:
    rows = np.zeros(len(table), bool)
    for column in columns_of(table, role):
        rows |= text(column).str.lower().isin(answers).to_numpy(bool)
    return rows


def best_first(fixes: gpd.GeoDataFrame, ids: pd.Series, times: pd.Series) -> pd.Index:
    """The rows by animal and time, and at equal times from the best fix to the worst."""
    about = quality(fixes)
    x, y = fixes.geometry.x, fixes.geometry.y
    keys = {
        "animal": ids,
        "time": times,
        "at the origin": (x == 0) & (y == 0),
        "class": pd.Categorical(about.classes, BEST_FIRST),
        "spread": np.fmin(np.hypot(about.semi_major, about.semi_minor), np.hypot(about.sd_east, about.sd_north)),
        "satellites": -about.satellites,
        "y": y,  # so that the order of the rows never decides
        "x": x,
    }
    return pd.DataFrame(keys, fixes.index).sort_values(list(keys)).index


def some_of(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:LISTED])) + ", ..." * (len(items) > LISTED)


def _rows(rows: pd.Index) -> str:
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:3]))}{', ...' * (len(rows) > 3)}"
