"""Time a process's first calls, and print the seconds as JSON. speed.py runs this with a cache of its own."""

import json
import sys
import time
import warnings

import movingpandas as mpd
import numpy as np
import pandas as pd

started = time.perf_counter()
import movingpandas_langevin as ml  # noqa: E402

seconds = {"import": time.perf_counter() - started}
warnings.simplefilter("ignore")


def seal(seed: int) -> mpd.Trajectory:
    """100 poor fixes on both sides of a cape of Kodiak Island."""
    lon, lat = np.random.default_rng(seed).normal((-152.17, 57.62), (0.04, 0.02), (100, 2)).T
    fixes = pd.DataFrame({"t": pd.date_range("2024-06-01", periods=100, freq="h"), "x": lon, "y": lat, "lc": "B"})
    return mpd.Trajectory(fixes, seed, t="t", x="x", y="y", crs=4326)


if __name__ == "__main__":
    n_jobs = int(sys.argv[1])
    tracks = seal(0) if n_jobs == 1 else mpd.TrajectoryCollection([seal(seed) for seed in range(4)])
    options = {} if n_jobs == 1 else {"n_jobs": n_jobs}
    for call in ("first", "second"):
        started = time.perf_counter()
        tracks.langevin.filter(ml.Domain.ocean(tracks), route=True, progress=False, **options)
        seconds[call] = time.perf_counter() - started
    print(json.dumps(seconds))
