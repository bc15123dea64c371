"""The switching filter's update by a fix, which may be sound or a gross error."""

import math

import numpy as np

from ..._jit import helper, scalar
from ..._model import algebra as la
from ..._model.compiled import CompiledModel, fix_at
from .cells import GROSS, HELD, Gaussians, add, cell_of, link, of_position
from .masreliez import updated
from .record import NEGLIGIBLE, Record, Workspace
from .scale_mixtures import Mixture, count_nodes, gross_density, gross_df, least_fall, sound_update, write_nodes

UNDERFLOW = 1e-250
GROSS_DENSITY = 6  # the column of the evidence that follows the six of a sound fix


@helper
def observe(model: CompiledModel, t: int, work: Workspace, record: Record) -> None:
    """Condition the moved Gaussians on the step's fix, if it has one, and record those that remain."""
    row, moved, filtered = fix_at(model, t), work.moved, record.filtered
    filtered.starts[t + 1], record.updates.starts[t + 1] = filtered.starts[t], record.updates.starts[t]
    record.logliks[t] = record.shifts[t] = 0.0
    if row < 0:
        for source in range(moved.starts[1]):
            weight, mean, cov = la.unpack(moved.packed, source)
            target = add(filtered, t, moved.cells[source], moved.levels[source], weight, mean, cov)
            link(record.updates, t, source, target, weight)
        return
    nodes, total = write_mixture(model, row, moved, work.mixture), 0.0
    for attempt in range(2):
        total = _weigh(model, row, nodes, record.shifts[t], work)
        if total > UNDERFLOW or attempt:
            break
        record.shifts[t] = _least_fall(model, row, nodes, work)
    record.logliks[t] = np.log(total) - record.shifts[t]
    for source in range(moved.starts[1]):
        (weight, mean, cov), level, seen = la.unpack(moved.packed, source), moved.levels[source], work.evidence[source]
        for history in (GROSS, HELD):
            own = weight * seen[GROSS_DENSITY if history == GROSS else 0] / total
            if own > NEGLIGIBLE:
                if history == HELD:
                    mean, cov = updated(mean, cov, seen[1], seen[2], seen[3], seen[4], seen[5])
                target = add(filtered, t, cell_of(model.dynamics, level, history), level, own, mean, cov)
                link(record.updates, t, source, target, own)


@scalar
def _weigh(model: CompiledModel, row: int, nodes: int, shift: float, work: Workspace) -> float:
    """Write the evidence for each moved Gaussian, and return the fix's density."""
    df, total = gross_df(model.noise, row), 0.0
    for source in range(work.moved.starts[1]):
        (weight, mean, cov), seen = la.unpack(work.moved.packed, source), work.evidence[source]
        ex, ey = model.y[row, 0] - mean[0], model.y[row, 1] - mean[1]
        sums = sound_update(work.mixture.nodes, nodes, ex, ey, of_position(cov), shift)
        _, seen[1], seen[2], seen[3], seen[4], seen[5] = sums
        seen[0] = sums[0] if weight * sums[0] > UNDERFLOW else 0.0
        seen[GROSS_DENSITY] = gross_density(work.mixture.nodes, nodes, ex, ey, of_position(cov), df) if df else 0.0
        total += weight * (seen[0] + seen[GROSS_DENSITY])
    return total


@helper
def _least_fall(model: CompiledModel, row: int, nodes: int, work: Workspace) -> float:
    least = math.inf
    for source in range(work.moved.starts[1]):
        _, mean, cov = la.unpack(work.moved.packed, source)
        ex, ey = model.y[row, 0] - mean[0], model.y[row, 1] - mean[1]
        least = min(least, least_fall(work.mixture.nodes, nodes, ex, ey, of_position(cov)))
    return least


@helper
def write_mixture(model: CompiledModel, row: int, moved: Gaussians, mixture: Mixture) -> int:
    """Write the nodes of a fix's error, as far as these Gaussians need them, and return their number."""
    farthest2 = 0.0
    for source in range(moved.starts[1]):
        dx, dy = model.y[row, 0] - moved.packed[source, 1], model.y[row, 1] - moved.packed[source, 2]
        farthest2 = max(farthest2, dx * dx + dy * dy)
    count_nodes(model.noise, row, farthest2, mixture)
    return write_nodes(model.noise, row, mixture, mixture.nodes)
