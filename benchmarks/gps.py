"""Whether the default does harm to whole GPS tracks, and whether it fills their gaps better than straight lines.

DATA holds species/NAME.csv, each with time, lon and lat. A track is fitted whole, and again from every third fix.
"""

import argparse
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import shapely
from cases import GEOD

import movingpandas_langevin as ml

FAR = 500.0  # metres by which a fix is moved, or by which a spike stands out


def metres(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return GEOD.inv(*one.T, *other.T)[2]


def spikes(places: np.ndarray) -> np.ndarray:
    """Fixes that are far farther from both neighbours than these are from each other; and the two ends."""
    steps, bases = metres(places[:-1], places[1:]), metres(places[:-2], places[2:])
    return np.r_[True, np.minimum(steps[:-1], steps[1:]) >= 3 * bases + FAR, True]


def fit_of(table: pd.DataFrame) -> ml.Fit:
    return ml.read_tracks(table, sensor="gps").trajectories[0].langevin.fit(progress=False)


def one_animal(path: Path) -> dict:
    warnings.simplefilter("ignore")
    table = pd.read_csv(path)
    times, places = pd.DatetimeIndex(pd.to_datetime(table.time)).tz_localize(None), table[["lon", "lat"]].to_numpy()
    whole, thinned = fit_of(table), fit_of(table[::3])
    moves = metres(shapely.get_coordinates(whole.track(times).df.geometry), places)[~spikes(places)]

    hidden = np.setdiff1d(np.arange(table.index[::3][-1]), table.index[::3])
    guessed, seconds = thinned.track(times[hidden]).df, (times - times[0]).total_seconds()
    errors = metres(shapely.get_coordinates(guessed.geometry), places[hidden])
    lines = np.column_stack([np.interp(seconds[hidden], seconds[::3], axis[::3]) for axis in places.T])
    full, part = (fit.distance(end=times[::3][-1]) for fit in (whole, thinned))
    return {
        "animal": path.stem,
        "fixes": len(table),
        "minutes apart": np.median(np.diff(seconds)) / 60,
        "moved far": np.mean(moves > FAR),
        "largest move, km": moves.max() / 1000,
        "ratio": errors.mean() / metres(lines, places[hidden]).mean(),
        "covered": np.mean(errors <= guessed["radius_95"]),
        "distance": part.estimate / full.estimate,
        "intervals meet": part.lower <= full.upper and full.lower <= part.upper,
        "warnings": len(whole.notes),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    paths = sorted(args.data.glob("species/*.csv"))
    rows = pd.DataFrame(joblib.Parallel(args.jobs)(map(joblib.delayed(one_animal), paths)))
    print(rows.round(3).to_string(index=False))
    print(f"ratio {np.exp(np.log(rows.ratio).mean()):.2f}, covered {rows.covered.mean():.0%}")
