"""Guided proposals: the transition, tilted towards what the coming fixes say.

An *aim* is a sum of K Gaussian bumps, psi(u) = sum exp(-d' W d / 2) with d = (u - anchor, 1) and W a 5 by 5
*form*. Each level of speed may have an aim of its own. A particle's level and landing are proposed from
transition × psi, and its weight is then eta / psi, where eta is the transition's mean of psi. This is the twisted
filter of Guarniero, Johansen and Lee (2017, JASA 112).

Any aim gives the right answer; a good one gives it with few particles.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel, scalar
from .algebra import add, cholesky, dot, identity, invert_lower, mul, put, sandwich, transpose
from .dynamics import Step, closing_kick, level_of
from .forces import Physics, force
from .noise import log_add


class Aims(NamedTuple):
    anchor: np.ndarray  # (T, 4)
    form: np.ndarray  # (T, levels or 1, K, 5, 5)
    active: np.ndarray  # (T,) elsewhere the proposal is the transition


NO_AIM = Aims(np.zeros((1, 4)), np.zeros((1, 1, 1, 5, 5)), np.zeros(1, bool))  # its one step stands for all


class Tilt(NamedTuple):
    """One step's aim, worked out for each mode. K is 0 where there is no aim."""

    anchor: np.ndarray  # (modes, 4) as a landing
    form: np.ndarray  # (modes, K, 5, 5)
    blurred: np.ndarray  # (modes, K, 5, 5) the form of eta, about the mean landing
    pull: np.ndarray  # (modes, K, 4, 5) the proposal's mean, less the transition's, is pull @ d
    root: np.ndarray  # (modes, K, 4, 4) of the proposal's covariance


