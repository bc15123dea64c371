"""Rerun the three tables of Delporte, Ditlevsen and Samson, from this package's own simulator.

Prints each table as Markdown, with the published figure in brackets, and saves box plots. Units are km and hours.
The paper's methods run as published: its splitting about the steepest centre, its proposals, 1,000 particles, and
for the Kalman filters Lie-Trotter steps and a Gaussian error of the same variance.
"""

import argparse
import math
from pathlib import Path

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely
from tqdm import tqdm

import movingpandas_langevin as ml

CORNERS_X = 0, 10, 10, 9, 8, 8, 9, 10, 10, 7, 6, 4, 3, 2, 0, 0, 2, 3, 1
CORNERS_Y = 0, 0, 2, 2, 3, 5, 6, 6, 8, 8, 3, 3, 8, 8, 7, 5, 4, 2, 2
POLYGON = shapely.Polygon(5 * np.column_stack([CORNERS_X, CORNERS_Y]))
SECOND, MINUTES = 1 / 3600, (1, 3, 5, 20)
ERRORS = {"gaussian": ml.Gaussian(0.2), "student": ml.StudentT(0.2, 3), "argos": ml.ArgosX(0.2, 3, rho=0.7, a=0.4)}
DESIGNS = {"gaussian": (50, 72, "lie-trotter"), "student": (20, 48, "strang"), "argos": (20, 48, "strang")}
PUBLISHED = {  # mean distance, then the mean of each track's greatest, at 1, 3, 5 and 20 minutes
    "gaussian": {
        "Before filter": (0.251, 0.250, 0.251, 0.250, 0.851, 0.792, 0.761, 0.686),
        "KF": (0.136, 0.185, 0.207, 0.249, 0.540, 0.643, 0.656, 0.694),
        "EKF": (0.136, 0.185, 0.207, 0.247, 0.540, 0.643, 0.656, 0.682),
        "Penalized KF": (0.133, 0.182, 0.205, 0.256, 0.437, 0.561, 0.657, 1.087),
        "Penalized EKF": (0.133, 0.181, 0.204, 0.247, 0.437, 0.562, 0.626, 0.680),
    },
    "student": {
        "Before filter": (0.361, 0.362, 0.357, 0.356, 5.657, 4.694, 3.587, 2.582),
        "EKF": (0.202, 0.272, 0.305, 0.365, 1.287, 2.010, 1.980, 2.193),
        "Penalized EKF": (0.194, 0.264, 0.297, 0.365, 1.278, 2.076, 2.037, 2.188),
        "Lie-Trotter PF": (0.229, 0.328, 0.352, 0.363, 2.304, 2.708, 2.335, 2.387),
        "Penalized Lie-Trotter PF": (0.187, 0.272, 0.323, 0.386, 0.754, 1.334, 1.879, 2.767),
        "Strang PF": (0.217, 0.323, 0.344, 0.356, 1.793, 2.592, 2.334, 2.303),
        "Penalized Strang PF": (0.187, 0.271, 0.318, 0.380, 0.757, 1.245, 1.711, 2.522),
    },
    "argos": {
        "Before filter": (0.340, 0.341, 0.340, 0.331, 6.538, 5.575, 3.998, 2.350),
        "EKF": (0.197, 0.267, 0.295, 0.348, 1.493, 2.4, 2.260, 2.265),
        "Penalized EKF": (0.189, 0.257, 0.287, 0.347, 1.499, 2.43, 2.310, 2.263),
        "Lie-Trotter PF": (0.193, 0.259, 0.294, 0.408, 1.892, 2.25, 2.55, 2.169),
        "Penalized Lie-Trotter PF": (0.156, 0.218, 0.257, 0.353, 0.623, 0.961, 1.262, 2.128),
        "Strang PF": (0.189, 0.264, 0.295, 0.396, 2.03, 2.131, 2.386, 2.125),
        "Penalized Strang PF": (0.156, 0.218, 0.258, 0.344, 0.630, 0.935, 1.225, 5.665),
    },
}
OURS = ("Default filter", "Default smoother")


