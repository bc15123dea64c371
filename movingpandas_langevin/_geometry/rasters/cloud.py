"""Voids in a series of maps, such as cloud leaves, filled without inventing slopes.

An animal answers to a map's gradient, so a coefficient is a regression on that. The nearest value would make cliffs,
which pull the coefficient towards 0. A harmonic fill has the gradient that is the projection of the true one
(Dirichlet's principle), and a regression on that is unbiased where use is even. What the maps before and after show is
put in first, as far as it foretells the gradients that can be seen.

Maps are (L, nx, ny), at L rising times.
"""

import numpy as np

from .cells import harmonic
from .dates import GAP


def without_cloud(times: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """The maps with no voids, unless they have no value at all."""
    is_void = np.isnan(maps)
    if is_void.all() or not is_void.any():
        return maps
    guesses, mean = _from_other_times(times, maps), float(np.nanmean(maps))
    persistence, filled = _persistence(maps, guesses), maps.copy()
    for k in np.flatnonzero(is_void.any(axis=(1, 2))):
        guess = np.nan_to_num(harmonic(guesses[k]), nan=mean)
        if is_void[k].all():
            filled[k] = guess.mean() + persistence * (guess - guess.mean())
        else:
            filled[k] = np.where(is_void[k], persistence * guess + harmonic(maps[k] - persistence * guess), maps[k])
    return filled


def unseen(times: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """Which voids no map near in time has a value for."""
    return np.isnan(maps) & np.isnan(_from_other_times(times, maps))


def _from_other_times(times: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """Each cell as it is between the last time before and the first time after at which it was seen, or NaN."""
    before, since = _last_seen(times, maps)
    after, until = (part[::-1] for part in _last_seen(-times[::-1], maps[::-1]))
    between = (until * before + since * after) / (since + until)
    return np.where(np.isnan(before), after, np.where(np.isnan(after), before, between))


def _last_seen(times: np.ndarray, maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's last value before each time, unless that is too old to tell anything; and its age."""
    values, ages = np.full_like(maps, np.nan), np.full_like(maps, np.nan)
    for k, elapsed in enumerate(np.diff(times)):
        is_void = np.isnan(maps[k])
        values[k + 1] = np.where(is_void, values[k], maps[k])
        ages[k + 1] = np.where(is_void, ages[k], 0) + elapsed
    values[ages > (GAP + 0.5) * np.median(np.diff(times))] = np.nan  # the half, since months differ in length
    return values, ages


def _persistence(maps: np.ndarray, guesses: np.ndarray) -> float:
    """The regression of the maps' gradients on those of the guesses. It is 1 if nothing shows otherwise."""
    products = squares = 0.0
    for axis in (1, 2):
        seen, guessed = np.diff(maps, axis=axis), np.diff(guesses, axis=axis)
        products += np.nansum(seen * guessed)
        squares += np.nansum(guessed[~np.isnan(seen)] ** 2)
    return float(np.clip(products / squares, 0, 1)) if squares else 1.0
