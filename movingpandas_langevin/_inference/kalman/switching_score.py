"""The score of the switching filter's likelihood, by one pass backwards through its record.

The pass carries, for each Gaussian, the *slopes* of the log likelihood in its log weight, its mean and its covariance.
The first is the Gaussian's posterior probability. With one level and Gaussian errors the other two are the r and
(r r' - N) / 2 of the disturbance smoother, and the score is that of Koopman and Shephard (1992, Biometrika 79). Here
the chain rule takes them back through each update, move, merger and change of level, in that order.

So the cost does not grow with the number of levels' parameters. Scores are summed within B batches of steps.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import helper, kernel, scalar, summing
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector
from ..._model.compiled import CompiledModel, fix_at
from ..._model.dynamics.homing import SETTLED, homing_chance, homing_hazard, reach2
from ..._model.dynamics.linear import NU, OMEGA, TAU, displacement_variance
from ..._model.dynamics.state import Chain, Dynamics, motion_at
from ..._model.dynamics.switches import rate_factors, step_chances, switching_time, tilt
from ..._model.dynamics.rhythm import QUICKENING, SLOWING, wave
from ..._model.steps import Steps
from ..._model.errors.noise import Noise
from ..._model.exponentials import exp
from .cells import GROSS, HELD, VANISHING, WEIGHT, cell_of, clear, level_of, next_cell, of_position
from .masreliez import updated
from .scale_mixtures import LOG_WEIGHT, XX, XY, YY, Cov, gross_density, gross_df, residual_of, sound_update, write_nodes
from .settling import about, write_settling
from .switching import (
    NEGLIGIBLE,
    UNDERFLOW,
    Drifts,
    Gaussians,
    Record,
    Workspace,
    moved,
    renewed,
    unit_flow,
    write_flow,
    write_mixture,
)

NUDGE = 1e-6  # the relative change of a level's motion, by which F and Q are differenced

Slopes = tuple[float, Vector, Matrix]  # and a weighted Gaussian has the same form


class Scores(NamedTuple):
    """Slopes of the log likelihood."""

    motions: np.ndarray  # (B, K, 5) in each number of each level's `Motion`
    rates: np.ndarray  # (B, K, K) in the generator, in the basis of its eigenvectors
    log_shares: np.ndarray  # (B, K) in the log of the first level's law
    kept: np.ndarray  # (B,)
    sites: np.ndarray  # (B, 2) in their variance and their rate
    rhythm: np.ndarray  # (B, 2, 2 H)
    errors: np.ndarray  # (B, q) what the log likelihood gains under each of q nearby laws of the errors
    times: np.ndarray  # (B, K) no score, but the posterior mean of the time at each level


class Wanted(NamedTuple):
    batches: np.ndarray  # (T,) of each step
    motions: np.ndarray  # (5,) whether each number of a `Motion` is
    errors: Noise  # q nearby laws of the n fixes' errors, one after the other
    times: np.ndarray  # (T,) that each step counts for


class _Room(NamedTuple):
    later: np.ndarray  # (cells, PACKED) the slopes of a step's filtered Gaussians
    earlier: np.ndarray  # and of its switched ones
    filtered: np.ndarray  # (cells, PACKED) the former themselves
    switched: np.ndarray  # and the latter
    chances: np.ndarray  # (K, K) in the transition matrix
    product: np.ndarray  # (K + 1, K)
    nodes: np.ndarray  # in the log weight and the covariance of each node of a fix's error
    nearby: np.ndarray  # the nodes of a nearby law


def switching_scores(model: CompiledModel, drifts: Drifts, record: Record, wanted: Wanted) -> Scores:
    work, levels, batches = Workspace.of(model), len(model.dynamics.speeds), wanted.batches[-1] + 1
    shapes = (levels, 5), (levels, levels), (levels,), (), (2,), model.dynamics.rhythm.shape, (len(wanted.errors.weight) // len(model.y),), (levels,)
    scores = Scores(*(np.zeros((batches, *shape)) for shape in shapes))
    like = *[work.law] * 4, work.chances, np.empty((levels + 1, levels)), *[work.mixture.nodes] * 2
    _score(model, drifts, record, wanted, work, _Room(*map(np.zeros_like, like)), scores)
    return scores


@kernel
def _score(
    model: CompiledModel, drifts: Drifts, record: Record, wanted: Wanted, work: Workspace, room: _Room, scores: Scores
) -> None:
    last = len(model.steps.h) - 1
    _spread(record.filtered, last, room.filtered)
    for cell in range(len(room.later)):
        room.later[cell, WEIGHT] = room.filtered[cell, WEIGHT]
    for t in range(last, -1, -1):
        _spread(record.switched, t, room.switched)
        _move_again(model, drifts, t, room.switched, work)
        _through_fix(model, t, record, wanted, work, room, scores)
        _through_move(model, t, wanted, work, room, scores)
        if t > 0 and wanted.batches[t] != wanted.batches[t - 1]:
            _hand_over(model.dynamics, wanted.batches[t - 1], wanted.batches[t], room, scores)
        if t > 0:
            _spread(record.filtered, t - 1, room.filtered)
            _through_switch(model, t, wanted.batches[t], work, room, scores)
    settled = cell_of(model.dynamics, SETTLED, HELD)
    if len(model.dynamics.sites.places) and room.switched[settled, WEIGHT] > 0:
        _, _, of_cov = la.unpack(room.earlier, settled)
        scores.sites[wanted.batches[0], 0] += of_cov[0][0] + of_cov[1][1]


@helper
def _hand_over(dynamics: Dynamics, earlier: int, later: int, room: _Room, scores: Scores) -> None:
    """Share the score of each speed between two batches as if the velocity between them were held in metres a second.

    The filter holds it in its level's units, so a batch would be credited with the speed of a velocity that it only
    inherited. The sum is the same, but the batches' scores would scatter, and so overstate the information.
    """
    for cell in range(len(room.switched)):
        if room.switched[cell, WEIGHT] > 0:
            _, mean, cov = la.unpack(room.switched, cell)
            _, of_mean, of_cov = la.unpack(room.earlier, cell)
            by_cov = la.dot(of_cov[2], cov[2]) + la.dot(of_cov[3], cov[3])
            level = level_of(dynamics, cell)
            inherited = (of_mean[2] * mean[2] + of_mean[3] * mean[3] + 2 * by_cov) / dynamics.motions[level, NU]
            scores.motions[later, level, NU] -= inherited
            scores.motions[earlier, level, NU] += inherited


@helper
def _spread(gaussians: Gaussians, t: int, law: np.ndarray) -> None:
    """Put a step's Gaussians into their cells."""
    clear(law)
    for k in range(gaussians.starts[t], gaussians.starts[t + 1]):
        weight, mean, cov = la.unpack(gaussians.packed, k)
        la.pack(law, gaussians.cells[k], weight, mean, cov)


