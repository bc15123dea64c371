"""The backward pass through the changes of level, which scores their rates, the rhythm and the sites."""

import numpy as np

from ...._jit import helper, scalar, summing
from ...._model import algebra as la
from ...._model.algebra import Matrix, Vector
from ...._model.compiled import CompiledModel
from ...._model.dynamics.homing import homing_chance, homing_hazard
from ...._model.dynamics.linear import NU, TAU, displacement_variance
from ...._model.dynamics.rhythm import QUICKENING, SLOWING, score_rate_factor
from ...._model.dynamics.state import Chain, Dynamics, motion_at
from ...._model.dynamics.switches import rate_factors, step_chances, switching_time, tilt
from ...._model.exponentials import exp
from ...._model.steps import Steps
from ..cells import WEIGHT, Gaussians
from ..record import Record, Workspace
from ..settling import about, write_settling
from ..switching import renewed
from .slopes import NUDGE, Room, Scores, Slopes, add_slopes, clear, solved, summed, through_merger, with_position


@helper
def through_switch(
    model: CompiledModel, t: int, slot: int, batch: int, record: Record, work: Workspace, room: Room, scores: Scores
) -> None:
    """Write the slopes of the filtered Gaussians of the step before, and score the changes of level."""
    dynamics, steps, filtered, links = model.dynamics, model.steps, record.filtered, record.changes
    first, homing, k = filtered.starts[t - 1], homing_chance(dynamics, steps, t), links.starts[t]
    clear(room.filtered, filtered.starts[t] - first)
    clear(room.chances, len(room.chances))
    for source in range(first, filtered.starts[t]):
        for site in range(len(room.sites)):
            room.sites[site] = 0.0
        is_likely = False
        while k < links.starts[t + 1] and links.sources[k] == source:
            if room.switched[links.targets[k] - record.switched.starts[t], WEIGHT]:
                _through_link(dynamics, t, k, batch, record, room, scores)
                is_likely = True
            k += 1
        if is_likely and homing:
            blur = work.flows.reaches2[slot, filtered.levels[source]]
            _through_settling(model, t, filtered, source, homing, blur, work.by_site, room, scores, batch)
    step_chances(dynamics, steps, t, work.chances)
    _through_tilt(dynamics, steps, t, work.chances, room.chances, scores.rhythm[batch])
    _score_rates(dynamics.chain, switching_time(steps, t), room.chances, room.product, scores.rates[batch])


@scalar
def _through_link(dynamics: Dynamics, t: int, k: int, batch: int, record: Record, room: Room, scores: Scores) -> None:
    """Through one part of a filtered Gaussian, which held its level, changed it, or settled at a site."""
    filtered, switched, sites, kept = record.filtered, record.switched, dynamics.sites, dynamics.kept
    source, target = record.changes.sources[k], record.changes.targets[k]
    before, level, cell = filtered.levels[source], switched.levels[target], switched.cells[target]
    _, mean, cov = la.unpack(filtered.packed, source)
    settles = level != before and cell < len(sites.places)
    new_mean, new_cov = mean, cov
    if settles:
        new_mean, new_cov = about(sites.places[cell, 0], sites.places[cell, 1], sites.variance)
    elif level != before:
        new_mean, new_cov = renewed(mean, cov, kept)
    part = record.changes.weights[k], new_mean, new_cov
    of_weight, of_mean, of_cov = through_merger(part, switched, t, target, room.switched)
    if settles:
        room.sites[cell] = of_weight
        scores.sites[batch, 0] += of_cov[0][0] + of_cov[1][1]
        return
    if level != before:
        scores.kept[batch] += _score_kept(mean, cov, kept, of_mean, of_cov)
        of_mean, of_cov = la.rescale(of_mean, 1.0, kept), la.rescale_cov(of_cov, 1.0, kept)
    room.chances[before, level] += of_weight
    add_slopes(room.filtered, source - filtered.starts[t - 1], (of_weight, of_mean, of_cov))


@helper
def _through_settling(
    model: CompiledModel,
    t: int,
    filtered: Gaussians,
    source: int,
    homing: float,
    blur: float,
    chances: np.ndarray,
    room: Room,
    scores: Scores,
    batch: int,
) -> None:
    """Add the slopes of a filtered Gaussian by way of its chances of settling, which the rest of its weight lacks."""
    dynamics, sites, h = model.dynamics, model.dynamics.sites, model.steps.h[t]
    (_, mean, cov), level = la.unpack(filtered.packed, source), filtered.levels[source]
    settling, row = write_settling(model, t, homing, level, blur, mean, cov, chances), source - filtered.starts[t - 1]
    if settling == 0:
        return
    of_unsettled = room.filtered[row, WEIGHT] / (1 - settling)
    slopes: Slopes = 0.0, la.ORIGIN, la.ZERO
    of_log_chance = of_blur = 0.0
    for k in range(len(chances)):
        if chances[k] == 0:
            continue
        x, y, own = sites.places[k, 0], sites.places[k, 1], room.sites[k] - of_unsettled * chances[k]
        u, v, (xx, xy, yy), _, _ = solved(x - mean[0], y - mean[1], cov[0][0] + blur, cov[0][1], cov[1][1] + blur)
        of_position_cov = own * (u * u - xx) / 2, own * (u * v - xy) / 2, own * (v * v - yy) / 2
        slopes = with_position(summed(slopes, (room.sites[k], la.ORIGIN, la.ZERO)), own * u, own * v, of_position_cov)
        of_log_chance, of_blur = of_log_chance + own, of_blur + own / blur + of_position_cov[0] + of_position_cov[2]
    add_slopes(room.filtered, row, slopes)
    tau, nu, _, _, _ = motion_at(dynamics, level, 0.0)
    covered, longer = blur - sites.variance, displacement_variance(tau * (1 + NUDGE), nu, max(h, sites.approach))
    scores.motions[batch, level, TAU] += of_blur * (longer - covered) / (NUDGE * tau)
    scores.motions[batch, level, NU] += of_blur * 2 * covered / nu
    scores.sites[batch, 0] += of_blur
    hazard = homing_hazard(dynamics, model.steps, t)
    of_log_rate = of_log_chance * hazard * (1 - homing) / homing
    scores.sites[batch, 1] += of_log_rate / sites.rate
    score_rate_factor(dynamics.rhythm, SLOWING, model.steps.times[t] - h / 2, h, of_log_rate, scores.rhythm[batch])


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
        if of_row == 0:
            continue
        for after in range(levels):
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
    """Through the matrix exponential, as in Jennrich and Bright (1976, Technometrics 18). The last rows of `room` are
    for one row of a product, and for the exponentials of the eigenvalues."""
    levels = len(out)
    clear(room, levels)
    for i in range(levels):
        room[levels + 1, i] = exp(chain.eigenvalues[i] * time)
        if _row_product(of_chances, i, of_chances, i):  # else the level before was too unlikely
            for b in range(levels):
                room[levels, b] = _row_product(of_chances, i, chain.right, b)
            for a in range(levels):
                for b in range(levels):
                    room[a, b] += chain.left[i, a] * room[levels, b]
    for a in range(levels):
        for b in range(levels):
            apart, at_a, at_b = chain.eigenvalues[a] - chain.eigenvalues[b], room[levels + 1, a], room[levels + 1, b]
            out[a, b] += room[a, b] * ((at_a - at_b) / apart if abs(apart * time) > NUDGE else time * at_a)


@summing
def _row_product(one: np.ndarray, i: int, other: np.ndarray, j: int) -> float:
    total = 0.0
    for k in range(one.shape[1]):
        total += one[i, k] * other[j, k]
    return total
