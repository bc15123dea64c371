"""The proposal: the model's splitting step, with its Gaussian noise tilted by a twisting function psi.

The linear flow gives the free state u' the law N(m, Q), where the mean m depends on the ancestor u. Then

    look_ahead   eta(u) = E[psi(u') | u], in closed form, with which a filter may resample
    propose      u' ~ N(m, Q) psi(u') / eta(u), which is a mixture of Gaussians; then the wall and the closing kick

and a child's weight is eta(u) / psi(u') times the density of its fix: the weight of the paper's Algorithm 3.

One component of psi is exp(-(c + 2 b'd + d'W d) / 2), with d = u' - a. Its product with N(m, Q) is the Gaussian with

    covariance   G = (Q⁻¹ + W)⁻¹
    mean         m - G (b + W (m - a))

The paper's proposal for t errors, in its section on them, takes psi to be the Gaussian likelihood of the step's own fix
y; see `paper_twisting`. With L the matrix that picks the position, and s² = sigma² d / (d - 2), that is b = 0, L a = y
and W = L'L / s². Then G = (Q⁻¹ + L'L / s²)⁻¹ is the paper's Γ, and since I - G W = G Q⁻¹, the mean is
Γ (Q⁻¹ m + L'y / s²), which is its m_j. In Strang's scheme the position's part of these is its Γ and x̂_j.

There are N particles and K levels, and psi has up to C components. What is worked out for every particle is held
quantity by quantity, in rows, so that a processor can take several particles at a time.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, helper, kernel
from ..._model import algebra as la
from ..._model.algebra import PACKED, Vector
from ..._model.dynamics.forces import force, remainder
from ..._model.dynamics.homing import SETTLED
from ..._model.dynamics.splitting import (
    Draws,
    Step,
    chance_of,
    coefficients,
    kick_and_flow,
    mean_after,
    mode_of,
    prepare_cloud,
    prepare_level,
    prepare_step,
    reflect_and_kick,
    unit_kick,
)
from ..._model.dynamics.state import GX, GY, LEVEL, VX, VY, WIDTH, Dynamics, X, Y
from ..._model.exponentials import exp, log, log_sum_exp
from ..._model.steps import Steps
from .sampling import fill
from .twisting import Twisting, components_at, convolve, log_component

# After a cloud's own columns: the remainder of the force, the factor of the velocity at a change of level but for the
# new level's speed, and the place from which a particle would go on as settled.
REST_X, REST_Y, CARRIED, SITE_X, SITE_Y, ROWS = range(WIDTH, WIDTH + 6)


@by_reference
class LookAhead(NamedTuple):
    """All that is known of a step before its levels and its noise are drawn, and then psi of what was drawn."""

    step: Step
    anchors: np.ndarray  # (centres, C, 4) those of the components, as free states
    convolved: np.ndarray  # (centres, 2 C, PACKED) each component of eta as a function of m: if its level held, and not
    tilted_root: np.ndarray  # (centres, 2 C, 4, 4) of the covariance of its proposal
    terms: np.ndarray  # (C,) the log of each component at one state
    spans: np.ndarray  # (K + 1,) the first component of each level
    before: np.ndarray  # (ROWS, N) the cloud before the step
    log_chances: np.ndarray  # (N,) of going on at one level
    means: np.ndarray  # (K, 4, N) m at each level that has a component
    shares: np.ndarray  # (C, N) of each component in eta, cumulative
    log_eta: np.ndarray  # (N,)
    log_psi: np.ndarray  # (N,)

    @classmethod
    def empty(cls, dynamics: Dynamics, twisting: Twisting, n: int) -> "LookAhead":
        """Room for up to n particles."""
        step, levels = Step.empty(dynamics, n), len(dynamics.speeds)
        centres, c = len(step.flow) // (2 * levels), int(np.diff(twisting.starts).max())
        padded = n // 16 * 16 + 24  # rows a power of 2 apart would share lines of the cache
        by_centre = np.empty((centres, c, 4)), np.zeros((centres, 2 * c, PACKED)), np.empty((centres, 2 * c, 4, 4))
        shapes = (ROWS, padded), (padded,), (levels, 4, padded), (c, padded), (n,), (n,)
        by_particle = [np.zeros(shape) for shape in shapes]
        return cls(step, *by_centre, np.empty(c), np.zeros(levels + 1, np.int64), *by_particle)


@helper
def look_ahead(
    dynamics: Dynamics, steps: Steps, twisting: Twisting, t: int, cloud: np.ndarray, ahead: LookAhead
) -> None:
    """Work out log eta for each particle of the cloud before step t."""
    first, count = components_at(twisting, t)
    if count == 0:
        prepare_step(dynamics, steps, t, cloud, ahead.step)
        fill(ahead.log_eta, len(cloud), 0.0)
        return
    prepare_cloud(dynamics, steps, t, cloud, ahead.step)
    _write_before(dynamics, cloud, ahead)
    k = 0
    for level in range(len(dynamics.speeds)):
        ahead.spans[level] = k
        if k < count and twisting.levels[first + k] == level:
            prepare_level(dynamics, steps, t, level, ahead.step)
            changes = _write_chances(cloud, level, ahead)
            _write_means(dynamics, level, len(cloud), ahead)
            while k < count and twisting.levels[first + k] == level:
                _convolve(dynamics, steps.times[t], twisting, first, k, changes < len(cloud), changes > 0, ahead)
                _write_shares(k, level, len(cloud), ahead)
                k += 1
    ahead.spans[-1] = count
    log_sum_exp(ahead.shares, count, len(cloud), ahead.log_eta)


@helper
def draw_children(
    dynamics: Dynamics,
    steps: Steps,
    twisting: Twisting,
    t: int,
    before: np.ndarray,
    draws: Draws,
    ahead: LookAhead,
    after: np.ndarray,
) -> None:
    """Move the cloud `before`, from which we have looked ahead, into the cloud `after`."""
    if components_at(twisting, t)[1]:
        _tilted_flow(twisting, t, draws, ahead)
    else:
        kick_and_flow(dynamics, before, draws, ahead.step)
    reflect_and_kick(dynamics, steps, t, before, draws.ancestors, ahead.step, after)


@helper
def propose(
    dynamics: Dynamics,
    steps: Steps,
    twisting: Twisting,
    t: int,
    before: np.ndarray,
    draws: Draws,
    ahead: LookAhead,
    after: np.ndarray,
) -> None:
    """Draw the children, and work out log psi at their free states."""
    draw_children(dynamics, steps, twisting, t, before, draws, ahead, after)
    for i, ancestor in enumerate(draws.ancestors):
        level, free = int(after[i, LEVEL]), la.vector_at(ahead.step.free, i)
        ahead.log_psi[i] = log_psi_of(twisting, t, ancestor, level, free, ahead)


look_ahead_kernel, propose_kernel = kernel(look_ahead), kernel(propose)


@helper
def log_psi_of(twisting: Twisting, t: int, ancestor: int, level: int, free: Vector, ahead: LookAhead) -> float:
    """The log of psi at a child's free state."""
    first, count = components_at(twisting, t)
    if count == 0:
        return 0.0
    top, total, terms, anchors = -1e300, 0.0, ahead.terms, ahead.anchors[ahead.step.centre[ancestor]]
    start, stop = ahead.spans[level], ahead.spans[level + 1]
    for k in range(start, stop):
        terms[k] = log_component(la.unpack(twisting.forms, first + k), la.plus(free, la.vector_at(anchors, k), -1.0))
        top = terms[k] if terms[k] > top else top
    if stop == start + 1:
        return top
    for k in range(start, stop):
        total += exp(terms[k] - top)
    return top + log(total)


