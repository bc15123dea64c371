"""How well `ml.estimate` recovers the parameters of simulated tracks, and how often its 95% intervals cover them."""

import argparse

import joblib
import numpy as np
import pandas as pd
import shapely
from tqdm import tqdm

import movingpandas_langevin as ml

MOVEMENT = {"tau": 1.0, "nu": 2.0, "omega": 0.5, "error_scale": 0.5}
WELL = {"center_x[0]": 1.0, "center_y[0]": 0.0, "weight[0]": 16.0, "precision_xx[0]": 0.1, "precision_yy[0]": 0.2}
BAY = shapely.box(-4, -2, 4, 2) - shapely.Point(2, 1).buffer(0.7)
SETTINGS = ("open water", "a well", "a bay", "a bay, uncorrected")


def one_track(setting: str, seed: int) -> list[dict]:
    true = ml.PenalizedLangevin(
        times=np.random.default_rng(seed).uniform(0.05, 0.4, 500).cumsum(),
        tau=1,
        nu=2,
        omega=0.5,
        error=ml.StudentT(0.1, df=4),
        initial=(np.zeros(4), np.diag([0.01, 0.01, 2.5, 2.5])),
        domain=BAY if "bay" in setting else None,
    )
    start = true.replace(tau=3, nu=1, omega=0, error=ml.StudentT(0.2, df=4))
    free = ["tau", "nu", "omega", "error"]
    if setting == "a well":
        true = true.replace(potential=ml.GaussianMixture([(1, 0)], [16], [np.diag([0.1, 0.2])]))
        start = start.replace(potential=ml.GaussianMixture([(0, 1)], [8], [np.diag([0.2, 0.2])]))
        free.append("potential")
    y = ml.simulate(true.replace(max_step=0.005), seed).y
    params = ml.estimate(start, y, free, n_particles=0 if "uncorrected" in setting else 1000, seed=seed).params
    return [
        {
            "setting": setting,
            "name": name,
            "true": value,
            "mean": found.estimate,
            "covered": found.lower < value < found.upper,
        }
        for name, value in (MOVEMENT | WELL).items()
        if (found := params.get(name))
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracks", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    tasks = [joblib.delayed(one_track)(setting, seed) for setting in SETTINGS for seed in range(args.tracks)]
    done = tqdm(joblib.Parallel(args.jobs, return_as="generator")(tasks), "tracks", len(tasks))
    results = pd.DataFrame([row for rows in done for row in rows])
    print(results.groupby(["setting", "name"], sort=False).mean().round(3).to_string())
