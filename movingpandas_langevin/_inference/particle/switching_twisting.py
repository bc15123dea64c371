"""The smoother's twisting functions where there are several levels of speed: for each, what the later fixes say.

The movement is reversible, so the likelihood of the later fixes is a filter that runs backwards in time, divided by
the stationary law (the two-filter formula; Briers, Doucet and Maskell 2010, Ann. Inst. Statist. Math. 62). That filter
knows no potential. Of the shore it knows that the animal is not inland, and may bounce.

The forms are (T, levels, SLOTS, PACKED). The constants were set by trial on the animals of docs/accuracy.md.
"""

import math

import numpy as np

from ..._geometry.shore import in_water, is_far, nearest
from ..._jit import kernel, scalar
from ..._model import algebra as la
from ..._model.algebra import Vector
from ..._model.compiled import CompiledModel, fix_at
from ..._model.dynamics.state import Dynamics, temperature
from ..kalman.switching import (
    MEAN_X,
    MEAN_Y,
    MERGED,
    NEGLIGIBLE,
    SLOTS,
    WEIGHT,
    GaussianSum,
    begin,
    gather,
    move,
    observe,
    rate_of,
    switch,
)
from .kalman_twisting import BOUNCE, BOUNCE_REACH
from .twisting import ABSENT, Twisting

SHARPNESS = 0.92  # the power of each Gaussian's shape: a twisting function is safer too wide than too narrow
WIDE_SHARPNESS, WIDE_SHARE = 0.1, 0.1  # the same, and the weight, of a third component: a level's two together
NO_BOUNCE = 4.0  # so many times BOUNCE_REACH from the shore, the chance of a bounce is taken as 0


def twisting_by_level(backwards: CompiledModel) -> tuple[Twisting, np.ndarray]:
    """The twisting functions, and (T, levels) likelihoods of the levels. `backwards` starts from the track's end."""
    n, levels = len(backwards.steps.h), len(backwards.dynamics.speeds)
    twisting = Twisting(np.empty((n, 4)), np.empty((n, levels, SLOTS, la.PACKED)), np.ones(n, bool))
    evidence = np.zeros((n, levels))
    state = GaussianSum.empty(backwards)
    _filter_backwards(backwards, rate_of(backwards.dynamics), state, np.empty(levels), twisting, evidence)
    return twisting, evidence


@kernel
def _filter_backwards(
    model: CompiledModel, rate: complex, state: GaussianSum, stationary: np.ndarray, out: Twisting, evidence: np.ndarray
) -> None:
    dynamics, steps, y, noise = model
    law = state.law
    begin(dynamics, state)
    for level in range(len(stationary)):
        stationary[level] = state.chances[0, level]
    for t in range(len(steps.h) - 1, -1, -1):
        row = fix_at(model, t)
        if row >= 0:
            observe(noise, row, y[row, 0], y[row, 1], state)
        for which in range(len(law) if len(dynamics.shore.edges) else 0):
            if which % SLOTS != MERGED and law[which, WEIGHT] >= NEGLIGIBLE:
                _meet_shore(dynamics, dynamics.nu * dynamics.speeds[which // SLOTS], steps.h[t], law, which)
        gather(law)
        _write_twisting(dynamics, law, stationary, t, out, evidence)
        if t > 0:
            move(dynamics, rate, steps.h[t], steps.stretch[t], la.vector_at(out.anchor, t), math.inf, law)
            switch(dynamics, steps.h[t], steps.stretch[t], -1.0, state)


@scalar
def _write_twisting(
    dynamics: Dynamics, law: np.ndarray, stationary: np.ndarray, t: int, out: Twisting, evidence: np.ndarray
) -> None:
    anchor = la.ORIGIN
    for level in range(len(stationary)):
        merged = law[level * SLOTS + MERGED]
        if merged[WEIGHT] > 0:
            evidence[t, level] = merged[WEIGHT] / stationary[level]
            anchor = la.plus(anchor, (merged[MEAN_X], merged[MEAN_Y], 0.0, 0.0), merged[WEIGHT])
    la.put_vector(out.anchor, t, anchor)
    temp = temperature(dynamics) if t else math.inf  # the initial law's velocity need not be the stationary one
    for level in range(len(stationary)):
        own, forms = law[level * SLOTS :], out.form[t, level]
        for slot in range(SLOTS):
            _write_form(own, slot, stationary[level], anchor, dynamics.speeds[level], temp, forms)


@scalar
def _meet_shore(dynamics: Dynamics, nu: float, h: float, law: np.ndarray, which: int) -> None:
    """Move a Gaussian that lies inland to the shore, and near the shore let it forget some of its velocity."""
    weight, (x, y, vx, vy), cov = la.unpack(law, which)
    glide = nu * min(h, dynamics.tau)
    blur = math.sqrt(cov[0][0] + cov[1][1] + glide * glide)
    distance = 0.0
    is_inside = in_water(dynamics.shore, x, y)
    if is_inside and is_far(dynamics.shore, x, y, NO_BOUNCE * BOUNCE_REACH * blur):
        return
    shore_x, shore_y, _, _ = nearest(dynamics.shore, x, y)
    if is_inside:
        distance = math.hypot(shore_x - x, shore_y - y) / (BOUNCE_REACH * blur)
    elif dynamics.softness == 0:
        x, y = shore_x, shore_y
    chance = math.exp(-distance * distance / 2) * min(nu * h / blur, 1.0)
    kept = 1 / math.sqrt(1 + BOUNCE * chance)
    cov = la.add(
        la.rescale_cov(cov, 1.0, kept), la.rescale_cov(la.IDENTITY, 0.0, 1.0), (1 - kept * kept) * temperature(dynamics)
    )
    la.pack(law, which, weight, (x, y, kept * vx, kept * vy), cov)


@scalar
def _write_form(
    gaussians: np.ndarray, slot: int, stationary: float, anchor: Vector, speed: float, temp: float, forms: np.ndarray
) -> None:
    """The form of a backward Gaussian over the stationary law of its level and velocity, for a forward state."""
    weight, mean, cov = la.unpack(gaussians, slot)
    if weight < NEGLIGIBLE:
        la.pack(forms, slot, ABSENT, la.ORIGIN, la.ZERO)
        return
    sharpness, share = (WIDE_SHARPNESS, WIDE_SHARE) if slot == MERGED else (SHARPNESS, 1.0)
    w = la.whitener(cov)
    residual = la.apply(w, la.plus(anchor, mean, -1.0))
    log_peak = np.log(share * sharpness * weight / stationary) + la.log_determinant(w)
    precision = la.add(la.mul(la.transpose(w), w), la.rescale_cov(la.IDENTITY, 0.0, 1.0), -1 / temp)
    position, velocity = math.sqrt(sharpness), -math.sqrt(sharpness) / speed  # forwards, the velocity is reversed
    b = la.rescale(la.apply(la.transpose(w), residual), sharpness, -sharpness / speed)
    la.pack(
        forms,
        slot,
        sharpness * la.dot(residual, residual) - 2 * log_peak,
        b,
        la.rescale_cov(precision, position, velocity),
    )