@helper
def _move_again(model: CompiledModel, drifts: Drifts, t: int, switched: np.ndarray, work: Workspace) -> None:
    flowed = -1
    clear(work.law)
    for cell in range(len(switched)):
        if switched[cell, WEIGHT] > 0:
            level = level_of(model.dynamics, cell)
            if level != flowed:
                write_flow(model, t, level, work.flows)
                flowed = level
            weight, mean, cov = la.unpack(switched, cell)
            mean, cov = moved(model, drifts, t, level, work.flows, mean, cov)
            la.pack(work.law, cell, weight, mean, cov)


@scalar
def _inner(a: Matrix, b: Matrix) -> float:
    return la.dot(a[0], b[0]) + la.dot(a[1], b[1]) + la.dot(a[2], b[2]) + la.dot(a[3], b[3])


@scalar
def _sum(one: Slopes, other: Slopes) -> Slopes:
    return one[0] + other[0], la.plus(one[1], other[1], 1.0), la.add(one[2], other[2], 1.0)


@scalar
def _through_merger(part: Slopes, wholes: np.ndarray, slopes: np.ndarray, cell: int) -> Slopes:
    """The slopes of one of the Gaussians that were merged into a cell."""
    weight, mean, cov = part
    whole_weight, whole_mean, whole_cov = la.unpack(wholes, cell)
    of_weight, of_mean, of_cov = la.unpack(slopes, cell)
    share, apart = weight / whole_weight, la.plus(mean, whole_mean, -1.0)
    pull = la.apply(of_cov, apart)
    gain = la.dot(la.plus(of_mean, pull, 1.0), apart) + _inner(of_cov, la.add(cov, whole_cov, -1.0))
    of_mean = la.plus(la.ORIGIN, la.plus(of_mean, pull, 2.0), share)
    return share * (of_weight + gain), of_mean, la.add(la.ZERO, of_cov, share)


