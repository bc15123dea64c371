"""The exact transition of the linear part of the SDE, over any length of time: U(t + h) ~ N(F U(t), Q).

For dU = M U dt + S dW, F = exp(M h), and Q is the integral over [0, h] of exp(M s) S S' exp(M' s) (Särkkä and Solin
2019, Applied Stochastic Differential Equations, chapter 6). Both are 4 by 4, for U = (x, y, vx, vy).
"""

import math

import numpy as np

from ..._jit import helper, scalar
from .. import algebra as la
from ..algebra import Matrix

SHORT = 0.25  # the most that a step, times the drift's rate, may be for the series to be exact to rounding
MOST_DOUBLINGS = 200  # ends the halving of a step whose rate is not finite

# The linear part at one level: tau, nu, omega, the persistence of milling, and the precision 1 / radius² of home.
Motion = tuple[float, float, float, float, float]
TAU, NU, OMEGA, MILLING, PRECISION = range(5)


@scalar
def _blocks(a: complex, b: complex, c: complex, d: complex) -> Matrix:
    """The real matrix that multiplies (x + iy, vx + i vy) by [[a, b], [c, d]]."""
    return (
        (a.real, -a.imag, b.real, -b.imag),
        (a.imag, a.real, b.imag, b.real),
        (c.real, -c.imag, d.real, -d.imag),
        (c.imag, c.real, d.imag, d.real),
    )


@scalar
def spring_flow(h: float, rate: complex, sigma2: float, speed: float, stiffness: float) -> tuple[Matrix, Matrix]:
    """F and Q of dX = speed V dt, dV = -(rate V + speed stiffness X) dt + sigma dW.

    The method is that of `flow`. A round spring lets X and V be complex numbers, and that is many times quicker.
    Where the animal does not turn, `rate` may be real, and then so is all the arithmetic.
    """
    pull, doublings = speed * stiffness, 0
    fastest = abs(rate.real) + abs(rate.imag) + math.sqrt(speed * pull)
    while h * fastest > SHORT and doublings < MOST_DOUBLINGS:
        h, doublings = h / 2, doublings + 1
    zero = 0 * rate
    a, b, c, d = 1 + zero, zero, zero, 1 + zero  # F, row by row
    xx, xv, vv = 0.0, zero, 0.0
    for order in range(7):  # Horner's rule
        step = h / (7 - order)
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
    return _blocks(a, b, c, d), _blocks(xx + zero, xv, xv.conjugate(), vv + zero)


@helper
def free_flow(h: float, tau: float, nu: float, omega: float) -> tuple[Matrix, Matrix]:
    """F and Q where no force acts. With V a complex number, A is 1/tau + i omega."""
    rate, sigma2 = complex(1 / tau, omega), 4 * nu * nu / (math.pi * tau)
    z, size2 = rate * h, 1 / (tau * tau) + omega * omega
    decay = math.exp(-z.real) * complex(math.cos(z.imag), -math.sin(z.imag))
    memory = -math.expm1(-2 * z.real) * tau / 2  # the integral of |decay|²
    if size2 * h * h > 1e-4:
        glide = (1 - decay) * rate.conjugate() * (1 / size2)  # the integral of decay
        xv = (glide.conjugate() - memory) * rate.conjugate() * (1 / size2)
        xx = (h - 2 * glide.real + memory) / size2
    else:  # those forms would cancel, so take their series
        glide = xv = 0j
        xx, term = 0.0, complex(h, 0.0)
        for j in range(7):
            glide += term
            other = complex(h, 0.0)
            for k in range(7):
                product = term * other.conjugate()
                xv += product * ((k + 1) / (j + k + 2))
                xx += product.real * h / (j + k + 3)
                other *= z * (-1 / (k + 2))
            term *= z * (-1 / (j + 2))
    q = _blocks(complex(sigma2 * xx, 0.0), sigma2 * xv, sigma2 * xv.conjugate(), complex(sigma2 * memory, 0.0))
    return _blocks(1 + 0j, glide, 0j, decay), q


