"""A Gaussian sum filter over the levels of speed, in open water. Forwards it gives the likelihood that the default fit
maximises. Backwards it tells the particles what the later fixes say.

It is the interacting multiple model filter (Blom and Bar-Shalom 1988, IEEE Transactions on Automatic Control 33), but
with two Gaussians for each level. One is STEADY: the last fix was sound, and the level has held since. The OTHER is
all else. Merged with that, a resting animal's metres would be lost among the kilometres of a trip that it did not make.

A `law` is a (levels × SLOTS, PACKED) array of weights, means and covariances. Velocities are held in units of their
level's speed, in which all levels have the same stationary law.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import helper, kernel, scalar
from .algebra import (
    ORIGIN,
    PACKED,
    ZERO,
    Matrix,
    Vector,
    add,
    add_outer,
    add_to_position,
    apply,
    pack,
    plus,
    sandwich,
    unpack,
)
from .dynamics import change_variance, initial_moments, level_chances, sets_out_anew
from .forces import Physics, temperature
from .linear import spring_flow, wander
from .masreliez import Quadratures, update
from .noise import Noise
from .steps import Steps

STEADY, OTHER, MERGED, SLOTS = range(4)  # a level's two Gaussians, and the two as one
WEIGHT, X, Y = range(3)  # the first columns of a law
NEGLIGIBLE = 1e-30  # a Gaussian of less weight is dropped
HOME_DF = 2.0


class Home(NamedTuple):
    """A pull to where the animal has lately been. Without one, a free walk can explain a small range only by large
    errors or a short tau. The use of space that it implies is a bivariate t, so it lets go of an animal that leaves."""

    centres: np.ndarray  # (n, 2) for each row
    radius: float  # the scale of that t


NO_HOME = Home(np.zeros((1, 2)), math.inf)


class GaussianSum(NamedTuple):
    """The state of the filter, with its room to work."""

    law: np.ndarray
    chances: np.ndarray  # (levels, levels) of each change of level in the latest step
    shifts: np.ndarray  # (levels × SLOTS,) of the log densities of the latest fix; see `update`
    rules: Quadratures

    @classmethod
    def empty(cls, physics: Physics, noise: Noise) -> "GaussianSum":
        levels = len(physics.speeds)
        law, chances = np.zeros((levels * SLOTS, PACKED)), np.empty((levels, levels))
        return cls(law, chances, np.empty(len(law)), Quadratures.for_noise(noise))


def rate_of(physics: Physics) -> complex:
    """The rate at which the velocity, as a complex number, decays and turns."""
    return complex(1 / physics.steady_tau, physics.omega) if physics.omega else 1 / physics.steady_tau


@helper
def begin(physics: Physics, state: GaussianSum) -> None:
    """The initial law, at each level with its stationary chance."""
    mean, cov = initial_moments(physics)
    level_chances(physics, 0.0, state.chances)
    for level in range(len(state.chances)):
        pack(state.law, level * SLOTS + STEADY, state.chances[0, level], mean, cov)


@scalar
def _mixture(
    mean: Vector, cov: Matrix, other_mean: Vector, other_cov: Matrix, share: float, other_share: float
) -> tuple[Vector, Matrix]:
    """The mean and covariance of two Gaussians together. Their shares sum to 1."""
    apart = plus(other_mean, mean, -1.0)
    within = add(add(ZERO, cov, share), other_cov, other_share)
    return plus(mean, apart, other_share), add_outer(within, apart, plus(ORIGIN, apart, share * other_share))


@helper
def _merge(law: np.ndarray, first: int, first_weight: float, second: int, second_weight: float, target: int) -> None:
    """Write to `target` the Gaussian with the mean and covariance of two others together, at these weights."""
    if first_weight < NEGLIGIBLE:
        first, first_weight = second, 0.0
    if second_weight < NEGLIGIBLE:
        second, second_weight = first, 0.0
    total = first_weight + second_weight
    if total == 0:
        law[target, WEIGHT] = 0.0
        return
    _, mean, cov = unpack(law, first)
    _, other_mean, other_cov = unpack(law, second)
    mean, cov = _mixture(mean, cov, other_mean, other_cov, first_weight / total, second_weight / total)
    pack(law, target, total, mean, cov)


@scalar
def gather(law: np.ndarray) -> None:
    """Work out each level's MERGED Gaussian."""
    for first in range(0, len(law), SLOTS):
        steady, other = first + STEADY, first + OTHER
        _merge(law, steady, law[steady, WEIGHT], other, law[other, WEIGHT], first + MERGED)