@kernel
def blur(form: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Average a bump over the noise root @ z: the result's form, and the tilted noise's pull and root."""
    shrink = cholesky(add(identity(1.0), sandwich(transpose(root), form), 1.0))
    tilted = mul(root, transpose(invert_lower(shrink)))
    seen, blurred, pull = np.empty((5, 4)), np.empty((5, 5)), np.empty((4, 5))
    for i in range(5):
        for j in range(4):
            seen[i, j] = dot(form, i, tilted[0, j], tilted[1, j], tilted[2, j], tilted[3, j])
    for j in range(5):
        for i in range(5):
            blurred[i, j] = form[i, j] - dot(seen, i, seen[j, 0], seen[j, 1], seen[j, 2], seen[j, 3])
        for i in range(4):
            pull[i, j] = -dot(tilted, i, seen[j, 0], seen[j, 1], seen[j, 2], seen[j, 3])
    blurred[4, 4] += 2 * math.log(shrink[0, 0] * shrink[1, 1] * shrink[2, 2] * shrink[3, 3])
    return blurred, pull, tilted


@scalar
def log_bump(w: np.ndarray, a: float, b: float, c: float, d: float) -> float:
    squares = w[0, 0] * a * a + w[1, 1] * b * b + w[2, 2] * c * c + w[3, 3] * d * d + w[4, 4]
    products = a * (w[0, 1] * b + w[0, 2] * c + w[0, 3] * d + w[0, 4]) + b * (w[1, 2] * c + w[1, 3] * d + w[1, 4])
    return -squares / 2 - products - c * (w[2, 3] * d + w[2, 4]) - d * w[3, 4]


@scalar
def _offset(points: np.ndarray, i: int, anchor: np.ndarray) -> tuple[float, float, float, float]:
    return points[i, 0] - anchor[0], points[i, 1] - anchor[1], points[i, 2] - anchor[2], points[i, 3] - anchor[3]


@kernel
def tilt(physics: Physics, step: Step, aims: Aims, t: int) -> Tilt:
    t = min(t, len(aims.active) - 1)
    modes, k = len(step.root), aims.form.shape[2] * aims.active[t]
    out = Tilt(
        np.empty((modes, 4)),
        np.empty((modes, k, 5, 5)),
        np.empty((modes, k, 5, 5)),
        np.empty((modes, k, 4, 5)),
        np.empty((modes, k, 4, 4)),
    )
    x, y, vx, vy = aims.anchor[t, 0], aims.anchor[t, 1], aims.anchor[t, 2], aims.anchor[t, 3]
    gx, gy = force(physics, x, y)
    for mode in range(modes):
        kx, ky = closing_kick(physics, step.h, mode, x, y, gx, gy)
        out.anchor[mode, 0], out.anchor[mode, 1], out.anchor[mode, 2], out.anchor[mode, 3] = x, y, vx + kx, vy + ky
        for bump in range(k):
            form = aims.form[t, level_of(physics, mode) % aims.form.shape[1], bump]
            blurred, pull, root = blur(form, step.root[mode])
            put(out.form[mode, bump], form)
            put(out.blurred[mode, bump], blurred)
            put(out.pull[mode, bump], pull)
            put(out.root[mode, bump], root)
    return out


@kernel
def foresee(aim: Tilt, means: np.ndarray, modes: np.ndarray, log_chances: np.ndarray) -> np.ndarray:
    """(N, levels × K): the log of each level's and bump's part in eta, summed up to it. The last column is log eta."""
    levels, k = modes.shape[1], aim.form.shape[1]
    sums = np.empty((len(means), levels * max(k, 1)))
    for i in range(len(means)):
        total = -math.inf
        for level in range(levels):
            if k == 0:
                total = sums[i, level] = log_add(total, log_chances[i, level])
                continue
            mode = modes[i, level]
            a, b, c, d = _offset(means[i], level, aim.anchor[mode])
            for bump in range(k):
                part = log_chances[i, level] + log_bump(aim.blurred[mode, bump], a, b, c, d)
                total = sums[i, level * k + bump] = log_add(total, part)
    return sums


@kernel
def log_aim(aim: Tilt, landings: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """log psi at each landing."""
    out, k = np.zeros(len(landings)), aim.form.shape[1]
    for i in range(len(landings) if k else 0):
        a, b, c, d = _offset(landings, i, aim.anchor[modes[i]])
        total = -math.inf
        for bump in range(k):
            total = log_add(total, log_bump(aim.form[modes[i], bump], a, b, c, d))
        out[i] = total
    return out


class Outlook(NamedTuple):
    """All that is known of a step before its levels and its noise are drawn."""

    step: Step
    aim: Tilt
    means: np.ndarray  # (N, levels, 4)
    modes: np.ndarray  # (N, levels)
    sums: np.ndarray  # as `foresee` gives them


@kernel
def propose(
    outlook: Outlook, parents: np.ndarray, normals: np.ndarray, picks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A landing and a mode for the child of each parent. `picks`, standard exponentials, choose levels and bumps."""
    step, aim, means, modes, sums = outlook
    k, last = aim.form.shape[1], sums.shape[1] - 1
    landings, taken = np.empty((len(parents), 4)), np.empty(len(parents), np.int64)
    for i in range(len(parents)):
        parent, level, bump = parents[i], 0, 0
        for earlier in range(last):
            bump += sums[parent, earlier] < sums[parent, last] - picks[i]
            if bump == max(k, 1):
                level, bump = level + 1, 0
        mode = taken[i] = modes[parent, level]
        z0, z1, z2, z3 = normals[i, 0], normals[i, 1], normals[i, 2], normals[i, 3]
        if k == 0:
            for j in range(4):
                landings[i, j] = means[parent, level, j] + dot(step.root[mode], j, z0, z1, z2, z3)
            continue
        a, b, c, d = _offset(means[parent], level, aim.anchor[mode])
        for j in range(4):
            shift = dot(aim.pull[mode, bump], j, a, b, c, d) + aim.pull[mode, bump, j, 4]
            landings[i, j] = means[parent, level, j] + shift + dot(aim.root[mode, bump], j, z0, z1, z2, z3)
    return landings, taken
