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

from ..._jit import helper, kernel, scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector
from ..._model.compiled import CompiledModel, fix_at
from ..._model.dynamics.linear import displacement_variance, spring_flow
from ..._model.dynamics.state import Dynamics, initial_moments, renews_velocity, temperature
from ..._model.dynamics.switches import change_variance, level_chances
from ..._model.errors.noise import Noise
from .masreliez import Quadratures, update

STEADY, OTHER, MERGED, SLOTS = range(4)  # a level's two Gaussians, and the two as one
WEIGHT, MEAN_X, MEAN_Y = range(3)  # the first columns of a law
NEGLIGIBLE = 1e-30  # a Gaussian of less weight is dropped
HOME_DF = 2.0  # of the home range's t; so few that it has no variance, and holds no migrant


class Home(NamedTuple):
    """A pull to where the animal has lately been. Without one, a free walk can explain a small range only by large
    errors or a short tau. The use of space that it implies is a bivariate t, so it lets go of an animal that leaves."""

    centres: np.ndarray  # (n, 2) for each row
    radius: float  # the scale of that t
    drifts: np.ndarray = np.zeros((1, 2))  # (n, 2) a shift besides, in the step after each row's fix; see `drift.py`


NO_HOME = Home(np.zeros((1, 2)), math.inf)


class GaussianSum(NamedTuple):
    """The state of the filter, with its room to work."""

    law: np.ndarray
    chances: np.ndarray  # (levels, levels) of each change of level in the latest step
    shifts: np.ndarray  # (levels × SLOTS,) of the log densities of the latest fix; see `update`
    rules: Quadratures

    @classmethod
    def empty(cls, model: CompiledModel) -> "GaussianSum":
        levels = len(model.dynamics.speeds)
        law, chances = np.zeros((levels * SLOTS, la.PACKED)), np.empty((levels, levels))
        return cls(law, chances, np.empty(len(law)), Quadratures.for_noise(model.noise))


def rate_of(dynamics: Dynamics) -> complex:
    """The rate at which the velocity, as a complex number, decays and turns."""
    return complex(1 / dynamics.steady_tau, dynamics.omega) if dynamics.omega else 1 / dynamics.steady_tau


@helper
def begin(dynamics: Dynamics, state: GaussianSum) -> None:
    """The initial law, at each level with its stationary chance."""
    mean, cov = initial_moments(dynamics)
    level_chances(dynamics, 0.0, state.chances)
    for level in range(len(state.chances)):
        la.pack(state.law, level * SLOTS + STEADY, state.chances[0, level], mean, cov)


@scalar
def _mixture(
    mean: Vector, cov: Matrix, other_mean: Vector, other_cov: Matrix, share: float, other_share: float
) -> tuple[Vector, Matrix]:
    """The mean and covariance of two Gaussians together. Their shares sum to 1."""
    apart = la.plus(other_mean, mean, -1.0)
    within = la.add(la.add(la.ZERO, cov, share), other_cov, other_share)
    return la.plus(mean, apart, other_share), la.add_outer(
        within, apart, la.plus(la.ORIGIN, apart, share * other_share)
    )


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
    _, mean, cov = la.unpack(law, first)
    _, other_mean, other_cov = la.unpack(law, second)
    mean, cov = _mixture(mean, cov, other_mean, other_cov, first_weight / total, second_weight / total)
    la.pack(law, target, total, mean, cov)


@scalar
def gather(law: np.ndarray) -> None:
    """Work out each level's MERGED Gaussian."""
    for first in range(0, len(law), SLOTS):
        steady, other = first + STEADY, first + OTHER
        _merge(law, steady, law[steady, WEIGHT], other, law[other, WEIGHT], first + MERGED)


@scalar
def _renew_velocity(mean: Vector, cov: Matrix, glide: float, variance: float) -> tuple[Vector, Matrix]:
    """A Gaussian whose position has moved by `glide` times its velocity, which is then drawn anew."""
    x, y = la.plus(cov[0], cov[2], glide), la.plus(cov[1], cov[3], glide)
    xx, xy, yy = x[0] + glide * x[2], x[1] + glide * x[3], y[1] + glide * y[3]
    cov = (xx, xy, 0.0, 0.0), (xy, yy, 0.0, 0.0), (0.0, 0.0, variance, 0.0), (0.0, 0.0, 0.0, variance)
    return (mean[0] + glide * mean[2], mean[1] + glide * mean[3], 0.0, 0.0), cov


