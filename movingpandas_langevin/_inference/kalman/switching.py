"""A Gaussian sum filter over the levels of speed, in open water. Forwards it gives the likelihood that the default fit
maximises. Backwards it tells the particles what the later fixes say.

It is the interacting multiple model filter (Blom and Bar-Shalom 1988, IEEE Transactions on Automatic Control 33), with
several Gaussians for each level; `cells.py` says which.

A step is `switch`, `move` and, at a fix, `observe`. Velocities are held in units of their level's stationary sd.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, helper, kernel, scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector
from ..._model.compiled import CompiledModel, fix_at
from ..._model.dynamics.homing import first_moments, homing_chance
from ..._model.dynamics.linear import NU, Motion, level_flow
from ..._model.dynamics.state import Dynamics, home_in, initial_moments, motion_at, temperature
from ..._model.dynamics.switches import reverse_chances, step_chances
from ..._model.errors.noise import scales
from ..._model.exponentials import exp
from .cells import FASTEST, GROSS, HELD, VANISHING, WEIGHT, cell_of, clear, level_of, merge, next_cell, of_position
from .masreliez import updated
from .scale_mixtures import Mixture, count_nodes, gross_density, gross_df, least_fall, sound_update, write_nodes
from .settling import settle, write_settling

NEGLIGIBLE = 1e-7  # the share of a fix's density below which a Gaussian is dropped
UNDERFLOW = 1e-250


@by_reference
class Gaussians(NamedTuple):
    """Weighted Gaussians for each of T steps."""

    starts: np.ndarray  # (T + 1,) the first of each step
    cells: np.ndarray  # level × histories + history
    packed: np.ndarray  # (room, PACKED)

    @classmethod
    def empty(cls, steps: int, dynamics: Dynamics) -> "Gaussians":
        levels, sites = len(dynamics.speeds), len(dynamics.sites.places)
        room = steps * (
            levels * (levels + 1) // 2 + FASTEST * levels + sites
        )  # memory is taken only as far as it is used
        return cls(np.zeros(steps + 1, np.int64), np.empty(room, np.int64), np.empty((room, la.PACKED)))


@by_reference
class Record(NamedTuple):
    """A run of the filter."""

    switched: Gaussians  # after each step's change of level, and before its move
    filtered: Gaussians  # after its fix
    logliks: np.ndarray  # (T,) the log predictive density of that, or 0
    shifts: np.ndarray  # (T,) of the log densities, where they would underflow

    @classmethod
    def empty(cls, model: CompiledModel) -> "Record":
        steps = len(model.steps.h)
        switched, filtered = (Gaussians.empty(steps, model.dynamics) for _ in range(2))
        return cls(switched, filtered, np.zeros(steps), np.zeros(steps))


@by_reference
class Workspace(NamedTuple):
    law: np.ndarray  # (cells, PACKED) the Gaussians of the current step
    other: np.ndarray  # the same, as room to work
    chances: np.ndarray  # (K, K)
    by_site: np.ndarray  # (S,)
    flows: np.ndarray  # (2 K, 4, 4) F and Q of each level
    mixture: Mixture
    coming: np.ndarray  # (T, 3) x, y and error variance of the first fix from each step on; NaN if there is none

    @classmethod
    def of(cls, model: CompiledModel) -> "Workspace":
        levels, rows = len(model.dynamics.speeds), model.steps.row
        sites = len(model.dynamics.sites.places)
        law, other = np.zeros((2, sites + levels * (FASTEST + levels), la.PACKED))
        seen = np.flatnonzero((rows >= 0) & ~np.isnan(model.y[rows, 0]))
        errors = scales(model.noise.rows(rows[seen]))
        fixes = np.vstack([np.column_stack([model.y[rows[seen]], errors**2]), np.full(3, np.nan)])
        coming = fixes[np.searchsorted(seen, np.arange(len(rows)))]
        chances, flows = np.empty((levels, levels)), np.empty((2 * levels, 4, 4))
        return cls(law, other, chances, np.empty(sites), flows, Mixture.for_noise(model.noise), coming)


def switching_filter(model: CompiledModel, record: Record | None = None) -> Record:
    """A `record` with room for as many steps is used again."""
    record = record or Record.empty(model)
    _filter(model, Workspace.of(model), record)
    return record._replace(logliks=record.logliks[: len(model.steps.h)])


@kernel
def _filter(model: CompiledModel, work: Workspace, record: Record) -> None:
    for t in range(len(model.steps.h)):
        switch(model, t, record.filtered, work, False)
        move(model, t, work, record.switched)
        observe(model, t, work, record)


@helper
def switch(model: CompiledModel, t: int, filtered: Gaussians, work: Workspace, is_reversed: bool) -> None:
    """Let each Gaussian of the step before change its level, and merge those that come to one cell."""
    dynamics, steps = model.dynamics, model.steps
    if steps.h[t] == 0:
        _start(dynamics, is_reversed, work.law)
        return
    clear(work.law)
    step_chances(dynamics, steps, t, work.chances)
    if is_reversed:
        reverse_chances(dynamics.chain.shares, work.chances)
    follows_fix, homing = fix_at(model, t - 1) >= 0, homing_chance(dynamics, steps, t)
    for source in range(filtered.starts[t - 1], filtered.starts[t]):
        weight, mean, cov = la.unpack(filtered.packed, source)
        before = level_of(dynamics, filtered.cells[source])
        if len(work.by_site) and not is_reversed:
            unsettled = 1 - write_settling(model, t, homing, before, mean, cov, work.by_site)
            settle(dynamics, weight, work.by_site, work.law)
            weight *= unsettled
        new_mean, new_cov = renewed(mean, cov, dynamics.kept)
        for level in range(len(dynamics.speeds)):
            own = weight * work.chances[before, level]
            if own > VANISHING:
                cell = next_cell(dynamics, filtered.cells[source], level, follows_fix)
                merge(work.law, cell, own, mean if level == before else new_mean, cov if level == before else new_cov)


@helper
def move(model: CompiledModel, t: int, work: Workspace, switched: Gaussians) -> None:
    """Carry each Gaussian through the step at its level. Those that cannot matter to the coming fix are dropped."""
    law = work.law
    x, y, error_variance = work.coming[t, 0], work.coming[t, 1], work.coming[t, 2]
    carry(model, t, law, work.flows, work.other)
    best = 0.0
    for cell in range(len(law)):
        if law[cell, WEIGHT] > 0:
            weight, mean, cov = la.unpack(work.other, cell)
            variance = (cov[0][0] + cov[1][1]) / 2 + error_variance
            density = weight / variance * exp(-((x - mean[0]) ** 2 + (y - mean[1]) ** 2) / (2 * variance))
            best = density if density > best else best
    n = switched.starts[t]
    for cell in range(len(law)):
        if law[cell, WEIGHT] > 0:
            weight, mean, cov = la.unpack(work.other, cell)
            if weight < NEGLIGIBLE * best * ((cov[0][0] + cov[1][1]) / 2 + error_variance):
                weight = 0.0
            else:
                n = _append(switched, n, cell, law, 1.0)
            la.pack(law, cell, weight, mean, cov)
    switched.starts[t + 1] = n


@helper
def observe(model: CompiledModel, t: int, work: Workspace, record: Record) -> None:
    """Condition on the step's fix, if it has one, and record the Gaussians that remain."""
    row, law, total, least = fix_at(model, t), work.law, 1.0, 0.0
    record.logliks[t] = record.shifts[t] = 0.0
    if row >= 0:
        x, y = model.y[row, 0], model.y[row, 1]
        nodes = write_mixture(model, row, law, work.mixture)
        for attempt in range(2):
            total = _condition(model, row, nodes, record.shifts[t], work)
            if total > UNDERFLOW or attempt:
                break
            record.shifts[t] = _least_fall(law, work.mixture, nodes, x, y)
        record.logliks[t] = np.log(total) - record.shifts[t]
        law, least = work.other, NEGLIGIBLE * total
    n = record.filtered.starts[t]
    for cell in range(len(law)):
        if law[cell, WEIGHT] > least:
            n = _append(record.filtered, n, cell, law, 1 / total)
    record.filtered.starts[t + 1] = n


