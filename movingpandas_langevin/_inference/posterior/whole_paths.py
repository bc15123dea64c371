"""Whole paths, (T, M, 5), by backward simulation (Särkkä 2013, Bayesian Filtering and Smoothing, 11.2).

The smoother gives paths through one window at a time. At a join each path goes on backwards as the nearest by water of
the earlier window's. What gap remains is closed by bending that one as the Gaussian approximation's smoothing gains
say, which is exact where the posterior is Gaussian.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ..._geometry.paths import limit_step_lengths, shift_in_water, water_distances
from ..._geometry.shore import Shore
from ..._model.compiled import CompiledModel
from ..._model.distributions import to_cloud
from ..._model.dynamics.state import LEVEL, Dynamics, hard_shore
from ..particle.allocation import Allocation
from ..particle.smoother import Smoother
from .best_path import fastest_steps
from .chain import GaussianChain, roots
from .ensemble import Ensemble, anchored

SPARE_PATHS = 128  # that a window has beyond those wanted, so that each finds a near one
MOST_OFFERED = 5_000_000  # states in all the windows, to bound the memory


def particle_paths(
    model: CompiledModel, allocation: Allocation, n_paths: int, rng: np.random.Generator, progress: bool
) -> Ensemble:
    dynamics, times, shore = model.dynamics, model.steps.times, hard_shore(model.dynamics)
    on_offer = max(n_paths, min(SPARE_PATHS + n_paths, MOST_OFFERED // len(times)))
    smoother = Smoother(model, allocation, on_offer, rng, lambda window: window).run(progress)
    paths = np.empty((len(times), n_paths, LEVEL + 1))
    slack = fastest_steps(dynamics, times)
    for index, (first, offered, traced, _) in enumerate(reversed(smoother.windows)):
        last = first + len(offered) - 1
        offered[..., 2:4] /= dynamics.speeds[offered[..., LEVEL:].astype(int)]
        chosen = _nearest(shore, paths[last], offered[-1]) if index else np.arange(n_paths)
        window = offered.take(chosen, axis=1)
        if index:
            _bend(shore, window, paths[last], smoother.gain[first:last])
        limit_step_lengths(shore, window[::-1], traced[::-1, chosen], slack[first:last][::-1])
        paths[first : last + 1] = window
    paths[..., 2:4] *= dynamics.speeds[paths[..., LEVEL:].astype(int)]
    return Ensemble(times, *anchored(paths))


def _nearest(shore: Shore, heads: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """A different one of the states `tails` for each of the `heads`, so that the pairs are as alike as can be."""
    position, velocity = np.sqrt(tails[:, :4].var(axis=0).reshape(2, 2).sum(axis=1)) + 1e-9
    starts, ends = np.repeat(heads[:, :2], len(tails), axis=0), np.tile(tails[:, :2], (len(heads), 1))
    apart = np.minimum(water_distances(shore, starts, ends).reshape(len(heads), -1), 1e12) / position
    weight = np.array([0.5 / velocity, 0.5 / velocity, 1])
    return linear_sum_assignment(apart**2 + cdist(heads[:, 2:] * weight, tails[:, 2:] * weight, "sqeuclidean"))[1]


def _bend(shore: Shore, window: np.ndarray, ends: np.ndarray, gains: np.ndarray) -> None:
    """Bend the (n, M, 5) paths of a window in place, so that they finish at `ends`."""
    gaps = np.empty((*window.shape[:2], 4))
    gaps[-1] = ends[:, :4] - window[-1, :, :4]
    for t in range(len(gains) - 1, -1, -1):
        gaps[t] = gaps[t + 1] @ gains[t].T
    shift_in_water(shore, window, gaps[..., :2].copy())
    window[..., 2:4] += gaps[..., 2:]
    window[-1] = ends


def gaussian_paths(dynamics: Dynamics, chain: GaussianChain, n_paths: int, rng: np.random.Generator) -> Ensemble:
    later = np.concatenate([chain.cov[1:], chain.cov[:1]])
    own = roots(chain.cov - chain.gain @ later @ chain.gain.swapaxes(1, 2))
    offsets = rng.standard_normal((len(own), n_paths, 4)) @ own.swapaxes(1, 2)
    for t in range(len(own) - 2, -1, -1):
        offsets[t] += offsets[t + 1] @ chain.gain[t].T
    paths = np.pad(chain.mean[:, None] + offsets, ((0, 0), (0, 0), (0, 1)))
    wet = to_cloud(dynamics, paths.reshape(-1, LEVEL + 1))[:, : LEVEL + 1]
    return Ensemble(chain.knots, *anchored(wet.reshape(paths.shape)))
