"""A Gaussian sum filter over the levels of speed, in open water. Forwards it gives the likelihood that the default fit
maximises. Backwards it tells the particles what the later fixes say.

It is the interacting multiple model filter (Blom and Bar-Shalom 1988, IEEE Transactions on Automatic Control 33), but
with two Gaussians for each level. One is STEADY: the last fix was sound, and the level has held since. The OTHER is
all else. Merged with that, a resting animal's metres would be lost among the kilometres of a trip that it did not make.

Velocities are held in units of their level's speed, in which all levels have the same stationary law.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import helper, kernel, scalar
from .algebra import dot, put, put_vector
from .dynamics import level_chances, nu_of_change, sets_out_anew
from .forces import Physics, temperature
from .linear import add_wander, spring_flow, wander
from .noise import Noise, update
from .steps import Steps

STEADY, OTHER, SPARE = range(3)  # a level's two Gaussians, and room to work in
NEGLIGIBLE = 1e-30  # a Gaussian of less weight is dropped


class Home(NamedTuple):
    """A pull to where the animal has lately been. Without one, a free walk can explain a small range only by large
    errors or a short tau. The use of space that it implies is a bivariate t, so it lets go of an animal that leaves."""

    centres: np.ndarray  # (n, 2) for each row
    radius: float  # the scale of that t


NO_HOME = Home(np.zeros((1, 2)), math.inf)
HOME_DF = 2.0


class GaussianSum(NamedTuple):
    weight: np.ndarray  # (levels, 3)
    mean: np.ndarray  # (levels, 3, 4)
    cov: np.ndarray  # (levels, 3, 4, 4)


@kernel
def stationary_sum(physics: Physics) -> GaussianSum:
    """The initial law, at each level with its stationary chance."""
    levels = len(physics.speeds)
    law = GaussianSum(np.zeros((levels, 3)), np.zeros((levels, 3, 4)), np.zeros((levels, 3, 4, 4)))
    chances = np.empty((levels, levels))
    level_chances(physics, 0.0, chances)
    for level in range(levels):
        law.weight[level, STEADY] = chances[0, level]
        put_vector(law.mean[level, STEADY], physics.start_mean)
        put(law.cov[level, STEADY], physics.start_cov)
    return law


@helper
def merge(law: GaussianSum, level: int, slot: int, weight: float, mean: np.ndarray, cov: np.ndarray) -> None:
    """Add a weighted Gaussian to one of the sum's, keeping the mean and covariance of the two together."""
    if weight < NEGLIGIBLE:
        return
    law.weight[level, slot] += weight
    share = weight / law.weight[level, slot]
    m, p = law.mean[level, slot], law.cov[level, slot]
    if share == 1:
        put_vector(m, mean)
        put(p, cov)
        return
    apart = mean[0] - m[0], mean[1] - m[1], mean[2] - m[2], mean[3] - m[3]
    for i in range(4):
        m[i] += share * apart[i]
        for j in range(4):
            p[i, j] = (1 - share) * (p[i, j] + share * apart[i] * apart[j]) + share * cov[i, j]


@scalar
def gather(law: GaussianSum, level: int) -> None:
    """Merge a level's two Gaussians into its spare one."""
    law.weight[level, SPARE] = 0.0
    for slot in range(SPARE):
        merge(law, level, SPARE, law.weight[level, slot], law.mean[level, slot], law.cov[level, slot])


@scalar
def _glide(mean: np.ndarray, cov: np.ndarray, time: float) -> None:
    """Move a Gaussian's position by its velocity times a time."""
    for i in range(2):
        mean[i] += time * mean[2 + i]
        for j in range(4):
            cov[i, j] += time * cov[2 + i, j]
    for i in range(2):
        for j in range(4):
            cov[j, i] += time * cov[j, 2 + i]


@scalar
def _draw_velocity_anew(mean: np.ndarray, cov: np.ndarray, variance: float) -> None:
    for i in range(2, 4):
        mean[i] = 0.0
        for j in range(4):
            cov[i, j] = cov[j, i] = variance * (i == j)


@helper
def switch(physics: Physics, h: float, stretch: float, ahead: float, law: GaussianSum, work: np.ndarray) -> None:
    """Let the level change in a step of length h, which lies ahead (1) or has just been taken (-1).

    `move` takes the whole step at one level, so where the animal sets out anew, half of its glide goes to the other.
    """
    levels, is_anew = len(law.weight), sets_out_anew(physics)
    chances, cov, mean = work[0, :levels], work[1], work[2, 0]
    level_chances(physics, h, chances)
    half = -ahead * stretch * physics.steady_tau * math.expm1(-h / physics.steady_tau) / 2
    unit_wander = wander(physics.steady_tau, stretch, h)
    for level in range(levels):
        gather(law, level)
        if is_anew:
            _glide(law.mean[level, SPARE], law.cov[level, SPARE], half * physics.speeds[level])
            _draw_velocity_anew(law.mean[level, SPARE], law.cov[level, SPARE], temperature(physics))
    for level in range(levels):
        law.weight[level, STEADY] *= chances[level, level]
        law.weight[level, OTHER] *= chances[level, level]
        for before in range(levels):
            if before == level:
                continue
            put_vector(mean, law.mean[before, SPARE])
            put(cov, law.cov[before, SPARE])
            if is_anew:
                _glide(mean, cov, -half * physics.speeds[level])
                blur = unit_wander * nu_of_change(physics, before, level) ** 2
                cov[0, 0], cov[1, 1] = cov[0, 0] + blur, cov[1, 1] + blur
            merge(law, level, OTHER, law.weight[before, SPARE] * chances[before, level], mean, cov)