@helper
def _condition(model: CompiledModel, row: int, nodes: int, shift: float, work: Workspace) -> float:
    """Write to `work.other` each level's Gaussians after a sound fix and after a gross one; return their weight."""
    df, total = gross_df(model.noise, row), 0.0
    clear(work.other)
    for cell in range(len(work.law)):
        if work.law[cell, WEIGHT] == 0:
            continue
        weight, mean, cov = la.unpack(work.law, cell)
        level = level_of(model.dynamics, cell)
        ex, ey = model.y[row, 0] - mean[0], model.y[row, 1] - mean[1]
        density, gx, gy, xx, xy, yy = sound_update(work.mixture.nodes, nodes, ex, ey, of_position(cov), shift)
        if weight * density > UNDERFLOW:
            new_mean, new_cov = updated(mean, cov, gx, gy, xx, xy, yy)
            merge(work.other, cell_of(model.dynamics, level, HELD), weight * density, new_mean, new_cov)
            total += weight * density
        if df > 0:
            density = gross_density(work.mixture.nodes, nodes, ex, ey, of_position(cov), df)
            merge(work.other, cell_of(model.dynamics, level, GROSS), weight * density, mean, cov)
            total += weight * density
    return total


@helper
def _least_fall(law: np.ndarray, mixture: Mixture, nodes: int, x: float, y: float) -> float:
    least = math.inf
    for cell in range(len(law)):
        if law[cell, WEIGHT] > 0:
            _, mean, cov = la.unpack(law, cell)
            least = min(least, least_fall(mixture.nodes, nodes, x - mean[0], y - mean[1], of_position(cov)))
    return least


