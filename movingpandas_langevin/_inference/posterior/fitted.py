"""The posterior of a track from each method: an ensemble of M paths from the particles, or a Gaussian chain."""

import numpy as np

from ..._checks import require_finite
from ..._model.compiled import CompiledModel
from ..._model.dynamics.state import LEVEL
from ..kalman.recursions import forward, robust_smoother
from ..particle.filter import Engine
from ..particle.guided import PenalizedLangevin
from ..particle.sampling import systematic
from ..particle.smoother import Smoother
from .chain import GaussianChain
from .ensemble import Ensemble, anchored

FILTERED_PATHS = 128  # so that 6 lie beyond the 95% radius
FEWEST_FILTERED = 4 * FILTERED_PATHS  # particles from which those are drawn, so that few are copies
FEWEST_PATHS, MOST_PATHS = 96, 256  # that the smoother keeps
STATES = 400_000  # within those limits, so many states in all: 8 MB
LONG_TRACKS = 120_000, 300_000  # steps from which it keeps a half of them, and a third, to bound the memory
MOST_KNOTS = 60_000  # between the fixes; a longer track keeps only some of its steps, to bound the memory


def usual_paths(steps: int) -> int:
    fewer = 1 + int(np.searchsorted(LONG_TRACKS, steps, "right"))
    return int(np.clip(STATES // steps, FEWEST_PATHS, MOST_PATHS)) // fewer // 4 * 4


def smoothed_ensemble(smoother: Smoother, progress: bool) -> Ensemble:
    """The smoother's paths. Where two of a window continue one of the window before, the second is joined to one that
    nothing continues, so that no window loses any of its paths."""
    model, steps = smoother.model, smoother.model.steps
    thinning = 1 + (len(steps.h) - len(model.y)) // MOST_KNOTS
    is_knot = (steps.row >= 0) | (np.arange(len(steps.h)) % thinning == 0)
    is_knot[:-1] |= steps.stretch[:-1] != steps.stretch[1:]
    parts, slots, n = [], np.arange(smoother.n_paths), 0
    room = is_knot.sum() + len(is_knot) // 4  # windows add knots; memory is taken only as far as it is used
    offsets = np.empty((room, smoother.n_paths, LEVEL + 1), np.float32)
    for window in smoother.windows(progress):
        within = slice(window.first, window.first + len(window.paths))
        kept = is_knot[within].copy()
        kept[0] = kept[-1] = True
        slots = _one_to_one(slots[window.origins])
        anchors, own = anchored(window.paths if kept.all() else window.paths[kept])
        parts.append((steps.times[within][kept], anchors))
        n += len(own)
        if n > len(offsets):
            offsets = np.resize(offsets, (2 * n, *own.shape[1:]))
        offsets[n - len(own) : n] = own.take(slots.argsort(), axis=1)
    knots, anchors = map(np.concatenate, zip(*parts, strict=True))
    return Ensemble(knots, anchors, offsets[:n])


def _one_to_one(wanted: np.ndarray) -> np.ndarray:
    """A permutation that gives each of these places to the first that wants it."""
    places = np.full(len(wanted), -1)
    taken, firsts = np.unique(wanted, return_index=True)
    places[firsts] = taken
    places[places < 0] = np.flatnonzero(np.bincount(wanted, minlength=len(wanted)) == 0)
    return places


def drawn_ensemble(smoother: Smoother, progress: bool) -> Ensemble:
    """The smoother's paths, each joined to the very one that it continues."""
    paths = np.empty((len(smoother.counts), smoother.n_paths, LEVEL + 1))
    chosen = np.arange(smoother.n_paths)
    for window in reversed(list(smoother.windows(progress, is_whole=True))):
        paths[window.first : window.first + len(window.paths)] = window.paths[:, chosen]
        chosen = window.origins[chosen]
    return Ensemble(smoother.model.steps.times, *anchored(paths))


def filtered_ensemble(
    model: PenalizedLangevin, y: np.ndarray, n: int, rng: np.random.Generator, progress: bool
) -> tuple[Ensemble, np.ndarray]:
    """The particle filter's clouds at the fixes, and its effective sample size at each step."""
    engine = Engine(model, y, max(n, FEWEST_FILTERED), rng)
    anchors, offsets = np.empty((len(y), LEVEL + 1)), np.empty((len(y), FILTERED_PATHS, LEVEL + 1), np.float32)
    for row in engine.fixes(progress):
        cloud = engine.fk.cloud[None, systematic(engine.W, FILTERED_PATHS, 0.5), : LEVEL + 1]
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
