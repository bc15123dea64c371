"""Which rows become fixes, and the account of those that do not."""

from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from . import names
from .cells import blank, is_text, text
from .columns import quality

BEST_FIRST = ["U", "G", "3", "2", "1", "0", "A", "B", "", "Z"]


@dataclass
class Ledger:
    """The numbers of the rows left out, by reason."""

    reasons: dict[str, pd.Index] = field(default_factory=dict)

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


def rejected(table: pd.DataFrame) -> np.ndarray:
    """Movebank's visible=false, also as spreadsheets translate it."""
    no = ["false", "f", "0", "0.0", "no", "n", "falsch", "faux", "falso", "onwaar", "usann", "falsk", "falskt"]
    rows = np.zeros(len(table), bool)
    for at in names.find(table.columns, names.VISIBLE):
        rows |= text(table.iloc[:, at]).str.lower().isin(no).to_numpy(bool)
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


def require_one_animal(fixes: gpd.GeoDataFrame, times: pd.Series) -> None:
    """Refuse rows that leap to and fro between the values of some column, as several animals' rows would."""
    order = np.argsort(times.to_numpy(), kind="stable")
    points = shapely.get_coordinates(fixes.geometry)[order]
    leaps = np.hypot(*np.diff(points, axis=0).T)
    about_quality = names.find(fixes.columns, (*names.CLASS, *names.SENSOR, *names.MEASURES))
    for name in fixes.columns.delete(about_quality).drop(fixes.geometry.name):
        codes = pd.factorize(fixes[name])[0][order]
        changes, grouped = np.diff(codes) != 0, np.argsort(codes, kind="stable")
        if (codes < 0).any() or not 0 < codes.max(initial=0) < len(codes) / 3 or changes.sum() < 2 * codes.max() + 2:
            continue
        steps = pd.Series(np.hypot(*np.diff(points[grouped], axis=0).T)).groupby(codes[grouped][1:]).median()
        if np.median(leaps[changes]) > 3 * steps.quantile(0.9) > 0:
            raise ValueError(
                f"no column of ids was recognised, but {name!r} seems to tell {codes.max() + 1} animals apart. "
                f"Pass id={name!r}, or id=False if all rows are one animal."
            )


def _rows(rows: pd.Index) -> str:
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:3]))}{', ...' * (len(rows) > 3)}"
