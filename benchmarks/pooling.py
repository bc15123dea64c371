"""What pooling does for short tracks: runs of a few real fixes, fitted alone and with other animals of their kind.

A run's nu is compared with that of its own animal's whole track, which is not in its pool. cases.py describes DATA.
"""

import argparse
from pathlib import Path

import joblib
import movingpandas as mpd
import numpy as np
import pandas as pd
import shapely
from cases import GEOD, Case, folders
from tqdm import tqdm

import movingpandas_langevin as ml

GROUPS = ("baleen", "sperm", "harbour", "ice")
FIXES, RUNS = 8, 12  # in a run, and from each animal


def runs_of(case: Case) -> list[mpd.Trajectory]:
    firsts = np.linspace(0, case.track.size() - FIXES, RUNS).astype(int)
    return [mpd.Trajectory(case.track.df[first : first + FIXES], f"{case.animal} {first}") for first in firsts]


def score(case: Case, fit: ml.Fit, whole_nu: float) -> dict[str, float]:
    nu, times = fit.params.loc["nu"], fit.fixes.index
    row = {"factor": np.exp(abs(np.log(nu.estimate / whole_nu))), "nu": nu.estimate}
    row["holds"] = nu.lower < whole_nu < nu.upper
    if (is_within := (case.times >= times[0]) & (case.times <= times[-1])).sum() > 1:
        track = fit.track(case.times[is_within]).df
        errors = GEOD.inv(*shapely.get_coordinates(track.geometry).T, *case.truth[is_within].T)[2]
        radii = track["radius_95"].to_numpy()
        row |= {"km": errors.mean() / 1000, "radius": radii.mean() / 1000, "covered": np.mean(errors <= radii)}
    return row


def half_a_group(cut: list[Path], kept: list[Path]) -> list[dict]:
    cases = [Case(folder) for folder in cut]
    runs = [runs_of(case) for case in cases]
    others = [Case(folder).track for folder in kept]
    everyone = mpd.TrajectoryCollection(sum(runs, others))
    pooled, partly = (everyone.langevin.fit(pool=pool, progress=False) for pool in (True, "partial"))
    rows = []
    for case, own in zip(cases, runs, strict=True):
        whole_nu = case.track.langevin.fit(progress=False).model.nu
        for run in own:
            fits = {"alone": run.langevin.fit(progress=False), "pooled": pooled[run.id], "partial": partly[run.id]}
            rows += [{"group": case.group, "fit": how} | score(case, fit, whole_nu) for how, fit in fits.items()]
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    groups = [[folder for folder in folders(args.data) if folder.parent.name == group] for group in GROUPS]
    tasks = [joblib.delayed(half_a_group)(own[k::2], own[1 - k :: 2]) for own in groups for k in range(2)]
    done = tqdm(joblib.Parallel(args.jobs, return_as="generator")(tasks), "pools", len(tasks))
    results = pd.DataFrame([row for rows in done for row in rows]).groupby(["group", "fit"], sort=False)
    table = results.agg(
        runs=("nu", "size"),
        median_factor=("factor", "median"),
        worst_factor=("factor", "max"),
        holds=("holds", "mean"),
        top_nu=("nu", "max"),
        scored=("km", "count"),
        km=("km", "mean"),
        radius=("radius", "mean"),
        covered=("covered", "mean"),
    )
    print(table.round(2).to_string())
