"""How alike two utilizations are: Bhattacharyya's coefficient, the integral of √(pq) (Fieberg and Kochanny 2005,
Journal of Wildlife Management 69).

Noise makes two estimates less alike than what they estimate (Winner et al. 2018, Methods in Ecology and Evolution 9).
The bootstrap shows by how much. The work is on the scale of the separation, √(-log coefficient), which for two Gaussian
ranges of one shape is the distance between their centres over √8 sds.
"""

from typing import NamedTuple

import numpy as np
import pyproj
from scipy import stats

from ..._earth import transform
from ..._inference.estimation.search import Interval
from .mesh import Mesh
from .utilization import Utilization

NONE = 1e-12  # a coefficient below this is taken for it, so that its logarithm is finite
NEGLIGIBLE = 1e-9  # the mass of a cell that is left out of the integral


class Replicated(NamedTuple):
    crs: pyproj.CRS | None
    mesh: Mesh
    densities: np.ndarray  # (n + 1, 1 + replicates) the estimate first. The last row is of zeros, for no cell.
    groups: int  # of the bootstrap
    scales: np.ndarray

    @classmethod
    def of(cls, use: Utilization) -> "Replicated":
        densities = np.column_stack([use.masses, *use.replicates()]) / use.mesh.areas[:, None]
        densities = np.pad(densities, ((0, 1), (0, 0))).astype(np.float32)
        return cls(use.crs, use.mesh, densities, len(use.parts), use.scales)


def overlap(one: Replicated, other: Replicated) -> Interval:
    coefficients = (_share_of_integral(one, other) + _share_of_integral(other, one)).clip(NONE, 1)
    if coefficients[0] == NONE:
        return Interval(0.0, 0.0, 0.0)
    separations = np.sqrt(-np.log(coefficients))
    plain, replicates = separations[0], separations[1:]
    groups = stats.hmean([one.groups, other.groups])
    shortfall = (groups + 1) / (groups - 1)  # the variance of a mean, over that which the Bayesian bootstrap gives it
    bias = shortfall * max((replicates**2).mean() - plain**2, 0)  # of the square
    error = stats.t.ppf(0.975, 2 * groups - 2) * np.sqrt(shortfall * replicates.var(ddof=1))

    # Ranges that are larger than they seem are less far apart, in their own sds.
    smallest, largest = np.quantile(one.scales + other.scales[::-1], [0.025, 0.975]) / 2
    nearest = max(plain - np.hypot(error, plain * (1 - largest**-0.5)), 0) ** 2 - bias
    farthest = (plain + np.hypot(error, plain * (smallest**-0.5 - 1))) ** 2
    return Interval(*np.exp(-np.array([plain**2 - bias, farthest, nearest]).clip(min=0)).tolist())


def _share_of_integral(own: Replicated, other: Replicated) -> np.ndarray:
    """The integral of √(pq) p / (p + q), on the mesh of p. That is fine wherever the last factor is large."""
    rows = np.flatnonzero(own.densities[:-1, 0] * own.mesh.areas > NEGLIGIBLE)
    centres = own.mesh.centres[rows]
    cells = other.mesh.locate(transform(centres, own.crs, other.crs) if own.crs and other.crs else centres)
    p, q = own.densities[rows[cells >= 0]], other.densities[cells[cells >= 0]]
    return own.mesh.areas[rows[cells >= 0]] @ (np.sqrt(p) * np.sqrt(q) * (p / (p + q + np.finfo(p.dtype).tiny)))
