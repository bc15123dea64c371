"""A twisted step of a weighted cloud, in the two halves between which a filter may resample."""

from typing import NamedTuple

import numpy as np

from .._geometry.shore import is_open
from .._jit import helper, kernel, scalar
from .algebra import (
    ORIGIN,
    PACKED,
    ZERO,
    add,
    add_outer,
    apply,
    matrix_at,
    pack,
    plus,
    put_matrix,
    put_vector,
    transpose,
    unpack,
    vector_at,
)
from .detours import NO_BEACONS, Beacons
from .dynamics import (
    GX,
    GY,
    LEVEL,
    Step,
    X,
    Y,
    closing_kick,
    leeway,
    plan,
    predict,
    settle,
    site_odds,
)
from .exponentials import log, log_sum_exp
from .forces import Physics, centre_of, force, has_hard_wall
from .levels import REST
from .noise import Noise
from .proposals import ABSENT, Twisting, components_at, convolve, log_component
from .steps import Steps
from .wall import arrival, paces


class Problem(NamedTuple):
    """A model with its data."""

    physics: Physics
    steps: Steps
    y: np.ndarray
    noise: Noise
    twisting: Twisting
    beacons: Beacons = NO_BEACONS


class Outlook(NamedTuple):
    """All that is known of a step before its levels and its noise are drawn, and then room for what is drawn."""

    step: Step
    anchor: np.ndarray  # (modes, 4) that of the twisting function, as a landing
    convolved: np.ndarray  # (modes, K, PACKED) the components of eta, about the mean landing, with the level's chance
    tilted_root: np.ndarray  # (modes, K, 4, 4) of each component's proposal
    centre: np.ndarray  # (N,) about which each particle's step is split
    shares: np.ndarray  # (levels × K, N) of each level and component in eta, cumulative
    log_eta: np.ndarray  # (N,)
    landings: np.ndarray  # (N, 5) of the children
    terms: np.ndarray  # (K, N) of their psi
    log_psi: np.ndarray  # (N,)

    @classmethod
    def empty(cls, physics: Physics, twisting: Twisting, n: int) -> "Outlook":
        """Room for up to n particles."""
        step, k = Step.empty(physics), twisting.form.shape[2]
        modes, padded = len(step.flow), n // 16 * 16 + 24  # rows a power of 2 apart would share lines of the cache
        return cls(
            step=step,
            anchor=np.empty((modes, 4)),
            convolved=np.empty((modes, k, PACKED)),
            tilted_root=np.empty((modes, k, 4, 4)),
            centre=np.empty(n, np.int64),
            shares=np.empty((len(physics.speeds) * k, padded)),
            log_eta=np.empty(n),
            landings=np.empty((n, LEVEL + 1)),
            terms=np.empty((k, padded)),
            log_psi=np.empty(n),
        )


@scalar
def _twist(physics: Physics, twisting: Twisting, t: int, outlook: Outlook) -> None:
    """Work out step t's twisting function for each mode."""
    step, levels, forms = outlook.step, len(physics.speeds), twisting.form[t]
    anchor = vector_at(twisting.anchor, t)
    gx, gy = force(physics, anchor[X], anchor[Y])
    for mode in range(len(step.root)):
        centre, before, level = mode // (levels * levels), mode // levels % levels, mode % levels
        kick = closing_kick(physics, step, centre, level, anchor[X], anchor[Y], gx, gy)
        put_vector(outlook.anchor, mode, plus(anchor, kick, 1.0))
        for k in range(forms.shape[1]):
            c, b, w = unpack(forms[level % len(forms)], k)
            tilted_root = matrix_at(step.root, mode)
            if c < ABSENT:
                c, b, w, tilted_root = convolve(c, b, w, tilted_root)
            pack(outlook.convolved[mode], k, c - 2 * np.log(step.chances[before, level]), b, w)
            put_matrix(outlook.tilted_root[mode], k, tilted_root)


@helper
def look_ahead(physics: Physics, steps: Steps, twisting: Twisting, t: int, cloud: np.ndarray, outlook: Outlook) -> None:
    """How well each particle is placed for step t and what follows, at each level."""
    step, shares, levels, components = outlook.step, outlook.shares, len(physics.speeds), components_at(twisting, t)
    each = max(components, 1)
    plan(physics, steps.h[t], steps.stretch[t], step)
    if components:
        _twist(physics, twisting, t, outlook)
    for i in range(len(cloud)):
        centre = outlook.centre[i] = centre_of(physics, cloud[i, X], cloud[i, Y])
        for level in range(levels):
            if components == 0:
                shares[level, i] = log(step.chances[int(cloud[i, LEVEL]), level])
                continue
            mode, mean = predict(physics, step, cloud, i, centre, level)
            offset = plus(mean, vector_at(outlook.anchor, mode), -1.0)
            for k in range(components):
                shares[level * components + k, i] = log_component(outlook.convolved[mode], k, offset)

    odds, has_sites = outlook.log_psi, physics.rest_sites.per_cell > 0  # until the children need that room
    if has_sites:
        for i in range(len(cloud)):
            odds[i] = site_odds(physics, steps.h[t], cloud, i)
        for k in range(REST * each, (REST + 1) * each):
            for i in range(len(cloud)):
                shares[k, i] += log(odds[i])
        for i in range(len(cloud)):
            odds[i] = 1 + (odds[i] - 1) * step.chances[int(cloud[i, LEVEL]), REST]
    log_sum_exp(shares, levels * each, len(cloud), outlook.log_eta)
    for i in range(len(cloud) if has_sites else 0):
        outlook.log_eta[i] -= log(odds[i])


