"""A Gaussian sum filter over the levels of speed, in open water. Forwards it gives the likelihood that the default fit
maximises. Backwards it tells the particles what the later fixes say, and knows that the animal is not inland.

It is the interacting multiple model filter (Blom and Bar-Shalom 1988, IEEE Transactions on Automatic Control 33), with
several Gaussians for each level; `cells.py` says which.

A step is `switch`, `carry` and `observe`. Velocities are held in units of their level's stationary sd.
"""

import math

import numpy as np

from ..._geometry.shore import Shore, in_water, nearest
from ..._jit import helper, kernel, scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector
from ..._model.compiled import CompiledModel, fix_at
from ..._model.dynamics.homing import SETTLED, first_moments, homing_chance
from ..._model.dynamics.switches import reverse_chances, step_chances
from ..._model.errors.noise import squared_scale
from ..._model.exponentials import exp
from .cells import WEIGHT, Gaussians, add, begin, link, next_cell
from .flows import carry, slot_of
from .observing import observe
from .record import Record, Workspace, first_law
from .settling import about, settle_backwards, write_settling

VANISHING = 1e-13  # the weight below which a change of level is not followed up
INLAND = 1.5  # sds, that a Gaussian may lie behind a reflecting wall, so that some of its draws are in the water
FORWARDS = np.zeros(0)  # in place of `forgetting`


def switching_filter(model: CompiledModel) -> Record:
    record = Record.empty(model)
    run_filter(model, first_law(model), 0, FORWARDS, Workspace.of(model), record)
    return record


@kernel
def run_filter(
    model: CompiledModel, firsts: np.ndarray, first_step: int, forgetting: np.ndarray, work: Workspace, record: Record
) -> None:
    """Each step of no length begins a track of its own, whose law is the next row of `firsts`.

    Backwards in time, `forgetting` has a variance for each step. Unless that is 0, it replaces all that was known
    before the step's fix.
    """
    dynamics, is_reversed, tracks = model.dynamics, len(forgetting) > 0, 0
    for t in range(first_step, len(model.steps.h)):
        record.switched.starts[t + 1], record.changes.starts[t + 1] = (
            record.switched.starts[t],
            record.changes.starts[t],
        )
        slot, row = slot_of(model, t, work.flows), fix_at(model, t)
        if model.steps.h[t] > 0:
            switch(model, t, slot, is_reversed, work, record)
        else:  # backwards in time the law stands for no knowledge, and so knows no sites
            _, mean, cov = la.unpack(firsts, tracks)
            for level in range(len(dynamics.speeds)):
                own_mean, own_cov = (mean, cov) if is_reversed else first_moments(dynamics, level, mean, cov)
                begin(record.switched, t, dynamics, level, own_mean, own_cov)
            tracks += 1
        carry(model, t, record.switched, work.flows, slot, work.moved)
        if is_reversed:
            _amend_backwards(model, t, slot, forgetting[t], work)
        observe(model, t, work, record)
        if is_reversed and row >= 0 and len(dynamics.shore.edges) and dynamics.softness == 0:
            _keep_near_water(dynamics.shore, record.filtered, t)


@helper
def switch(model: CompiledModel, t: int, slot: int, is_reversed: bool, work: Workspace, record: Record) -> None:
    """Let each Gaussian of the step before change its level, and merge those that come to one cell.

    A part is dropped if it cannot matter to the coming fix. One that holds its level is kept however far off that fix
    is, for the fix may be a gross error.
    """
    dynamics, filtered, switched = model.dynamics, record.filtered, record.switched
    step_chances(dynamics, model.steps, t, work.chances)
    if is_reversed:
        reverse_chances(dynamics.chain.shares, work.chances)
    homing = 0.0 if is_reversed else homing_chance(dynamics, model.steps, t)
    follows_fix, has_fix = fix_at(model, t - 1) >= 0, fix_at(model, t) >= 0
    fix = _coming_fix(model, work.coming[t])
    least = work.negligible * _rough_density(model, t, slot, fix, work, filtered)
    for source in range(filtered.starts[t - 1], filtered.starts[t]):
        (weight, mean, cov), before = la.unpack(filtered.packed, source), filtered.levels[source]
        if homing:
            weight *= 1 - _settle(model, t, source, homing, work.flows.reaches2[slot, before], work, record)
        new_mean, new_cov = renewed(mean, cov, dynamics.kept)
        for level in range(len(dynamics.speeds)):
            own, holds = weight * work.chances[before, level], level == before
            distance2, variance = _miss(fix, new_mean, new_cov, work, slot, level)
            tail = 1 + distance2 / (4 * variance) if has_fix and not holds else 1.0  # of a t with 2 degrees of freedom
            if own > VANISHING and not own < least * variance * tail * tail:
                cell = next_cell(dynamics, filtered.cells[source], before, level, follows_fix)
                target = add(switched, t, cell, level, own, mean if holds else new_mean, cov if holds else new_cov)
                link(record.changes, t, source, target, own)