@helper
def flow(h: float, tau: float, nu: float, omega: float, xx: float, xy: float, yy: float) -> tuple[Matrix, Matrix]:
    """F and Q under the force -[[xx, xy], [xy, yy]] x: a Taylor series on a short step, which is doubled up to h."""
    drift = (la.IDENTITY[2], la.IDENTITY[3], (-xx, -xy, -1 / tau, omega), (-xy, -yy, -omega, -1 / tau))
    noise = la.rescale_cov(la.IDENTITY, 0.0, 2 * nu / math.sqrt(math.pi * tau))
    rate, doublings = 1 / tau + abs(omega) + math.sqrt(abs(xx)) + math.sqrt(abs(yy)), 0
    while h * rate > SHORT and doublings < MOST_DOUBLINGS:
        h, doublings = h / 2, doublings + 1
    f, q = la.IDENTITY, la.ZERO
    for order in range(16 if h * rate > 0.02 else 8, 0, -1):  # Horner's rule
        drifted = la.mul(drift, q)
        f = la.add(la.IDENTITY, la.mul(drift, f), h / order)
        q = la.add(la.ZERO, la.add(noise, la.add(drifted, la.transpose(drifted), 1.0), 1.0), h / order)
    for _ in range(doublings):
        f, q = la.mul(f, f), la.add(q, la.sandwich(f, q), 1.0)
    return f, q


@scalar
def displacement_variance(tau: float, nu: float, h: float) -> float:
    """The variance on each axis of what a stationary velocity covers in a time h. A tau of 0 covers nothing."""
    if tau == 0:
        return 0.0
    return 4 * nu * nu / math.pi * tau * abs(h + tau * math.expm1(-h / tau))


def displacement_variances(tau: np.ndarray | float, nu: np.ndarray | float, h: np.ndarray | float) -> np.ndarray:
    """The same, for Python to call on arrays."""
    return 4 * nu**2 / math.pi * tau * np.maximum(h + tau * np.expm1(-h / tau), 0)


@helper
def level_flow(motion: Motion, h: float, stretch: float) -> tuple[Matrix, Matrix]:
    """F and Q at one level, about the centre of home. The same velocities cover `stretch` times the ground.

    Milling is too quick to be part of the state, and only scatters the position. At home it is an Ornstein-Uhlenbeck
    process, half before the flow and half after. So each part leaves the stationary law as it is, whatever h.
    """
    tau, nu, omega, milling_time, precision = motion
    milled = displacement_variance(milling_time, nu, h)
    if precision == 0:
        f, q = free_flow(h, tau, nu, omega)
        return stretch_flow(f, la.add_to_position(q, milled), stretch)
    temp = 2 * nu * nu / math.pi
    if omega == 0:
        f, q = spring_flow(h, 1 / tau, 2 * temp / tau, stretch, temp * precision)
    else:
        f, q = spring_flow(h, complex(1 / tau, omega), 2 * temp / tau, stretch, temp * precision)
    lost = -math.expm1(-milled * stretch * stretch * precision / 2)  # of the variance about home, in each half
    shrink, scatter, (of_x, of_y, _, _) = math.sqrt(1 - lost), lost / precision, la.transpose(f)
    q = la.add_outer(q, of_x, la.plus(la.ORIGIN, of_x, scatter))
    q = la.add_outer(q, of_y, la.plus(la.ORIGIN, of_y, scatter))
    return la.rescale_cov(f, shrink, 1.0), la.add_to_position(la.rescale_cov(q, shrink, 1.0), scatter)


@scalar
def with_fresh_velocity(f: Matrix, q: Matrix, variance: float) -> Matrix:
    """Q of a step before which noise of this variance is added to the velocity."""
    _, _, of_vx, of_vy = la.transpose(f)
    q = la.add_outer(q, of_vx, la.plus(la.ORIGIN, of_vx, variance))
    return la.add_outer(q, of_vy, la.plus(la.ORIGIN, of_vy, variance))


@scalar
def stretch_flow(f: Matrix, q: Matrix, stretch: float) -> tuple[Matrix, Matrix]:
    """F and Q where the same velocities cover `stretch` times the ground."""
    x = la.plus(la.IDENTITY[0], la.plus(f[0], la.IDENTITY[0], -1.0), stretch)
    y = la.plus(la.IDENTITY[1], la.plus(f[1], la.IDENTITY[1], -1.0), stretch)
    return (x, y, f[2], f[3]), la.rescale_cov(q, stretch, 1.0)
