"""The backward pass through the update by a fix, which also scores the errors."""

import math

import numpy as np

from ...._jit import helper, scalar, summing
from ...._model import algebra as la
from ...._model.compiled import CompiledModel, fix_at
from ...._model.exponentials import exp
from ..cells import GROSS, WEIGHT, Gaussians, cell_of, of_position
from ..masreliez import updated
from ..observing import write_mixture
from ..record import Record, Workspace
from ..scale_mixtures import LOG_WEIGHT, XX, XY, YY, Cov, gross_df, residual_of, sound_update, write_nodes
from .slopes import Room, Scores, Slopes, Wanted, add_slopes, clear, solved, summed, through_merger, with_position

SLIGHT = 10.0  # times what the filter drops: the probability below which a Gaussian passes no slopes on


@helper
def through_fix(
    model: CompiledModel, t: int, record: Record, wanted: Wanted, work: Workspace, room: Room, scores: Scores
) -> None:
    """Write the slopes of the moved Gaussians, and score the fix's error."""
    row, filtered, links, nodes = fix_at(model, t), record.filtered, record.updates, work.mixture.nodes
    clear(room.moved, work.moved.starts[1])
    if row < 0:  # each moved Gaussian is then a filtered one
        for source in range(work.moved.starts[1]):
            if abs(room.filtered[source, WEIGHT]) > SLIGHT * work.negligible:
                add_slopes(room.moved, source, la.unpack(room.filtered, source))
        return
    n = write_mixture(model, row, work.moved, work.mixture)
    for node in range(n + 1):
        room.nodes[LOG_WEIGHT, node] = room.nodes[XX, node] = room.nodes[XY, node] = room.nodes[YY, node] = 0.0
    for k in range(links.starts[t], links.starts[t + 1]):
        source, target = links.sources[k], links.targets[k]
        if abs(room.filtered[target - filtered.starts[t], WEIGHT]) > SLIGHT * work.negligible:
            _, mean, cov = la.unpack(work.moved.packed, source)
            part, residual = (links.weights[k], mean, cov), (model.y[row, 0] - mean[0], model.y[row, 1] - mean[1])
            if filtered.cells[target] == cell_of(model.dynamics, filtered.levels[target], GROSS):
                slopes = through_merger(part, filtered, t, target, room.filtered)
                slopes = _through_gross(slopes, residual, of_position(cov), gross_df(model.noise, row), nodes, n, room)
            else:
                slopes = _through_sound(part, residual, filtered, t, target, nodes, n, record.shifts[t], room)
            add_slopes(room.moved, source, slopes)
    for law in range(scores.errors.shape[1]):
        write_nodes(wanted.errors, law * len(model.y) + row, work.mixture, room.nearby)
        scores.errors[wanted.batches[t], law] += _gain(room.nodes, nodes, room.nearby, n)


@summing
def _gain(of_nodes: np.ndarray, nodes: np.ndarray, nearby: np.ndarray, n: int) -> float:
    """What the log likelihood gains, to first order, if an error's n nodes and its gross part become those `nearby`."""
    gain = 0.0
    for field in range(YY + 1):
        for node in range(n + 1):
            gain += of_nodes[field, node] * (nearby[field, node] - nodes[field, node])
    return gain


@scalar
def _score_node(of_nodes: np.ndarray, node: int, of_weight: float, of_cov: Cov) -> None:
    of_nodes[LOG_WEIGHT, node] += of_weight
    of_nodes[XX, node] += of_cov[0]
    of_nodes[XY, node] += 2 * of_cov[1]
    of_nodes[YY, node] += of_cov[2]


@scalar
def _through_gross(
    slopes: Slopes, residual: tuple[float, float], cov: Cov, df: float, nodes: np.ndarray, n: int, room: Room
) -> Slopes:
    """The slopes of a moved Gaussian by way of a gross fix, which changed only its weight."""
    dx, dy, xx, xy, yy = residual_of(nodes, n, residual[0], residual[1], cov)
    u, v, (xx, xy, yy), distance2, _ = solved(dx, dy, xx, xy, yy)
    pull, half = (df + 2) / (df + distance2), slopes[0] / 2
    of_cov = half * (pull * u * u - xx), half * (pull * u * v - xy), half * (pull * v * v - yy)
    _score_node(room.nodes, n, slopes[0], of_cov)
    return with_position(slopes, slopes[0] * pull * u, slopes[0] * pull * v, of_cov)


@scalar
def _through_sound(
    part: Slopes,
    residual: tuple[float, float],
    filtered: Gaussians,
    t: int,
    target: int,
    nodes: np.ndarray,
    n: int,
    shift: float,
    room: Room,
) -> Slopes:
    """The slopes of a moved Gaussian by way of a sound fix: of m + P g and P + P H P, with g and H from the nodes."""
    weight, mean, cov = part
    density, gx, gy, xx, xy, yy = sound_update(nodes, n, residual[0], residual[1], of_position(cov), shift)
    new_mean, new_cov = updated(mean, cov, gx, gy, xx, xy, yy)
    slopes = through_merger((weight, new_mean, new_cov), filtered, t, target, room.filtered)
    of_weight, of_mean, of_cov = slopes

    by_x, by_y = la.apply(of_cov, cov[0]), la.apply(of_cov, cov[1])
    of_h = hxx, hxy, hyy = la.dot(cov[0], by_x), la.dot(cov[0], by_y), la.dot(cov[1], by_y)
    of_g = la.dot(of_mean, cov[0]) - 2 * (hxx * gx + hxy * gy), la.dot(of_mean, cov[1]) - 2 * (hxy * gx + hyy * gy)
    usual = of_g[0] * gx + of_g[1] * gy + hxx * (xx + gx * gx) + 2 * hxy * (xy + gx * gy) + hyy * (yy + gy * gy)
    log_factor = shift - np.log(2 * math.pi * density)
    of_x, of_y, of_position_cov = _through_nodes(
        nodes, n, residual, of_position(cov), log_factor, (of_weight - usual, of_g, of_h), room.nodes
    )

    x_row = la.plus(la.plus(la.plus(la.ORIGIN, of_mean, gx / 2), by_x, xx), by_y, xy)
    y_row = la.plus(la.plus(la.plus(la.ORIGIN, of_mean, gy / 2), by_x, xy), by_y, yy)
    rows = x_row, y_row, la.ORIGIN, la.ORIGIN
    slopes = summed(slopes, (0.0, la.ORIGIN, la.add(rows, la.transpose(rows), 1.0)))
    return with_position(slopes, of_x, of_y, of_position_cov)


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
        u, v, (xx, xy, yy), distance2, inverse = solved(dx, dy, xx, xy, yy)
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
