"""Maps in matplotlib. They are drawn on a model's plane, so 180° and the poles need no care."""

import math
from typing import Any

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from .._geometry.polygons import polygons_of
from .._geometry.shore import contains
from .._model.habitat import Habitat
from .._reading.clocks import parsed
from .._tracks.solution import Solution
from .._types import Moment
from .activity import state_handles
from .furniture import add_graticule, add_scale_bar
from .scene import COLOURS, CORES, OUTLIER, RESIDENT, STATE_COLOURS, Backdrop, Scene, Track, animal_colour

SIZE = 8, 7.5  # of a figure, in inches
LEGEND: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "fontsize": "small", "frameon": False}
LEGEND |= {"columnspacing": 1}
DECADES = 0.3, 3.0  # the least and the most of relative use that the potential's colours span
HATCHED: dict[str, Any] = {"fill": False, "edgecolor": (COLOURS["gap"], 0.35), "hatch": "//", "ls": "--", "lw": 0.8}
MOST_NAMED = 20  # animals in a legend
COLOURINGS = {  # each one's label and colour map
    "time": ("", "viridis"),
    "speed": ("mean speed, m/s", "plasma"),
    "rest": ("probability of rest", "RdYlBu_r"),
}


def plot_tracks(scene: Scene, ax: Axes | None, color: str | None) -> Axes:
    ax = base_map(scene, ax)
    handles: list[Artist] = []
    for level, shape in scene.cores.items():
        fill(ax, shape, facecolor=CORES[level], edgecolor="none", alpha=0.85)
        handles.append(Patch(color=CORES[level], alpha=0.85, label=scene.core_label(level)))
    if scene.cores:
        _outline_core(ax, scene)
    if len(scene.tracks) == 1:
        handles += _one_animal(ax, scene)
    lines = [_line(ax, scene, number, is_plain=color is None) for number in range(len(scene.tracks))]
    if color == "state":
        handles += _by_state(ax, scene)
    elif color:
        _coloured(ax, scene, color)
    elif len(lines) <= MOST_NAMED:
        handles += [Line2D([], [], color=line.get_color(), label=line.get_label()) for line in lines]
    handles += _ends(ax, scene, [COLOURS["track"] if color else line.get_color() for line in lines])
    add_legend(ax, handles, scene.plane is not None)
    return ax


def add_legend(ax: Axes, handles: list[Artist], is_on_earth: bool, ncols: int = 4) -> None:
    """Below the map, and below the names of its axes if it has no degrees."""
    below = ax.transAxes + ScaledTranslation(0, -0.25 if is_on_earth else -0.45, ax.figure.dpi_scale_trans)
    legend = ax.legend(handles, [""] * len(handles), **LEGEND, ncols=ncols, bbox_transform=below)
    for text, handle in zip(legend.get_texts(), handles, strict=True):  # so that any id is shown as it is
        text.set(text=handle.get_label(), parse_math=False)


def figure_of(scene: Scene) -> Figure:
    """The map on a figure that pyplot does not know of, and so does not show."""
    figure = Figure(SIZE, layout="constrained")
    plot_tracks(scene, figure.subplots(), "state" if scene.state_lines else None)
    return figure


def plot_potential(solution: Solution, ax: Axes | None, time: Moment | None) -> Axes:
    model = solution.model
    if not isinstance(ax, Axes | None):
        raise TypeError(f"ax must be matplotlib's Axes, not {ax!r}; a date is given as time=")
    if model.potential is None and not (model.home and (len(model.home.residences) or len(model.home.sites))):
        raise ValueError("this fit's potential is flat: it has no habitat, and none was given or learnt from the track")
    scene, seconds = Scene.of([solution], None, None, False), _time_shown(solution, time)
    ax = base_map(scene, ax)
    if seconds is not None:
        ax.set_title(
            f"{ax.get_title()}, {solution.fixes.stamps(np.array([seconds]))[0]:%Y-%m-%d %H:%M}", parse_math=False
        )
    xs, ys = np.linspace(scene.bounds[:2], scene.bounds[2:], 300).T
    points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    log_use, is_known = _log_use(solution, points, seconds)
    decades = log_use / np.log(10)
    is_wet = is_known & contains(model.water.shore, points)
    in_water = decades[is_wet] if is_wet.any() else decades
    levels = MaxNLocator(12).tick_values(-np.clip(np.ptp(in_water), *DECADES), 0)
    relative = np.ma.array(np.clip(decades - in_water.max(), levels[0], 0), mask=~is_known)
    bands = ax.contourf(xs, ys, relative.reshape(len(ys), len(xs)), levels, cmap="YlOrRd", zorder=0)
    label = "use, relative to the most used place" + " (blank beyond the rasters)" * bool((~is_known).any())
    ax.figure.colorbar(bands, ax=ax, shrink=0.7, label=label, format=lambda decade, _: f"{10**decade:.2g}")
    if model.home and len(model.home.sites):
        ax.plot(*model.home.sites[:, :2].T, "*", color="white", mec="black", ms=12, label="where trips end")
        ax.legend()
    return ax


