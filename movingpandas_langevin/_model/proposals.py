"""Guided proposals: the transition, tilted towards what the coming fixes say.

An *aim* is a sum of K Gaussian bumps, psi(u) = sum exp(-d' W d / 2) with d = (u - anchor, 1) and W a 5 by 5
*form*. A particle is proposed from transition × psi, and its weight is then eta / psi, where eta is the
transition's mean of psi. Any aim gives the right answer; a good one gives it with few particles.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel, scalar
from .algebra import add, cholesky, dot, identity, invert_lower, mul, put, sandwich, transpose
from .dynamics import Step, closing_kick
from .forces import Physics, force
from .noise import log_add


class Aims(NamedTuple):
    anchor: np.ndarray  # (T, 4)
    form: np.ndarray  # (T, K, 5, 5)
    active: np.ndarray  # (T,) elsewhere the proposal is the transition


NO_AIM = Aims(np.zeros((1, 4)), np.zeros((1, 1, 5, 5)), np.zeros(1, bool))  # its one step stands for all


class Tilt(NamedTuple):
    """One step's aim, worked out for each mode. K is 0 where there is no aim."""

    anchor: np.ndarray  # (modes, 4) as a landing
    form: np.ndarray  # (K, 5, 5)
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
    modes, k = len(step.root), aims.form.shape[1] * aims.active[t]
    out = Tilt(
        np.empty((modes, 4)),
        aims.form[t, :k],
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
            blurred, pull, root = blur(out.form[bump], step.root[mode])
            put(out.blurred[mode, bump], blurred)
            put(out.pull[mode, bump], pull)
            put(out.root[mode, bump], root)
    return out


@kernel
def foresee(aim: Tilt, means: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """(N, K + 1): the log of each bump's part in eta, summed up to that bump. The last column is log eta."""
    k = len(aim.form)
    sums = np.zeros((len(means), k + 1))
    for i in range(len(means) if k else 0):
        a, b, c, d = _offset(means, i, aim.anchor[modes[i]])
        total = -math.inf
        for bump in range(k):
            total = sums[i, bump] = log_add(total, log_bump(aim.blurred[modes[i], bump], a, b, c, d))
        sums[i, k] = total
    return sums


@kernel
def log_aim(aim: Tilt, landings: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """log psi at each landing."""
    out = np.zeros(len(landings))
    for i in range(len(landings) if len(aim.form) else 0):
        a, b, c, d = _offset(landings, i, aim.anchor[modes[i]])
        total = -math.inf
        for bump in range(len(aim.form)):
            total = log_add(total, log_bump(aim.form[bump], a, b, c, d))
        out[i] = total
    return out


class Outlook(NamedTuple):
    """All that is known of a step before its noise is drawn."""

    step: Step
    aim: Tilt
    means: np.ndarray
    modes: np.ndarray
    sums: np.ndarray


@kernel
def propose(outlook: Outlook, parents: np.ndarray, normals: np.ndarray, picks: np.ndarray) -> np.ndarray:
    """A landing for the child of each parent. `picks` are standard exponentials, and choose the bumps."""
    step, aim, means, modes, sums = outlook
    k, landings = len(aim.form), np.empty((len(parents), 4))
    for i in range(len(parents)):
        parent = parents[i]
        mode, z0, z1, z2, z3 = modes[parent], normals[i, 0], normals[i, 1], normals[i, 2], normals[i, 3]
        if k == 0:
            for j in range(4):
                landings[i, j] = means[parent, j] + dot(step.root[mode], j, z0, z1, z2, z3)
            continue
        bump = 0
        for earlier in range(k - 1):
            bump += sums[parent, earlier] < sums[parent, k] - picks[i]
        a, b, c, d = _offset(means, parent, aim.anchor[mode])
        for j in range(4):
            shift = dot(aim.pull[mode, bump], j, a, b, c, d) + aim.pull[mode, bump, j, 4]
            landings[i, j] = means[parent, j] + shift + dot(aim.root[mode, bump], j, z0, z1, z2, z3)
    return landings
