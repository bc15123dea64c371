"""No run of sound fixes is set aside, whatever the animal. RANDOM_ANIMALS=300 in the environment tries that many."""

import os
import warnings

import numpy as np
import pandas as pd
import pytest
from animals import CRS, PLACE, START
from scenes import xy

import movingpandas_langevin as ml

FIXES, SUBSTEPS = 300, 10
FAR = 8  # error sds; one sound fix in 10^13 lies so far from its animal


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def random_animal(rng):
    """The fixes of an animal with one to four gaits, each with its own speed, bouts and turning; and their error."""
    gap, sd, gaits = log_uniform(rng, 10, 6 * 3600), log_uniform(rng, 2, 300), rng.integers(1, 5)
    fastest = min(25.0, 1500e3 / (FIXES * gap) * 5)  # so that it stays within some thousands of kilometres
    speeds = log_uniform(rng, 1e-3, fastest, gaits)
    bouts, straight = log_uniform(rng, 2, 200, gaits), log_uniform(rng, 0.3, 100, gaits)  # in gaps
    gait = []
    while len(gait) < FIXES * SUBSTEPS:
        k = rng.integers(gaits)
        gait += [k] * (1 + int(rng.exponential(bouts[k] * SUBSTEPS)))
    gait = np.array(gait[: FIXES * SUBSTEPS])
    is_new = np.diff(gait, prepend=-1) != 0
    turns = np.where(is_new, rng.uniform(-np.pi, np.pi, len(gait)), rng.normal(0, (straight[gait] * SUBSTEPS) ** -0.5))
    path = np.cumsum(speeds[gait] * gap / SUBSTEPS * np.exp(1j * turns.cumsum()))
    rows = np.arange(FIXES) * SUBSTEPS + rng.integers(0, rng.choice([1, SUBSTEPS]), FIXES)
    rows = rows[rng.random(FIXES) > rng.choice([0, 0.3])]
    places = path[rows] - path[rows].mean()
    x, y = (PLACE + np.column_stack([places.real, places.imag]) + rng.normal(0, sd, (len(rows), 2))).T
    table = pd.DataFrame({"date": START + pd.to_timedelta(rows * gap / SUBSTEPS, "s").round("ms"), "x": x, "y": y})
    return table.assign(lc="G") if sd < 60 and rng.random() < 0.7 else table, sd


@pytest.mark.parametrize("seed", range(int(os.environ.get("RANDOM_ANIMALS", 10))))
def test_no_run_of_sound_fixes_is_set_aside(seed):
    table, sd = random_animal(np.random.default_rng([24, seed]))
    with warnings.catch_warnings(action="ignore", category=ml.LangevinWarning):
        fit = ml.read_tracks(table, crs=CRS).trajectories[0].langevin.fit()
    moved = np.hypot(*(xy(fit.track()) - table[["x", "y"]].to_numpy()).T)
    is_set_aside = ~fit.fixes["used"].to_numpy() | ((fit.fixes["outlier_probability"] > 0.5) & (moved > FAR * sd))
    assert not (is_set_aside.to_numpy()[1:] & is_set_aside.to_numpy()[:-1]).any()