@helper
def write_mixture(model: CompiledModel, row: int, law: np.ndarray, mixture: Mixture) -> int:
    """Write the nodes of a fix's error, as far as these Gaussians need them, and return their number."""
    farthest2 = 0.0
    for cell in range(len(law)):
        if law[cell, WEIGHT] > 0:
            farthest2 = max(farthest2, (model.y[row, 0] - law[cell, 1]) ** 2 + (model.y[row, 1] - law[cell, 2]) ** 2)
    count_nodes(model.noise, row, farthest2, mixture)
    return write_nodes(model.noise, row, mixture.counts, mixture.nodes)


@scalar
def renewed(mean: Vector, cov: Matrix, kept: float) -> tuple[Vector, Matrix]:
    """A Gaussian after a change of level."""
    fresh = la.rescale_cov(la.IDENTITY, 0.0, 1.0)
    return la.rescale(mean, 1.0, kept), la.add(la.rescale_cov(cov, 1.0, kept), fresh, 1 - kept * kept)


@scalar
def unit_flow(motion: Motion, h: float, stretch: float) -> tuple[Matrix, Matrix]:
    """F and Q for a velocity in units of its stationary sd. A first step does not move."""
    if h == 0:
        return la.IDENTITY, la.ZERO
    (x, y, vx, vy), q = level_flow(motion, h, stretch)
    sd = motion[NU] * math.sqrt(2 / math.pi)
    f = la.rescale(x, 1.0, sd), la.rescale(y, 1.0, sd), la.rescale(vx, 1 / sd, 1.0), la.rescale(vy, 1 / sd, 1.0)
    return f, la.rescale_cov(q, 1.0, 1 / sd)


@helper
def carry(model: CompiledModel, t: int, law: np.ndarray, flows: np.ndarray, out: np.ndarray) -> None:
    """Write each Gaussian of a law after step t's linear flow, and F and Q of each level that has any."""
    dynamics, steps = model.dynamics, model.steps
    (home, hold), flowed = home_in(dynamics, steps, t), -1
    for cell in range(len(law)):
        out[cell, WEIGHT] = 0.0
        if law[cell, WEIGHT] == 0:
            continue
        level = level_of(dynamics, cell)
        if level != flowed:
            f, q = unit_flow(motion_at(dynamics, level, hold), steps.h[t], steps.stretch[t])
            la.put_matrix(flows, 2 * level, f)
            la.put_matrix(flows, 2 * level + 1, q)
            flowed = level
        weight, mean, cov = la.unpack(law, cell)
        f, q = la.matrix_at(flows, 2 * level), la.matrix_at(flows, 2 * level + 1)
        mean = la.plus(home, la.apply(f, la.plus(mean, home, -1.0)), 1.0)
        la.pack(out, cell, weight, mean, la.add(q, la.sandwich(f, cov), 1.0))


@helper
def _start(dynamics: Dynamics, is_reversed: bool, law: np.ndarray) -> None:
    """Write the law of the first state. Backwards in time that stands for no knowledge, and so knows no sites."""
    unit = 1 / math.sqrt(temperature(dynamics))
    clear(law)
    for level in range(len(dynamics.speeds)):
        mean, cov = initial_moments(dynamics) if is_reversed else first_moments(dynamics, level)
        mean, cov = la.rescale(mean, 1.0, unit), la.rescale_cov(cov, 1.0, unit)
        la.pack(law, cell_of(dynamics, level, HELD), dynamics.chain.shares[level], mean, cov)


@helper
def begin(dynamics: Dynamics, mean: Vector, cov: Matrix, law: np.ndarray) -> None:
    """Make the law this Gaussian at each level, with the level's stationary chance."""
    clear(law)
    for level in range(len(dynamics.speeds)):
        la.pack(law, cell_of(dynamics, level, HELD), dynamics.chain.shares[level], mean, cov)


@scalar
def _append(gaussians: Gaussians, n: int, cell: int, law: np.ndarray, factor: float) -> int:
    weight, mean, cov = la.unpack(law, cell)
    la.pack(gaussians.packed, n, factor * weight, mean, cov)
    gaussians.cells[n] = cell
    return n + 1
