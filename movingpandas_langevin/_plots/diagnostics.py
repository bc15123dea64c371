"""A fit over time: its coordinates, its residuals and its particles."""

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._tracks.outward.tables import fix_table
from .._tracks.solution import Solution
from .scene import COLOURS, OUTLIER

SIZE = 10, 9  # of a figure, in inches
MOST_TIMES = 3000  # that are added between the fixes


def plot_diagnostics(solution: Solution) -> np.ndarray:
    return _draw(solution, plt.figure(figsize=SIZE, layout="constrained"))


def figure_of(solution: Solution) -> Figure:
    """The same on a figure that pyplot does not know of, and so does not show."""
    figure = Figure(SIZE, layout="constrained")
    _draw(solution, figure)
    return figure


def _draw(solution: Solution, figure: Figure) -> np.ndarray:
    axes = figure.subplots(4, sharex=True, height_ratios=(3, 3, 2, 2))
    table = fix_table(solution).query("used")
    _coordinates(axes[:2], solution, table["outlier_probability"].to_numpy() > OUTLIER)
    for name, colour in (("east", COLOURS["track"]), ("north", "#e6880f")):
        axes[2].plot(table.index, table[f"z_{name}"], ".", ms=2.5, alpha=0.6, color=colour, label=name)
    axes[2].axhspan(-2, 2, color=COLOURS["band"], alpha=0.3, lw=0, zorder=0)
    axes[2].set_yscale("symlog", linthresh=2)
    axes[2].set_ylabel("one-step-ahead\nresidual, in scales")
    axes[2].legend(loc="upper right", fontsize="small", ncols=2, markerscale=3)
    _particles(axes[3], solution)
    axes[3].xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(axes[3].xaxis.get_major_locator()))
    figure.suptitle(str(solution.fixes.id), parse_math=False)
    return axes


def _coordinates(axes: np.ndarray, solution: Solution, is_outlier: np.ndarray) -> None:
    fixes, times = solution.fixes, solution.model.times
    seconds = np.union1d(times[:: 1 + len(times) // (4 * MOST_TIMES)], np.linspace(times[0], times[-1], MOST_TIMES))
    summary = solution.summary(seconds)
    stamps, seen = fixes.stamps(seconds), fixes.times[fixes.seen]
    for axis, ax in enumerate(axes):
        middle, half = summary.position[:, axis] / 1000, 1.96 * np.sqrt(summary.cov[:, axis, axis]) / 1000
        raw = fixes.y[fixes.seen, axis] / 1000
        ax.fill_between(stamps, middle - half, middle + half, color=COLOURS["band"], lw=0, label="± 1.96 sd")
        ax.plot(stamps, middle, color=COLOURS["track"], lw=0.8, label="track", zorder=3)
        ax.set_ylim(ax.get_ylim())  # gross outliers would flatten the rest
        ax.plot(seen[~is_outlier], raw[~is_outlier], ".", color=COLOURS["fix"], ms=2, alpha=0.6, label="fixes")
        ax.plot(seen[is_outlier], raw[is_outlier], "x", color=COLOURS["outlier"], ms=4, mew=0.8, label="outliers")
        ax.set_ylabel(f"{'xy'[axis]}, km" + (f"\nfrom {fixes.plane}" if fixes.plane else ""))
    axes[0].legend(loc="lower right", bbox_to_anchor=(1, 1), fontsize="small", ncols=4, frameon=False)


def _particles(ax: Axes, solution: Solution) -> None:
    ax.set_ylabel("effective\nsample size")
    if solution.ess is None:
        ax.text(0.5, 0.5, f"method {solution.options.method} has no particles", transform=ax.transAxes, ha="center")
        ax.set_yticks([])
    else:
        ax.semilogy(solution.fixes.stamps(solution.ess[:, 0]), solution.ess[:, 1], color=COLOURS["track"], lw=0.4)
        ax.set_ylim(bottom=1)