@helper
def _write_before(dynamics: Dynamics, cloud: np.ndarray, ahead: LookAhead) -> None:
    before, step, places = ahead.before, ahead.step, dynamics.sites.places
    for i in range(len(cloud)):
        for column in range(WIDTH):
            before[column, i] = cloud[i, column]
        x, y, site = cloud[i, X], cloud[i, Y], step.site[i]
        before[REST_X, i], before[REST_Y, i] = remainder(dynamics, step.centre[i], x, y, cloud[i, GX], cloud[i, GY])
        before[CARRIED, i] = dynamics.kept / dynamics.speeds[int(cloud[i, LEVEL])]
        before[SITE_X, i], before[SITE_Y, i] = (x, y) if site < 0 else (places[site, X], places[site, Y])


@helper
def _write_chances(cloud: np.ndarray, level: int, ahead: LookAhead) -> int:
    """Write the log of each particle's chance of going on at this level, and count those for which that is a change."""
    log_chances, changes = ahead.log_chances, 0
    for i in range(len(cloud)):
        log_chances[i] = chance_of(ahead.step, cloud, i, level)
        changes += cloud[i, LEVEL] != level
    for i in range(len(cloud)):
        log_chances[i] = log(log_chances[i])
    return changes


@helper
def _write_means(dynamics: Dynamics, level: int, n: int, ahead: LookAhead) -> None:
    """Write what `predict` gives for each particle at this level."""
    before, means, centres, speed = ahead.before, ahead.means[level], ahead.step.centre, dynamics.speeds[level]
    xs, ys = (before[SITE_X], before[SITE_Y]) if level == SETTLED else (before[X], before[Y])
    for centre in range(len(ahead.anchors)):
        of_mode = coefficients(ahead.step, mode_of(len(dynamics.speeds), centre, level, False), level)
        for i in range(n):
            factor = 1.0 if before[LEVEL, i] == level else before[CARRIED, i] * speed
            state = xs[i], ys[i], factor * before[VX, i], factor * before[VY, i]
            mean = mean_after(of_mode, state, (before[GX, i], before[GY, i], before[REST_X, i], before[REST_Y, i]))
            if centres[i] == centre:
                means[0, i], means[1, i], means[2, i], means[3, i] = mean


