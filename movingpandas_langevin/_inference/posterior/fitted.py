"""The posterior of a track from each method: an ensemble of M paths from the particles, or a Gaussian chain."""

import numpy as np

from ..._checks import require_finite
from ..._model.compiled import CompiledModel
from ..._model.dynamics.state import LEVEL
from ..kalman.recursions import forward, robust_smoother
from ..particle.allocation import Allocation
from ..particle.filter import Engine
from ..particle.guided import PenalizedLangevin
from ..particle.jitter import Jitter
from ..particle.kalman_twisting import guiding
from ..particle.sampling import systematic
from ..particle.smoother import Smoother, Window
from .chain import GaussianChain
from .ensemble import Ensemble, anchored

FILTERED_PATHS = 128  # so that 6 lie beyond the 95% radius
FEWEST_PATHS, MOST_PATHS = 96, 256  # that the smoother keeps
STATES = 400_000  # within those limits, so many states in all: 8 MB
LONG_GAP = 20  # in taus; a path across it is a random walk
MOST_KNOTS = 60_000  # between the fixes; a longer track keeps only some of its steps, to bound the memory


def smoothed_ensemble(
    model: CompiledModel,
    allocation: Allocation,
    rng: np.random.Generator,
    progress: bool,
    n_paths: int | None = None,
    recover: bool = True,
) -> tuple[Ensemble, np.ndarray, np.ndarray]:
    """The smoother's paths, its effective sample size at each step, and the times at which it was restarted."""
    steps, n = model.steps, len(model.y)
    thinning = 1 + (len(steps.h) - n) // MOST_KNOTS
    is_knot = (steps.row >= 0) | (np.arange(len(steps.h)) % thinning == 0)
    is_knot[:-1] |= steps.stretch[:-1] != steps.stretch[1:]
    n_paths = n_paths or int(np.clip(STATES // len(steps.h), FEWEST_PATHS, MOST_PATHS))
    n_paths = n_paths if n < 2 * MOST_KNOTS else n_paths // 2

    def keep(window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        within = slice(window.first, window.first + len(window.paths))
        kept = is_knot[within].copy()
        kept[0] = kept[-1] = True
        return steps.times[within][kept], *anchored(window.paths[kept])

    smoother = Smoother(model, allocation, n_paths, rng, keep, recover).run(progress)
    knots, anchors, offsets = map(np.concatenate, zip(*smoother.windows, strict=True))
    seen = model.times[model.seen]
    gaps = np.column_stack([seen[:-1], seen[1:]])[np.diff(seen) > LONG_GAP * model.dynamics.tau]
    restarts = steps.times[np.array(smoother.restarts, int) - 1]
    return Ensemble(knots, anchors, offsets, long_gaps=gaps), smoother.ess, restarts


def filtered_ensemble(
    model: PenalizedLangevin, y: np.ndarray, n: int, rng: np.random.Generator, progress: bool
) -> tuple[Ensemble, np.ndarray]:
    """The particle filter's clouds at the fixes, and its effective sample size at each step."""
    normals = rng.standard_normal((FILTERED_PATHS, 2))
    engine = Engine(model, y, n, rng)
    compiled = engine.fk.model
    one_level = compiled._replace(dynamics=compiled.dynamics._replace(nu=model.movement.mean_nu))
    jitter = Jitter(compiled, forward(guiding(one_level), True).cov[:, :2, :2].copy())
    anchors, offsets = np.empty((len(y), LEVEL + 1)), np.empty((len(y), FILTERED_PATHS, LEVEL + 1), np.float32)
    for row in engine.fixes(progress):
        cloud = engine.fk.cloud[None, systematic(engine.W, FILTERED_PATHS, 0.5), : LEVEL + 1]
        jitter.apply(compiled.steps.fixes[row], cloud, normals)
        anchors[row], offsets[row] = anchored(cloud)
    return Ensemble(model.times, anchors, offsets, causal=True), np.array(engine.summaries.ESSs)


def gaussian_chain(model: CompiledModel, extended: bool, smooth: bool) -> GaussianChain:
    if smooth:
        smoothed = robust_smoother(model, extended)
        chain = GaussianChain(model.steps.times, smoothed.mean, smoothed.cov, smoothed.gain)
    else:
        filtered = forward(model, extended)
        no_gain = np.zeros_like(filtered.cov)
        chain = GaussianChain(model.steps.times, filtered.mean.copy(), filtered.cov.copy(), no_gain, causal=True)
    require_finite(chain.mean, chain.cov)
    return chain
