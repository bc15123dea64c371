"""Habitat coefficients on simulated studies, and of rasters that cannot matter on real animals.

cases.py describes DATA.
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
from scipy import ndimage
from tqdm import tqdm

import movingpandas_langevin as ml

TRUTH = {"depth": 1.0, "warmth": -0.7, "noise": 0.0}
TAU, NU, ERROR = pd.Timedelta("2h"), 0.7, ml.StudentT(500, df=4)
GAPS = (0.25, 1, 3)  # between fixes, in tau
ANIMALS, FIXES = 4, 500
CRS, CORNER, SIDE, CELLS = 32630, np.array([440e3, 5000e3]), 120e3, 240
GRAIN = 10  # cells: the sd of the blur that makes a field of white noise


def field(x: np.ndarray, y: np.ndarray, crs: object, rng: np.random.Generator) -> xr.DataArray:
    import rioxarray  # noqa: F401, in each worker

    values = ndimage.gaussian_filter(rng.standard_normal((len(y), len(x))), GRAIN, mode="wrap")
    return xr.DataArray(values / values.std(), {"y": y, "x": x}).rio.write_crs(crs)


def simulated_study(gap: float, seed: int) -> list[dict]:
    """In a square sea with 30 islands."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    x, y = np.linspace(CORNER, CORNER + SIDE, CELLS).T
    rasters = {name: field(x, y, CRS, rng) for name in TRUTH}
    starts = CORNER + rng.uniform(0.1, 0.9, (ANIMALS, 2)) * SIDE
    islands = shapely.buffer(shapely.points(CORNER + rng.uniform(0, SIDE, (30, 2))), rng.uniform(1e3, 4e3, 30))
    islands = islands[shapely.distance(islands, shapely.multipoints(starts)) > 500]
    sea = ml.Domain(shapely.box(*CORNER, *CORNER + SIDE) - shapely.union_all(islands), crs=CRS)
    times = pd.date_range("2024-01-01", periods=FIXES, freq=gap * TAU)
    options = {"tau": TAU, "nu": NU, "error": ERROR, "domain": sea, "potential": ml.Habitat(x, y, rasters, TRUTH)}
    tracks = [
        ml.simulate_trajectory(times, start, **options, crs=CRS, id=k, seed=rng)[1] for k, start in enumerate(starts)
    ]
    started = time.process_time()
    fits = mpd.TrajectoryCollection(tracks).langevin.fit(sea, habitat=rasters, pool=True, progress=False)
    truths = {f"habitat[{name}]": value for name, value in TRUTH.items()} | {"tau": TAU.total_seconds(), "nu": NU}
    study = {"gap": gap, "seconds": time.process_time() - started, "warned": np.mean([*map(is_warned, fits.values())])}
    return [study | {"name": name} | scored(fits[0].params.loc[name], truth) for name, truth in truths.items()]


def real_animal(folder: Path, seed: int) -> list[dict]:
    """With two random fields, whose grain is a twelfth of the track's extent."""
    case, rng = Case(folder), np.random.default_rng([seed, *folder.name.encode()])
    plain = case.fit()
    low, high = plain.track().to_crs(plain.crs).df.total_bounds.reshape(2, 2)
    reach = max(high - low)
    x, y = np.linspace((low + high) / 2 - reach, (low + high) / 2 + reach, CELLS).T
    started = time.process_time()
    fit = case.fit(habitat={name: field(x, y, plain.crs, rng) for name in "ab"})
    row = {"warned": is_warned(fit), "seconds": time.process_time() - started}
    row["error ratio"] = case.score(fit.track(case.times))["mean km"] / case.score(plain.track(case.times))["mean km"]
    return [row | scored(fit.params.loc[f"habitat[{name}]"], 0.0) for name in "ab"]


def is_warned(fit: ml.Fit) -> bool:
    return any("keeps to places" in note for note in fit.notes)


def scored(row: pd.Series, truth: float) -> dict[str, float]:
    return {"estimate": row.estimate, "width": row.upper - row.lower, "covered": row.lower < truth < row.upper}


def run(tasks: list, label: str, jobs: int) -> pd.DataFrame:
    done = tqdm(joblib.Parallel(jobs, return_as="generator")(tasks), label, len(tasks))
    return pd.DataFrame([row for rows in done for row in rows])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", metavar="DATA")
    parser.add_argument("--studies", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    if seeds := range(args.seed, args.seed + args.studies):
        found = run(
            [joblib.delayed(simulated_study)(gap, seed) for gap in GAPS for seed in seeds], "studies", args.jobs
        )
        groups = found.groupby(["gap", "name"], sort=False)
        print(groups.mean().assign(sd=groups.estimate.std()).round(2).to_string(), "\n")
    if args.data:
        found = run([joblib.delayed(real_animal)(own, args.seed) for own in folders(args.data)], "animals", args.jobs)
        groups = found.groupby("warned")
        print(groups.mean().assign(intervals=groups.size()).round(2).to_string())
        print(
            f"{found.covered.sum()} of {len(found)} intervals hold 0; the longest fit took {found.seconds.max():.0f} s"
        )
