"""Potentials H, whose gradient is a force on the animal.

The stationary density of position is proportional to exp(-H / T), with the temperature T = 2 nu² / π. So a potential
can be given by the use of space that it implies. The kernels take any potential as Gaussian wells, which are the
paper's, plus a tabulated -H / T.
"""

import abc
import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._stored import stored
from .dynamics.forces import derivatives
from .parameters import Parameter
from .surface import FLAT, Surface, tabulate, values_at

NO_WELLS = np.zeros((0, 6))
MOST_KNOTS = 4_000_000  # of a table, which then takes 32 MB
WELL_STEP = 0.3  # radians of the swing in the sharpest well, that one step may take; Strang is stable up to 2


class Potential(abc.ABC):
    """The base of all potentials. A new one defines `log_use`, and sets `bounds` and `resolution`.

    bounds : left, bottom, right and top of where it is tabulated. Beyond them it keeps its value at the edge.
    resolution : the spacing of that table, which should be a fraction of the potential's finest detail.
    """

    bounds: tuple[float, float, float, float]
    resolution: float

    @abc.abstractmethod
    def log_use(self, points: np.ndarray, nu: float) -> np.ndarray:
        """The log of the stationary density at (n, 2) points, up to a constant: -H / T, where T = 2 nu² / π."""

    def compile(self, nu: float) -> tuple[np.ndarray, Surface]:
        """The wells and the table that the kernels read."""
        corners, resolution = extent_of(self)
        counts = np.ceil((corners[1] - corners[0]) / resolution).astype(int) + 1
        checks.count("the number of knots that the potential's bounds and resolution give", counts.prod(), MOST_KNOTS)
        xs, ys = (np.linspace(low, high, n) for low, high, n in zip(*corners, counts, strict=True))
        points = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1).reshape(-1, 2)
        values = checks.finite("the potential's log_use", self.log_use(points, nu), (len(points),))
        return NO_WELLS, tabulate(xs, ys, values.reshape(counts))

    def longest_step(self, nu: float) -> float:
        """The longest step that follows this potential's bends."""
        return extent_of(self)[1] / nu

    def parameters(self) -> dict[str, Parameter]:
        """Those that can be estimated."""
        return {}

    def with_values(self, **values: float) -> Self:
        return self


def extent_of(potential: Potential) -> tuple[np.ndarray, float]:
    """A potential's lower and upper corners, and its resolution."""
    if not (hasattr(potential, "bounds") and hasattr(potential, "resolution")):
        raise TypeError(f"{type(potential).__name__} must set bounds = (left, bottom, right, top) and resolution")
    corners = checks.finite("the potential's bounds", potential.bounds, (4,)).reshape(2, 2)
    checks.require("the potential's right and top", corners[1], corners[1] > corners[0], "beyond its left and bottom")
    return corners, checks.positive("the potential's resolution", potential.resolution)


@stored
class GaussianMixture(Potential):
    """H(x) = -sum of weight × exp(-(x - center)' precision (x - center)).

    `centers` is (J, 2), `weights` is (J,) in speed squared, and `precisions` is (J, 2, 2) in 1 / length squared.
    A positive weight attracts, and a negative one repels.
    """

    def __init__(self, centers: ArrayLike, weights: ArrayLike, precisions: ArrayLike) -> None:
        self.centers = checks.finite("centers", centers, (None, 2))
        self.weights = checks.finite("weights", weights, (len(self.centers),))
        self.precisions = checks.finite("precisions", precisions, (len(self.centers), 2, 2))
        for j, precision in enumerate(self.precisions):
            checks.positive_definite(f"precisions[{j}]", precision)
        self._wells = np.column_stack([self.centers, self.weights, self.precisions.reshape(-1, 4)[:, [0, 1, 3]]]).copy()

    def value(self, points: ArrayLike) -> np.ndarray:
        """H at (..., 2) points."""
        offsets = _points(points)[..., None, :] - self.centers
        return -np.exp(-np.einsum("...ji,jik,...jk->...j", offsets, self.precisions, offsets)) @ self.weights

    def gradient(self, points: ArrayLike) -> np.ndarray:
        """The (..., 2) gradient of H."""
        return self._derivatives(points)[..., :2]

    def hessian(self, points: ArrayLike) -> np.ndarray:
        """The (..., 2, 2) Hessian of H."""
        return self._derivatives(points)[..., [[2, 3], [3, 4]]]

    def _derivatives(self, points: ArrayLike) -> np.ndarray:
        points = _points(points)
        out = np.empty((*points.shape[:-1], 5))
        derivatives(self._wells, points.reshape(-1, 2), out.reshape(-1, 5))
        return out

    def log_use(self, points: np.ndarray, nu: float) -> np.ndarray:
        return -self.value(points) * math.pi / (2 * nu**2)

    def compile(self, nu: float) -> tuple[np.ndarray, Surface]:
        return self._wells, FLAT

    def longest_step(self, nu: float) -> float:
        sharpest = np.linalg.eigvalsh(self.precisions)[:, 1] * (self.weights != 0)
        rate = np.sqrt(sharpest * (2 * np.abs(self.weights) + nu**2)).max(initial=0)  # of swinging in, or passing by
        return WELL_STEP / rate if rate else math.inf

    def parameters(self) -> dict[str, Parameter]:
        parameters: dict[str, Parameter] = {}
        for j, (x, y, weight, xx, xy, yy) in enumerate(self._wells):
            parameters |= {
                f"center_x[{j}]": Parameter.real(x, 2 / math.sqrt(xx)),
                f"center_y[{j}]": Parameter.real(y, 2 / math.sqrt(yy)),
                f"weight[{j}]": Parameter.real(weight, 2 * abs(weight) or 1.0),
                f"precision_xx[{j}]": Parameter.positive(xx, 1.5),
                f"precision_yy[{j}]": Parameter.positive(yy, 1.5),
                f"precision_corr[{j}]": Parameter(xy / math.sqrt(xx * yy), "correlation", 0.0, 1.0),
            }
        return parameters

    def with_values(self, **values: float) -> Self:
        merged = {name: parameter.value for name, parameter in self.parameters().items()} | values
        x, y, weight, xx, yy, corr = np.reshape(list(merged.values()), (-1, 6)).T
        xy = corr * np.sqrt(xx * yy)
        return type(self)(np.column_stack([x, y]), weight, np.column_stack([xx, xy, xy, yy]).reshape(-1, 2, 2))

    def __repr__(self) -> str:
        return f"GaussianMixture({len(self.centers)} centres, weights {np.array2string(self.weights, precision=3)})"


@stored
class UseDensity(Potential):
    """H = -T log p, for a tabulated density p of the use of space. `bandwidth` is its finest detail."""

    def __init__(self, log_density: Surface, bandwidth: float) -> None:
        self._log_density, self.bandwidth = log_density, bandwidth

    def log_use(self, points: np.ndarray, nu: float) -> np.ndarray:
        return values_at(self._log_density, points)

    def compile(self, nu: float) -> tuple[np.ndarray, Surface]:
        return NO_WELLS, self._log_density

    def longest_step(self, nu: float) -> float:
        return self.bandwidth / nu

    def __repr__(self) -> str:
        return f"UseDensity(bandwidth={self.bandwidth:.3g})"


def _points(points: ArrayLike) -> np.ndarray:
    array = checks.finite("points", points)
    if array.shape[-1:] != (2,):
        raise ValueError(f"points must have the shape (..., 2), not {array.shape}")
    return array
