"""Maps in matplotlib. They are drawn on the model's plane, so 180° and the poles need no care."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import ScaledTranslation

from .._geometry.polygons import polygons_of
from .._tracks.fitting import Solution
from .._types import Duration, Times
from .scene import COLOURS, Scene

LEGEND: dict[str, Any] = {"loc": "upper center", "ncols": 4, "fontsize": "small", "frameon": False, "columnspacing": 1}
DECADES = 3  # of relative use that the potential's colours span


def plot_track(solution: Solution, ax: Axes | None, times: Times, max_gap: Duration | None) -> Axes:
    scene = Scene.of(solution, times, max_gap)
    ax = _base(solution, scene, ax)
    _fill(ax, scene.band, facecolor=COLOURS["band"], edgecolor="none", alpha=0.5)
    beyond = ((scene.fixes < scene.bounds[:2]) | (scene.fixes > scene.bounds[2:])).any(axis=1).sum()
    fixes = "fixes" + f" ({beyond:,} off the map)" * bool(beyond)
    gap = np.full((1, 2), np.nan)
    track = np.vstack([part for line in scene.lines for part in (line, gap)])
    handles = [
        *ax.plot(*scene.fixes[~scene.is_outlier].T, ".", color=COLOURS["fix"], ms=2.5, alpha=0.6, label=fixes),
        *ax.plot(*scene.fixes[scene.is_outlier].T, "x", color=COLOURS["outlier"], ms=4, mew=0.8, label="outliers"),
        *ax.plot(*track.T, color=COLOURS["track"], lw=0.9 if len(track) < 2000 else 0.45, label="track"),
        Patch(color=COLOURS["band"], alpha=0.5, label="95% region"),
    ]
    below = ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)
    ax.legend(handles=handles, **LEGEND, bbox_to_anchor=(0.5, 0), bbox_transform=below)
    return ax


def plot_potential(solution: Solution, ax: Axes | None) -> Axes:
    model = solution.model
    if model.potential is None:
        raise ValueError("this fit's potential is flat: none was given, and none was learnt from the track")
    scene = Scene.of(solution, None, None)
    ax = _base(solution, scene, ax)
    xs, ys = np.linspace(scene.bounds[:2], scene.bounds[2:], 300).T
    log_use = model.potential.log_use(np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2), model.nu)
    decades = np.maximum((log_use - log_use.max()) / np.log(10), -DECADES).reshape(len(ys), len(xs))
    bands = ax.contourf(xs, ys, decades, np.linspace(-DECADES, 0, 13), cmap="YlGnBu", zorder=0)
    ax.figure.colorbar(bands, ax=ax, shrink=0.7, ticks=range(-DECADES, 1), label="log₁₀ of relative use, exp(-H / T)")
    return ax


def _base(solution: Solution, scene: Scene, ax: Axes | None) -> Axes:
    ax = ax or plt.subplots(figsize=(8, 7), layout="constrained")[1]
    _fill(ax, scene.land, facecolor=COLOURS["land"], edgecolor=COLOURS["coast"], lw=0.4)
    ax.set(xlim=scene.bounds[::2], ylim=scene.bounds[1::2], aspect="equal", facecolor=COLOURS["water"])
    plane = solution.fixes.plane
    for axis, name in ((ax.xaxis, "x"), (ax.yaxis, "y")):
        axis.set_major_formatter(FuncFormatter(lambda metres, _: f"{metres / 1000:g}"))
        axis.set_label_text(f"{name}, km" + (f" from {plane}" if plane else ""))
    ax.set_title(str(solution.fixes.id), parse_math=False)
    if solution.credit:
        ax.text(0.99, 0.01, solution.credit, transform=ax.transAxes, ha="right", va="bottom", fontsize="x-small")
    return ax


def _fill(ax: Axes, shape: shapely.Geometry | np.ndarray, **style: object) -> None:
    rings = shapely.get_rings(shapely.orient_polygons(polygons_of(shape)))
    if len(rings):
        paths = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
        ax.add_artist(PathPatch(Path.make_compound_path(*paths), **style))
