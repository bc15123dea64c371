"""Spread for particles that resampling has left as copies of a few, which would pass for certainty."""

import numpy as np

from .._model.cloud import Problem
from .._model.noise import scales
from .centres import nudge
from .posterior import hard_shore, roots

FEW = 5  # distinct particles, in effect
ASKED = 128  # particles among which twins are counted
GRAIN = 0.1  # twins share a cell of this size, in the Kalman posterior's sds or the least error's if that is less


class Twins:
    """k draws lack 1/k of the posterior's variance, and their centre is off by as much again.

    `cov`, the (T, 2, 2) covariance of a Kalman posterior at each step, stands in for that variance.
    """

    def __init__(self, problem: Problem, cov: np.ndarray) -> None:
        self.shore, self.cov = hard_shore(problem.physics), cov
        sd = np.sqrt(np.maximum(cov[:, 0, 0] + cov[:, 1, 1], 1e-200) / 2)
        self.grain = GRAIN * np.minimum(sd, scales(problem.noise).min())

    def part(self, first: int, clouds: np.ndarray, normals: np.ndarray) -> None:
        """Spread in place, by (M, 2) normals, those of the (n, M, 2+) clouds from step `first` on that need it."""
        offsets = clouds[:, :ASKED, :2] - clouds[:, :1, :2]
        cells = np.rint(offsets / self.grain[first : first + len(clouds), None, None]) @ (1, np.pi)
        lacking = 2 * (_chance_of_a_match(cells) * FEW - 1) / (FEW - 1)
        if len(rows := np.flatnonzero(lacking > 0)):
            thin = clouds[rows]
            nudge(self.shore, thin, normals @ roots(lacking[rows, None, None] * self.cov[first + rows]).swapaxes(1, 2))
            clouds[rows] = thin


def _chance_of_a_match(values: np.ndarray) -> np.ndarray:
    """For each row, the chance that two of its values are the same."""
    m, ranks = values.shape[1], np.arange(1, values.shape[1])
    firsts = np.maximum.accumulate(ranks * (np.diff(np.sort(values)) > 0), axis=1)
    return 2 * (ranks - firsts).sum(axis=1) / max(m * (m - 1), 1)
