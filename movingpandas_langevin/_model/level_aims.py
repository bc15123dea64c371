"""The smoother's twisting functions where there are several levels of speed: for each, what the later fixes say.

The movement is reversible, so the likelihood of the later fixes is a filter that runs backwards in time, divided by
the stationary law (the two-filter formula; Briers, Doucet and Maskell 2010, Ann. Inst. Statist. Math. 62). That filter
knows no potential. Of the shore it knows that the animal is not inland, and may bounce.
"""

import math

import numpy as np

from .._geometry.shore import is_far, is_wet, nearest
from .._jit import kernel, scalar
from .aiming import BOUNCE, REACH
from .algebra import (
    IDENTITY,
    ORIGIN,
    PACKED,
    ZERO,
    Vector,
    add,
    apply,
    dot,
    log_determinant,
    mul,
    pack,
    plus,
    put_vector,
    rescale,
    rescale_cov,
    transpose,
    unpack,
    whitener,
)
from .forces import Physics, temperature
from .noise import Noise
from .proposals import ABSENT, Twisting
from .steps import Steps
from .switching import (
    MERGED,
    NEGLIGIBLE,
    SLOTS,
    WEIGHT,
    GaussianSum,
    X,
    Y,
    begin,
    gather,
    move,
    observe,
    rate_of,
    switch,
)

SHARPNESS = 0.92  # the power of each Gaussian's shape: a twisting function is safer too wide than too narrow
WIDE_SHARPNESS, WIDE_SHARE = 0.1, 0.1  # the same, and the weight, of a third component: a level's two together
NO_BOUNCE = 4.0  # so many times REACH from the shore, the chance of a bounce is taken as 0


def twisting_by_level(backwards: Physics, steps: Steps, y: np.ndarray, noise: Noise) -> tuple[Twisting, np.ndarray]:
    """The twisting functions, and (T, levels) likelihoods of the levels. `backwards` starts from the track's end."""
    n, levels, state = len(steps.h), len(backwards.speeds), GaussianSum.empty(backwards, noise)
    twisting = Twisting(np.empty((n, 4)), np.empty((n, levels, SLOTS, PACKED)), np.ones(n, bool))
    evidence = np.zeros((n, levels))
    _filter_backwards(backwards, rate_of(backwards), steps, y, noise, state, np.empty(levels), twisting, evidence)
    return twisting, evidence


@kernel
def _filter_backwards(
    backwards: Physics,
    rate: complex,
    steps: Steps,
    y: np.ndarray,
    noise: Noise,
    state: GaussianSum,
    stationary: np.ndarray,
    twisting: Twisting,
    evidence: np.ndarray,
) -> None:
    law, levels = state.law, len(stationary)
    begin(backwards, state)
    for level in range(levels):
        stationary[level] = state.chances[0, level]
    for t in range(len(steps.h) - 1, -1, -1):
        row = steps.row[t]
        if row >= 0 and not math.isnan(y[row, 0]):
            observe(noise, row, y[row, 0], y[row, 1], state)
        for which in range(len(law) if len(backwards.shore.edges) else 0):
            if which % SLOTS != MERGED and law[which, WEIGHT] >= NEGLIGIBLE:
                _meet_shore(backwards, backwards.nu * backwards.speeds[which // SLOTS], steps.h[t], law, which)

        gather(law)
        anchor = ORIGIN
        for level in range(levels):
            merged = law[level * SLOTS + MERGED]
            if merged[WEIGHT] > 0:
                evidence[t, level] = merged[WEIGHT] / stationary[level]
                anchor = plus(anchor, (merged[X], merged[Y], 0.0, 0.0), merged[WEIGHT])
        put_vector(twisting.anchor, t, anchor)
        heat = temperature(backwards) if t else math.inf  # the initial law's velocity need not be the stationary one
        for level in range(levels):
            own, forms = law[level * SLOTS :], twisting.form[t, level]
            for slot in range(SLOTS):
                _write_form(own, slot, stationary[level], anchor, backwards.speeds[level], heat, forms)

        if t > 0:
            move(backwards, rate, steps.h[t], steps.stretch[t], anchor, math.inf, law)
            switch(backwards, steps.h[t], steps.stretch[t], -1.0, state)


@scalar
def _meet_shore(physics: Physics, nu: float, h: float, law: np.ndarray, which: int) -> None:
    """Move a Gaussian that lies inland to the shore, and near the shore let it forget some of its velocity."""
    weight, (x, y, vx, vy), cov = unpack(law, which)
    glide = nu * min(h, physics.tau)
    blur, distance = math.sqrt(cov[0][0] + cov[1][1] + glide * glide), 0.0
    is_afloat = is_wet(physics.shore, x, y)
    if is_afloat and is_far(physics.shore, x, y, NO_BOUNCE * REACH * blur):
        return
    shore_x, shore_y, _, _ = nearest(physics.shore, x, y)
    if is_afloat:
        distance = math.hypot(shore_x - x, shore_y - y) / (REACH * blur)
    elif physics.softness == 0:
        x, y = shore_x, shore_y
    chance = math.exp(-distance * distance / 2) * min(nu * h / blur, 1.0)
    kept = 1 / math.sqrt(1 + BOUNCE * chance)
    cov = add(rescale_cov(cov, 1.0, kept), rescale_cov(IDENTITY, 0.0, 1.0), (1 - kept * kept) * temperature(physics))
    pack(law, which, weight, (x, y, kept * vx, kept * vy), cov)


@scalar
def _write_form(
    gaussians: np.ndarray, slot: int, stationary: float, anchor: Vector, speed: float, heat: float, forms: np.ndarray
) -> None:
    """The form of a backward Gaussian over the stationary law of its level and velocity, for a forward state."""
    weight, mean, cov = unpack(gaussians, slot)
    if weight < NEGLIGIBLE:
        pack(forms, slot, ABSENT, ORIGIN, ZERO)
        return
    sharpness, share = (WIDE_SHARPNESS, WIDE_SHARE) if slot == MERGED else (SHARPNESS, 1.0)
    w = whitener(cov)
    residual = apply(w, plus(anchor, mean, -1.0))
    log_peak = np.log(share * sharpness * weight / stationary) + log_determinant(w)
    precision = add(mul(transpose(w), w), rescale_cov(IDENTITY, 0.0, 1.0), -1 / heat)
    position, velocity = math.sqrt(sharpness), -math.sqrt(sharpness) / speed  # forwards, the velocity is reversed
    b = rescale(apply(transpose(w), residual), sharpness, -sharpness / speed)
    pack(forms, slot, sharpness * dot(residual, residual) - 2 * log_peak, b, rescale_cov(precision, position, velocity))