@helper
def _convolve(
    dynamics: Dynamics,
    time: float,
    twisting: Twisting,
    first: int,
    k: int,
    any_holds: bool,
    any_changes: bool,
    ahead: LookAhead,
) -> None:
    """Integrate a component over the noise of the linear flow, in each mode that it is needed for."""
    level, anchor = twisting.levels[first + k], la.vector_at(twisting.anchors, first + k)
    gx, gy = force(dynamics, time, anchor[X], anchor[Y])
    c, b, w = la.unpack(twisting.forms, first + k)
    for centre in range(len(ahead.anchors)):
        kick = unit_kick(dynamics, centre, anchor, gx, gy)
        la.put_vector(ahead.anchors[centre], k, la.plus(anchor, kick, ahead.step.closing[level]))
        for has_changed in range(1 - any_holds, 1 + any_changes):
            mode = mode_of(len(dynamics.speeds), centre, level, has_changed > 0)
            mean_c, mean_b, mean_w, root = convolve(c, b, w, la.matrix_at(ahead.step.root, mode))
            la.pack(ahead.convolved[centre], 2 * k + has_changed, mean_c, mean_b, mean_w)
            la.put_matrix(ahead.tilted_root[centre], 2 * k + has_changed, root)


@helper
def _write_shares(k: int, level: int, n: int, ahead: LookAhead) -> None:
    """Write the log of a component's term in each particle's eta. With no branch, the loop takes several at once."""
    means, shares, centres, levels = ahead.means[level], ahead.shares[k], ahead.step.centre, ahead.before[LEVEL]
    for centre in range(len(ahead.anchors)):
        anchor = la.vector_at(ahead.anchors[centre], k)
        held, changed = la.unpack(ahead.convolved[centre], 2 * k), la.unpack(ahead.convolved[centre], 2 * k + 1)
        for i in range(n):
            offset = la.plus((means[0, i], means[1, i], means[2, i], means[3, i]), anchor, -1.0)
            if_held, if_changed = log_component(held, offset), log_component(changed, offset)
            term = ahead.log_chances[i] + (if_held if levels[i] == level else if_changed)
            shares[i] = term if centres[i] == centre else shares[i]


@helper
def _tilted_flow(twisting: Twisting, t: int, draws: Draws, ahead: LookAhead) -> None:
    """Draw each child's component by its share of eta, and then its free state from that Gaussian."""
    first, count = components_at(twisting, t)
    for i, ancestor in enumerate(draws.ancestors):
        drawn, k = draws.uniforms[i] * ahead.shares[count - 1, ancestor], 0
        for earlier in range(count - 1):
            k += ahead.shares[earlier, ancestor] < drawn
        level, centre = twisting.levels[first + k], ahead.step.centre[ancestor]
        means, has_changed = ahead.means[level], ahead.before[LEVEL, ancestor] != level
        mean = means[0, ancestor], means[1, ancestor], means[2, ancestor], means[3, ancestor]
        _, b, w = la.unpack(twisting.forms, first + k)
        offset = la.plus(mean, la.vector_at(ahead.anchors[centre], k), -1.0)
        slope = la.plus(b, la.apply(w, offset), 1.0)  # of -log psi at the mean
        root = la.matrix_at(ahead.tilted_root[centre], 2 * k + has_changed)  # of G, the paper's Γ
        noise = la.plus(la.vector_at(draws.normals, i), la.apply(la.transpose(root), slope), -1.0)
        la.put_vector(ahead.step.free, i, la.plus(mean, la.apply(root, noise), 1.0))
        ahead.step.free[i, LEVEL] = level
