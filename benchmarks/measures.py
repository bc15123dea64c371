"""Whether the intervals of `time_in` and `distance` cover, and whether `core_areas` hold what they claim.

The simulated animals come from a simulator that shares no code with the package. The real ones need DATA, as cases.py
describes it.
"""

import argparse
import itertools
import sys
import warnings
from pathlib import Path

import geopandas as gpd
import joblib
import numpy as np
import pandas as pd
import shapely
from cases import Case, folders
from scipy import signal

import movingpandas_langevin as ml

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import animals

DAYS, ZONES, LEVELS = 14, 4, (0.5, 0.95)


def wanderer(days: int, rng: np.random.Generator, tau: float = 120.0, nu: float = 0.5) -> np.ndarray:
    """A velocity that forgets itself in `tau` minutes."""
    kept = np.exp(-1 / tau)
    kicks = rng.normal(0, nu * np.sqrt(2 / np.pi * (1 - kept**2)), (days * 1440, 2))
    return animals.MINUTE * signal.lfilter([1], [1, -kept], kicks, axis=0).cumsum(axis=0)


ANIMALS = {"wanderer": wanderer, "migrant": animals.migrant, "forager": animals.forager}
TAGS = {"Argos": animals.argos, "hourly GPS": lambda track, rng: animals.gps(track, 60, 30, rng)}


def simulated(animal: str, tag: str, seed: int) -> dict:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    track = ANIMALS[animal](DAYS, rng)
    fixes = TAGS[tag](track, rng)
    fit = ml.read_tracks(fixes, crs=animals.CRS).trajectories[0].langevin.fit(progress=False)
    first, last = animals.minutes_of(fixes.date.iloc[[0, -1]])
    points = animals.PLACE + track[first : last + 1]

    radius = np.ptp(points, axis=0).max() / 8  # each zone lies about a place that was visited, so its edge is crossed
    centres = rng.choice(points, ZONES) + rng.normal(0, radius / 2, (ZONES, 2))
    zones = shapely.buffer(shapely.points(centres), radius)
    true = np.array([shapely.contains_xy(zone, *points.T).mean() for zone in zones])
    found, distance = fit.time_in(list(zones)), fit.distance()
    length = np.hypot(*np.diff(points, axis=0).T).sum()
    return {
        "animal": animal,
        "tag": tag,
        "share covered": np.mean((found.lower <= true) & (true <= found.upper)),
        "share error": np.mean(np.abs(found.share - true)),
        "share width": np.mean(found.upper - found.lower),
        "distance covered": distance.lower <= length <= distance.upper,
        "distance / true": distance.estimate / length,
        "distance width": (distance.upper - distance.lower) / length,
        "best track / true": fit.track().get_length() / length,
    } | held(fit, points)


def real(folder: Path) -> dict:
    case = Case(folder)
    fit, is_wet = case.fit(), np.ones(len(case.truth), bool)
    if case.land:
        is_wet = ~shapely.contains_xy(gpd.read_file(case.land).to_crs(4326).make_valid().union_all(), *case.truth.T)
    return {"group": case.group, "95%, wet": held(fit, case.truth[is_wet])["in 95%"]} | held(fit, case.truth)


def held(fit: ml.Fit, points: np.ndarray) -> dict[str, float]:
    areas = fit.core_areas(LEVELS)
    return {f"in {row.level:.0%}": shapely.contains_xy(row.geometry, *points.T).mean() for row in areas.itertuples()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--replicates", type=int, default=10)
    args = parser.parse_args()
    workers = joblib.Parallel(-1)
    studies = itertools.product(ANIMALS, TAGS, range(args.replicates))
    rows = pd.DataFrame(workers(joblib.delayed(simulated)(*study) for study in studies))
    print(rows.groupby(["animal", "tag"], sort=False).mean().round(3).to_string())
    if args.data:
        rows = pd.DataFrame(workers(map(joblib.delayed(real), folders(args.data))))
        print(rows.groupby("group").agg(["mean", "min"]).round(2).to_string())