@helper
def _through_fix(
    model: CompiledModel, t: int, record: Record, wanted: Wanted, work: Workspace, room: _Room, scores: Scores
) -> None:
    """Write to `work.other` the slopes of the moved Gaussians, and score the fix's error."""
    row = fix_at(model, t)
    if row < 0:
        for cell in range(len(work.law)):
            if work.law[cell, WEIGHT] > 0:
                of_weight, of_mean, of_cov = la.unpack(room.later, cell)
                la.pack(work.other, cell, of_weight, of_mean, of_cov)
        return
    n, nodes = write_mixture(model, row, work.law, work.mixture), work.mixture.nodes
    for field in range(YY + 1):
        for node in range(n + 1):
            room.nodes[field, node] = 0.0
    total = math.exp(record.logliks[t] + record.shifts[t])
    for cell in range(len(work.law)):
        if work.law[cell, WEIGHT] > 0:
            weight, mean, cov = la.unpack(work.law, cell)
            first, part = cell_of(model.dynamics, level_of(model.dynamics, cell), 0), (weight / total, mean, cov)
            sound = _through_sound(model, row, part, first + HELD, nodes, n, record.shifts[t], room)
            of_weight, of_mean, of_cov = _sum(sound, _through_gross(model, row, part, first + GROSS, nodes, n, room))
            la.pack(work.other, cell, of_weight, of_mean, of_cov)
    for law in range(scores.errors.shape[1]):
        write_nodes(wanted.errors, law * len(model.y) + row, work.mixture.counts, room.nearby)
        scores.errors[wanted.batches[t], law] += _gain(room.nodes, nodes, room.nearby, n)


@scalar
def _gain(of_nodes: np.ndarray, nodes: np.ndarray, nearby: np.ndarray, n: int) -> float:
    """What the log likelihood gains, to first order, if an error's n nodes and its gross part become those `nearby`."""
    gain = 0.0
    for field in range(YY + 1):
        for node in range(n + 1):
            gain += of_nodes[field, node] * (nearby[field, node] - nodes[field, node])
    return gain


@scalar
def _with_position(slopes: Slopes, of_x: float, of_y: float, of_cov: Cov) -> Slopes:
    xx, xy, yy = of_cov
    return _sum(slopes, (0.0, (of_x, of_y, 0.0, 0.0), ((xx, xy, 0.0, 0.0), (xy, yy, 0.0, 0.0), la.ORIGIN, la.ORIGIN)))


@scalar
def _score_node(of_nodes: np.ndarray, node: int, of_weight: float, of_cov: Cov) -> None:
    of_nodes[LOG_WEIGHT, node] += of_weight
    of_nodes[XX, node] += of_cov[0]
    of_nodes[XY, node] += 2 * of_cov[1]
    of_nodes[YY, node] += of_cov[2]


