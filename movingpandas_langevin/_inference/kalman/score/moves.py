"""The backward pass through the linear flow, which scores the motion of each level."""

import math

import numpy as np

from ...._jit import helper, scalar
from ...._model import algebra as la
from ...._model.compiled import CompiledModel
from ...._model.dynamics.linear import OMEGA, TAU
from ...._model.dynamics.rhythm import QUICKENING, SLOWING, rate_factor
from ...._model.dynamics.state import home_in, motion_at
from ..cells import WEIGHT, Gaussians
from ..flows import Flows, unit_flow
from ..record import Workspace
from .slopes import NUDGE, Room, Scores, Wanted, inner


@helper
def through_move(
    model: CompiledModel,
    t: int,
    slot: int,
    switched: Gaussians,
    wanted: Wanted,
    work: Workspace,
    room: Room,
    scores: Scores,
) -> None:
    """Write the slopes of the switched Gaussians, and score each level's motion."""
    dynamics, batch = model.dynamics, wanted.batches[t]
    _through_flows(model, t, switched, work.flows.f[slot], room)
    slowing = rate_factor(dynamics.rhythm, SLOWING, model.steps.times[t], model.steps.h[t])
    quickening = rate_factor(dynamics.rhythm, QUICKENING, model.steps.times[t], model.steps.h[t])
    for level in range(len(dynamics.speeds)):
        chance = room.levels[level]
        if chance == 0:
            continue
        for row, factor in enumerate((1.0, slowing, quickening)):
            scores.times[batch, row, level] += chance * wanted.times[t] * factor
        if model.steps.h[t] == 0:
            scores.log_shares[batch, level] += chance
        elif abs(chance) > math.sqrt(work.negligible):
            _score_motion(model, t, slot, level, work.flows, room, wanted.motions, scores.motions[batch, level])


@scalar
def _through_flows(model: CompiledModel, t: int, switched: Gaussians, flows: np.ndarray, room: Room) -> None:
    (home, _), first = home_in(model.dynamics, model.steps, t), switched.starts[t]
    for level in range(len(room.levels)):
        room.levels[level] = 0.0
    for row in range(switched.starts[t + 1] - first):
        if room.moved[row, WEIGHT] == 0:
            la.pack(room.switched, row, 0.0, la.ORIGIN, la.ZERO)
            continue
        (_, mean, cov), level = la.unpack(switched.packed, first + row), switched.levels[first + row]
        (of_weight, of_mean, of_cov), f = la.unpack(room.moved, row), la.matrix_at(flows, level)
        of_f, of_q = la.ZERO, of_cov
        if room.levels[level]:
            of_f, of_q = la.matrix_at(room.flows[level], 0), la.add(la.matrix_at(room.flows[level], 1), of_cov, 1.0)
        of_f = la.add_outer(la.add(of_f, la.mul(of_cov, la.mul(f, cov)), 2.0), of_mean, la.plus(mean, home, -1.0))
        la.put_matrix(room.flows[level], 0, of_f)
        la.put_matrix(room.flows[level], 1, of_q)
        room.levels[level] += of_weight
        back = la.transpose(f)
        la.pack(room.switched, row, of_weight, la.apply(back, of_mean), la.sandwich(back, of_cov))


@helper
def _score_motion(
    model: CompiledModel,
    t: int,
    slot: int,
    level: int,
    flows: Flows,
    room: Room,
    is_wanted: np.ndarray,
    out: np.ndarray,
) -> None:
    _, hold = home_in(model.dynamics, model.steps, t)
    m, of_flow = motion_at(model.dynamics, level, 1.0), room.flows[level]
    for k in range(len(out)):
        nudge = NUDGE * (1 / m[TAU] if k == OMEGA else m[k])
        if is_wanted[k] and nudge:
            e = (k == 0) * nudge, (k == 1) * nudge, (k == 2) * nudge, (k == 3) * nudge, (k == 4) * nudge
            nudged = m[0] + e[0], m[1] + e[1], m[2] + e[2], m[3] + e[3], hold * (m[4] + e[4])
            f, q = unit_flow(nudged, flows.steps[slot, 0], model.steps.stretch[t])
            by_f = inner(la.matrix_at(of_flow, 0), la.add(f, la.matrix_at(flows.f[slot], level), -1.0))
            by_q = inner(la.matrix_at(of_flow, 1), la.add(q, la.matrix_at(flows.q[slot], level), -1.0))
            out[k] += (by_f + by_q) / nudge
