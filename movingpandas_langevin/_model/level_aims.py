"""The smoother's aims where there are several levels of speed: for each level, what the later fixes say.

The movement is reversible, so the likelihood of the later fixes is a filter that runs backwards in time, divided by
the stationary law (the two-filter formula; Briers, Doucet and Maskell 2010, Ann. Inst. Statist. Math. 62). That filter
knows no potential. Of the shore it knows that the animal is not inland, and may bounce.
"""

import math

import numpy as np

from .._geometry.shore import is_wet, nearest
from .._jit import helper, kernel
from .aiming import BOUNCE, REACH
from .algebra import cholesky, invert_lower
from .forces import Physics, temperature
from .noise import Noise
from .proposals import Aims
from .steps import Steps
from .switching import (
    NEGLIGIBLE,
    OTHER,
    SPARE,
    STEADY,
    GaussianSum,
    gather,
    move,
    observe,
    stationary_sum,
    switch,
)

SHARPNESS = 0.8  # the power of each Gaussian's shape: a twisting function is safer too wide than too narrow
WIDE_SHARPNESS, WIDE_SHARE = 0.1, 0.2  # the same, and the weight, of a third bump made of a level's two together


@kernel
def aims_by_level(backwards: Physics, steps: Steps, y: np.ndarray, noise: Noise) -> tuple[Aims, np.ndarray]:
    """The aims, and (T, levels) likelihoods of the levels. `backwards` starts from the track's end."""
    n, levels = len(steps.h), len(backwards.speeds)
    aims = Aims(np.zeros((n, 4)), np.zeros((n, levels, 3, 5, 5)), np.ones(n, np.bool_))
    law, work, evidence = stationary_sum(backwards), np.empty((3, 4, 4)), np.zeros((n, levels))
    stationary = law.weight[:, STEADY].copy()
    for t in range(n - 1, -1, -1):
        row = steps.row[t]
        if row >= 0 and not np.isnan(y[row, 0]):
            observe(noise, row, y[row, 0], y[row, 1], law, work)
        if len(backwards.shore.edges):
            _meet_shore(backwards, steps.h[t], law)
        anchor = aims.anchor[t]
        for level in range(levels):
            gather(law, level)
            evidence[t, level] = law.weight[level, SPARE] / stationary[level] if stationary[level] else 0.0
            for axis in range(2):
                anchor[axis] += law.weight[level, SPARE] * law.mean[level, SPARE, axis]
        heat = temperature(backwards) if t else math.inf  # the initial law's velocity need not be the stationary one
        for level in range(levels):
            for slot in (STEADY, OTHER, SPARE):
                form = aims.form[t, level, slot]
                if law.weight[level, slot] < NEGLIGIBLE:
                    form[4, 4] = 1e300
                    continue
                weight = law.weight[level, slot] / stationary[level] * (WIDE_SHARE if slot == SPARE else 1.0)
                sharpness = WIDE_SHARPNESS if slot == SPARE else SHARPNESS
                mean, cov = law.mean[level, slot], law.cov[level, slot]
                _write_form(weight, mean, cov, sharpness, anchor, backwards.speeds[level], heat, form)
        if t > 0:
            move(backwards, steps.h[t], steps.stretch[t], anchor, math.inf, law, work)
            switch(backwards, steps.h[t], steps.stretch[t], -1.0, law, work)
    return aims, evidence


@helper
def _meet_shore(physics: Physics, h: float, law: GaussianSum) -> None:
    """Move each Gaussian that lies inland to the shore, and near the shore let it forget some of its velocity."""
    for level in range(len(law.weight)):
        for slot in range(SPARE):
            mean, cov = law.mean[level, slot], law.cov[level, slot]
            if law.weight[level, slot] < NEGLIGIBLE:
                continue
            x, y, _, _ = nearest(physics.shore, mean[0], mean[1])
            distance2 = (x - mean[0]) ** 2 + (y - mean[1]) ** 2
            if not is_wet(physics.shore, mean[0], mean[1]):
                distance2 = 0.0
                if physics.softness == 0:
                    mean[0], mean[1] = x, y
            nu = physics.nu * physics.speeds[level]
            blur2 = cov[0, 0] + cov[1, 1] + (nu * min(h, physics.tau)) ** 2
            chance = math.exp(-distance2 / (2 * REACH**2 * blur2)) * min(nu * h / math.sqrt(blur2), 1.0)
            kept = 1 / math.sqrt(1 + BOUNCE * chance)
            for i in range(2, 4):
                mean[i] *= kept
                for j in range(4):
                    cov[i, j] *= kept
                    cov[j, i] *= kept
                cov[i, i] += (1 - kept**2) * temperature(physics)


@kernel
def _write_form(
    weight: float,
    mean: np.ndarray,
    cov: np.ndarray,
    sharpness: float,
    anchor: np.ndarray,
    speed: float,
    heat: float,
    form: np.ndarray,
) -> None:
    """The form of a backward Gaussian over the stationary law of velocity, for a forward state at this speed."""
    whitener = invert_lower(cholesky(cov))
    residual = np.zeros(5)  # one whitened coordinate, as a linear function of (state - anchor, 1)
    for k in range(4):
        residual[4] = 0.0
        for j in range(4):
            residual[j] = whitener[k, j] * (1.0 if j < 2 else -1 / speed)
            residual[4] += whitener[k, j] * (anchor[j] - mean[j])
        for i in range(5):
            for j in range(5):
                form[i, j] += sharpness * residual[i] * residual[j]
    for i in range(2, 4):
        form[i, i] -= sharpness / (heat * speed**2)
    peak = weight * sharpness * whitener[0, 0] * whitener[1, 1] * whitener[2, 2] * whitener[3, 3]
    form[4, 4] -= 2 * np.log(peak)