@scalar
def _solved(dx: float, dy: float, xx: float, xy: float, yy: float) -> tuple[float, float, Cov, float, float]:
    """From a residual e and its covariance S: S⁻¹ e, S⁻¹, e' S⁻¹ e and 1 / det S."""
    inverse = 1 / (xx * yy - xy * xy)
    xx, xy, yy = yy * inverse, -xy * inverse, xx * inverse
    u, v = xx * dx + xy * dy, xy * dx + yy * dy
    return u, v, (xx, xy, yy), u * dx + v * dy, inverse


@helper
def _through_gross(
    model: CompiledModel, row: int, part: Slopes, cell: int, nodes: np.ndarray, n: int, room: _Room
) -> Slopes:
    """The slopes of a moved Gaussian by way of a gross fix, which changed only its weight."""
    weight, mean, cov = part
    if room.filtered[cell, WEIGHT] == 0:
        return 0.0, la.ORIGIN, la.ZERO
    df, ex, ey = gross_df(model.noise, row), model.y[row, 0] - mean[0], model.y[row, 1] - mean[1]
    weight *= gross_density(nodes, n, ex, ey, of_position(cov), df)
    slopes = _through_merger((weight, mean, cov), room.filtered, room.later, cell)
    dx, dy, xx, xy, yy = residual_of(nodes, n, ex, ey, of_position(cov))
    u, v, (xx, xy, yy), distance2, _ = _solved(dx, dy, xx, xy, yy)
    pull, half = (df + 2) / (df + distance2), slopes[0] / 2
    of_cov = half * (pull * u * u - xx), half * (pull * u * v - xy), half * (pull * v * v - yy)
    _score_node(room.nodes, n, slopes[0], of_cov)
    return _with_position(slopes, slopes[0] * pull * u, slopes[0] * pull * v, of_cov)


@helper
def _through_sound(
    model: CompiledModel, row: int, part: Slopes, cell: int, nodes: np.ndarray, n: int, shift: float, room: _Room
) -> Slopes:
    """The slopes of a moved Gaussian by way of a sound fix: of m + P g and P + P H P, with g and H from the nodes."""
    weight, mean, cov = part
    if room.filtered[cell, WEIGHT] == 0:
        return 0.0, la.ORIGIN, la.ZERO
    ex, ey = model.y[row, 0] - mean[0], model.y[row, 1] - mean[1]
    density, gx, gy, xx, xy, yy = sound_update(nodes, n, ex, ey, of_position(cov), shift)
    if not weight * density > UNDERFLOW:
        return 0.0, la.ORIGIN, la.ZERO
    new_mean, new_cov = updated(mean, cov, gx, gy, xx, xy, yy)
    slopes = _through_merger((weight * density, new_mean, new_cov), room.filtered, room.later, cell)
    of_weight, of_mean, of_cov = slopes

    by_x, by_y = la.apply(of_cov, cov[0]), la.apply(of_cov, cov[1])
    of_h = hxx, hxy, hyy = la.dot(cov[0], by_x), la.dot(cov[0], by_y), la.dot(cov[1], by_y)
    of_g = la.dot(of_mean, cov[0]) - 2 * (hxx * gx + hxy * gy), la.dot(of_mean, cov[1]) - 2 * (hxy * gx + hyy * gy)
    usual = of_g[0] * gx + of_g[1] * gy + hxx * (xx + gx * gx) + 2 * hxy * (xy + gx * gy) + hyy * (yy + gy * gy)
    log_factor = shift - np.log(2 * math.pi * density)
    of_x, of_y, of_position_cov = _through_nodes(
        nodes, n, (ex, ey), of_position(cov), log_factor, (of_weight - usual, of_g, of_h), room.nodes
    )

    x_row = la.plus(la.plus(la.plus(la.ORIGIN, of_mean, gx / 2), by_x, xx), by_y, xy)
    y_row = la.plus(la.plus(la.plus(la.ORIGIN, of_mean, gy / 2), by_x, xy), by_y, yy)
    rows = x_row, y_row, la.ORIGIN, la.ORIGIN
    slopes = _sum(slopes, (0.0, la.ORIGIN, la.add(rows, la.transpose(rows), 1.0)))
    return _with_position(slopes, of_x, of_y, of_position_cov)