@scalar
def _propose(
    physics: Physics,
    twisting: Twisting,
    t: int,
    before: np.ndarray,
    ancestors: np.ndarray,
    normals: np.ndarray,
    uniforms: np.ndarray,
    outlook: Outlook,
) -> None:
    """Draw a level and a landing for the child of each ancestor, and work out psi there."""
    step, shares, components = outlook.step, outlook.shares, components_at(twisting, t)
    forms = twisting.form[t if components else 0]
    each, levels = max(components, 1), len(physics.speeds)
    for i in range(len(ancestors)):
        ancestor, level, k = ancestors[i], 0, 0
        drawn = uniforms[i] * shares[levels * each - 1, ancestor]
        for earlier in range(levels - 1):
            level += shares[earlier * each + each - 1, ancestor] < drawn
        for earlier in range(each - 1):
            k += shares[level * each + earlier, ancestor] < drawn
        mode, mean = predict(physics, step, before, ancestor, outlook.centre[ancestor], level)
        if components == 0:
            landing = plus(mean, apply(matrix_at(step.root, mode), vector_at(normals, i)), 1.0)
            outlook.terms[0, i] = 0.0
        else:
            own, anchor = forms[level if len(forms) > 1 else 0], vector_at(outlook.anchor, mode)
            _, b, w = unpack(own, k)
            root, slope = matrix_at(outlook.tilted_root[mode], k), plus(b, apply(w, plus(mean, anchor, -1.0)), 1.0)
            landing = plus(mean, apply(root, plus(vector_at(normals, i), apply(transpose(root), slope), -1.0)), 1.0)
            for k in range(components):
                outlook.terms[k, i] = log_component(own, k, plus(landing, anchor, -1.0))
        put_vector(outlook.landings, i, landing)
        outlook.landings[i, LEVEL] = level
    log_sum_exp(outlook.terms, each, len(ancestors), outlook.log_psi)


@helper
def advance(
    physics: Physics,
    steps: Steps,
    twisting: Twisting,
    t: int,
    before: np.ndarray,
    ancestors: np.ndarray,
    normals: np.ndarray,
    uniforms: np.ndarray,
    outlook: Outlook,
    after: np.ndarray,
) -> None:
    """Move the children of `ancestors`, in the cloud `before`, into the cloud `after`.

    `uniforms`, in (0, 1], choose their levels and components. The first step's states are its landings.
    """
    _propose(physics, twisting, t, before, ancestors, normals, uniforms, outlook)
    if steps.h[t] == 0:
        settle(physics, outlook.landings, after)
        return
    has_wall, slack = has_hard_wall(physics), leeway(physics, steps.h[t], steps.stretch[t])
    for i in range(len(ancestors)):
        ancestor, level = ancestors[i], int(outlook.landings[i, LEVEL])
        start, end = vector_at(before, ancestor), vector_at(outlook.landings, i)
        if has_wall and not is_open(physics.shore, start[X], start[Y], end[X] - start[X], end[Y] - start[Y]):
            speed, factor = paces(physics, int(before[ancestor, LEVEL]), level)
            end = arrival(physics.shore, start, end, slack * speed, factor)
        gx, gy = force(physics, end[X], end[Y])
        kick = closing_kick(physics, outlook.step, outlook.centre[ancestor], level, end[X], end[Y], gx, gy)
        put_vector(after, i, plus(end, kick, -1.0))
        after[i, LEVEL], after[i, GX], after[i, GY] = level, gx, gy


@helper
def resample(weights: np.ndarray, n: int, uniform: float, ancestors: np.ndarray) -> None:
    """Write ancestors among n weights by systematic resampling, without a branch that could be mispredicted."""
    children, reached = len(ancestors), 0.0
    for child in range(children):
        ancestors[child] = 0
    for i in range(n - 1):  # count the ancestors that end before each child
        reached += weights[i]
        following = reached * children - uniform + 1
        if 0 <= following < children:
            ancestors[int(following)] += 1
    for child in range(1, children):
        ancestors[child] += ancestors[child - 1]


look_ahead_kernel, advance_kernel, _resample = kernel(look_ahead), kernel(advance), kernel(resample)


def systematic(weights: np.ndarray, children: int, uniform: float) -> np.ndarray:
    """The ancestors of so many children."""
    ancestors = np.empty(children, np.int64)
    _resample(weights, len(weights), uniform, ancestors)
    return ancestors


def moments(cloud: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean and covariance of position and velocity."""
    mean, cov = np.empty((1, 4)), np.empty((1, 4, 4))
    _moments(cloud, weights, mean, cov)
    return mean[0], cov[0]


@kernel
def _moments(cloud: np.ndarray, weights: np.ndarray, means: np.ndarray, covs: np.ndarray) -> None:
    mean, cov = ORIGIN, ZERO
    for i in range(len(cloud)):
        mean = plus(mean, vector_at(cloud, i), weights[i])
    for i in range(len(cloud)):
        offset = plus(vector_at(cloud, i), mean, -1.0)
        cov = add(cov, add_outer(ZERO, offset, offset), weights[i])
    put_vector(means, 0, mean)
    put_matrix(covs, 0, cov)
