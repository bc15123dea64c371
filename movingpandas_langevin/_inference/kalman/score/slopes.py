"""What the parts of the backward pass share: the slopes of a weighted Gaussian, and the scores that they add up to."""

from typing import NamedTuple

import numpy as np

from ...._jit import by_reference, scalar
from ...._model import algebra as la
from ...._model.algebra import Matrix, Vector
from ...._model.errors.noise import Noise
from ..cells import Gaussians
from ..record import Workspace
from ..scale_mixtures import Cov

NUDGE = 1e-6  # the relative change of a level's motion, by which F and Q are differenced

Slopes = tuple[float, Vector, Matrix]  # and a weighted Gaussian has the same form


@by_reference
class Scores(NamedTuple):
    """Slopes of the log likelihood."""

    motions: np.ndarray  # (B, K, 5) in each number of each level's `Motion`
    rates: np.ndarray  # (B, K, K) in the generator, in the basis of its eigenvectors
    log_shares: np.ndarray  # (B, K) in the log of the first level's law
    kept: np.ndarray  # (B,)
    sites: np.ndarray  # (B, 2) in their variance and their rate
    rhythm: np.ndarray  # (B, 2, BINS)
    errors: np.ndarray  # (B, q) what the log likelihood gains under each of q nearby laws of the errors
    times: np.ndarray  # (B, 3, K) no score, but the mean time at each level: as it is, and weighted by each rhythm


@by_reference
class Wanted(NamedTuple):
    batches: np.ndarray  # (T,) of each step
    motions: np.ndarray  # (5,) whether each number of a `Motion` is
    errors: Noise  # q nearby laws of the n fixes' errors, one after the other
    times: np.ndarray  # (T,) that each step counts for


@by_reference
class Room(NamedTuple):
    """For the slopes of one step. Those of its Gaussians are (room, PACKED), in the order of these."""

    filtered: np.ndarray
    moved: np.ndarray
    switched: np.ndarray
    flows: np.ndarray  # (K, 2, 4, 4) in F and Q of each level
    levels: np.ndarray  # (K,) in the log of each level's weight
    sites: np.ndarray  # (S,) in the log of the weight that one Gaussian has settled at each site
    chances: np.ndarray  # (K, K) in the transition matrix
    product: np.ndarray  # (K + 2, K)
    nodes: np.ndarray  # in the log weight and the covariance of each node of a fix's error
    nearby: np.ndarray  # the nodes of a nearby law

    @classmethod
    def beside(cls, work: Workspace) -> "Room":
        k = len(work.chances)
        shapes = *[work.moved.packed.shape] * 3, (k, 2, 4, 4), (k,), work.by_site.shape, (k, k), (k + 2, k)
        return cls(*(np.zeros(shape) for shape in (*shapes, *[work.mixture.nodes.shape] * 2)))


@scalar
def clear(table: np.ndarray, rows: int) -> None:
    entries = table.flat
    for entry in range(rows * table.shape[1]):
        entries[entry] = 0.0


@scalar
def add_slopes(table: np.ndarray, row: int, slopes: Slopes) -> None:
    of_weight, of_mean, of_cov = summed(la.unpack(table, row), slopes)
    la.pack(table, row, of_weight, of_mean, of_cov)


@scalar
def inner(a: Matrix, b: Matrix) -> float:
    return la.dot(a[0], b[0]) + la.dot(a[1], b[1]) + la.dot(a[2], b[2]) + la.dot(a[3], b[3])


@scalar
def summed(one: Slopes, other: Slopes) -> Slopes:
    return one[0] + other[0], la.plus(one[1], other[1], 1.0), la.add(one[2], other[2], 1.0)


@scalar
def through_merger(part: Slopes, wholes: Gaussians, t: int, row: int, slopes: np.ndarray) -> Slopes:
    """The slopes of one of the Gaussians that were merged into a row of step t."""
    weight, mean, cov = part
    whole_weight, whole_mean, whole_cov = la.unpack(wholes.packed, row)
    of_weight, of_mean, of_cov = la.unpack(slopes, row - wholes.starts[t])
    share, apart = weight / whole_weight, la.plus(mean, whole_mean, -1.0)
    pull = la.apply(of_cov, apart)
    gain = la.dot(la.plus(of_mean, pull, 1.0), apart) + inner(of_cov, la.add(cov, whole_cov, -1.0))
    of_mean = la.plus(la.ORIGIN, la.plus(of_mean, pull, 2.0), share)
    return share * (of_weight + gain), of_mean, la.add(la.ZERO, of_cov, share)


@scalar
def with_position(slopes: Slopes, of_x: float, of_y: float, of_cov: Cov) -> Slopes:
    xx, xy, yy = of_cov
    return summed(slopes, (0.0, (of_x, of_y, 0.0, 0.0), ((xx, xy, 0.0, 0.0), (xy, yy, 0.0, 0.0), la.ORIGIN, la.ORIGIN)))


@scalar
def solved(dx: float, dy: float, xx: float, xy: float, yy: float) -> tuple[float, float, Cov, float, float]:
    """From a residual e and its covariance S: S⁻¹ e, S⁻¹, e' S⁻¹ e and 1 / det S."""
    inverse = 1 / (xx * yy - xy * xy)
    xx, xy, yy = yy * inverse, -xy * inverse, xx * inverse
    u, v = xx * dx + xy * dy, xy * dx + yy * dy
    return u, v, (xx, xy, yy), u * dx + v * dy, inverse
