"""Maps of home ranges with their intervals."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._analysis.ranges.home_range import HomeRange
from .._analysis.ranges.sample import Sample
from .._analysis.study import between_maps, central_plane
from .furniture import three_digits
from .maps import MOST_NAMED, add_legend, base_map, fill
from .scene import COLOURS, Backdrop, animal_colour

ENDS: dict[str, dict[str, Any]] = {"lower end": {"ls": ":", "lw": 1.1}, "upper end": {"ls": "--", "lw": 0.9}}
MARGIN = 0.06  # of the map's side


def plot_ranges(ranges: Mapping[Hashable, HomeRange], samples: Sequence[Sample], ax: Axes | None) -> Axes:
    """Each range has one level. Under them are the places that they were learnt from."""
    solutions = [sample.solution for sample in samples]
    plane = central_plane(solutions)
    crs = plane.crs if plane else None
    outlines = [[between_maps(shape, own.surface.use.crs, crs) for shape in _outlines(own)] for own in ranges.values()]
    bounds = shapely.total_bounds(np.ravel(outlines))
    bounds += MARGIN * (bounds[2:] - bounds[:2]).max() * np.array([-1, -1, 1, 1])
    ax = base_map(Backdrop(solutions, bounds), ax)

    is_alone, handles = len(ranges) == 1, list[Artist]()
    for number, sample in enumerate(samples):
        places = sample.solution.fixes.to_crs(np.unique(sample.centres, axis=0), crs)
        colour = COLOURS["fix"] if len(samples) == 1 else animal_colour(number)
        ax.plot(*places.T, ".", color=colour, ms=2, mew=0, alpha=0.5, zorder=1.5)
    for number, ((key, own), (estimate, *ends)) in enumerate(zip(ranges.items(), outlines, strict=True)):
        colour = COLOURS["track"] if is_alone else animal_colour(number)
        style: dict[str, Any] = {"facecolor": (colour, 0.18), "edgecolor": colour, "lw": 1.1}
        fill(ax, estimate, **style, zorder=2)
        for end, stroke in zip(ends, ENDS.values(), strict=True):
            fill(ax, end, fill=False, edgecolor=colour, **stroke, zorder=2)
        label = _areas(own) if is_alone else str(key)
        handles.append(Patch(**style, label=label + ", not resident" * (own.columns.get("resident") is False)))

    handles = handles * (len(handles) <= MOST_NAMED)
    labels = [f"95% interval, {end}" for end in ENDS]
    labels[1] += " (too wide to draw)" * any(upper.is_empty for *_, upper in outlines)
    handles += [
        Line2D([], [], color="black", **own, label=label) for label, own in zip(labels, ENDS.values(), strict=True)
    ]
    add_legend(ax, handles, crs is not None, ncols=2 if is_alone else 4)
    whose = "the population of " * (len(samples) > len(ranges)) + ax.get_title()
    ax.set_title(f"{100 * own.levels[0]:g}% home range{'s' * (not is_alone)} of {whose}", parse_math=False)
    return ax


def _outlines(home_range: HomeRange) -> list[shapely.MultiPolygon]:
    """Of the estimate and the ends of its interval. The upper one is empty if it goes beyond the distribution."""
    lower, upper = map(home_range.surface.region, home_range.areas[1:, 0])
    return [home_range.shapes[0], lower, shapely.MultiPolygon() if home_range.surface.use.is_cut_off(upper) else upper]


def _areas(home_range: HomeRange) -> str:
    estimate, lower, upper = map(three_digits, home_range.areas[:, 0] / 1e6)
    return f"{estimate} km² ({lower} to {upper})"
