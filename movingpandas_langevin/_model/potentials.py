"""Potentials: the paper's mixture of wells, and one that is given by where the animal spends its time."""

import abc
import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite, positive_definite
from .._stored import stored
from .forces import derivatives
from .surface import FLAT, Surface, values_at
from .unknowns import Unknown

NO_WELLS = np.zeros((0, 6))


class Potential(abc.ABC):
    """A potential H, which the kernels take as a sum of wells and a tabulated log density."""

    _wells = NO_WELLS
    _log_density = FLAT

    @abc.abstractmethod
    def _longest_step(self, nu: float) -> float:
        """The longest step that follows this potential's bends."""

    @abc.abstractmethod
    def _log_use(self, points: np.ndarray, nu: float) -> np.ndarray:
        """The log of the stationary density, -H / T, up to a constant."""

    def _unknowns(self) -> dict[str, Unknown]:
        return {}

    def _with(self, **values: float) -> Self:
        return self


@stored
class GaussianMixture(Potential):
    """H(x) = -sum of weight × exp(-(x - center)' precision (x - center)).

    `centers` is (J, 2), `weights` is (J,) in speed squared, and `precisions` is (J, 2, 2) in 1 / length squared.
    A positive weight attracts, and a negative one repels.
    """

    def __init__(self, centers: ArrayLike, weights: ArrayLike, precisions: ArrayLike) -> None:
        self.centers = finite("centers", centers, (None, 2))
        self.weights = finite("weights", weights, (len(self.centers),))
        self.precisions = finite("precisions", precisions, (len(self.centers), 2, 2))
        for j, precision in enumerate(self.precisions):
            positive_definite(f"precisions[{j}]", precision)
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
        derivatives(self._wells, FLAT, 0.0, points.reshape(-1, 2), out.reshape(-1, 5))
        return out

    def _longest_step(self, nu: float) -> float:
        sharpest = np.linalg.eigvalsh(self.precisions)[:, 1] * (self.weights != 0)
        rate = np.sqrt(sharpest * (2 * np.abs(self.weights) + nu**2)).max(initial=0)  # of swinging in, or passing by
        return 0.3 / rate if rate else math.inf

    def _log_use(self, points: np.ndarray, nu: float) -> np.ndarray:
        return -self.value(points) * math.pi / (2 * nu**2)

    def _unknowns(self) -> dict[str, Unknown]:
        unknowns: dict[str, Unknown] = {}
        for j, (x, y, weight, xx, xy, yy) in enumerate(self._wells):
            unknowns |= {
                f"center_x[{j}]": Unknown.real(x, 2 / math.sqrt(xx)),
                f"center_y[{j}]": Unknown.real(y, 2 / math.sqrt(yy)),
                f"weight[{j}]": Unknown.real(weight, 2 * abs(weight) or 1.0),
                f"precision_xx[{j}]": Unknown.positive(xx, 1.5),
                f"precision_yy[{j}]": Unknown.positive(yy, 1.5),
                f"precision_corr[{j}]": Unknown(xy / math.sqrt(xx * yy), "correlation", 0.0, 1.0),
            }
        return unknowns

    def _with(self, **values: float) -> Self:
        merged = {name: unknown.value for name, unknown in self._unknowns().items()} | values
        x, y, weight, xx, yy, corr = np.reshape(list(merged.values()), (-1, 6)).T
        xy = corr * np.sqrt(xx * yy)
        return type(self)(np.column_stack([x, y]), weight, np.column_stack([xx, xy, xy, yy]).reshape(-1, 2, 2))

    def __repr__(self) -> str:
        return f"GaussianMixture({len(self.centers)} centres, weights {np.array2string(self.weights, precision=3)})"


@stored
class UseDensity(Potential):
    """H = -T log p with T = 2 nu² / π, under which p is the stationary density. `bandwidth` is its finest detail."""

    def __init__(self, log_density: Surface, bandwidth: float) -> None:
        self._log_density, self.bandwidth = log_density, bandwidth

    def _longest_step(self, nu: float) -> float:
        return self.bandwidth / nu

    def _log_use(self, points: np.ndarray, nu: float) -> np.ndarray:
        return values_at(self._log_density, np.ascontiguousarray(points))

    def __repr__(self) -> str:
        return f"UseDensity(bandwidth={self.bandwidth:.3g})"


def _points(points: ArrayLike) -> np.ndarray:
    array = finite("points", points)
    if array.shape[-1:] != (2,):
        raise ValueError(f"points must have the shape (..., 2), not {array.shape}")
    return array
