"""The times at which an animal is known not to have moved."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._model.steps import NO_SPELLS
from ..._reading.clocks import UNKNOWN_ZONE, on_clock, timestamps
from ..._types import Moment, Periods, Still
from .fixes import Fixes

EXAMPLE = 'still must be pairs of timestamps, such as [("2024-06-01 19:00", "2024-06-02 05:00")]'


def still_spells(fixes: Fixes, still: Still) -> tuple[np.ndarray, list[str]]:
    """The model's spells for pairs of start and end, in order, with those that overlap joined; and any notes."""
    still = still.get(fixes.id) if isinstance(still, Mapping) else still
    if still is None:
        return NO_SPELLS, []
    pairs = [_timestamps(pair) for pair in _pairs(still)]
    spells: list[list[float]] = []
    for start, end in sorted(_seconds(fixes, pair) for pair in pairs):
        if spells and start <= spells[-1][1]:
            spells[-1][1] = max(spells[-1][1], end)
        else:
            spells.append([start, end, 0.0])
    is_zoned = any(time.tz is not None for pair in pairs for time in pair)
    return np.reshape(spells, (-1, 3)), [UNKNOWN_ZONE] if is_zoned and not fixes.knows_zone else []


def _pairs(still: Periods) -> list[Any]:
    if isinstance(still, pd.DataFrame):
        return list((still[["start", "end"]] if {"start", "end"} <= set(still) else still).itertuples(index=False))
    if isinstance(still, pd.IntervalIndex):
        return list(still.to_tuples())
    if isinstance(still, str | Mapping) or not isinstance(still, Iterable):
        raise TypeError(f"{EXAMPLE}, not {type(still).__name__}")
    pairs = list(still)
    is_one_pair = len(pairs) == 2 and all(pd.api.types.is_scalar(time) for time in pairs)
    return [pairs] if is_one_pair else pairs


def _timestamps(pair: Iterable[Moment]) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    try:
        start, end = (timestamps([time]) for time in pair)
    except (TypeError, ValueError):
        raise ValueError(f"{EXAMPLE}, but it holds {pair!r}") from None
    return start, end


def _seconds(fixes: Fixes, pair: tuple[pd.DatetimeIndex, pd.DatetimeIndex]) -> tuple[float, float]:
    start, end = (on_clock(time, fixes.zone) for time in pair)
    if end[0] <= start[0]:
        raise ValueError(f"each pair of still must end after it starts, but one runs from {start[0]} to {end[0]}")
    return fixes.seconds(start)[0], fixes.seconds(end)[0]