@summing
def _through_nodes(
    nodes: np.ndarray,
    n: int,
    residual: tuple[float, float],
    cov: Cov,
    log_factor: float,
    slopes: tuple[float, tuple[float, float], Cov],
    of_nodes: np.ndarray,
) -> tuple[float, float, Cov]:
    """From the slopes in the nodes' mass, and in their means of u = S⁻¹ e and of u u' - S⁻¹, to those in the mean and
    the covariance of the position."""
    of_mass, (of_u, of_v), (hxx, hxy, hyy) = slopes
    of_x = of_y = of_xx = of_xy = of_yy = 0.0
    for node in range(np.uint64(n)):
        dx, dy, xx, xy, yy = residual_of(nodes, node, residual[0], residual[1], cov)
        u, v, (xx, xy, yy), distance2, inverse = _solved(dx, dy, xx, xy, yy)
        share = math.sqrt(inverse) * exp(nodes[LOG_WEIGHT, node] + log_factor - distance2 / 2)
        hu, hv = hxx * u + hxy * v, hxy * u + hyy * v
        of_weight = share * (of_mass + (of_u + hu) * u + (of_v + hv) * v - hxx * xx - 2 * hxy * xy - hyy * yy)
        pull_u, pull_v = share * (of_u + 2 * hu), share * (of_v + 2 * hv)
        zx, zy = xx * pull_u + xy * pull_v, xy * pull_u + yy * pull_v
        a, b, c, d = xx * hxx + xy * hxy, xx * hxy + xy * hyy, xy * hxx + yy * hxy, xy * hxy + yy * hyy
        own_xx = of_weight * (u * u - xx) / 2 - zx * u + share * (a * xx + b * xy)
        own_xy = of_weight * (u * v - xy) / 2 - (zx * v + zy * u) / 2 + share * (a * xy + b * yy)
        own_yy = of_weight * (v * v - yy) / 2 - zy * v + share * (c * xy + d * yy)
        _score_node(of_nodes, node, of_weight, (own_xx, own_xy, own_yy))
        of_x, of_y = of_x + of_weight * u - zx, of_y + of_weight * v - zy
        of_xx, of_xy, of_yy = of_xx + own_xx, of_xy + own_xy, of_yy + own_yy
    return of_x, of_y, (of_xx, of_xy, of_yy)


@helper
def _through_move(model: CompiledModel, t: int, wanted: Wanted, work: Workspace, room: _Room, scores: Scores) -> None:
    """Write the slopes of the switched Gaussians, and score each level's motion."""
    dynamics, batch = model.dynamics, wanted.batches[t]
    for level in range(len(dynamics.speeds)):
        f, chance, of_f, of_q = la.matrix_at(work.flows, 2 * level), 0.0, la.ZERO, la.ZERO
        for cell in range(level and cell_of(dynamics, level, 0), cell_of(dynamics, level + 1, 0)):
            if room.switched[cell, WEIGHT] > 0:
                _, mean, cov = la.unpack(room.switched, cell)
                of_weight, of_mean, of_cov = la.unpack(work.other, cell)
                chance, of_q = chance + of_weight, la.add(of_q, of_cov, 1.0)
                of_f = la.add(of_f, la.mul(of_cov, la.mul(f, cov)), 2.0)
                of_f = la.add_outer(of_f, of_mean, la.plus(mean, dynamics.home, -1.0))
                back = la.transpose(f)
                la.pack(room.earlier, cell, of_weight, la.apply(back, of_mean), la.sandwich(back, of_cov))
        scores.times[batch, level] += chance * wanted.times[t]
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
    m = motion_at(model.dynamics, level)
    for k in range(len(out)):
        nudge = NUDGE * (1 / m[TAU] if k == OMEGA else m[k])
        if is_wanted[k] and nudge:
            e = (k == 0) * nudge, (k == 1) * nudge, (k == 2) * nudge, (k == 3) * nudge, (k == 4) * nudge
            nudged = m[0] + e[0], m[1] + e[1], m[2] + e[2], m[3] + e[3], m[4] + e[4]
            f, q = unit_flow(nudged, model.steps.h[t], model.steps.stretch[t])
            by_f = _inner(of_f, la.add(f, la.matrix_at(flows, 2 * level), -1.0))
            out[k] += (by_f + _inner(of_q, la.add(q, la.matrix_at(flows, 2 * level + 1), -1.0))) / nudge