def _time_shown(solution: Solution, time: Moment | None) -> float | None:
    """On the model's clock. None if its potential does not change."""
    fixes, potential, times = solution.fixes, solution.model.potential, solution.model.times
    asked = None if time is None else fixes.seconds_of_any(fixes.on_own_clock(parsed("time", pd.Index([time]))))[0]
    if not (isinstance(potential, Habitat) and len(maps := potential.frame.times)):
        return None
    span = np.array([min(times[0], maps[0]), max(times[-1], maps[-1])])
    if asked is not None and not span[0] <= asked <= span[1]:
        first, last = fixes.stamps(span)
        raise ValueError(
            f"the fit holds its habitat from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, and not at {time}"
        )
    return (times[0] + times[-1]) / 2 if asked is None else asked


def _log_use(solution: Solution, points: np.ndarray, time: float | None) -> tuple[np.ndarray, np.ndarray]:
    """At (n, 2) points; and where it is known."""
    model, cover = solution.model, solution.raster_cover
    log_use = model.home.log_use(points) if model.home else np.zeros(len(points))
    is_known = np.ones(len(points), bool) if cover is None else shapely.contains_xy(cover, *points.T)
    if isinstance(model.potential, Habitat):
        low, high = model.potential.bounds_at(time or 0.0)
        is_known &= ((low <= points) & (points <= high)).all(axis=1)
        return log_use + model.potential.log_use(points, model.nu, time), is_known
    return log_use + (model.potential.log_use(points, model.nu) if model.potential else 0.0), is_known


def base_map(scene: Backdrop, ax: Axes | None) -> Axes:
    ax = ax or plt.subplots(figsize=SIZE, layout="constrained")[1]
    fill(ax, scene.land, facecolor=COLOURS["land"], edgecolor=COLOURS["coast"], lw=0.4)
    ax.set(xlim=scene.bounds[::2], ylim=scene.bounds[1::2], aspect="equal", facecolor=scene.ground)
    add_graticule(ax, scene.plane, scene.bounds)
    add_scale_bar(ax, scene.plane, scene.bounds)
    title = str(scene.solutions[0].fixes.id) if len(scene.solutions) == 1 else f"{len(scene.solutions)} animals"
    ax.set_title(title, parse_math=False)
    if scene.credit:
        ax.text(0.99, 0.01, scene.credit, transform=ax.transAxes, ha="right", va="bottom", fontsize="x-small")
    return ax


def _outline_core(ax: Axes, scene: Scene) -> None:
    """The smallest core area again, above the fixes and the tracks, which are densest there."""
    core, colour = scene.cores[min(CORES)], CORES[min(CORES)]
    fill(ax, core, facecolor=(colour, 0.55), edgecolor=COLOURS["core's edge"], lw=0.6, zorder=3)
    if len(specks := scene.specks):
        ax.plot(*specks.T, "o", ms=18, mfc="none", mec=colour, mew=2.5, zorder=3)


def _one_animal(ax: Axes, scene: Scene) -> list[Artist]:
    """Its 95% region and its fixes. The more of these there are, the fainter, and all lie beneath its track."""
    (track,) = scene.tracks
    handles: list[Artist] = []
    if not scene.cores:
        fill(ax, track.band, facecolor=COLOURS["band"], edgecolor="none", alpha=0.5)
        handles.append(Patch(color=COLOURS["band"], alpha=0.5, label="95% region"))
        if in_gaps := track.gap_band:
            fill(ax, in_gaps, **HATCHED, zorder=0.9)
            handles.append(Patch(**HATCHED, label="95% region in long gaps"))
    points = track.fixes[["x", "y"]].to_numpy()
    is_outlier = track.fixes["outlier_probability"].to_numpy() > OUTLIER
    off = ((points < scene.bounds[:2]) | (points > scene.bounds[2:])).any(axis=1).sum()
    kinds = [
        (points[~is_outlier], "fixes" + f" ({off:,} off the map)" * bool(off), ".", COLOURS["fix"], 2.5, 400),
        (points[is_outlier], "outliers", "x", COLOURS["outlier"], 3.5, 25),
    ]
    for own, label, marker, colour, size, plenty in kinds:
        style: dict[str, Any] = {"marker": marker, "color": colour, "ms": size, "mew": 0.6, "ls": "", "label": label}
        ax.plot(*own.T, **style, alpha=0.7 / math.sqrt(max(len(own) / plenty, 1)), zorder=1.5)
        handles.append(Line2D([], [], **style))
    return handles


