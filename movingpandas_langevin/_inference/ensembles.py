"""Posteriors from the filters and smoothers, and whole paths drawn from them."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .._geometry.paths import ways, without_jolts
from .._geometry.shore import Shore
from .._model.aiming import guiding
from .._model.cloud import systematic
from .._model.dynamics import LEVEL
from .._model.gaussian import forward
from .._model.langevin import PenalizedLangevin
from .._model.laws import settle
from .centres import nudge
from .course import top_strides
from .effort import Effort
from .kalman import gaussian_form, kalman_smoother
from .particle import Engine
from .posterior import Ensemble, GaussianChain, hard_shore, roots
from .result import require_finite
from .smoother import Pass, particle_pass
from .twins import Twins

PATHS = 128
FEWEST_PATHS, MOST_PATHS, STATES = 96, 256, 400_000  # the smoother keeps so many paths, for so many states in all
MOST_OFFERED = 5_000_000  # states from which whole paths are chosen
LONG_GAP = 20  # in taus
MOST_KNOTS = 60_000  # between the fixes; a longer track keeps only some of its steps

Window = tuple[np.ndarray, np.ndarray, np.ndarray]  # the fields of an Ensemble


def _window(knots: np.ndarray, paths: np.ndarray) -> Window:
    anchors = paths[:, 0] * (1, 1, 0, 0, 0)
    return knots, anchors, (paths - anchors[:, None]).astype(np.float32)


def smoothed_ensemble(
    model: PenalizedLangevin,
    y: np.ndarray,
    effort: Effort,
    rng: np.random.Generator,
    progress: bool,
    n_paths: int | None = None,
    recover: bool = True,
) -> tuple[Ensemble, Pass]:
    steps = model._steps
    thinning = 1 + (len(steps.h) - len(y)) // MOST_KNOTS
    is_knot = (steps.row >= 0) | (np.arange(len(steps.h)) % thinning == 0)
    is_knot[:-1] |= steps.stretch[:-1] != steps.stretch[1:]
    n_paths = n_paths or int(np.clip(STATES // len(steps.h), FEWEST_PATHS, MOST_PATHS))
    n_paths = n_paths if len(y) < 2 * MOST_KNOTS else n_paths // 2

    def keep(first: int, paths: np.ndarray, _: np.ndarray) -> Window:
        kept = is_knot[first : first + len(paths)].copy()
        kept[0] = kept[-1] = True
        return _window(steps.times[first : first + len(paths)][kept], paths[kept])

    run = particle_pass(model, y, effort, n_paths, rng, keep, progress, recover)
    knots, anchors, offsets = map(np.concatenate, zip(*run.windows, strict=True))
    run.windows.clear()
    seen = model.times[~np.isnan(y[:, 0])]
    gaps = np.column_stack([seen[:-1], seen[1:]])[np.diff(seen) > LONG_GAP * model.tau]
    return Ensemble(knots, anchors, offsets, long_gaps=gaps), run


def filtered_ensemble(
    model: PenalizedLangevin, y: np.ndarray, n: int, rng: np.random.Generator, progress: bool
) -> tuple[Ensemble, np.ndarray]:
    """The particle filter's clouds at the fixes, and its effective sample size at each step."""
    normals, engine = rng.standard_normal((PATHS, 2)), Engine(model, y, n, rng)
    problem = engine.fk.problem
    physics = guiding(problem.physics)._replace(nu=model._mean_nu)
    twins = Twins(problem, forward(physics, problem.steps, y, problem.noise, True).cov[:, :2, :2].copy())
    anchors, offsets = np.empty((len(y), LEVEL + 1)), np.empty((len(y), PATHS, LEVEL + 1), np.float32)
    for row in engine.fixes(progress):
        cloud = engine.fk.cloud[None, systematic(engine.W, PATHS, 0.5), : LEVEL + 1]
        twins.part(problem.steps.fixes[row], cloud, normals)
        _, anchors[row], offsets[row] = _window(model.times, cloud)
    return Ensemble(model.times, anchors, offsets, causal=True), np.array(engine.summaries.ESSs)


