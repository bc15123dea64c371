"""Forest plots: each animal's interval of a parameter, and their population's mean."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from .scene import COLOURS

MOST_COLUMNS = 4  # of panels
MOST_NAMED = 60  # animals, beyond which their ids would not be legible
PANEL_WIDTH, ROW_HEIGHT = 3.0, 0.24  # inches
LOGARITHMIC = ("tau", "nu")


def plot_population(population: pd.DataFrame, params: pd.DataFrame) -> np.ndarray:
    """From the tables that `Fits` has under those names."""
    ids, columns = params.index.unique(0), min(len(population), MOST_COLUMNS)
    rows = math.ceil(len(population) / columns)
    size = 1 + PANEL_WIDTH * columns, rows * (1.6 + ROW_HEIGHT * min(len(ids), MOST_NAMED))
    figure, grid = plt.subplots(rows, columns, sharey=True, squeeze=False, figsize=size, layout="constrained")
    axes = grid.ravel()[: len(population)]
    for ax in grid.ravel()[len(population) :]:
        ax.remove()
    for ax, (name, mean) in zip(axes, population.iterrows(), strict=True):
        _draw(ax, str(name), mean, params.xs(name, level="parameter"))

    named = ids if len(ids) <= MOST_NAMED else []
    below = len(ids) * 1.02 + 0.5
    for ax in axes[::columns]:
        ax.set_yticks([*range(len(named)), below], [*map(str, named), "population"], parse_math=False)
    axes[0].set_ylim(below + 1, -1)
    figure.supxlabel("estimates and 95% intervals; hollow where a track cannot show it", fontsize="medium")
    return axes


def _draw(ax: Axes, name: str, mean: pd.Series, animals: pd.DataFrame) -> None:
    rows, below = np.arange(len(animals)), len(animals) * 1.02 + 0.5
    ax.axvspan(mean["lower"], mean["upper"], color=COLOURS["band"], alpha=0.35, lw=0)
    ax.hlines(rows, animals["lower"], animals["upper"], color=COLOURS["fix"])
    faces = np.where(animals["source"] == "prior", "white", COLOURS["fix"])
    ax.scatter(animals["estimate"], rows, 22, faces, edgecolors=COLOURS["fix"], zorder=3)
    ax.hlines(below, mean["lower"], mean["upper"], color=COLOURS["track"], lw=2.5)
    ax.plot(mean["estimate"], below, "D", color=COLOURS["track"], ms=8)
    if name in LOGARITHMIC:
        ax.set_xscale("log")
        low, high = ax.get_xlim()
        logarithmic = LogLocator(subs=(1, 3)) if high < 100 * low else LogLocator(numticks=4)
        ax.xaxis.set_major_locator(MaxNLocator(3) if high < 5 * low else logarithmic)
        ax.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    else:
        ax.axvline(0, color="black", lw=0.6)
    ax.set_title(
        name + " (the tracks cannot show it)" * (mean["source"] == "prior"), parse_math=False, fontsize="medium"
    )
    ax.set_xlabel(mean["unit"])
