"""Where there are no fixes: in gaps of days that are cut out of each track, and in a forecast of its end.

The rival is the better of two rules of thumb for each animal: a straight line between the fixes, which stays at the
last of them, and the median fix. cases.py describes DATA.
"""

import argparse
from pathlib import Path

import joblib
import movingpandas as mpd
import numpy as np
import pandas as pd
import shapely
from cases import Case, folders
from scipy import ndimage

GROUPS = ("baleen", "bearded", "classes", "gps", "harbour", "ice")
LONGEST, SHARE = 4 * 86400, 0.1  # of a gap: in seconds, and of the track
STARTS = np.array([0.2, 0.42, 0.64])  # of the gaps, as shares of the track
FEWEST = 12  # true positions that make a score


def one_animal(folder: Path) -> list[dict]:
    case = Case(folder)
    fixes = case.track.df
    origin = max(fixes.index[0], case.times[0])
    at_fixes, at_truths = ((times - origin).total_seconds().to_numpy() for times in (fixes.index, case.times))
    span = min(at_fixes[-1], at_truths[-1])
    length = min(LONGEST, SHARE * span)

    def parts(seconds: np.ndarray) -> dict[str, np.ndarray]:
        since = seconds[:, None] - STARTS * span
        return {"gap": ((since > 0) & (since < length)).any(axis=1), "forecast": seconds > span - length}

    kept = ~np.any(list(parts(at_fixes).values()), axis=0)
    case.track = mpd.Trajectory(fixes[kept], case.track.id)
    fit = case.fit()
    track = fit.track(case.times).df
    places, found = (shapely.get_coordinates(rows.geometry.to_crs(fit.crs)) for rows in (fixes[kept], track))
    truth = fit.solution.fixes.to_plane(case.truth)
    steady = places if case.group == "gps" else ndimage.median_filter(places, (3, 1), mode="mirror")
    line = np.column_stack([np.interp(at_truths, at_fixes[kept], axis) for axis in steady.T])
    errors, *rivals = (np.hypot(*(guess - truth).T) for guess in (found, line, np.median(places, axis=0)))
    return [
        {
            "part": part,
            "group": case.group,
            "log ratio": np.log(errors[rows].mean() / min(rival[rows].mean() for rival in rivals)),
            "covered": np.mean((errors <= track["radius_95"].to_numpy())[rows]),
        }
        for part, within in parts(at_truths).items()
        if (rows := within & (at_truths <= span)).sum() >= FEWEST
    ]


def scores(rows: pd.DataFrame) -> str:
    return f"{len(rows)} animals: {np.exp(rows['log ratio'].mean()):.2f}, {rows.covered.mean():.0%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    tasks = [joblib.delayed(one_animal)(folder) for folder in folders(args.data) if folder.parent.name in GROUPS]
    results = pd.DataFrame([row for rows in joblib.Parallel(args.jobs)(tasks) for row in rows])
    results = pd.concat([results, results.assign(group="all")])
    print(results.groupby(["group", "part"], sort=False).apply(scores).unstack().to_string())
