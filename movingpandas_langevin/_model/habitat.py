"""Habitat as a potential: use of space is proportional to exp(sum of coefficient × value).

That is the resource selection function which Michelot, Gloaguen, Blackwell and Étienne (2019, Methods in Ecology and
Evolution 10) make the stationary density of a Langevin diffusion.
"""

import copy
import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .. import _checks as checks
from .._geometry.rasters.raster import nearest_cells
from .._stored import stored
from .parameters import Parameter
from .potentials import NO_WELLS, Potential
from .surface import Surface, tabulate, values_at

UNEVEN = 0.01  # the share by which the spacing of a grid may vary, as it does in single precision
ROUNDING = 1e-7  # a layer that varies by less than this share of its values is constant
BLUR = 1 / math.sqrt(2 * math.pi)  # its sd, in bandwidths: half the sd, along one axis, of a stride of that length


@stored
class Habitat(Potential):
    """The potential under which use of space is proportional to exp(sum of coefficient × value).

    x, y : the evenly spaced centres of a grid's columns and rows, in either order.
    layers : a (len(y), len(x)) array for each name. A NaN cell takes the value of the nearest that has one.
    coefficients : for each name, per unit of its layer. By default all are 0.

    Between the centres a layer is bilinear, and beyond them it keeps its value at the edge.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        layers: Mapping[str, ArrayLike],
        coefficients: Mapping[str, float] | None = None,
    ) -> None:
        x, y = _axis("x", x), _axis("y", y)
        if not (isinstance(layers, Mapping) and layers):
            raise TypeError('layers must map at least one name to an array, as in {"depth": values}')
        if coefficients is not None and set(coefficients) != set(layers):
            raise ValueError(f"coefficients must have the layers' names, {list(layers)}, not {list(coefficients)}")
        self.coefficients = {
            name: float(checks.finite(f"coefficients[{name!r}]", coefficients[name], ())) if coefficients else 0.0
            for name in layers
        }
        self._x, self._y = np.sort(x), np.sort(y)
        grids = [checks.numbers(f"layers[{name!r}]", layers[name], (len(y), len(x))).T for name in layers]
        ordered = np.ix_(x.argsort(), y.argsort())
        self._layers = np.array([_centred(name, grid[ordered]) for name, grid in zip(layers, grids, strict=True)])
        self.bounds = float(x.min()), float(y.min()), float(x.max()), float(y.max())
        self.resolution = float(self.spacing.min())
        self.stride = self.resolution  # the longest that follows its detail

    def log_use(self, points: np.ndarray, nu: float) -> np.ndarray:
        return values_at(self.surface(), np.ascontiguousarray(points, float))

    def compile(self, nu: float) -> tuple[np.ndarray, Surface]:
        return NO_WELLS, self.surface()

    def longest_step(self, nu: float) -> float:
        return self.stride / nu

    def parameters(self) -> dict[str, Parameter]:
        return {
            row_name(name): Parameter.real(coefficient, 1 / (float(layer.std()) or 1.0))
            for (name, coefficient), layer in zip(self.coefficients.items(), self._layers, strict=True)
        }

    def with_values(self, **values: float) -> Self:
        habitat = copy.copy(self)
        habitat.coefficients = {name: float(values.get(row_name(name), own)) for name, own in self.coefficients.items()}
        return habitat

    def surface(self) -> Surface:
        """The log of use."""
        coefficients = np.array(list(self.coefficients.values()))
        return tabulate(self._x, self._y, np.tensordot(coefficients, self._layers, 1))

    def surfaces(self) -> dict[str, Surface]:
        """Each layer less its mean, under the name of its parameter."""
        return {
            row_name(name): tabulate(self._x, self._y, layer.astype(float))
            for name, layer in zip(self.coefficients, self._layers, strict=True)
        }

    def with_layer(self, name: str, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        """With one more layer, from a function of (n, 2) points. Its coefficient is 0."""
        knots = np.stack(np.meshgrid(self._x, self._y), axis=-1)
        layers = dict(zip(self.coefficients, self._layers.swapaxes(1, 2), strict=True))
        layers[name] = function(knots.reshape(-1, 2)).reshape(knots.shape[:2])
        return type(self)(self._x, self._y, layers, self.coefficients | {name: 0.0})

    def resampled(self, x: np.ndarray, y: np.ndarray, sources: np.ndarray) -> Self:
        """On another grid, whose (len(y), len(x), 2) knots lie at `sources` on this one."""
        points = np.ascontiguousarray(sources.reshape(-1, 2))
        values = [values_at(surface, points).reshape(sources.shape[:2]) for surface in self.surfaces().values()]
        return type(self)(x, y, dict(zip(self.coefficients, values, strict=True)), self.coefficients)

    def for_strides(self, length: float) -> Self:
        """The habitat without the detail that steps of this length would skip, and whose force would be noise.

        A plain blur would also flatten the broad features, and so inflate the coefficients. Adding back the blur of
        what it took off mends that: the twicing of Tukey (1977, Exploratory Data Analysis).
        """
        sds = BLUR * length / self.spacing
        every = np.minimum(sds / 4, np.array(self._layers.shape[1:]) / 16).astype(int) * 2 + 1  # knots that are kept
        thinned = ndimage.uniform_filter1d(self._layers, every[1], axis=2, mode="nearest")[:, :, :: every[1]]
        thinned = ndimage.uniform_filter1d(thinned, every[0], axis=1, mode="nearest")[:, :: every[0]]
        blur = functools.partial(ndimage.gaussian_filter, sigma=(0, *sds / every), mode="nearest")
        blurred = blur(thinned)
        blurred += blur(thinned - blurred)
        layers = dict(zip(self.coefficients, blurred.swapaxes(1, 2), strict=True))
        habitat = type(self)(self._x[:: every[0]], self._y[:: every[1]], layers, self.coefficients)
        habitat.resolution, habitat.stride = max(self.resolution, BLUR * length), length
        return habitat

    @property
    def spacing(self) -> np.ndarray:
        return np.array([np.ptp(axis) / (len(axis) - 1) for axis in (self._x, self._y)])

    def __repr__(self) -> str:
        return f"Habitat({', '.join(f'{name}: {value:.3g}' for name, value in self.coefficients.items())})"


def row_name(layer: str) -> str:
    """What a layer's coefficient is called among the parameters."""
    return f"habitat[{layer}]"


def coefficient_rows(names: Iterable[str]) -> list[str]:
    """Those of some parameters' names that are a layer's coefficient."""
    return [name for name in names if name.startswith("habitat[")]


def _axis(name: str, centres: ArrayLike) -> np.ndarray:
    axis = checks.finite(name, centres, (None,))
    checks.require(f"the length of {name}", len(axis), len(axis) >= 3, "at least 3")
    spacing = np.diff(axis)
    is_even = np.abs(spacing - spacing.mean()) < UNEVEN * abs(spacing.mean())
    checks.require(f"the spacing of {name}", spacing, is_even, "even, and in one direction")
    return axis


def _centred(name: str, grid: np.ndarray) -> np.ndarray:
    """A layer with no gaps, and less its mean, which has no effect and would take the digits of single precision."""
    is_known = np.isfinite(grid)
    if not is_known.any():
        raise ValueError(f"layers[{name!r}] has no finite value")
    filled = grid if is_known.all() else grid[nearest_cells(is_known)]
    varies = np.ptp(filled) > ROUNDING * np.abs(filled).max()
    return (varies * (filled - filled.mean())).astype(np.float32)