@scalar
def _set_out_anew(mean: Vector, cov: Matrix, glide: float, variance: float) -> tuple[Vector, Matrix]:
    """A Gaussian whose position has moved by `glide` times its velocity, which is then drawn anew."""
    x, y = plus(cov[0], cov[2], glide), plus(cov[1], cov[3], glide)
    xx, xy, yy = x[0] + glide * x[2], x[1] + glide * x[3], y[1] + glide * y[3]
    cov = (xx, xy, 0.0, 0.0), (xy, yy, 0.0, 0.0), (0.0, 0.0, variance, 0.0), (0.0, 0.0, 0.0, variance)
    return (mean[0] + glide * mean[2], mean[1] + glide * mean[3], 0.0, 0.0), cov


@helper
def switch(physics: Physics, h: float, stretch: float, ahead: float, state: GaussianSum) -> None:
    """Let the level change in a step of length h, which lies ahead (1) or has just been taken (-1).

    `move` takes the whole step at one level, so where the animal sets out anew, half of its glide goes to the other.
    """
    law, chances, levels, is_anew = state.law, state.chances, len(state.chances), sets_out_anew(physics)
    heat, unit_wander = temperature(physics), wander(physics.steady_tau, physics.nu * stretch, h)
    half = -ahead * stretch * physics.steady_tau * math.expm1(-h / physics.steady_tau) / 2
    level_chances(physics, h, chances)
    gather(law)
    for level in range(levels if is_anew else 0):
        weight, mean, cov = unpack(law, level * SLOTS + MERGED)
        mean, cov = _set_out_anew(mean, cov, half * physics.speeds[level], heat)
        pack(law, level * SLOTS + MERGED, weight, mean, cov)

    for level in range(levels):
        law[level * SLOTS + STEADY, WEIGHT] *= chances[level, level]
        total, mean, cov = unpack(law, level * SLOTS + OTHER)
        total *= chances[level, level]
        back = -half * physics.speeds[level] * heat  # what `move` will glide too far, as a covariance with the velocity
        for before in range(levels):
            weight, new_mean, new_cov = unpack(law, before * SLOTS + MERGED)
            weight *= chances[before, level]
            if before == level or weight < NEGLIGIBLE:
                continue
            if is_anew:
                (xx, xy, _, _), (_, yy, _, _) = new_cov[0], new_cov[1]
                new_cov = (xx, xy, back, 0.0), (xy, yy, 0.0, back), (back, 0.0, heat, 0.0), (0.0, back, 0.0, heat)
                blur = back * back / heat + unit_wander * change_variance(physics, before, level)
                new_cov = add_to_position(new_cov, blur)
            if total < NEGLIGIBLE:
                total, mean, cov = weight, new_mean, new_cov
            else:
                mean, cov = _mixture(mean, cov, new_mean, new_cov, total / (total + weight), weight / (total + weight))
                total += weight
        pack(law, level * SLOTS + OTHER, total, mean, cov)