@helper
def _through_switch(model: CompiledModel, t: int, batch: int, work: Workspace, room: _Room, scores: Scores) -> None:
    """Write the slopes of the filtered Gaussians of the step before, and score the changes of level."""
    dynamics, steps, _, _ = model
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
                slopes = _through_merger(part, room.switched, room.earlier, cell)
                room.chances[before, level] += slopes[0]
                held, changed = (slopes, changed) if level == before else (held, _sum(changed, slopes))
        of_weight, of_mean, of_cov = changed
        scores.kept[batch] += _score_kept(mean, cov, kept, of_mean, of_cov)
        of_weight, of_mean, of_cov = _sum(
            held, (of_weight, la.rescale(of_mean, 1.0, kept), la.rescale_cov(of_cov, 1.0, kept))
        )
        if unsettled < 1:
            slopes = _through_settling(model, t, source, of_weight / unsettled, work.by_site, room, scores, batch)
            of_weight, of_mean, of_cov = _sum((of_weight, of_mean, of_cov), slopes)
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
    room: _Room,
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
            of_weight, _, of_cov = _through_merger(
                (weight * chances[k], at_site, its_cov), room.switched, room.earlier, k
            )
            scores.sites[batch, 0] += of_cov[0][0] + of_cov[1][1]
        own = of_weight - of_unsettled * chances[k]
        u, v, (xx, xy, yy), _, _ = _solved(x - mean[0], y - mean[1], cov[0][0] + blur, cov[0][1], cov[1][1] + blur)
        of_position_cov = own * (u * u - xx) / 2, own * (u * v - xy) / 2, own * (v * v - yy) / 2
        slopes = _with_position(_sum(slopes, (of_weight, la.ORIGIN, la.ZERO)), own * u, own * v, of_position_cov)
        of_log_chance, of_blur = of_log_chance + own, of_blur + own / blur + of_position_cov[0] + of_position_cov[2]
    tau, nu, _, _, _ = motion_at(dynamics, level)
    covered, longer = blur - sites.variance, displacement_variance(tau * (1 + NUDGE), nu, max(h, sites.approach))
    scores.motions[batch, level, TAU] += of_blur * (longer - covered) / (NUDGE * tau)
    scores.motions[batch, level, NU] += of_blur * 2 * covered / nu
    scores.sites[batch, 0] += of_blur
    hazard = homing_hazard(dynamics, model.steps, t)
    of_log_rate = of_log_chance * hazard / math.expm1(min(hazard, 700.0))
    scores.sites[batch, 1] += of_log_rate / sites.rate
    for k in range(dynamics.rhythm.shape[1]):
        scores.rhythm[batch, SLOWING, k] += of_log_rate * wave(k, model.steps.times[t] - h / 2, h)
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
            of_slowing, of_quickening = of_slowing + of_log * (after < before), of_quickening + of_log * (after > before)
            of_chance = slopes[before, after] / (chances[before, after] or 1.0) - of_row
            slopes[before, after] = of_chance * tilt(dynamics, factors, before, after) * inverse_total
    for k in range(of_rhythm.shape[1]):
        term = wave(k, steps.times[t - 1], switching_time(steps, t))
        of_rhythm[SLOWING, k] += of_slowing * term
        of_rhythm[QUICKENING, k] += of_quickening * term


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
