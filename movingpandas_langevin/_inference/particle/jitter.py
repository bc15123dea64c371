"""Jitter for particles that resampling has left as copies of a few, which would pass for certainty.

It is the roughening of Gordon, Salmond and Smith (1993, IEE Proceedings F 140), applied only to the paths that are
reported. The constants were set by the coverage of the animals of docs/accuracy.md.
"""

import numpy as np

from ..._geometry.paths import shift_in_water
from ..._jit import kernel
from ..._model.compiled import CompiledModel
from ..._model.dynamics.state import hard_shore
from ..._model.errors.noise import scales

FEW = 5  # distinct particles, in effect, below which a cloud is jittered
ASKED = 43  # particles, at most, among which copies are counted
GRAIN = 0.07  # copies are this close, in the Kalman posterior's sds or the least error's if that is less


class Jitter:
    """k draws lack 1/k of the posterior's variance, and their centre is off by as much again.

    `cov`, the (T, 2, 2) covariance of a Kalman posterior at each step, stands in for that variance.
    """

    def __init__(self, model: CompiledModel, cov: np.ndarray) -> None:
        self.shore = hard_shore(model.dynamics)
        self.cov = cov
        sd = np.sqrt(np.maximum(cov[:, 0, 0] + cov[:, 1, 1], 0) / 2)
        self.grain = GRAIN * np.minimum(sd, scales(model.noise).min())

    def apply(self, first: int, clouds: np.ndarray, normals: np.ndarray) -> None:
        """Spread in place, by (M, 2) normals, those of the (n, M, 2+) clouds from step `first` on that need it."""
        copied = np.empty(len(clouds))
        _count_copies(clouds, self.grain[first:], copied)
        lacking = 2 * (copied * FEW - 1) / (FEW - 1)
        if len(rows := np.flatnonzero(lacking > 0)):
            thin = clouds[rows]
            shift_in_water(
                self.shore, thin, normals @ symmetric_roots(lacking[rows, None, None] * self.cov[first + rows])
            )
            clouds[rows] = thin


def symmetric_roots(covs: np.ndarray) -> np.ndarray:
    """The roots of (n, 2, 2) covariances that change smoothly with them, so that a path is not jolted between steps.

    Levinger (1980), Mathematics Magazine 53.
    """
    root_det = np.sqrt(np.maximum(np.linalg.det(covs), 0))[:, None, None]
    trace = np.trace(covs, axis1=1, axis2=2)[:, None, None]
    return (covs + root_det * np.eye(2)) / np.sqrt(np.maximum(trace + 2 * root_det, 1e-300))


@kernel
def _count_copies(clouds: np.ndarray, grain: np.ndarray, shares: np.ndarray) -> None:
    """Write, for each cloud, the share of its pairs that are copies."""
    stride = 1 + (clouds.shape[1] - 1) // ASKED
    for k in range(len(clouds)):
        copies = pairs = 0
        for i in range(0, clouds.shape[1], stride):
            for j in range(0, i, stride):
                copies += abs(clouds[k, i, 0] - clouds[k, j, 0]) + abs(clouds[k, i, 1] - clouds[k, j, 1]) <= grain[k]
                pairs += 1
        shares[k] = copies / max(pairs, 1)