@helper
def move(
    physics: Physics, rate: complex, h: float, stretch: float, home: Vector, radius: float, law: np.ndarray
) -> None:
    """Carry each Gaussian on for a time h at its level, with the pull of home as a spring."""
    heat, milling = temperature(physics), wander(physics.milling_time, physics.nu, h)
    away2 = 0.0
    for first in range(0, len(law), SLOTS):
        for which in range(first, first + MERGED):
            dx, dy = law[which, X] - home[0], law[which, Y] - home[1]
            away2 += law[which, WEIGHT] * (dx * dx + dy * dy)
    stiffness = heat * (HOME_DF + 2) / (HOME_DF * radius * radius + away2)
    if stretch > 1:  # what is carried off feels no home
        stiffness = 0.0
    for level in range(len(physics.speeds)):
        speed = physics.speeds[level] * stretch
        f, q = spring_flow(h, rate, 2 * heat * rate.real, speed, stiffness)
        q = add_to_position(q, milling * speed * speed)
        for which in range(level * SLOTS, level * SLOTS + MERGED):
            weight, mean, cov = unpack(law, which)
            if weight >= NEGLIGIBLE:
                mean = plus(home, apply(f, plus(mean, home, -1.0)), 1.0)
                pack(law, which, weight, mean, add(q, sandwich(f, cov), 1.0))


@helper
def observe(noise: Noise, row: int, x: float, y: float, state: GaussianSum) -> float:
    """Condition on the fix (x, y), and return its log predictive density.

    Of an error with several parts, the last is the one that is not sound. It updates a level's MERGED Gaussian.
    """
    law, shifts, parts = state.law, state.shifts, noise.weight.shape[1]
    sound, least = parts - 1 if parts > 1 else 1, math.inf
    gather(law)
    for which in range(len(law)):
        taken = (sound, parts) if which % SLOTS == MERGED else (0, sound)
        density, shifts[which] = 0.0, math.inf
        if law[which, WEIGHT] >= NEGLIGIBLE and taken[0] < taken[1]:
            density, shifts[which] = update(noise, row, taken, x, y, state.rules, law, which)
        law[which, WEIGHT] *= density
        least = min(least, shifts[which])
    total = 0.0
    for which in range(len(law)):
        if shifts[which] > least:
            law[which, WEIGHT] *= math.exp(least - shifts[which])
        total += law[which, WEIGHT]
    for first in range(0, len(law), SLOTS):
        steady, other, merged = first + STEADY, first + OTHER, first + MERGED
        _merge(law, steady, law[steady, WEIGHT] / total, other, law[other, WEIGHT] / total, steady)
        _merge(law, merged, law[merged, WEIGHT] / total, merged, 0.0, other)
    return np.log(total) - least


def switching_filter(
    physics: Physics, steps: Steps, y: np.ndarray, noise: Noise, home: Home
) -> tuple[np.ndarray, np.ndarray]:
    """Each step's log predictive density, (T,), and its filtered chance of each level, (T, levels)."""
    logliks, chances = np.zeros(len(steps.h)), np.empty((len(steps.h), len(physics.speeds)))
    _filter(physics, rate_of(physics), steps, y, noise, home, GaussianSum.empty(physics, noise), logliks, chances)
    return logliks, chances


@kernel
def _filter(
    physics: Physics,
    rate: complex,
    steps: Steps,
    y: np.ndarray,
    noise: Noise,
    home: Home,
    state: GaussianSum,
    logliks: np.ndarray,
    chances: np.ndarray,
) -> None:
    begin(physics, state)
    latest = 0  # the row of the home's centre
    for t in range(len(steps.h)):
        if t > 0:
            centre = home.centres[latest, 0], home.centres[latest, 1], 0.0, 0.0
            switch(physics, steps.h[t], steps.stretch[t], 1.0, state)
            move(physics, rate, steps.h[t], steps.stretch[t], centre, home.radius, state.law)
        row = steps.row[t]
        if row >= 0 and not math.isnan(y[row, 0]):
            logliks[t] = observe(noise, row, y[row, 0], y[row, 1], state)
            latest = row % len(home.centres)
        for level in range(len(physics.speeds)):
            chances[t, level] = state.law[level * SLOTS + STEADY, WEIGHT] + state.law[level * SLOTS + OTHER, WEIGHT]
