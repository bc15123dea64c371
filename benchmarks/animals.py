"""Accuracy on animals whose true positions are known, and what each part of the model contributes to it.

cases.py describes DATA.
"""

import argparse
from pathlib import Path

import geopandas as gpd
import joblib
import numpy as np
import pandas as pd
import shapely
from cases import Case, folders, summary
from tqdm import tqdm

INLAND = {"on land": 2, "crossings": 25}  # metres that are put down to map projection
DEFAULT = "+ home: the default"
VARIANTS = {
    "Kalman smoother": {"method": "kalman"},
    "+ particles and the coast": {"rest": False, "potential": None},
    "+ levels of speed": {"potential": None},
    DEFAULT: {},
}


def trespasses(case: Case, fit: object) -> dict[str, int]:
    land = gpd.read_file(case.land).to_crs(fit.crs).make_valid()
    points = shapely.get_coordinates(fit.track(case.times, route=True).df.geometry.to_crs(fit.crs))
    shapes = shapely.points(points), shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))
    return {
        name: len(set(land.buffer(-metres).sindex.query(shape, "intersects")[0]))
        for (name, metres), shape in zip(INLAND.items(), shapes, strict=True)
    }


def one_animal(folder: Path, seed: int) -> list[dict]:
    case, rows = Case(folder), []
    for variant, options in VARIANTS.items():
        fit = case.fit(seed=seed, **options)
        row = {"group": case.group, "animal": case.animal, "variant": variant, "fixes": case.track.size()}
        row |= case.score(fit.track(case.times))
        if variant == DEFAULT and case.land:
            row |= trespasses(case, fit)
        rows.append(row)
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    tasks = [joblib.delayed(one_animal)(folder, args.seed) for folder in folders(args.data)]
    done = tqdm(joblib.Parallel(args.jobs, return_as="generator")(tasks), "animals", len(tasks))
    results = pd.DataFrame([row for rows in done for row in rows])
    print(results[results.variant == DEFAULT].drop(columns="variant").round(2).to_string(index=False), "\n")
    print("Ratios to the best peer (median, mean), and the share within radius_95:")
    print(results.groupby(["group", "variant"], sort=False).apply(summary).unstack(sort=False).to_string())
