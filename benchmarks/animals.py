"""Accuracy on animals whose true positions are known, and what each part of the model contributes to it.

DATA holds peers.json, with the errors of crawl and aniMotum in metres, and cases/GROUP/ANIMAL/, each with
argos.csv in aniMotum's layout, land.fgb, and truth.csv with time, lon and lat.
"""

import argparse
import json
import warnings
from pathlib import Path

import geopandas as gpd
import joblib
import movingpandas as mpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from tqdm import tqdm

import movingpandas_langevin as ml

CALIBRATION = ("2016_3001", "2016_3005", "2014_2002", "2015_1003")
COSTA = {"3": 490, "2": 1010, "1": 1200, "0": 4180, "A": 6190, "B": 10280, "Z": 50e3}  # 68th percentiles, metres
INLAND = {"on land": 2, "crossings": 25}  # metres that are put down to map projection
DEFAULT = "+ places: the default"


def face_value(fixes: pd.DataFrame) -> ml.Ellipse:
    """t errors with each ellipse as it is reported, or else with the class's error after Costa et al. (2010)."""
    by_class = fixes.lc.map(COSTA).to_numpy(float)
    major, minor, angle = fixes.reindex(columns=["smaj", "smin", "eor"]).to_numpy(float).T
    usable = (major > 0) & (minor > 0) & np.isfinite(angle)
    return ml.Ellipse(np.where(usable, major, by_class), np.where(usable, minor, by_class), np.nan_to_num(angle))


def variants(fixes: pd.DataFrame, water: ml.Domain) -> dict[str, dict]:
    return {
        "Kalman smoother, t errors at face value": {"method": "kalman", "error": face_value(fixes)},
        "+ calibrated errors": {"method": "kalman"},
        "+ particles and the coast": {"domain": water, "rest": False, "potential": None},
        "+ rest": {"domain": water, "potential": None},
        DEFAULT: {"domain": water},
        "The default without rest": {"domain": water, "rest": False},
        "The default without the coast": {},
        '`method="particle"`': {"domain": water, "method": "particle"},
    }


def lon_lat(track: mpd.Trajectory) -> np.ndarray:
    return shapely.get_coordinates(track.df.geometry.to_crs(4326))


def trespasses(routed: mpd.Trajectory, land: gpd.GeoSeries, plane: pyproj.CRS) -> dict[str, int]:
    points, land = shapely.get_coordinates(routed.df.geometry.to_crs(plane)), land.to_crs(plane).make_valid()
    shapes = {
        "on land": shapely.points(points),
        "crossings": shapely.linestrings(np.stack([points[:-1], points[1:]], 1)),
    }
    return {name: len(set(land.buffer(-m).sindex.query(shapes[name], "intersects")[0])) for name, m in INLAND.items()}


def one_animal(case: Path, peers: dict, seed: int) -> list[dict]:
    warnings.simplefilter("ignore")
    (track,), truth, land = ml.read_tracks(case / "argos.csv"), pd.read_csv(case / "truth.csv"), case / "land.fgb"
    group = "calibration" if case.name in CALIBRATION else case.parent.name
    best = {
        key: min(peer[key] for peer in peers[f"{case.parent.name}/{case.name}"].values()) for key in ("median", "mean")
    }
    rows = []
    for name, options in variants(track.df, ml.Domain.from_land(land)).items():
        fit = track.langevin.fit(seed=seed, progress=False, **options)
        clean = fit.track(truth.time)
        errors = pyproj.Geod(ellps="WGS84").inv(*lon_lat(clean).T, truth.lon, truth.lat)[2]
        row = {"variant": name, "group": group, "animal": case.name, "fixes": len(track.df)}
        row |= {"median km": np.median(errors) / 1000, "mean km": errors.mean() / 1000}
        row |= {"median ratio": np.median(errors) / best["median"], "mean ratio": errors.mean() / best["mean"]}
        row |= {"covered": np.mean(errors <= clean.df["radius_95"].to_numpy())}
        if name == DEFAULT:
            row |= trespasses(fit.track(truth.time, route=True), gpd.read_file(land).geometry, fit.crs)
        rows.append(row)
    return rows


def summary(rows: pd.DataFrame) -> str:
    median, mean = np.exp(np.log(rows[["median ratio", "mean ratio"]]).mean())
    return f"{median:.2f}, {mean:.2f}, {rows.covered.mean():.0%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    peers = json.loads((args.data / "peers.json").read_text())
    tasks = [joblib.delayed(one_animal)(case, peers, args.seed) for case in sorted(args.data.glob("cases/*/*"))]
    done = tqdm(joblib.Parallel(args.jobs, return_as="generator")(tasks), "animals", len(tasks))
    results = pd.DataFrame([row for rows in done for row in rows]).sort_values("group", kind="stable")
    print(results[results.variant == DEFAULT].drop(columns="variant").round(2).to_string(index=False), "\n")
    print("Ratios to the better peer (median, mean), and the share within radius_95:")
    print(results.groupby(["variant", "group"], sort=False).apply(summary).unstack(sort=False).to_string())