def paper_model() -> ml.PenalizedLangevin:
    precisions = [[(1 / 9, 1 / 40), (1 / 40, 1 / 4)], [(1 / 36, -1 / 100), (-1 / 100, 1 / 100)]]
    return ml.PenalizedLangevin(
        times=[0],
        tau=1,
        nu=5,
        omega=0.1,
        domain=POLYGON,
        softness=SECOND**0.8,
        potential=ml.GaussianMixture([(25, 5), (35, 15)], [70, 50], precisions),
        error=ERRORS["student"],
        initial=((15, 20, 0, 0), np.diag([0.01, 0.01, 0.25, 0.25])),
    )


def estimate(method: str, model: ml.PenalizedLangevin, y: np.ndarray, gaussian: ml.Gaussian) -> np.ndarray:
    if method == "Before filter":
        return y
    if method in OURS:
        return (ml.smooth if "smoother" in method else ml.particle_filter)(model, y, progress=False).mean[:, :2]
    model = model.replace(centered=True, guide="paper", scheme="strang" if "Strang" in method else "lie-trotter")
    if "Penalized" not in method:
        model = model.replace(domain=None, max_step=math.inf)
    if "PF" in method:
        return ml.particle_filter(model, y, progress=False).mean[:, :2]
    run = ml.extended_kalman_filter if "EKF" in method else ml.kalman_filter
    return run(model.replace(error=gaussian), y).mean[:, :2]


def one_track(table: str, track: int, hours: int, with_ours: bool) -> list[dict]:
    model = paper_model().replace(times=np.arange(60 * hours + 1) / 60, error=ERRORS[table])
    truth, y = ml.simulate(model.replace(scheme=DESIGNS[table][2], max_step=SECOND), [list(ERRORS).index(table), track])
    gaussian, rows = ml.Gaussian(0.2 if table == "gaussian" else 0.2 * math.sqrt(3)), []
    for minutes in MINUTES:
        thinned = model.replace(times=model.times[::minutes])
        for method in [*PUBLISHED[table], *OURS * with_ours]:
            distances = np.hypot(*(estimate(method, thinned, y[::minutes], gaussian) - truth[::minutes, :2]).T)
            rows.append(
                {"table": table, "minutes": minutes, "method": method, "mean": distances.mean(), "max": distances.max()}
            )
    return rows


def markdown(table: str, results: pd.DataFrame) -> str:
    heads = [f"{measure}, {minutes} min" for measure in ("Mean", "Max") for minutes in MINUTES]
    lines = [f"| {table.capitalize()} | " + " | ".join(heads) + " |", "|---" * 9 + "|"]
    for method, rows in results.groupby("method", sort=False):
        ours = rows.groupby("minutes")[["mean", "max"]].mean().to_numpy().T.ravel()
        theirs = [f" ({value:.3f})" for value in PUBLISHED[table].get(method, ())] or [""] * 8
        lines.append(f"| {method} | " + " | ".join(f"{a:.3f}{b}" for a, b in zip(ours, theirs, strict=True)) + " |")
    return "\n".join(lines) + "\n"


def box_plots(results: pd.DataFrame, path: Path) -> None:
    figure, axes = plt.subplots(2, len(MINUTES), figsize=(14, 7), sharey=True, layout="constrained")
    for row, measure in zip(axes, ("mean", "max"), strict=True):
        for ax, (minutes, rows) in zip(row, results.groupby("minutes"), strict=True):
            values = rows.groupby("method", sort=False)[measure].apply(list)
            ax.boxplot(values.tolist(), orientation="horizontal")
            ax.set(xlabel=f"{measure} distance, km", title=f"{minutes} min")
            ax.set_yticks(range(1, len(values) + 1), values.index)
    axes[0, 0].invert_yaxis()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 tracks of 3 hours for each table")
    parser.add_argument("--ours", type=int, default=20, help="tracks of each table for the default filter and smoother")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("output"))
    args = parser.parse_args()
    sizes = {table: (2, 3) if args.quick else design[:2] for table, design in DESIGNS.items()}
    tasks = [(table, track, hours, track < args.ours) for table, (n, hours) in sizes.items() for track in range(n)]
    done = joblib.Parallel(args.jobs, return_as="generator")(joblib.delayed(one_track)(*task) for task in tasks)
    results = pd.DataFrame([row for rows in tqdm(done, "tracks", len(tasks)) for row in rows])
    args.out.mkdir(parents=True, exist_ok=True)
    for table, rows in results.groupby("table", sort=False):
        print(markdown(table, rows))
        box_plots(rows, args.out / f"study-{table}.png")


if __name__ == "__main__":
    main()
