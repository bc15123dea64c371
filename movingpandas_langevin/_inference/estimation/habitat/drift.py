"""A rough drift towards good habitat, for a filter that cannot feel a potential.

It is the regression of the steps between fixes on the slopes of the layers where they start, as in the Euler scheme of
Michelot, Gloaguen, Blackwell and Étienne (2019, Methods in Ecology and Evolution 10). It is a poor estimate of the
coefficients, and serves only to keep the filter from taking an animal that is held in one place for one with large
errors. Where the steps are mostly error or momentum it would do harm, so the filter takes only as much as suits it.
"""

from typing import NamedTuple

import numpy as np

from ...._model.habitat import Habitat
from ...._model.surface import Surface, values_at
from ...kalman.switching import Drifts
from ..search import Search

LONGEST = 0.95  # the quantile to which longer steps are cut, so that wild fixes and leaps do not lead the regression
STRONGEST = 4.0  # a level's factor of the drift, at the most. By Einstein's relation it is that of its squared speed.
SHARES = (0.0, 0.5, 1.0)  # of the drift, at which the filter is tried


class Drift(NamedTuple):
    times: np.ndarray
    layers: list[Surface]  # without the detail that a stride skips
    stride: float  # the mean step between fixes

    @classmethod
    def of(cls, habitat: Habitat, times: np.ndarray, y: np.ndarray) -> "Drift":
        stride = max(float(np.hypot(*_steps(y).T).mean()), habitat.resolution)
        return cls(times, list(habitat.for_strides(stride).surfaces().values()), stride)

    def search_on(self, search: Search, y: np.ndarray) -> Search:
        """The search on these fixes, with the share of their drift that is best where it stands, by a parabola."""
        squares = search.movement_of(search.values_at(search.z)).levels.speeds ** 2
        drifts, by_level = self._regressed(y), np.minimum(squares / (squares @ search.usage), STRONGEST)
        found = search.on(y, Drifts(drifts, by_level))
        costs = [found.on(y, Drifts(share * drifts, by_level)).cost(search.z) for share in SHARES]
        bend, slope, _ = np.polyfit(SHARES, costs, 2)
        best = np.clip(-slope / (2 * bend), 0, 1) if bend > 0 else SHARES[np.argmin(costs)]
        return found.on(y, Drifts(best * drifts, by_level))

    def _regressed(self, y: np.ndarray) -> np.ndarray:
        """(n, 2) the drift in the step after each fix."""
        rows = np.flatnonzero(~np.isnan(y[:, 0]))
        gaps = np.diff(self.times[rows])
        shares = np.minimum(gaps / np.median(gaps), 1)
        rises = np.stack([self._rises(layer, y[rows[:-1]]) for layer in self.layers], axis=-1) * shares[:, None, None]
        regressors = rises.reshape(-1, len(self.layers))
        regressors = regressors / np.maximum(np.abs(regressors).max(axis=0), np.finfo(float).tiny)
        factors = np.linalg.lstsq(regressors, _steps(y).ravel())[0]
        drifts = np.zeros_like(y)
        drifts[rows[:-1]] = (regressors @ factors).reshape(-1, 2)
        return drifts

    def _rises(self, layer: Surface, points: np.ndarray) -> np.ndarray:
        """(n, 2) across a stride in x and in y."""
        halves = self.stride / 2 * np.eye(2)
        return np.column_stack([values_at(layer, points + half) - values_at(layer, points - half) for half in halves])


def _steps(y: np.ndarray) -> np.ndarray:
    steps = np.diff(y[~np.isnan(y[:, 0])], axis=0)
    lengths = np.hypot(*steps.T)
    longest = np.quantile(lengths, LONGEST)
    return steps * np.divide(longest, lengths, out=np.ones(len(steps)), where=lengths > longest)[:, None]
