"""The exact transition of the linear part of the SDE, over any length of time."""

import cmath
import math

import numpy as np

from .._jit import helper, kernel, scalar
from .algebra import add, identity, mul, sandwich, transpose

SHORT = 0.25  # the most that a step, times the drift's rate, may be for the series


@scalar
def _put_complex(matrix: np.ndarray, row: int, column: int, z: complex) -> None:
    """Multiplication of x + iy by z, as a 2 by 2 block."""
    matrix[row, column] = matrix[row + 1, column + 1] = z.real
    matrix[row + 1, column], matrix[row, column + 1] = z.imag, -z.imag


@kernel
def free_flow(h: float, tau: float, nu: float, omega: float) -> tuple[np.ndarray, np.ndarray]:
    """F and Q with U(t + h) ~ N(F U(t), Q), where no force acts. With V a complex number, A is 1/tau + i omega."""
    rate = complex(1 / tau, omega)
    if (h / tau) ** 2 + (h * omega) ** 2 < 1e-4:  # the closed form would cancel
        return flow(h, tau, nu, omega, np.zeros((2, 2)))
    sigma2 = 4 * nu**2 / (math.pi * tau)
    decay = cmath.exp(-rate * h)
    glide = (1 - decay) / rate
    memory = -math.expm1(-2 * h / tau) * tau / 2
    f, q = identity(1.0), np.zeros((4, 4))
    cross = sigma2 * (glide.conjugate() - memory) / rate
    _put_complex(f, 0, 2, glide)
    _put_complex(f, 2, 2, decay)
    _put_complex(q, 0, 2, cross)
    _put_complex(q, 2, 0, cross.conjugate())
    q[0, 0] = q[1, 1] = sigma2 * (h - 2 * glide.real + memory) / (1 / tau**2 + omega**2)
    q[2, 2] = q[3, 3] = sigma2 * memory
    return f, q


@kernel
def flow(h: float, tau: float, nu: float, omega: float, stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F and Q under the force -stiffness x: a Taylor series on a short step, which is then doubled up to h."""
    drift, noise, rate = np.zeros((4, 4)), np.zeros((4, 4)), 1 / tau + abs(omega)
    drift[2, 3], drift[3, 2] = omega, -omega
    for i in range(2):
        drift[i, 2 + i], drift[2 + i, 2 + i] = 1.0, -1 / tau
        drift[2 + i, 0], drift[2 + i, 1] = -stiffness[i, 0], -stiffness[i, 1]
        noise[2 + i, 2 + i] = 4 * nu**2 / (math.pi * tau)
        rate += math.sqrt(abs(stiffness[i, i]))
    doublings = 0
    while h * rate > SHORT and doublings < 200:
        h, doublings = h / 2, doublings + 1
    f, power, q = identity(1.0), identity(1.0), identity(0.0)
    factor = 1.0
    for order in range(1, 17 if h * rate > 0.02 else 9):
        factor *= h / order
        power = mul(drift, power)
        f, q = add(f, power, factor), add(q, noise, factor)
        noise = mul(drift, noise)
        noise = add(noise, transpose(noise), 1.0)
    for _ in range(doublings):
        f, q = mul(f, f), add(q, sandwich(f, q), 1.0)
    return f, q


@scalar
def wander(tau: float, nu: float, h: float) -> float:
    """The variance on each axis of what a stationary velocity covers in a time h."""
    return 4 * nu**2 / math.pi * tau * max(h + tau * math.expm1(-h / tau), 0.0)


@scalar
def add_wander(q: np.ndarray, h: float, tau: float, nu: float) -> None:
    """Add to Q the wander of a further velocity, which is no part of the state. A tau of 0 adds nothing."""
    if tau > 0:
        variance = wander(tau, nu, h)
        q[0, 0] += variance
        q[1, 1] += variance


@scalar
def set_out_halfway(f: np.ndarray, q: np.ndarray, variance: float, carried: float) -> None:
    """Change F and Q in place, so that halfway a fresh velocity of this variance takes over from the old one.

    The old one is `carried` times the velocity that F is applied to.
    """
    for i in range(2):
        f[i, 2], f[i, 3] = f[i, 2] / 2, f[i, 3] / 2
    for i in range(4):
        for j in range(4):
            q[i, j] += variance * (f[i, 2] * f[j, 2] + f[i, 3] * f[j, 3])
    for i in range(4):
        kept = carried if i < 2 else 0.0
        f[i, 2], f[i, 3] = kept * f[i, 2], kept * f[i, 3]


@scalar
def stretch_flow(f: np.ndarray, q: np.ndarray, stretch: float) -> None:
    """Change F and Q in place, so that the same velocities cover `stretch` times the ground."""
    for i in range(2):
        for j in range(4):
            f[i, j] = (i == j) + stretch * (f[i, j] - (i == j))
            q[i, j] *= stretch
            q[j, i] *= stretch


@helper
def spring_flow(
    h: float, rate: complex, sigma2: float, speed: float, stiffness: float, f: np.ndarray, q: np.ndarray
) -> None:
    """Write F and Q of dX = speed V dt, dV = -(rate V + speed stiffness X) dt + sigma dW.

    The method is that of `flow`. A round spring lets X and V be complex numbers, and that is many times quicker.
    """
    pull, doublings = speed * stiffness, 0
    fastest = abs(rate.real) + abs(rate.imag) + math.sqrt(speed * pull)
    while h * fastest > SHORT and doublings < 200:
        h, doublings = h / 2, doublings + 1
    a, b, c, d = 1 + 0j, 0j, 0j, 1 + 0j  # F, row by row
    xx, xv, vv = 0.0, 0j, 0.0
    for order in range(7, 0, -1):  # Horner's rule
        step = h / order
        a, c = 1 + step * speed * c, -step * (pull * a + rate * c)
        b, d = step * speed * d, 1 - step * (pull * b + rate * d)
        xx, xv, vv = (
            step * 2 * speed * xv.real,
            step * (speed * vv - pull * xx - rate.conjugate() * xv),
            step * (sigma2 - 2 * pull * xv.real - 2 * rate.real * vv),
        )
    for _ in range(doublings):
        ax, av = a * xx + b * xv.conjugate(), a * xv + b * vv
        cx, cv = c * xx + d * xv.conjugate(), c * xv + d * vv
        xx += (ax * a.conjugate() + av * b.conjugate()).real
        xv += ax * c.conjugate() + av * d.conjugate()
        vv += (cx * c.conjugate() + cv * d.conjugate()).real
        a, b, c, d = a * a + b * c, b * (a + d), c * (a + d), d * d + b * c
    _put_complex(f, 0, 0, a)
    _put_complex(f, 0, 2, b)
    _put_complex(f, 2, 0, c)
    _put_complex(f, 2, 2, d)
    _put_complex(q, 0, 0, complex(xx))
    _put_complex(q, 0, 2, xv)
    _put_complex(q, 2, 0, xv.conjugate())
    _put_complex(q, 2, 2, complex(vv))