@helper
def move(
    physics: Physics, h: float, stretch: float, home: np.ndarray, radius: float, law: GaussianSum, work: np.ndarray
) -> None:
    """Carry each Gaussian on for a time h at its level, with the pull of home as a spring."""
    f, q, half = work[0], work[1], work[2]
    rate, sigma2 = complex(1 / physics.steady_tau, physics.omega), 2 * temperature(physics) / physics.steady_tau
    away2 = 0.0
    for level in range(len(law.weight)):
        for slot in range(SPARE):
            m = law.mean[level, slot]
            away2 += law.weight[level, slot] * ((m[0] - home[0]) ** 2 + (m[1] - home[1]) ** 2)
    stiffness = temperature(physics) * (HOME_DF + 2) / (HOME_DF * radius**2 + away2)
    stiffness *= stretch <= 1  # what is carried off feels no home
    for level in range(len(law.weight)):
        speed = physics.speeds[level] * stretch
        spring_flow(h, rate, sigma2, speed, stiffness, f, q)
        add_wander(q, h, physics.milling_time, physics.nu * speed)
        for slot in range(SPARE):
            if law.weight[level, slot] < NEGLIGIBLE:
                continue
            m, p = law.mean[level, slot], law.cov[level, slot]
            x, y, vx, vy = m[0] - home[0], m[1] - home[1], m[2], m[3]
            for i in range(4):
                m[i] = dot(f, i, x, y, vx, vy)
                for j in range(4):
                    half[i, j] = dot(f, i, p[0, j], p[1, j], p[2, j], p[3, j])
            m[0], m[1] = m[0] + home[0], m[1] + home[1]
            for i in range(4):
                for j in range(i + 1):
                    p[i, j] = p[j, i] = q[i, j] + dot(half, i, f[j, 0], f[j, 1], f[j, 2], f[j, 3])


@helper
def observe(noise: Noise, row: int, x: float, y: float, law: GaussianSum, work: np.ndarray) -> float:
    """Condition on the fix (x, y), and return its log predictive density.

    Of an error with several parts, the last is the one that is not sound.
    """
    parts = noise.weight.shape[1]
    sound, log_weight, top = max(parts - 1, 1), work[0], -math.inf
    for level in range(len(law.weight)):
        gather(law, level)
        for slot in range(3):
            log_weight[level, slot] = -math.inf
            first, stop = (sound, parts) if slot == SPARE else (0, sound)
            if law.weight[level, slot] >= NEGLIGIBLE and first < stop:
                fit = update(noise, row, first, stop, x, y, law.mean[level, slot], law.cov[level, slot])
                log_weight[level, slot] = math.log(law.weight[level, slot]) + fit
                top = max(top, log_weight[level, slot])
    total = 0.0
    for level in range(len(law.weight)):
        for slot in range(3):
            law.weight[level, slot] = math.exp(log_weight[level, slot] - top)
            total += law.weight[level, slot]
    for level in range(len(law.weight)):
        law.weight[level, STEADY] /= total
        merge(law, level, STEADY, law.weight[level, OTHER] / total, law.mean[level, OTHER], law.cov[level, OTHER])
        law.weight[level, OTHER] = 0.0
        merge(law, level, OTHER, law.weight[level, SPARE] / total, law.mean[level, SPARE], law.cov[level, SPARE])
    return top + np.log(total)


@kernel
def switching_filter(
    physics: Physics, steps: Steps, y: np.ndarray, noise: Noise, home: Home
) -> tuple[np.ndarray, np.ndarray]:
    """Each step's log predictive density, (T,), and its filtered chance of each level, (T, levels)."""
    law, work = stationary_sum(physics), np.empty((3, 4, 4))
    loglik, chances = np.zeros(len(steps.h)), np.empty((len(steps.h), len(physics.speeds)))
    centre = home.centres[0]
    for t in range(len(steps.h)):
        if t > 0:
            switch(physics, steps.h[t], steps.stretch[t], 1.0, law, work)
            move(physics, steps.h[t], steps.stretch[t], centre, home.radius, law, work)
        row = steps.row[t]
        if row >= 0 and not np.isnan(y[row, 0]):
            loglik[t] = observe(noise, row, y[row, 0], y[row, 1], law, work)
            centre = home.centres[row % len(home.centres)]
        for level in range(len(physics.speeds)):
            chances[t, level] = law.weight[level, STEADY] + law.weight[level, OTHER]
    return loglik, chances
