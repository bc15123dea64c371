"""States between and beyond a model's steps, where the animal is taken to move freely."""

import numpy as np

from .._jit import kernel
from .._model.algebra import add, apply, cholesky, dot, gain, identity, mul, put, sandwich, transpose
from .._model.dynamics import LEVEL, sets_out_anew
from .._model.forces import Physics, is_aground, reflect
from .._model.levels import CRUISE
from .._model.linear import add_wander, free_flow, set_out_halfway, stretch_flow


@kernel
def bridge(
    tau: float,
    nu: float,
    omega: float,
    milling_time: float,
    since: float,
    until: float,
    stretch: float,
    is_anew: np.bool_,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A, B and C: a state is N(A a + B b, C) given a, `since` earlier, and b, `until` later (0: there is no b).

    With `is_anew` the animal sets out from a with a fresh velocity.
    """
    f, q = free_flow(since, tau, nu, omega)
    add_wander(q, since, milling_time, nu)
    stretch_flow(f, q, stretch)
    if is_anew:
        set_out_halfway(f, q, 2 * nu**2 / np.pi, 0.0)
    if until == 0 or since == 0:
        return f, identity(0.0), q
    onward, more = free_flow(until, tau, nu, omega)
    add_wander(more, until, milling_time, nu)
    stretch_flow(onward, more, stretch)
    b = gain(q, onward, add(sandwich(onward, q), more, 1.0))
    kept = add(identity(1.0), mul(b, onward), -1.0)
    return mul(kept, f), b, add(sandwich(kept, q), sandwich(b, more), 1.0)


@kernel
def fill_paths(
    physics: Physics,
    ends: np.ndarray,
    since: np.ndarray,
    until: np.ndarray,
    stretch: np.ndarray,
    chained: np.ndarray,
    normals: np.ndarray,
) -> np.ndarray:
    """(n, M, 5) states between (n, 2, M, 5) ends. Where `chained`, the earlier end is the state just drawn.

    The level is that of the later end. Without one, the animal cruises, and covers the ground of its average travel.
    """
    mean_square = 0.0
    for level in range(len(physics.speeds)):
        mean_square += physics.shares[level] * physics.speeds[level] ** 2
    travel = mean_square**0.5 / physics.speeds[CRUISE]
    n, m = len(ends), ends.shape[2]
    out = np.empty((n, m, LEVEL + 1))
    for k in range(n):
        first, last, z = out[k - 1] if chained[k] else ends[k, 0], ends[k, 1], normals[k % len(normals)]
        if since[k] == 0:
            put(out[k], first)
            continue
        factor = stretch[k] if until[k] else stretch[k] * travel
        tau = physics.steady_tau if until[k] else physics.tau
        nu, omega, milling_time = physics.nu, physics.omega, physics.milling_time
        going_on = setting_out = bridge(tau, nu, omega, milling_time, since[k], until[k], factor, np.bool_(False))
        if until[k] and sets_out_anew(physics):
            setting_out = bridge(tau, nu, omega, milling_time, since[k], until[k], factor, np.bool_(True))
        roots = cholesky(going_on[2]), cholesky(setting_out[2])
        for i in range(m):
            out[k, i, LEVEL] = last[i, LEVEL] if until[k] else CRUISE
            has_changed = out[k, i, LEVEL] != first[i, LEVEL]
            a, b, _ = setting_out if has_changed else going_on
            root = roots[int(has_changed)]
            speed = physics.speeds[int(out[k, i, LEVEL])]
            if has_changed and until[k] and sets_out_anew(physics):  # the faster level decides the ground covered
                speed = max(speed, physics.speeds[int(first[i, LEVEL])])
            rescale, u = speed / physics.speeds[int(first[i, LEVEL])], out[k, i]
            for j in range(4):
                u[j] = dot(a, j, first[i, 0], first[i, 1], rescale * first[i, 2], rescale * first[i, 3])
                u[j] += dot(b, j, last[i, 0], last[i, 1], last[i, 2], last[i, 3])
                u[j] += speed * dot(root, j, z[i, 0], z[i, 1], z[i, 2], z[i, 3])
            if is_aground(physics, u[0], u[1]):
                u[0], u[1], u[2], u[3] = reflect(physics.shore, u[0], u[1], u[2], u[3])
    return out


@kernel
def fill_gaussians(
    tau: float,
    nu: float,
    omega: float,
    means: np.ndarray,
    covs: np.ndarray,
    gains: np.ndarray,
    since: np.ndarray,
    until: np.ndarray,
    stretch: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The moments between Gaussian ends, (n, 2, 4) and (n, 2, 4, 4), of which `gains` regress the first on the last."""
    mean, cov = np.empty((len(since), 4)), np.empty((len(since), 4, 4))
    for k in range(len(since)):
        a, b, c = bridge(tau, nu, omega, 0.0, since[k], until[k], stretch[k], np.bool_(False))
        early, late = apply(a, means[k, 0]), apply(b, means[k, 1])
        for j in range(4):
            mean[k, j] = early[j] + late[j]
        cross = mul(mul(a, mul(gains[k], covs[k, 1])), transpose(b))
        own = add(sandwich(a, covs[k, 0]), sandwich(b, covs[k, 1]), 1.0)
        put(cov[k], add(add(own, c, 1.0), add(cross, transpose(cross), 1.0), 1.0))
    return mean, cov
