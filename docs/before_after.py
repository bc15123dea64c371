"""Draw the README's map: a track as its tag reported it, and cleaned."""

import argparse
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import shapely

import movingpandas_langevin as ml

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("track_file")
parser.add_argument("land_file")
parser.add_argument("--days", nargs=2, default=(None, None), help="the first and last day to draw")
args = parser.parse_args()

(track,), days = ml.read_tracks(args.track_file), slice(*args.days)
land = gpd.read_file(args.land_file)
fit = track.langevin.fit(ml.Domain.from_land(land))
raw, clean = (shapely.get_coordinates(t.df.geometry[days].to_crs(fit.crs)) for t in (track, fit.track(route=True)))
middle, reach = (clean.min(axis=0) + clean.max(axis=0)) / 2, 0.62 * np.ptp(clean, axis=0).max() * np.array([1.15, 1])

figure, axes = plt.subplots(1, 2, figsize=(10, 4.7), layout="constrained")
for ax, title, points, colour in zip(
    axes, ("As reported", "Cleaned"), (raw, clean), ("#d7301f", "#08519c"), strict=True
):
    land.to_crs(fit.crs).plot(ax=ax, facecolor="#e3d7b8", edgecolor="#9c8f6e", lw=0.4)
    ax.plot(*points.T, color=colour, lw=0.6)
    xlim, ylim = np.column_stack([middle - reach, middle + reach])
    ax.set(title=title, xlim=xlim, ylim=ylim, xticks=[], yticks=[], xlabel="", ylabel="", facecolor="#f4f9fc")
x, y = middle + reach * (-0.9, 0.85)
axes[1].plot([x, x + 2000], [y, y], "k", lw=2)
axes[1].annotate("2 km", (x + 1000, y), (0, 4), textcoords="offset points", ha="center")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
