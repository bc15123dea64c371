"""The default on animals unlike those it was calibrated on: simulated fast swimmers with poor fixes and no home.

The yardstick is a Gaussian Kalman smoother that is told how the classes' errors compare, and fits tau, nu and their
common scale.
"""

import argparse
import itertools
import warnings

import joblib
import numpy as np
import pandas as pd
import pyproj
import shapely
from tqdm import tqdm

import movingpandas_langevin as ml

ANIMALS = {"dolphin": {"tau": "2h", "nu": 2.0}, "whale": {"tau": "20h", "nu": 1.5}}
SEAL_ERRORS = {"3": 390, "2": 640, "1": 1060, "0": 4080, "A": 1050, "B": 2110}  # 68th percentiles, metres
SHARES = (0.05, 0.08, 0.1, 0.07, 0.2, 0.5)
DF = {"t, 3 df": 3, "Gaussian": np.inf}
FIXES = 600


def one_track(animal: str, factor: int, errors: str, seed: int) -> dict:
    warnings.simplefilter("ignore")
    rng, df = np.random.default_rng(seed), DF[errors]
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta((120 + rng.exponential(4000, FIXES)).cumsum().round(), "s")
    classes, to_scale = rng.choice(list(SEAL_ERRORS), FIXES, p=SHARES), factor / (1.5 if df == np.inf else 1.9)
    scales = {name: metres * to_scale for name, metres in SEAL_ERRORS.items()}
    error = ml.StudentT(scales, df, classes=classes)
    truth, argos = ml.simulate_trajectory(times, (-30, 40), error=error, seed=seed, **ANIMALS[animal])

    clean = argos.langevin.filter(progress=False)
    start = argos.langevin.fit(error=ml.Gaussian(scales), method="kalman")
    model = ml.estimate(start.model, start.y, ["tau", "nu", "error"]).model
    to_degrees = pyproj.Transformer.from_crs(start.crs, 4326, always_xy=True).transform
    kalman = to_degrees(*ml.smooth(model, start.y, method="kalman").mean[:, :2].T)

    true = shapely.get_coordinates(truth.df.geometry).T
    ours, theirs = (
        pyproj.Geod(ellps="WGS84").inv(*true, *found)[2]
        for found in (shapely.get_coordinates(clean.df.geometry).T, kalman)
    )
    row = {"errors": errors, "animal": animal, "factor": factor, "default km": ours.mean() / 1000}
    return row | {"Kalman km": theirs.mean() / 1000, "covered": np.mean(ours <= clean.df["radius_95"].to_numpy())}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracks", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    tasks = [joblib.delayed(one_track)(*task) for task in itertools.product(ANIMALS, (2, 3), DF, range(args.tracks))]
    results = pd.DataFrame(tqdm(joblib.Parallel(args.jobs, return_as="generator")(tasks), "tracks", len(tasks)))
    table = results.groupby(["errors", "animal", "factor"]).mean()
    print(table.assign(ratio=table["default km"] / table["Kalman km"]).round(3).to_string())
