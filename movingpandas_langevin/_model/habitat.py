"""Habitat as a potential: use of space is proportional to exp(sum of coefficient × value).

That is the resource selection function which Michelot, Gloaguen, Blackwell and Étienne (2019, Methods in Ecology and
Evolution 10) make the stationary density of a Langevin diffusion. Where the values change with time, it is the density
that the animal makes for at each moment.
"""

import copy
import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .. import _checks as checks
from .._geometry.rasters.dates import SECOND, dates_of
from .._stored import stored
from .._types import Moment
from .layers import Layer, axis_of, changing_layers, fixed_layer, is_changing, read_layer
from .map_series import NO_MAPS, MapSeries
from .parameters import Parameter
from .potentials import NO_WELLS, Potential
from .surface import FLAT, Surface, tabulate

BLUR = 1 / math.sqrt(2 * math.pi)  # its sd, in bandwidths: half the sd, along one axis, of a stride of that length


@stored
class Habitat(Potential):
    """The potential under which use of space is proportional to exp(sum of coefficient × value).

    x, y : the evenly spaced centres of a grid's columns and rows, in either order.
    layers : a (len(y), len(x)) array for each name. A NaN cell takes the value of the nearest that has one.
        A layer that changes is a DataArray with a time, or a (len(times), len(y), len(x)) array. Its NaN cells are
        filled from their surroundings and from the other times.
    coefficients : for each name, per unit of its layer. By default all are 0.
    times : timestamps; or numbers, for a model on arrays. Such a model takes timestamps as seconds since the first.

    Between the centres a layer is bilinear, and beyond them it keeps its value at the edge. So it is in time, too.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        layers: Mapping[str, ArrayLike | MapSeries],
        coefficients: Mapping[str, float] | None = None,
        times: ArrayLike | None = None,
    ) -> None:
        x, y = axis_of("x", x), axis_of("y", y)
        if not (isinstance(layers, Mapping) and layers):
            raise TypeError('layers must map at least one name to an array, as in {"depth": values}')
        if coefficients is not None and set(coefficients) != set(layers):
            raise ValueError(f"coefficients must have the layers' names, {list(layers)}, not {list(coefficients)}")
        self.coefficients = {
            name: float(checks.finite(f"coefficients[{name!r}]", coefficients[name], ())) if coefficients else 0.0
            for name in layers
        }
        self._x, self._y = np.sort(x), np.sort(y)
        changing = {name: layer for name, layer in layers.items() if is_changing(layer)}
        fixed = [fixed_layer(name, layer, x, y) for name, layer in layers.items() if name not in changing]
        self._layers = np.array(fixed, np.float32).reshape(-1, len(x), len(y))
        self._series, self.t0 = changing_layers(changing, x, y, times)  # t0 is the date of time 0, if there is one
        self.bounds = float(x.min()), float(y.min()), float(x.max()), float(y.max())
        spacings = [self.spacing] * bool(fixed) + [np.array(series.spacing) for series in self._series.values()]
        self.resolution = float(np.min(spacings))
        self.stride = self.resolution  # the longest that follows its detail

    def log_use(self, points: np.ndarray, nu: float, time: float | Moment | None = None) -> np.ndarray:
        """A habitat that changes needs a `time`: a timestamp, or a number as in its model."""
        times = np.full(len(points), self._seconds(time) if self._series else 0.0)
        return (read_layer(self.surface(), times, points) + read_layer(self.changing(), times, points))[:, 0]

    def compile(self, nu: float) -> tuple[np.ndarray, Surface]:
        return NO_WELLS, self.surface()

    def longest_step(self, nu: float) -> float:
        return self.stride / nu

    def parameters(self) -> dict[str, Parameter]:
        return {
            row_name(name): Parameter.real(self.coefficients[name], 1 / (float(values.std()) or 1.0))
            for name, values in self._values().items()
        }

    def with_values(self, **values: float) -> Self:
        habitat = copy.copy(self)
        habitat.coefficients = {name: float(values.get(row_name(name), own)) for name, own in self.coefficients.items()}
        return habitat

    def surface(self) -> Surface:
        """What the fixed layers add to the log of use."""
        coefficients = np.array([self.coefficients[name] for name in self._fixed])
        return tabulate(self._x, self._y, np.tensordot(coefficients, self._layers, 1)) if self._fixed else FLAT

    def changing(self) -> MapSeries:
        """And what the others add."""
        terms = (np.float32(self.coefficients[name]) * series.values for name, series in self._series.items())
        return self.frame._replace(values=sum(terms, np.zeros_like(self.frame.values)))

    @property
    def frame(self) -> MapSeries:
        """Any one of the changing layers, for the times and the places that all their maps have."""
        return next(iter(self._series.values()), NO_MAPS)

    def layers(self) -> dict[str, Layer]:
        """Each layer less its mean, under the name of its parameter."""
        fixed = {name: tabulate(self._x, self._y, values.astype(float)) for name, values in self._fixed.items()}
        return {row_name(name): self._series.get(name) or fixed[name] for name in self.coefficients}

    def bounds_at(self, time: float) -> np.ndarray:
        """(2, 2) the lower and upper corners of where all its layers are tabulated at a time."""
        corners = np.reshape(self.bounds, (2, 2))
        return np.clip(self.frame.bounds_at(time), *corners) if self._series else corners

    def dated(self, t0: np.datetime64 | None) -> Self:
        """With time 0 at this date."""
        habitat = copy.copy(self)
        habitat.t0 = t0 if self._series else None
        return habitat

    def with_layer(self, name: str, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        """With one more layer, from a function of (n, 2) points. Its coefficient is 0."""
        knots = np.stack(np.meshgrid(self._x, self._y), axis=-1)
        layers = {own: self._series.get(own) or values.T for own, values in self._values().items()}
        layers[name] = function(knots.reshape(-1, 2)).reshape(knots.shape[:2])
        return type(self)(self._x, self._y, layers, self.coefficients | {name: 0.0}).dated(self.t0)

    def for_strides(self, length: float) -> Self:
        """The habitat without the detail that steps of this length would skip, and whose force would be noise."""
        fixed, every = _smoothed(self._layers, BLUR * length / self.spacing)
        layers: dict[str, Any] = dict(zip(self._fixed, fixed.swapaxes(1, 2), strict=True))
        for name, series in self._series.items():
            values, kept = _smoothed(series.values, BLUR * length / np.array(series.spacing))
            layers[name] = series._replace(spacing=tuple((kept * series.spacing).tolist()), values=values)
        layers = {name: layers[name] for name in self.coefficients}
        habitat = type(self)(self._x[:: every[0]], self._y[:: every[1]], layers, self.coefficients).dated(self.t0)
        habitat.resolution, habitat.stride = max(self.resolution, BLUR * length), length
        return habitat

    @property
    def spacing(self) -> np.ndarray:
        return np.array([np.ptp(axis) / (len(axis) - 1) for axis in (self._x, self._y)])

    @property
    def _fixed(self) -> dict[str, np.ndarray]:
        return dict(zip([name for name in self.coefficients if name not in self._series], self._layers, strict=True))

    def _values(self) -> dict[str, np.ndarray]:
        values = self._fixed | {name: series.values for name, series in self._series.items()}
        return {name: values[name] for name in self.coefficients}

    def _seconds(self, time: float | Moment | None) -> float:
        if isinstance(time, int | float | np.integer | np.floating):
            return float(time)
        if time is None or self.t0 is None:
            raise ValueError(
                f"this Habitat changes, so give time= as {'a timestamp or ' * (self.t0 is not None)}a number"
            )
        return float((dates_of("time", [time])[0] - self.t0) / SECOND)

    def __repr__(self) -> str:
        return f"Habitat({', '.join(f'{name}: {value:.3g}' for name, value in self.coefficients.items())})"


def row_name(layer: str) -> str:
    """What a layer's coefficient is called among the parameters."""
    return f"habitat[{layer}]"


def coefficient_rows(names: Iterable[str]) -> list[str]:
    """Those of some parameters' names that are a layer's coefficient."""
    return [name for name in names if name.startswith("habitat[")]


def _smoothed(maps: np.ndarray, sds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(k, nx, ny) maps, blurred by these sds in knots; and on each axis the interval of the knots that are kept.

    A plain blur would also flatten the broad features, and so inflate the coefficients. Adding back the blur of what
    it took off mends that: the twicing of Tukey (1977, Exploratory Data Analysis).
    """
    every = np.minimum(sds / 4, np.array(maps.shape[1:]) / 16).astype(int) * 2 + 1
    thinned = ndimage.uniform_filter1d(maps, every[1], axis=2, mode="nearest")[:, :, :: every[1]]
    thinned = ndimage.uniform_filter1d(thinned, every[0], axis=1, mode="nearest")[:, :: every[0]]
    blur = functools.partial(ndimage.gaussian_filter, sigma=(0, *sds / every), mode="nearest")
    blurred = blur(thinned)
    return blurred + blur(thinned - blurred), every
