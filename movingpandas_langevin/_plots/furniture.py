"""What makes a plot a map: longitudes and latitudes at its edges, their lines, and a scale bar."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from .._earth import LON_LAT, near_meridian, transform
from .._geometry.plane import Plane

SAMPLES = 200  # along an edge or a line of the graticule
INCHES_A_TICK = 0.75  # so that labels such as 176.25°W do not touch


class _Degrees(Locator):
    """Ticks where round meridians meet the bottom edge (axis 0), or round parallels the left edge (axis 1)."""

    def __init__(self, ax: Axes, plane: Plane, which: int) -> None:
        self.ax, self.plane, self.which = ax, plane, which
        self.degrees: dict[float, float] = {}  # of each tick

    def __call__(self) -> list[float]:
        limits = self.ax.get_xlim(), self.ax.get_ylim()
        edge = np.tile([limits[0][0], limits[1][0]], (SAMPLES, 1))
        along = edge[:, self.which] = np.linspace(*limits[self.which], SAMPLES)
        degrees = np.unwrap(transform(edge, self.plane.crs, LON_LAT)[:, self.which], period=360)
        self.degrees = {}
        for value in self.round_values(degrees):
            for at in np.flatnonzero(np.diff(degrees > value)):
                share = (value - degrees[at]) / (degrees[at + 1] - degrees[at])
                self.degrees[along[at] + share * (along[1] - along[0])] = value
        return sorted(self.degrees)

    def round_values(self, degrees: np.ndarray) -> np.ndarray:
        inches = self.ax.bbox.size[self.which] / self.ax.figure.dpi
        steps = [1, 2, 3, 6, 10] if np.ptp(degrees) > 90 else [1, 2, 5, 10]
        locator = MaxNLocator(max(round(inches / INCHES_A_TICK), 3), steps=steps)
        return np.asarray(locator.tick_values(degrees.min(), degrees.max()))

    def label(self, position: float, _: int | None) -> str:
        if position not in self.degrees:  # the pointer's, in an interactive window
            return f"{position:,.0f} m"
        value = round((self.degrees[position] + 180) % 360 - 180, 6)
        side = ("WE", "SN")[self.which][int(value > 0)] if abs(value) not in (0, 180) else ""
        return f"{abs(value):.10g}°{side}"


def add_graticule(ax: Axes, plane: Plane | None, bounds: np.ndarray) -> None:
    axes = ax.xaxis, ax.yaxis
    if plane is None:
        for axis, name in zip(axes, "xy", strict=True):
            axis.set_major_formatter(FuncFormatter(lambda metres, _: f"{metres / 1000:g}"))
            axis.set_label_text(f"{name}, km")
        return
    locators = [_Degrees(ax, plane, which) for which in range(2)]
    for axis, locator in zip(axes, locators, strict=True):
        axis.set_major_locator(locator)
        axis.set_major_formatter(FuncFormatter(locator.label))
    ax.tick_params(labelsize="small")
    ax.add_collection(_Graticule(locators, bounds), autolim=False)


class _Graticule(LineCollection):
    """The meridians and parallels of the ticks, wherever these are when the map is drawn."""

    def __init__(self, locators: list[_Degrees], bounds: np.ndarray) -> None:
        super().__init__([], colors="#00000020", linewidths=0.5, zorder=1.2)
        self.locators = locators
        plane = locators[0].plane
        grid = np.stack(np.meshgrid(*np.linspace(bounds[:2], bounds[2:], 41).T), axis=-1).reshape(-1, 2)
        lon, lat = near_meridian(transform(grid, plane.crs, LON_LAT), plane.lon).T
        self.lons, self.lats = (np.linspace(v.min(), v.max(), SAMPLES) for v in (lon, lat))

    def draw(self, renderer: RendererBase) -> None:
        meridians, parallels = self.locators
        for locator in self.locators:
            locator()
        lines = [np.broadcast_arrays(lon, self.lats) for lon in set(meridians.degrees.values())]
        lines += [np.broadcast_arrays(self.lons, lat) for lat in set(parallels.degrees.values())]
        self.set_segments([transform(np.column_stack(line), LON_LAT, meridians.plane.crs) for line in lines])
        super().draw(renderer)


def add_scale_bar(ax: Axes, plane: Plane | None, bounds: np.ndarray) -> None:
    """A round length of about a fifth of the map's width, true at its middle."""
    middle = (bounds[None, :2] + bounds[None, 2:]) / 2
    scale = float(np.hypot(*plane.jacobians(middle)[0, 0])) if plane else 1.0
    most = (bounds[2] - bounds[0]) / 4 / scale
    metres = max(size for size in np.array([1, 2, 5]) * 10 ** np.floor(np.log10(most)) if size <= most)
    label = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
    bar = AnchoredSizeBar(
        ax.transData, metres * scale, label, "lower left", pad=0.4, sep=3, frameon=True, label_top=True
    )
    bar.patch.set(alpha=0.7, edgecolor="none")
    bar.size_bar.get_children()[0].set_linewidth(2)
    ax.add_artist(bar)


def three_digits(value: float) -> str:
    """Rounded to three significant digits, and written out with commas."""
    return f"{float(f'{value:.3g}'):,.15g}"
