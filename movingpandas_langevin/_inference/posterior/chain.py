"""The posterior as a Gaussian Markov chain on K knots: means (K, 4), and covariances and smoothing gains (K, 4, 4)."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._geometry.shore import project_to_water
from ..._model.distributions import in_water
from ..._model.dynamics.state import LEVEL, Dynamics, hard_shore
from ..._model.steps import stretch_at
from ..._stored import stored
from .bridges import Spans, fill_gaussians
from .ensemble import Ensemble, anchored
from .inflation import Inflation
from .summary import Place, Summary, batches, even_normals

REVERSED = np.array([1.0, 1.0, -1.0, -1.0])  # a state as it is when time runs backwards
MEMBERS = 128  # of a cloud that stands for a Gaussian


@stored
@dataclass(frozen=True)
class GaussianChain:
    """A Kalman smoother's posterior at its steps, or with `causal` a Kalman filter's."""

    knots: np.ndarray
    mean: np.ndarray
    cov: np.ndarray
    gain: np.ndarray
    causal: bool = False

    def positions(self, dynamics: Dynamics, times: np.ndarray) -> np.ndarray:
        """The means, or the nearest water to them."""
        return project_to_water(hard_shore(dynamics), self.moments(dynamics, times)[0][:, :2].copy(), 0.0)

    def moments(self, dynamics: Dynamics, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        place = Place.of(times, self.knots, self.causal)
        mean, cov = self.mean[place.ends[:, 0]], self.cov[place.ends[:, 0]]
        for rows, flip in ((place.early, REVERSED), (~place.early & (place.since > 0), np.ones(4))):
            if rows.any():
                ends, flips = place.ends[rows], np.outer(flip, flip)
                around = self.mean[ends] * flip, self.cov[ends] * flips, self.gain[ends[:, 0]]
                since, until = place.since[rows], place.until[rows]
                middles = times[rows] - flip[2] * since / 2
                stretch = stretch_at(dynamics.spells, middles)
                spans = Spans(flip[2], middles, ends, since, until, stretch, np.zeros(len(ends), bool))
                motion = dynamics.tau, dynamics.nu, dynamics.omega * flip[2], 0.0, 0.0
                filled = np.empty((len(ends), 4)), np.empty((len(ends), 4, 4))
                fill_gaussians(motion, around, spans, *filled)
                mean[rows], cov[rows] = filled[0] * flip, filled[1] * flips
        return mean, cov

    def clouds(self, dynamics: Dynamics, times: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows of these times in batches, each with (n, M, 4) states."""
        for rows in batches(len(times), MEMBERS):
            mean, cov = self.moments(dynamics, times[rows])
            yield rows, mean[:, None] + even_normals(MEMBERS) @ roots(cov).swapaxes(1, 2)

    def summary(self, dynamics: Dynamics, times: np.ndarray, inflation: Inflation) -> Summary:
        mean, cov = self.moments(dynamics, times)
        speed = _gaussian_mean_speed(mean[:, 2:], cov[:, 2, 2] + cov[:, 3, 3])
        widening, persistent = inflation.widening_at(times)[:, None, None], inflation.sd_at(times)[:, None, None]
        cov = cov[:, :2, :2] * widening**2 + persistent**2 * np.eye(2)
        middle, half = (cov[:, 0, 0] + cov[:, 1, 1]) / 2, np.hypot((cov[:, 0, 0] - cov[:, 1, 1]) / 2, cov[:, 0, 1])
        position = project_to_water(hard_shore(dynamics), mean[:, :2].copy(), 0.0)
        radius = np.sqrt(middle + half) * _radius_factor()((middle - half) / (middle + half))
        radius += np.hypot(*(position - mean[:, :2]).T)
        summary = Summary(position, mean[:, 2:], cov, radius, np.zeros(len(times)), speed)
        return summary.in_spells(dynamics, times)

    def drawn(self, dynamics: Dynamics, n_paths: int, rng: np.random.Generator) -> Ensemble:
        """Whole paths, by backward simulation (Särkkä 2013, Bayesian Filtering and Smoothing, 11.2)."""
        later = np.concatenate([self.cov[1:], self.cov[:1]])
        own = roots(self.cov - self.gain @ later @ self.gain.swapaxes(1, 2))
        offsets = rng.standard_normal((len(own), n_paths, 4)) @ own.swapaxes(1, 2)
        for t in range(len(own) - 2, -1, -1):
            offsets[t] += offsets[t + 1] @ self.gain[t].T
        paths = np.pad(self.mean[:, None] + offsets, ((0, 0), (0, 0), (0, 1)))
        wet = in_water(dynamics, paths.reshape(-1, LEVEL + 1))
        return Ensemble(self.knots, *anchored(wet.reshape(paths.shape)))


def _gaussian_mean_speed(velocity: np.ndarray, total_variance: np.ndarray) -> np.ndarray:
    """The mean of the Rice distribution, which takes the spread of the velocity as round."""
    ratio = (velocity**2).sum(axis=1) / (2 * total_variance)
    return np.sqrt(np.pi * total_variance) / 2 * ((1 + 2 * ratio) * special.i0e(ratio) + 2 * ratio * special.i1e(ratio))


def roots(covs: np.ndarray) -> np.ndarray:
    """Roots of covariances that rounding may have left just short of positive."""
    sd = np.sqrt(np.maximum(np.diagonal(covs, axis1=1, axis2=2), 1e-300))[:, :, None]
    values, vectors = np.linalg.eigh(covs / sd / sd.swapaxes(1, 2))
    return sd * vectors * np.sqrt(np.maximum(values, 0))[:, None]


@functools.cache
def _radius_factor() -> Callable[[np.ndarray], np.ndarray]:
    """The radius that holds 95% of a plane Gaussian, in major sds, by the ratio of its two variances."""
    ratios, radii, angles = np.linspace(0, 1, 21), np.linspace(1.9, 2.5, 31), (np.arange(32) + 0.5) * np.pi / 64
    variance = np.cos(angles) ** 2 + ratios[:, None, None] * np.sin(angles) ** 2
    held = 1 - np.exp(-(radii[:, None] ** 2) / (2 * variance)).mean(axis=2)
    factors = [np.interp(0.95, row, radii) for row in held]
    return lambda ratio: np.interp(ratio, ratios, factors)
