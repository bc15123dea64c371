"""Beyond its fixes, each of the posterior's M paths goes on as the simulator would take it.

So a forecast feels home, the wall and any potential, and its level of speed changes. Before the first fix the same is
done with time reversed. The steps and their random numbers do not depend on how far ahead is asked for.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._geometry.paths import follow
from ..._model.distributions import step_kernel, to_cloud
from ..._model.dynamics.splitting import Draws, Step
from ..._model.dynamics.state import LEVEL, Dynamics, hard_shore, on_negated_clock, turning_back
from ..._model.steps import Stepping, Steps, steps_onward
from .best_path import SPURT
from .chain import REVERSED
from .ensemble import Ensemble, anchored
from .medians import medians

MEMBERS = 1000  # that are simulated, so that their median is steady; the first M are kept


def extended(ensemble: Ensemble, dynamics: Dynamics, stepping: Stepping, times: np.ndarray, seed: int) -> Ensemble:
    """The ensemble with knots that reach the first and the last of these increasing times."""
    for direction, beyond in ((1, times[-1] - ensemble.knots[-1]), (-1, ensemble.knots[0] - times[0])):
        if beyond > 0:
            later = _onward(ensemble, dynamics, stepping, direction, beyond, seed)
            ensemble = _joined(ensemble, later) if direction > 0 else _joined(later, ensemble)
    return ensemble


def _onward(
    ensemble: Ensemble, dynamics: Dynamics, stepping: Stepping, direction: int, duration: float, seed: int
) -> Ensemble:
    """The knots beyond one end, in order of time."""
    end, m = -(direction > 0), ensemble.offsets.shape[1]
    flips = np.append(REVERSED, 1) ** (direction < 0)  # the level stays
    steps = steps_onward(ensemble.knots[end], direction, duration, stepping, dynamics.spells)
    dynamics = dynamics._replace(longest_kick=min(dynamics.longest_kick, stepping.longest))
    if direction < 0:  # an animal that slowed down then speeds up
        dynamics = on_negated_clock(turning_back(dynamics)._replace(rhythm=dynamics.rhythm[::-1]))
    start = np.tile((ensemble.anchors[end] + ensemble.offsets[end]) * flips, (math.ceil(MEMBERS / m), 1))
    shore, paths, centres = hard_shore(dynamics), [], []
    for cloud in _simulated(
        dynamics,
        steps._replace(times=direction * steps.times),
        to_cloud(dynamics, direction * steps.times[0], start),
        np.random.default_rng([seed, direction + 1]),
    ):
        paths.append(cloud[:m, : LEVEL + 1] * flips)
        centres.append(medians(shore, cloud[None])[0])

    knots, best_path = steps.times[steps.fixes], None
    if ensemble.best_path is not None:
        reach = SPURT * dynamics.top_nu * np.diff(np.cumsum(steps.h * steps.stretch)[steps.fixes])
        best_path = follow(shore, np.array([ensemble.best_path[end], *centres]), reach)[0][1:][::direction]
    return Ensemble(knots[1:][::direction], *anchored(np.array(paths[::direction])), best_path=best_path)


def _simulated(dynamics: Dynamics, steps: Steps, cloud: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The cloud at each knot after the first."""
    n, step = len(cloud), Step.empty(dynamics, len(cloud))
    for t in range(1, len(steps.h)):
        draws = Draws(np.arange(n), rng.standard_normal((n, 4)), 1 - rng.random(n))
        before, cloud = cloud, np.empty_like(cloud)
        step_kernel(dynamics, steps, t, before, draws, step, cloud)
        if steps.row[t] >= 0:
            yield cloud


def _joined(earlier: Ensemble, later: Ensemble) -> Ensemble:
    parts = ((own.knots, own.anchors, own.offsets) for own in (earlier, later))
    knots, anchors, offsets = map(np.concatenate, zip(*parts, strict=True))
    paths = [own.best_path for own in (earlier, later) if own.best_path is not None]
    return Ensemble(knots, anchors, offsets, best_path=np.vstack(paths) if paths else None)