@helper
def switch(dynamics: Dynamics, h: float, stretch: float, ahead: float, state: GaussianSum) -> None:
    """Let the level change in a step of length h, which lies ahead (1) or has just been taken (-1).

    `move` takes the whole step at one level, so where the animal sets out anew, half of its glide goes to the other.
    """
    law, chances = state.law, state.chances
    levels = len(chances)
    is_anew = renews_velocity(dynamics)
    temp = temperature(dynamics)
    displacement = displacement_variance(dynamics.steady_tau, dynamics.nu * stretch, h)
    half = -ahead * stretch * dynamics.steady_tau * math.expm1(-h / dynamics.steady_tau) / 2
    level_chances(dynamics, h, chances)
    gather(law)
    for level in range(levels if is_anew else 0):
        weight, mean, cov = la.unpack(law, level * SLOTS + MERGED)
        mean, cov = _renew_velocity(mean, cov, half * dynamics.speeds[level], temp)
        la.pack(law, level * SLOTS + MERGED, weight, mean, cov)

    for level in range(levels):
        law[level * SLOTS + STEADY, WEIGHT] *= chances[level, level]
        total, mean, cov = la.unpack(law, level * SLOTS + OTHER)
        total *= chances[level, level]
        back = (
            -half * dynamics.speeds[level] * temp
        )  # what `move` will glide too far, as a covariance with the velocity
        for before in range(levels):
            weight, new_mean, new_cov = la.unpack(law, before * SLOTS + MERGED)
            weight *= chances[before, level]
            if before == level or weight < NEGLIGIBLE:
                continue
            if is_anew:
                (xx, xy, _, _), (_, yy, _, _) = new_cov[0], new_cov[1]
                new_cov = (xx, xy, back, 0.0), (xy, yy, 0.0, back), (back, 0.0, temp, 0.0), (0.0, back, 0.0, temp)
                blur = back * back / temp + displacement * change_variance(dynamics, before, level)
                new_cov = la.add_to_position(new_cov, blur)
            if total < NEGLIGIBLE:
                total, mean, cov = weight, new_mean, new_cov
            else:
                mean, cov = _mixture(mean, cov, new_mean, new_cov, total / (total + weight), weight / (total + weight))
                total += weight
        la.pack(law, level * SLOTS + OTHER, total, mean, cov)


@helper
def move(
    dynamics: Dynamics, rate: complex, h: float, stretch: float, home: Vector, radius: float, law: np.ndarray
) -> None:
    """Carry each Gaussian on for a time h at its level, with the pull of home as a spring."""
    temp = temperature(dynamics)
    milling = displacement_variance(dynamics.milling_time, dynamics.nu, h)
    away2 = 0.0
    for first in range(0, len(law), SLOTS):
        for which in range(first, first + MERGED):
            dx, dy = law[which, MEAN_X] - home[0], law[which, MEAN_Y] - home[1]
            away2 += law[which, WEIGHT] * (dx * dx + dy * dy)
    stiffness = temp * (HOME_DF + 2) / (HOME_DF * radius * radius + away2)
    if stretch > 1:  # what is carried off feels no home
        stiffness = 0.0
    for level in range(len(dynamics.speeds)):
        speed = dynamics.speeds[level] * stretch
        f, q = spring_flow(h, rate, 2 * temp * rate.real, speed, stiffness)
        q = la.add_to_position(q, milling * speed * speed)
        for which in range(level * SLOTS, level * SLOTS + MERGED):
            weight, mean, cov = la.unpack(law, which)
            if weight >= NEGLIGIBLE:
                mean = la.plus(home, la.apply(f, la.plus(mean, home, -1.0)), 1.0)
                la.pack(law, which, weight, mean, la.add(q, la.sandwich(f, cov), 1.0))


@helper
def _drift(dynamics: Dynamics, drift: Vector, law: np.ndarray) -> None:
    """Shift each Gaussian. By Einstein's relation a drift grows as the variance does, with the square of the speed."""
    for which in range(len(law)):
        factor = dynamics.speeds[which // SLOTS] ** 2
        law[which, MEAN_X] += factor * drift[0]
        law[which, MEAN_Y] += factor * drift[1]


@helper
def observe(noise: Noise, row: int, x: float, y: float, state: GaussianSum) -> float:
    """Condition on the fix (x, y), and return its log predictive density.

    Of an error with several components, the last is the one that is not sound. It updates a level's MERGED Gaussian.
    """
    law, shifts = state.law, state.shifts
    components = noise.weight.shape[1]
    sound = max(components - 1, 1)
    least = math.inf
    gather(law)
    for which in range(len(law)):
        taken = (sound, components) if which % SLOTS == MERGED else (0, sound)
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


def switching_filter(model: CompiledModel, home: Home) -> tuple[np.ndarray, np.ndarray]:
    """Each step's log predictive density, (T,), and its filtered chance of each level, (T, levels)."""
    logliks = np.zeros(len(model.steps.h))
    chances = np.empty((len(logliks), len(model.dynamics.speeds)))
    _filter(model, rate_of(model.dynamics), home, GaussianSum.empty(model), logliks, chances)
    return logliks, chances


@kernel
def _filter(
    model: CompiledModel, rate: complex, home: Home, state: GaussianSum, logliks: np.ndarray, chances: np.ndarray
) -> None:
    dynamics, steps, y, noise = model
    begin(dynamics, state)
    latest = 0  # the row of the home's centre
    drift = la.ORIGIN
    for t in range(len(steps.h)):
        if t > 0:
            centre = home.centres[latest, 0], home.centres[latest, 1], 0.0, 0.0
            switch(dynamics, steps.h[t], steps.stretch[t], 1.0, state)
            move(dynamics, rate, steps.h[t], steps.stretch[t], centre, home.radius, state.law)
        if drift != la.ORIGIN and steps.stretch[t] == 1:
            _drift(dynamics, drift, state.law)
        row, drift = fix_at(model, t), la.ORIGIN
        if row >= 0:
            logliks[t] = observe(noise, row, y[row, 0], y[row, 1], state)
            latest = row % len(home.centres)
            drift = home.drifts[row % len(home.drifts), 0], home.drifts[row % len(home.drifts), 1], 0.0, 0.0
        for level in range(len(dynamics.speeds)):
            chances[t, level] = state.law[level * SLOTS + STEADY, WEIGHT] + state.law[level * SLOTS + OTHER, WEIGHT]