@scalar
def renewed(mean: Vector, cov: Matrix, kept: float) -> tuple[Vector, Matrix]:
    """A Gaussian after a change of level."""
    fresh = la.rescale_cov(la.IDENTITY, 0.0, 1.0)
    return la.rescale(mean, 1.0, kept), la.add(la.rescale_cov(cov, 1.0, kept), fresh, 1 - kept * kept)


@helper
def _settle(
    model: CompiledModel, t: int, source: int, homing: float, blur: float, work: Workspace, record: Record
) -> float:
    """Add the parts of a filtered Gaussian that settle at a site, and return their share of it."""
    sites, (weight, mean, cov) = model.dynamics.sites, la.unpack(record.filtered.packed, source)
    share = write_settling(model, t, homing, record.filtered.levels[source], blur, mean, cov, work.by_site)
    for k in range(len(sites.places)):
        own = weight * work.by_site[k]
        if own > VANISHING:
            mean, cov = about(sites.places[k, 0], sites.places[k, 1], sites.variance)
            link(record.changes, t, source, add(record.switched, t, k, SETTLED, own, mean, cov), own)
    return share


@scalar
def _coming_fix(model: CompiledModel, row: int) -> tuple[float, float, float]:
    """Its x, its y and the variance of its error; NaN if there is none, so that nothing is dropped."""
    if row < 0:
        return math.nan, math.nan, math.nan
    return model.y[row, 0], model.y[row, 1], squared_scale(model.noise, row)


@scalar
def _miss(
    fix: tuple[float, float, float], mean: Vector, cov: Matrix, work: Workspace, slot: int, level: int
) -> tuple[float, float]:
    """Roughly, after a step at this level: the squared distance to a fix, and its variance on each axis."""
    (x, y, error_variance), glide = fix, work.flows.f[slot, level, 0, 2]
    variance = (cov[0][0] + cov[1][1] + glide * glide * (cov[2][2] + cov[3][3])) / 2 + work.flows.q[slot, level, 0, 0]
    dx, dy = x - mean[0] - glide * mean[2], y - mean[1] - glide * mean[3]
    return dx * dx + dy * dy, variance + error_variance


@scalar
def _rough_density(
    model: CompiledModel, t: int, slot: int, fix: tuple[float, float, float], work: Workspace, filtered: Gaussians
) -> float:
    """Of the coming fix, times 2π, by way of the heaviest Gaussian alone. So it errs on the low side."""
    heaviest, density = filtered.starts[t - 1], 0.0
    if heaviest == filtered.starts[t]:  # the filter has failed
        return density
    for row in range(heaviest + 1, filtered.starts[t]):
        heaviest = row if filtered.packed[row, WEIGHT] > filtered.packed[heaviest, WEIGHT] else heaviest
    weight, mean, cov = la.unpack(filtered.packed, heaviest)
    mean, cov = renewed(mean, cov, model.dynamics.kept)
    for level in range(len(work.chances)):
        distance2, variance = _miss(fix, mean, cov, work, slot, level)
        density += weight * work.chances[filtered.levels[heaviest], level] / variance * exp(-distance2 / (2 * variance))
    return density


@helper
def _amend_backwards(model: CompiledModel, t: int, slot: int, forgetting: float, work: Workspace) -> None:
    if forgetting > 0:
        row, work.moved.starts[1] = fix_at(model, t), 0
        mean, cov = about(model.y[row, 0], model.y[row, 1], forgetting)
        for level in range(len(work.chances)):
            begin(work.moved, 0, model.dynamics, level, mean, cov)
    elif len(work.by_site):
        settle_backwards(model, t, work.flows.reaches2[slot], work.by_site, VANISHING, work.moved)


@helper
def _keep_near_water(shore: Shore, gaussians: Gaussians, t: int) -> None:
    packed = gaussians.packed
    for row in range(gaussians.starts[t], gaussians.starts[t + 1]):
        _, (x, y, _, _), cov = la.unpack(packed, row)
        if not in_water(shore, x, y):
            shore_x, shore_y, _, _ = nearest(shore, x, y)
            kept = min(INLAND * math.sqrt((cov[0][0] + cov[1][1]) / 2) / math.hypot(x - shore_x, y - shore_y), 1.0)
            packed[row, 1], packed[row, 2] = shore_x + kept * (x - shore_x), shore_y + kept * (y - shore_y)