def gaussian_chain(model: PenalizedLangevin, y: np.ndarray, extended: bool, smooth: bool) -> GaussianChain:
    if smooth:
        steps, smoothed = kalman_smoother(model, y, extended)
        chain = GaussianChain(steps.times, smoothed.mean, smoothed.cov, smoothed.gain)
    else:
        physics, steps = gaussian_form(model, y)
        filtered = forward(physics, steps, y, model._noise_of(y), extended)
        chain = GaussianChain(steps.times, filtered.mean.copy(), filtered.cov.copy(), np.zeros_like(filtered.cov), True)
    require_finite(chain.mean, chain.cov)
    return chain


def particle_paths(
    model: PenalizedLangevin, y: np.ndarray, effort: Effort, n_paths: int, rng: np.random.Generator, progress: bool
) -> Ensemble:
    """Whole paths, joined from the smoother's windows.

    At a join each path goes on backwards as the nearest by water of the earlier window's. What gap remains is closed by
    bending that one as the guide's regressions say, which is exact where the posterior is Gaussian.
    """
    physics, times = model._dynamics, model._steps.times
    shore = hard_shore(physics)

    on_offer = max(n_paths, min(PATHS + n_paths, MOST_OFFERED // len(times)))
    run = particle_pass(model, y, effort, on_offer, rng, lambda *window: window, progress)
    paths, slack = np.empty((len(times), n_paths, LEVEL + 1)), top_strides(physics, times)
    for index, (first, offered, traced) in enumerate(reversed(run.windows)):
        last = first + len(offered) - 1
        offered[..., 2:4] /= physics.speeds[offered[..., LEVEL:].astype(int)]
        chosen = _nearest(shore, paths[last], offered[-1]) if index else np.arange(n_paths)
        window = offered.take(chosen, axis=1)
        if index:
            _bend(shore, window, paths[last], run.gain[first:last])
        without_jolts(shore, window[::-1], traced[::-1, chosen], slack[first:last][::-1])
        paths[first : last + 1] = window
    paths[..., 2:4] *= physics.speeds[paths[..., LEVEL:].astype(int)]
    return Ensemble(*_window(times, paths))


def _nearest(shore: Shore, heads: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """A different one of the states `tails` for each of the `heads`, so that the pairs are as alike as can be."""
    position, velocity = np.sqrt(tails[:, :4].var(axis=0).reshape(2, 2).sum(axis=1)) + 1e-9
    starts, ends = np.repeat(heads[:, :2], len(tails), axis=0), np.tile(tails[:, :2], (len(heads), 1))
    apart = np.minimum(ways(shore, starts, ends).reshape(len(heads), -1), 1e12) / position
    weight = np.array([0.5 / velocity, 0.5 / velocity, 1])
    return linear_sum_assignment(apart**2 + cdist(heads[:, 2:] * weight, tails[:, 2:] * weight, "sqeuclidean"))[1]


def _bend(shore: Shore, window: np.ndarray, ends: np.ndarray, gains: np.ndarray) -> None:
    """Bend the (n, M, 5) paths of a window in place, so that they finish at `ends`."""
    gaps = np.empty((*window.shape[:2], 4))
    gaps[-1] = ends[:, :4] - window[-1, :, :4]
    for t in range(len(gains) - 1, -1, -1):
        gaps[t] = gaps[t + 1] @ gains[t].T
    nudge(shore, window, gaps[..., :2].copy())
    window[..., 2:4] += gaps[..., 2:]
    window[-1] = ends


def gaussian_paths(model: PenalizedLangevin, chain: GaussianChain, n_paths: int, rng: np.random.Generator) -> Ensemble:
    """Whole paths by backward sampling."""
    later = np.concatenate([chain.cov[1:], chain.cov[:1]])
    own = roots(chain.cov - chain.gain @ later @ chain.gain.swapaxes(1, 2))
    offsets = rng.standard_normal((len(own), n_paths, 4)) @ own.swapaxes(1, 2)
    for t in range(len(own) - 2, -1, -1):
        offsets[t] += offsets[t + 1] @ chain.gain[t].T
    paths = np.pad(chain.mean[:, None] + offsets, ((0, 0), (0, 0), (0, 1)))
    wet = settle(model._dynamics, paths.reshape(-1, LEVEL + 1))[:, : LEVEL + 1]
    return Ensemble(*_window(chain.knots, wet.reshape(paths.shape)))