def _line(ax: Axes, scene: Scene, number: int, is_plain: bool) -> Line2D:
    """A track that covers itself is drawn thin and translucent, so that what lies beneath shows."""
    track, is_alone = scene.tracks[number], len(scene.tracks) == 1
    points = np.vstack([part for line in track.lines for part in (line, np.full((1, 2), np.nan))])
    colour = COLOURS["track"] if is_alone else animal_colour(number)
    label = "track" if is_alone else str(track.solution.fixes.id)
    return ax.plot(*points.T, color=colour, label=label, visible=is_plain, **_stroke(track, bool(scene.cores)))[0]


def _stroke(track: Track, is_over_cores: bool) -> dict[str, Any]:
    width = float(np.clip(1.1 * math.sqrt(RESIDENT / 2 / max(track.tangle, 1)), 0.3, 1.1))
    return {"linewidth": width, "alpha": 0.35 if is_over_cores and track.tangle > RESIDENT else min(0.5 + width, 1)}


def _coloured(ax: Axes, scene: Scene, color: str) -> None:
    if color == "time":
        values = [matplotlib.dates.date2num(track.rows.index) for track in scene.tracks]
    else:
        values = [track.column("speed_mean" if color == "speed" else "p_rest") for track in scene.tracks]
    every = np.concatenate(values)
    limits = {"time": (every.min(), every.max()), "speed": (0, np.quantile(every, 0.99)), "rest": (0, 1)}
    norm, (label, colours) = Normalize(*limits[color]), COLOURINGS[color]
    for track, own in zip(scene.tracks, values, strict=True):
        segments = np.stack([track.points[:-1], track.points[1:]], axis=1)[track.is_joined]
        width = 1.5 * _stroke(track, False)["linewidth"]
        lines = LineCollection(list(segments), cmap=colours, norm=norm, linewidths=width, capstyle="round")
        lines.set_array(((own[1:] + own[:-1]) / 2)[track.is_joined])
        ax.add_collection(lines, autolim=False)
    bar = ax.figure.colorbar(lines, cax=ax.inset_axes((1.02, 0.15, 0.025, 0.7)), label=label)
    if color == "time":
        bar.locator = matplotlib.dates.AutoDateLocator()
        bar.formatter = matplotlib.dates.ConciseDateFormatter(bar.locator)


def _by_state(ax: Axes, scene: Scene) -> list[Artist]:
    """Rest covers no ground, so each bout of it is also a dot."""
    for state, colour in reversed(STATE_COLOURS.items()):
        for track, by_state in zip(scene.tracks, scene.state_lines, strict=True):
            lines = by_state[state]
            width = (1.0 if state == "transit" else 1.8) * _stroke(track, False)["linewidth"]
            collection = LineCollection(lines, colors=colour, linewidths=width, capstyle="round", zorder=2)
            ax.add_collection(collection, autolim=False)
            if state == "rest" and lines:
                ax.plot(*np.array([line[len(line) // 2] for line in lines]).T, "o", color=colour, ms=2.5, zorder=1.9)
    return state_handles()


def _ends(ax: Axes, scene: Scene, colours: list[Any]) -> list[Artist]:
    handles: list[Artist] = []
    for end, label, marker in ((0, "start", "^"), (-1, "end", "s")):
        x, y = np.array([track.points[end] for track in scene.tracks]).T
        faces = colours if len(x) > 1 else "white"
        ax.scatter(x, y, s=45, c=faces, marker=marker, edgecolors="black", linewidths=0.9, zorder=4, label=label)
        handles.append(Line2D([], [], marker=marker, ls="", mfc="white", mec="black", label=label))
    return handles


def fill(ax: Axes, shape: shapely.Geometry | np.ndarray, **style: object) -> None:
    rings = shapely.get_rings(shapely.orient_polygons(polygons_of(shape)))
    if len(rings):
        paths = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
        ax.add_artist(PathPatch(Path.make_compound_path(*paths), **style))
