"""The echo in fixes that the Argos system has filtered.

With too few messages to place the tag, that filter mostly repeats its own forecast: its last fix, carried on at the
recent velocity (after Lopez, Malardé, Royer and Gaspar 2014, IEEE Trans. Geosci. Remote Sensing 52). Such a fix is

    fix = R forecast + (I - R) position + error,

which is one component of the error's mixture. It is still linear in the position. So given the fixes before, it is
an ordinary component with an offset and a wider scale, and every filter takes it as such.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from .noise import Noise, determinant, draw_errors, inverse, product

ECHOING = 1  # the component of the mixture that echoes
MEMORY = 0.82  # the weight that a recent average keeps from one fix to the next, calibrated like the tags' errors
REMEMBERED = 80  # fixes, beyond which that weight is nothing


class Echo(NamedTuple):
    sources: np.ndarray  # (n,) whether a row is one of the fixes that the filter made
    rows: np.ndarray  # (m,) those that may echo
    repeated: np.ndarray  # (m, 2, 2) the R of each


class Repeats(NamedTuple):
    """What the echoes of one track come to, whatever the scales of its errors."""

    rows: np.ndarray  # (m,) those that may echo
    fresh: np.ndarray  # (m, 2, 2) I - R
    offset: np.ndarray  # (m, 2) of fix - position
    first: np.ndarray  # the row of the first source, if there is one

    @classmethod
    def of(cls, echo: Echo | None, times: np.ndarray, y: np.ndarray) -> "Repeats | None":
        if echo is None:
            return None
        sources = np.flatnonzero(echo.sources & ~np.isnan(y[:, 0]))
        surprise = np.zeros_like(y)
        surprise[sources] = forecasts(times[sources], y[sources]) - y[sources]
        fresh = np.eye(2) - echo.repeated
        offset = np.einsum("nij,nj->ni", inverse(fresh) - np.eye(2), surprise[echo.rows])
        return cls(echo.rows, fresh, offset, sources[:1])

    def of_rows(self, rows: np.ndarray) -> "Repeats":
        """For a table of these rows alone."""
        echoing = np.flatnonzero(np.isin(rows, self.rows))
        own = np.searchsorted(self.rows, rows[echoing])
        return Repeats(echoing, self.fresh[own], self.offset[own], np.flatnonzero(np.isin(rows, self.first)))


def forecasts(times: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(n, 2): where the fixes before each one say that it will be. The first is its own forecast."""
    gaps = np.diff(times)[:, None]
    return np.vstack([y[:1], y[:-1] + gaps * _recent_ratio(np.diff(y, axis=0), gaps)])


def strides(times: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(n,): how far each fix would lie from the one before, in a random walk like that of the recent fixes."""
    roots = np.sqrt(np.diff(times))
    return np.append(0.0, roots * _recent_ratio(np.hypot(*np.diff(y, axis=0).T), roots))[: len(times)]


def _recent_ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The ratio of the exponentially weighted sums of all the entries before each; 0 for the first."""
    if len(top) == 0:
        return top
    top, bottom = (signal.lfilter([0, 1], [1, -MEMORY], values, axis=0) for values in (top, bottom))
    bottom[0] = 1
    return top / bottom


def given_fixes(noise: Noise, repeats: Repeats | None) -> Noise:
    """The law of fix - position in each row, given the fixes before it."""
    if repeats is None:
        return noise
    rows, fresh, _, first = repeats
    weight, whitener, offset = noise.weight.copy(), noise.whitener.copy(), noise.offset.copy()
    offset[rows, ECHOING] = repeats.offset
    whitener[rows, ECHOING] = product(whitener[rows, ECHOING], fresh)
    weight[rows, ECHOING] /= determinant(fresh)  # keeps the fix's density
    weight[first, 0] += noise.weight[first, ECHOING]  # the first has nothing to repeat
    weight[first, ECHOING] = 0
    return noise._replace(weight=weight, whitener=whitener, offset=offset)


def draw_fixes(
    noise: Noise, echo: Echo | None, times: np.ndarray, positions: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A random fix of each position."""
    errors, components = draw_errors(noise, np.arange(len(positions)), rng)
    y = positions + errors
    if echo is None:
        return y
    sources = np.flatnonzero(echo.sources)
    for row, repeated in zip(echo.rows, echo.repeated, strict=True):
        if components[row] == ECHOING and row > sources[0]:
            recent = sources[: np.searchsorted(sources, row) + 1][-REMEMBERED:]
            y[row] += repeated @ (forecasts(times[recent], y[recent])[-1] - positions[row])
    return y
