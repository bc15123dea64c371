"""The backward pass through the linear flow, which scores the motion of each level."""

import math

import numpy as np

from ...._jit import helper
from ...._model import algebra as la
from ...._model.algebra import Matrix
from ...._model.compiled import CompiledModel
from ...._model.dynamics.linear import OMEGA, TAU
from ...._model.dynamics.rhythm import QUICKENING, SLOWING, rate_factor
from ...._model.dynamics.state import home_in, motion_at
from ..cells import WEIGHT, cell_of
from ..switching import (
    NEGLIGIBLE,
    Workspace,
    unit_flow,
)
from .slopes import NUDGE, Room, Scores, Wanted, inner


@helper
def through_move(model: CompiledModel, t: int, wanted: Wanted, work: Workspace, room: Room, scores: Scores) -> None:
    """Write the slopes of the switched Gaussians, and score each level's motion."""
    dynamics, batch = model.dynamics, wanted.batches[t]
    home, _ = home_in(dynamics, model.steps, t)
    slowing = rate_factor(dynamics.rhythm, SLOWING, model.steps.times[t], model.steps.h[t])
    quickening = rate_factor(dynamics.rhythm, QUICKENING, model.steps.times[t], model.steps.h[t])
    for level in range(len(dynamics.speeds)):
        f, chance, of_f, of_q = la.matrix_at(work.flows, 2 * level), 0.0, la.ZERO, la.ZERO
        for cell in range(level and cell_of(dynamics, level, 0), cell_of(dynamics, level + 1, 0)):
            if room.switched[cell, WEIGHT] > 0:
                _, mean, cov = la.unpack(room.switched, cell)
                of_weight, of_mean, of_cov = la.unpack(work.other, cell)
                chance, of_q = chance + of_weight, la.add(of_q, of_cov, 1.0)
                of_f = la.add(of_f, la.mul(of_cov, la.mul(f, cov)), 2.0)
                of_f = la.add_outer(of_f, of_mean, la.plus(mean, home, -1.0))
                back = la.transpose(f)
                la.pack(room.earlier, cell, of_weight, la.apply(back, of_mean), la.sandwich(back, of_cov))
        for row, factor in enumerate((1.0, slowing, quickening)):
            scores.times[batch, row, level] += chance * wanted.times[t] * factor
        if model.steps.h[t] == 0:
            scores.log_shares[batch, level] += chance
        elif abs(chance) > math.sqrt(NEGLIGIBLE):
            _score_motion(model, t, level, work.flows, of_f, of_q, wanted.motions, scores.motions[batch, level])


@helper
def _score_motion(
    model: CompiledModel,
    t: int,
    level: int,
    flows: np.ndarray,
    of_f: Matrix,
    of_q: Matrix,
    is_wanted: np.ndarray,
    out: np.ndarray,
) -> None:
    _, hold = home_in(model.dynamics, model.steps, t)
    m = motion_at(model.dynamics, level, 1.0)
    for k in range(len(out)):
        nudge = NUDGE * (1 / m[TAU] if k == OMEGA else m[k])
        if is_wanted[k] and nudge:
            e = (k == 0) * nudge, (k == 1) * nudge, (k == 2) * nudge, (k == 3) * nudge, (k == 4) * nudge
            nudged = m[0] + e[0], m[1] + e[1], m[2] + e[2], m[3] + e[3], hold * (m[4] + e[4])
            f, q = unit_flow(nudged, model.steps.h[t], model.steps.stretch[t])
            by_f = inner(of_f, la.add(f, la.matrix_at(flows, 2 * level), -1.0))
            out[k] += (by_f + inner(of_q, la.add(q, la.matrix_at(flows, 2 * level + 1), -1.0))) / nudge
