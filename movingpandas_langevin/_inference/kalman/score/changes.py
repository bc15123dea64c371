"""The backward pass through the changes of level, which scores their rates, the rhythm and the sites."""

import math

import numpy as np

from ...._jit import helper, scalar, summing
from ...._model import algebra as la
from ...._model.algebra import Matrix, Vector
from ...._model.compiled import CompiledModel, fix_at
from ...._model.dynamics.homing import homing_chance, homing_hazard, reach2
from ...._model.dynamics.linear import NU, TAU, displacement_variance
from ...._model.dynamics.rhythm import QUICKENING, SLOWING, score_rate_factor
from ...._model.dynamics.state import Chain, Dynamics, motion_at
from ...._model.dynamics.switches import rate_factors, step_chances, switching_time, tilt
from ...._model.exponentials import exp
from ...._model.steps import Steps
from ..cells import VANISHING, WEIGHT, level_of, next_cell
from ..settling import about, write_settling
from ..switching import (
    Workspace,
    renewed,
)
from .slopes import NUDGE, Room, Scores, Slopes, solved, summed, through_merger, with_position


@helper
def through_switch(model: CompiledModel, t: int, batch: int, work: Workspace, room: Room, scores: Scores) -> None:
    """Write the slopes of the filtered Gaussians of the step before, and score the changes of level."""
    dynamics, steps = model.dynamics, model.steps
    levels, kept, follows_fix = len(dynamics.speeds), dynamics.kept, fix_at(model, t - 1) >= 0
    homing = homing_chance(dynamics, steps, t)
    step_chances(dynamics, steps, t, work.chances)
    for entry in range(levels * levels):
        room.chances[entry // levels, entry % levels] = 0.0
    for source in range(len(room.filtered)):
        if room.filtered[source, WEIGHT] == 0:
            continue
        weight, mean, cov = la.unpack(room.filtered, source)
        before, (new_mean, new_cov) = level_of(dynamics, source), renewed(mean, cov, kept)
        held = changed = 0.0, la.ORIGIN, la.ZERO
        unsettled = 1 - write_settling(model, t, homing, before, mean, cov, work.by_site) if homing else 1.0
        for level in range(levels):
            own, cell = (
                weight * unsettled * work.chances[before, level],
                next_cell(dynamics, source, level, follows_fix),
            )
            if own > VANISHING and room.switched[cell, WEIGHT] > 0:
                part = (own, mean, cov) if level == before else (own, new_mean, new_cov)
                slopes = through_merger(part, room.switched, room.earlier, cell)
                room.chances[before, level] += slopes[0]
                held, changed = (slopes, changed) if level == before else (held, summed(changed, slopes))
        of_weight, of_mean, of_cov = changed
        scores.kept[batch] += _score_kept(mean, cov, kept, of_mean, of_cov)
        of_weight, of_mean, of_cov = summed(
            held, (of_weight, la.rescale(of_mean, 1.0, kept), la.rescale_cov(of_cov, 1.0, kept))
        )
        if unsettled < 1:
            slopes = _through_settling(model, t, source, of_weight / unsettled, work.by_site, room, scores, batch)
            of_weight, of_mean, of_cov = summed((of_weight, of_mean, of_cov), slopes)
        la.pack(room.later, source, of_weight, of_mean, of_cov)
    _through_tilt(dynamics, steps, t, work.chances, room.chances, scores.rhythm[batch])
    _score_rates(dynamics.chain, switching_time(steps, t), room.chances, room.product, scores.rates[batch])


@helper
def _through_settling(
    model: CompiledModel,
    t: int,
    source: int,
    of_unsettled: float,
    chances: np.ndarray,
    room: Room,
    scores: Scores,
    batch: int,
) -> Slopes:
    """The slopes of a filtered Gaussian by way of its chances of settling, which the rest of its weight lacks."""
    dynamics, sites, h = model.dynamics, model.dynamics.sites, model.steps.h[t]
    (weight, mean, cov), level = la.unpack(room.filtered, source), level_of(dynamics, source)
    blur, slopes, of_log_chance, of_blur = reach2(dynamics, level, h), (0.0, la.ORIGIN, la.ZERO), 0.0, 0.0
    for k in range(len(chances)):
        x, y, of_weight = sites.places[k, 0], sites.places[k, 1], 0.0
        if weight * chances[k] > VANISHING and room.switched[k, WEIGHT] > 0:
            at_site, its_cov = about(x, y, sites.variance)
            of_weight, _, of_cov = through_merger(
                (weight * chances[k], at_site, its_cov), room.switched, room.earlier, k
            )
            scores.sites[batch, 0] += of_cov[0][0] + of_cov[1][1]
        own = of_weight - of_unsettled * chances[k]
        u, v, (xx, xy, yy), _, _ = solved(x - mean[0], y - mean[1], cov[0][0] + blur, cov[0][1], cov[1][1] + blur)
        of_position_cov = own * (u * u - xx) / 2, own * (u * v - xy) / 2, own * (v * v - yy) / 2
        slopes = with_position(summed(slopes, (of_weight, la.ORIGIN, la.ZERO)), own * u, own * v, of_position_cov)
        of_log_chance, of_blur = of_log_chance + own, of_blur + own / blur + of_position_cov[0] + of_position_cov[2]
    tau, nu, _, _, _ = motion_at(dynamics, level, 0.0)
    covered, longer = blur - sites.variance, displacement_variance(tau * (1 + NUDGE), nu, max(h, sites.approach))
    scores.motions[batch, level, TAU] += of_blur * (longer - covered) / (NUDGE * tau)
    scores.motions[batch, level, NU] += of_blur * 2 * covered / nu
    scores.sites[batch, 0] += of_blur
    hazard = homing_hazard(dynamics, model.steps, t)
    of_log_rate = of_log_chance * hazard / math.expm1(min(hazard, 700.0))
    scores.sites[batch, 1] += of_log_rate / sites.rate
    score_rate_factor(dynamics.rhythm, SLOWING, model.steps.times[t] - h / 2, h, of_log_rate, scores.rhythm[batch])
    return slopes


@scalar
def _score_kept(mean: Vector, cov: Matrix, kept: float, of_mean: Vector, of_cov: Matrix) -> float:
    score = of_mean[2] * mean[2] + of_mean[3] * mean[3] - 2 * kept * (of_cov[2][2] + of_cov[3][3])
    return score + 2 * (
        la.dot(of_cov[2], la.rescale(cov[2], 1.0, kept)) + la.dot(of_cov[3], la.rescale(cov[3], 1.0, kept))
    )


@helper
def _through_tilt(
    dynamics: Dynamics, steps: Steps, t: int, chances: np.ndarray, slopes: np.ndarray, of_rhythm: np.ndarray
) -> None:
    """Turn the slopes in the logs of a step's chances into those in the chain's own chances, and score the rhythm."""
    levels, factors, of_slowing, of_quickening = len(chances), rate_factors(dynamics, steps, t), 0.0, 0.0
    for before in range(levels):
        of_row = inverse_total = 0.0
        for after in range(levels):
            of_row += slopes[before, after]
            inverse_total += chances[before, after] / (tilt(dynamics, factors, before, after) or 1.0)
        for after in range(levels):
            of_log = slopes[before, after] - of_row * chances[before, after]
            of_slowing, of_quickening = (
                of_slowing + of_log * (after < before),
                of_quickening + of_log * (after > before),
            )
            of_chance = slopes[before, after] / (chances[before, after] or 1.0) - of_row
            slopes[before, after] = of_chance * tilt(dynamics, factors, before, after) * inverse_total
    time, span = steps.times[t - 1], switching_time(steps, t)
    score_rate_factor(dynamics.rhythm, SLOWING, time, span, of_slowing, of_rhythm)
    score_rate_factor(dynamics.rhythm, QUICKENING, time, span, of_quickening, of_rhythm)


@helper
def _score_rates(chain: Chain, time: float, of_chances: np.ndarray, room: np.ndarray, out: np.ndarray) -> None:
    """Through the matrix exponential, as in Jennrich and Bright (1976, Technometrics 18). The last row of `room` is for
    the exponentials of the eigenvalues."""
    levels = len(out)
    for i in range(levels):
        room[levels, i] = exp(chain.eigenvalues[i] * time)
        for b in range(levels):
            room[i, b] = _row_product(of_chances[i], chain.right[b])
    for a in range(levels):
        for b in range(levels):
            apart = chain.eigenvalues[a] - chain.eigenvalues[b]
            slope = (room[levels, a] - room[levels, b]) / apart if abs(apart * time) > NUDGE else time * room[levels, a]
            out[a, b] += slope * _row_product(chain.left[:, a], room[:, b])


@summing
def _row_product(one: np.ndarray, other: np.ndarray) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total
