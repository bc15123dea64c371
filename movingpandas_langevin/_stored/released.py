"""The posterior of a fit that was stored in format 7 or earlier, read as its release read it.

There a change of level came halfway through a step, all levels had one persistence, and the paths were whole only
within short windows. A track without a best path kept to a straight line in long gaps.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from .._geometry.shore import Shore, contains
from .._inference.posterior.bridges import Spans, bridge, member
from .._inference.posterior.ensemble import Ensemble
from .._inference.posterior.medians import medians
from .._jit import kernel, scalar
from .._model import algebra as la
from .._model.algebra import Matrix
from .._model.dynamics.linear import MILLING, TAU, level_flow
from .._model.dynamics.state import LEVEL, Dynamics, hard_shore, temperature
from .._model.dynamics.wall import mirror_into_water
from .._model.levels import CRUISE
from . import stored

CHANCE = 3.0  # standard errors of a cloud's centre, within which its wandering is taken for chance


@stored
@dataclass(frozen=True)
class WindowedEnsemble(Ensemble):
    long_gaps: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))  # the first and last time of each
    is_whole = False

    def medians(self, dynamics: Dynamics, times: np.ndarray) -> np.ndarray:
        shore, lines = hard_shore(dynamics), self._lines(dynamics, times)
        return np.concatenate([_steadied(shore, clouds, lines[rows]) for rows, clouds in self.clouds(dynamics, times)])

    def _lines(self, dynamics: Dynamics, times: np.ndarray) -> np.ndarray:
        """Where a straight line across a long gap is at these times; NaN outside such gaps."""
        lines, ends = np.full((len(times), 2), np.nan), self.long_gaps.ravel()
        if (inside := np.searchsorted(ends, times, "right") % 2 == 1).any():
            corners = medians(hard_shore(dynamics), self.states(dynamics, ends))
            lines[inside] = np.column_stack([np.interp(times[inside], ends, axis) for axis in corners.T])
        return lines

    def _fill(self, dynamics: Dynamics, spans: Spans, normals: np.ndarray, out: np.ndarray) -> None:
        travel = dynamics.chain.shares * ~dynamics.is_rest
        usual = math.sqrt(travel @ dynamics.speeds**2 / travel.sum()) / dynamics.speeds[CRUISE]
        _fill_paths(dynamics, usual, self.anchors, self.offsets, spans, normals, out)

    def _central(self, deviations: np.ndarray) -> np.ndarray:
        return deviations.mean(axis=1)


def _steadied(shore: Shore, clouds: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The clouds' medians, drawn to `lines` where they stray no further than chance would take them."""
    centres = medians(shore, clouds)
    rows = np.flatnonzero(~np.isnan(lines[:, 0]))
    away = centres[rows] - lines[rows]
    chance2 = CHANCE**2 * clouds[rows, :, :2].var(axis=1).sum(axis=1) / clouds.shape[1]
    drawn = lines[rows] + away * (1 - chance2 / np.maximum((away**2).sum(axis=1), chance2 + 1e-300))[:, None]
    centres[rows] = np.where(contains(shore, drawn)[:, None], drawn, centres[rows])
    return centres


@kernel
def _fill_paths(
    dynamics: Dynamics,
    usual: float,
    anchors: np.ndarray,
    offsets: np.ndarray,
    spans: Spans,
    normals: np.ndarray,
    out: np.ndarray,
) -> None:
    """The level is that of the later end, or else cruising, stretched by `usual` to cover the ground of mean travel."""
    direction, ends, since, until = spans.direction, spans.ends, spans.since, spans.until
    for k in range(len(out)):
        is_between = until[k] > 0
        may_renew = is_between and dynamics.kept == 0 and since[k] > 0
        for is_anew in range(1 + may_renew):  # first the paths that go on as they were
            a, b, root = _unit_bridge(dynamics, usual, spans, k, is_anew)
            for i in range(out.shape[1]):
                state, level = member(anchors, offsets, ends[k, 0], i, direction)
                if since[k] > 0:
                    last, last_level = member(anchors, offsets, ends[k, 1], i, direction)
                    if may_renew and (last_level != level) != is_anew:
                        continue
                    speed_before = dynamics.speeds[level]
                    level = last_level if is_between else CRUISE
                    speed = max(dynamics.speeds[level], is_anew * speed_before)  # the faster decides the ground covered
                    mean = la.plus(la.apply(a, la.rescale(state, 1.0, speed / speed_before)), la.apply(b, last), 1.0)
                    noise = la.apply(root, la.vector_at(normals[k % len(normals)], i))
                    state = mirror_into_water(dynamics, la.plus(mean, noise, speed))
                la.put_vector(out[k], i, la.rescale(state, 1.0, direction))
                out[k, i, LEVEL] = level


@scalar
def _unit_bridge(dynamics: Dynamics, usual: float, spans: Spans, k: int, is_anew: int) -> tuple[Matrix, Matrix, Matrix]:
    """A, B and the root of C, at the speed nu."""
    if not spans.since[k] > 0:
        return la.ZERO, la.ZERO, la.ZERO
    tau, stretch = dynamics.motions[0, TAU], spans.stretch[k]
    if spans.until[k] == 0:
        tau, stretch = dynamics.tau, stretch * usual
    motion = tau, dynamics.nu, spans.direction * dynamics.omega, dynamics.motions[0, MILLING], 0.0
    f, q = level_flow(motion, spans.since[k], stretch)
    if is_anew:  # a fresh velocity takes over halfway
        x, y, vx, vy = la.transpose(f)
        for effect in (la.rescale(vx, 0.5, 1.0), la.rescale(vy, 0.5, 1.0)):
            q = la.add_outer(q, effect, la.plus(la.ORIGIN, effect, temperature(dynamics)))
        f = la.transpose((x, y, la.ORIGIN, la.ORIGIN))
    a, b, cov = bridge(f, q, motion, spans.until[k], stretch)
    return a, b, la.cholesky(cov)
