"""Twisting functions, which tilt the transition towards what the coming fixes say.

A twisting function is a sum of K Gaussian *components*, psi(u) = sum exp(-(c + 2 b'd + d'W d) / 2) with d = u - anchor.
Each level of speed may have one of its own. A particle's level and free state are proposed from transition × psi,
and its weight is then eta / psi, where the look-ahead eta is the transition's mean of psi. This is the twisted filter
of Guarniero, Johansen and Lee (2017, JASA 112).

Any twisting function gives the right answer; a good one gives it with few particles.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import helper, scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector

ABSENT = 1e300  # the c of a component that is 0 everywhere


class Twisting(NamedTuple):
    anchor: np.ndarray  # (T, 4)
    form: np.ndarray  # (T, levels or 1, K, PACKED): c, b and W
    active: np.ndarray  # (T,) elsewhere the proposal is the transition


@helper
def convolve(c: float, b: Vector, w: Matrix, root: Matrix) -> tuple[float, Vector, Matrix, Matrix]:
    """The c, b and W of a component's mean over the noise root @ z, and the root of that noise once it is tilted."""
    shrink = la.whitener(la.add(la.IDENTITY, la.sandwich(la.transpose(root), w), 1.0))
    tilted = la.mul(shrink, la.transpose(root))  # transposed
    seen_w, seen_b = la.mul(tilted, w), la.apply(tilted, b)
    c -= la.dot(seen_b, seen_b) + 2 * la.log_determinant(shrink)
    b = la.plus(b, la.apply(la.transpose(seen_w), seen_b), -1.0)
    return c, b, la.add(w, la.mul(la.transpose(seen_w), seen_w), -1.0), la.transpose(tilted)


@scalar
def log_component(forms: np.ndarray, k: int, offset: Vector) -> float:
    """The log of a component at this offset from its anchor. Each entry of the symmetric W is read once."""
    p, (x, y, u, v) = forms[k], offset
    by_x = p[1] + p[5] * (x / 2) + p[6] * y + p[7] * u + p[8] * v
    by_y = p[2] + p[9] * (y / 2) + p[10] * u + p[11] * v
    by_u = p[3] + p[12] * (u / 2) + p[13] * v
    by_v = p[4] + p[14] * (v / 2)
    return -(p[0] / 2 + x * by_x + y * by_y + u * by_u + v * by_v)
