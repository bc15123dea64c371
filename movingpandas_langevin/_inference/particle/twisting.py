"""Twisting functions, which tilt the transition towards what the coming fixes say.

A twisting function is a sum of Gaussian *components*, psi(u) = sum exp(-(c + 2 b'd + d'W d) / 2) with d = u - anchor.
Each belongs to one level of speed. A particle's level and free state are proposed from transition × psi,
and its weight is then eta / psi, where the look-ahead eta is the transition's mean of psi. This is the twisted filter
of Guarniero, Johansen and Lee (2017, JASA 112).

Any twisting function gives the right answer; a good one gives it with few particles.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, helper, scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector


@by_reference
class Twisting(NamedTuple):
    """The twisting functions of some steps. At a step that has no components, the proposal is the transition."""

    first: int  # the first of these steps
    starts: np.ndarray  # (steps + 1,) the first component of each
    levels: np.ndarray  # (C,) in order within a step
    anchors: np.ndarray  # (C, 4)
    forms: np.ndarray  # (C, PACKED): c, b and W

    @classmethod
    def of_one_level(cls, anchors: np.ndarray, forms: np.ndarray, is_twisted: np.ndarray) -> "Twisting":
        """From (T, 4) anchors, and (T, components, PACKED) forms."""
        starts = np.append(0, np.cumsum(forms.shape[1] * is_twisted))
        anchors, forms = np.repeat(anchors[is_twisted], forms.shape[1], axis=0), forms[is_twisted]
        return cls(0, starts, np.zeros(starts[-1], np.int64), anchors, forms.reshape(-1, la.PACKED))

    @property
    def stop(self) -> int:
        return self.first + len(self.starts) - 1


@scalar
def components_at(twisting: Twisting, t: int) -> tuple[int, int]:
    """The first of a step's components, and their number."""
    first = twisting.starts[t - twisting.first]
    return first, twisting.starts[t - twisting.first + 1] - first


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
def log_component(form: tuple[float, Vector, Matrix], offset: Vector) -> float:
    """The log of a component at this offset from its anchor. Each entry of the symmetric W is read once."""
    (c, b, w), (x, y, u, v) = form, offset
    by_x = b[0] + w[0][0] / 2 * x + w[0][1] * y + w[0][2] * u + w[0][3] * v
    by_y = b[1] + w[1][1] / 2 * y + w[1][2] * u + w[1][3] * v
    by_u = b[2] + w[2][2] / 2 * u + w[2][3] * v
    by_v = b[3] + w[3][3] / 2 * v
    return -(c / 2 + x * by_x + y * by_y + u * by_u + v * by_v)
