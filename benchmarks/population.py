"""Partial pools: of simulated animals that follow a cloudy, changing raster, and of real ones beside a raster that
cannot matter. cases.py describes DATA.
"""

import argparse
import time
import warnings
from pathlib import Path

import joblib
import movingpandas as mpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from cases import Case, folders
from habitat import CORNER, CRS, ERROR, NU, SIDE, TAU, field, is_warned, run, scored

import movingpandas_langevin as ml

MEAN, SD, NU_SD = 1.0, 0.4, 0.3  # of the coefficient, and of the log of nu
ANIMALS, FIXES, CELLS = 6, 500, 160
KEPT, CLOUD = 0.8, 0.4  # the correlation of a map with the next, a day later; and the share of each that is hidden
GROUPS = ("baleen", "sperm", "harbour", "ice")


def series(
    x: np.ndarray, y: np.ndarray, crs: object, dates: pd.DatetimeIndex, rng: np.random.Generator
) -> xr.DataArray:
    maps = [field(x, y, crs, rng)]
    for _ in dates[1:]:
        maps.append(KEPT * maps[-1] + np.sqrt(1 - KEPT**2) * field(x, y, crs, rng))
    return xr.concat(maps, dates.rename("time")).rio.write_crs(crs)


def simulated_study(seed: int) -> list[dict]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    x, y = np.linspace(CORNER, CORNER + SIDE, CELLS).T
    times = pd.date_range("2024-01-01", periods=FIXES, freq=TAU / 3)
    dates = pd.date_range(times[0], times[-1].ceil("D"))
    food, sky = (series(x, y, CRS, dates, rng) for _ in range(2))
    sea = ml.Domain(shapely.box(*CORNER, *CORNER + SIDE), crs=CRS)
    own = {"habitat[food]": rng.normal(MEAN, SD, ANIMALS), "nu": NU * rng.lognormal(0, NU_SD, ANIMALS)}
    tracks = []
    for k, (coefficient, nu) in enumerate(zip(*own.values(), strict=True)):
        options = {"tau": TAU, "nu": nu, "error": ERROR, "domain": sea, "crs": CRS, "id": k, "seed": rng}
        start, habitat = (
            CORNER + rng.uniform(0.1, 0.9, 2) * SIDE,
            ml.Habitat(x, y, {"food": food}, {"food": coefficient}),
        )
        tracks.append(ml.simulate_trajectory(times, start, potential=habitat, **options)[1])

    started, seen = time.process_time(), food.where(sky > float(sky.quantile(CLOUD)))
    fits = mpd.TrajectoryCollection(tracks).langevin.fit(sea, habitat={"food": seen}, pool="partial", progress=False)
    rows, seconds = [], time.process_time() - started
    for name, truth in {"habitat[food]": MEAN, "nu": NU, "tau": TAU.total_seconds()}.items():
        mean, each = fits.population.loc[name], fits.params.xs(name, level="parameter")
        is_covered = (each.lower < own.get(name, truth)) & (own.get(name, truth) < each.upper)
        row = {"name": name, "drawn": np.mean(own.get(name, truth)), **scored(mean, truth), "sd": mean.sd}
        rows.append(row | {"each": is_covered.mean(), "seconds": seconds})
    return rows


def real_group(group: list[Path], seed: int) -> list[dict]:
    """With two random fields over all their tracks, of which one changes every ten days."""
    tracks, rng = mpd.TrajectoryCollection([Case(folder).track for folder in group]), np.random.default_rng(seed)
    points = tracks.to_point_gdf()
    crs = points.iloc[:1].estimate_utm_crs()
    low, high = points.to_crs(crs).total_bounds.reshape(2, 2)
    x, y = np.linspace((low + high) / 2 - max(high - low), (low + high) / 2 + max(high - low), 3 * CELLS).T
    dates = pd.date_range(points.index.min(), points.index.max() + pd.Timedelta("10D"), freq="10D")
    needed = np.any(
        [(dates > own.get_start_time() - dates.freq) & (dates < own.get_end_time() + dates.freq) for own in tracks],
        axis=0,
    )
    rasters = {"fixed": field(x, y, crs, rng), "changing": series(x, y, crs, dates[needed], rng)}
    fits = tracks.langevin.fit(habitat=rasters, pool="partial", progress=False)
    about = {"group": group[0].parent.name, "animals": len(group), "warned": sum(map(is_warned, fits.values()))}
    return [about | {"name": name} | scored(fits.population.loc[f"habitat[{name}]"], 0.0) for name in rasters]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", metavar="DATA")
    parser.add_argument("--studies", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    if seeds := range(args.seed, args.seed + args.studies):
        found = run([joblib.delayed(simulated_study)(seed) for seed in seeds], "studies", args.jobs)
        print(found.groupby("name", sort=False).mean().round(2).to_string(), "\n")
    if args.data:
        groups = [[folder for folder in folders(args.data) if folder.parent.name == group] for group in GROUPS]
        found = run([joblib.delayed(real_group)(own, args.seed) for own in groups], "groups", args.jobs)
        print(found.round(2).to_string())
