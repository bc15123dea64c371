"""Home ranges, overlap and encounters, against the true ones of simulated animals, and ranges of real animals
against where they went later.

The simulator shares no code with the package. DATA is as gps.py and cases.py describe it.
"""

import argparse
import functools
import itertools
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import geopandas as gpd
import joblib
import numpy as np
import pandas as pd
import shapely

import movingpandas_langevin as ml

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import animals

LEVELS, SPREAD = (0.5, 0.95), 3000.0
Life = Callable[[int, np.random.Generator], np.ndarray]


def hourly(track: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    return animals.gps(track, 60, 10, rng)


def fewer_in_the_west(track: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    fixes = animals.gps(track, 30, 10, rng)
    return fixes[(fixes.x > animals.PLACE[0]) | (fixes.index % 12 == 0)]


STUDIES = {  # the animal, its days, its tag, and the side of the cells in which its true range is counted
    "Gaussian, 8 days": (animals.ranger, 8, hourly, 500),
    "Gaussian, 64 days": (animals.ranger, 64, hourly, 500),
    "Gaussian, 64 days, Argos": (animals.ranger, 64, animals.argos, 500),
    "A sixth as wide, 64 days, Argos": (functools.partial(animals.ranger, spread=500.0), 64, animals.argos, 80),
    "Gaussian, 64 days, a twelfth of the fixes in one half": (animals.ranger, 64, fewer_in_the_west, 500),
    "Five times as long as wide, 64 days": (functools.partial(animals.ranger, spread=(5e3, 1e3)), 64, hourly, 250),
    "Two patches, 40 days": (animals.commuter, 40, hourly, 100),
    "Two patches, 40 days, Argos": (animals.commuter, 40, animals.argos, 100),
    "A ring, 64 days": (animals.circler, 64, hourly, 150),
    "A seabird, 30 days": (animals.forager, 30, lambda track, rng: animals.gps(track, 20, 10, rng), 2000),
    "A winding lake, 64 days": (animals.lake_dweller, 64, hourly, 60),
}


def fitted(fixes: pd.DataFrame, domain: ml.Domain | None = None) -> ml.Fits:
    warnings.simplefilter("ignore")
    return ml.read_tracks(fixes, crs=animals.CRS).langevin.fit(domain, progress=False)


def study_of(tracks: list[np.ndarray], rng: np.random.Generator, tag: Callable = hourly) -> ml.Fits:
    return fitted(pd.concat(tag(track, rng).assign(id=number) for number, track in enumerate(tracks)))


def long_run(life: Life, cell: float) -> tuple[np.ndarray, np.ndarray]:
    """Places from 6,000 days of a life, and the areas in km² of the fullest cells that hold the LEVELS of them."""
    places = np.vstack([life(500, np.random.default_rng(seed))[::5] for seed in range(12)])
    counts = np.sort(np.unique(np.floor(places / cell) @ (1, 1e6), return_counts=True)[1])[::-1]
    return places[::50], (np.searchsorted(counts.cumsum() / len(places), LEVELS) + 1) * cell**2 / 1e6


def one_range(name: str, places: np.ndarray, true: np.ndarray, seed: int) -> dict[str, object]:
    (life, days, tag, cell), rng = STUDIES[name], np.random.default_rng(seed)
    domain = ml.Domain(animals.lake(), animals.CRS) if life is animals.lake_dweller else None
    found = fitted(tag(life(days, rng), rng), domain).home_range(LEVELS)
    ratio, is_covered = found.area_km2.to_numpy() / true, ((found.lower <= true) & (true <= found.upper)).to_numpy()
    scores = {"study": name, "crossings": found.crossings.iloc[0], "warned": not found.resident.iloc[0]}
    scores |= {"ratio 95": ratio[1], "covered 95": is_covered[1], "width": found.upper.iloc[1] / found.lower.iloc[1]}
    scores |= {"held 95": animals.inside(found.geometry.iloc[1], places).mean()}
    is_resolved = true[0] > 10 * cell**2 / 1e6
    return scores | ({"ratio 50": ratio[0], "covered 50": is_covered[0]} if is_resolved else {})


def one_overlap(days: int, apart: float, seed: int) -> dict[str, object]:
    """Of two Gaussian ranges whose centres are so many sds apart."""
    rng = np.random.default_rng([days, int(apart), seed])
    tracks = [animals.ranger(days, rng) + np.array([east, 0]) for east in (0, apart * SPREAD)]
    (found, lower, upper), true = study_of(tracks, rng).overlap().iloc[0], np.exp(-(apart**2) / 8)
    return {"days": days, "true": true, "found": found, "covered": lower <= true <= upper, "width": upper - lower}


def one_population(count: int, scatter: float, seed: int) -> dict[str, object]:
    """Of Gaussian ranges whose centres scatter by so many of their sds."""
    rng = np.random.default_rng([count, int(scatter), seed])
    tracks = [animals.ranger(16, rng, hours=8) + rng.normal(0, scatter * SPREAD, 2) for _ in range(count)]
    found, sd = study_of(tracks, rng).home_range(0.95, population=True).iloc[0], SPREAD * np.hypot(1, scatter)
    true = -2 * np.log(0.05) * np.pi * sd**2 / 1e6
    scores = {"animals": count, "scatter": scatter, "ratio": found.area_km2 / true, "represented": found.represented}
    held = animals.inside(found.geometry, rng.normal(0, sd, (5000, 2))).mean()
    return scores | {"held": held, "covered": found.lower <= true <= found.upper}


def one_encounter(tag: str, kind: str, seed: int) -> dict[str, object]:
    """Within 1 km, of two animals that share a range, and that either ignore each other or keep together."""
    rng = np.random.default_rng(seed)
    one = animals.ranger(16, rng, 1500.0, hours=8)
    other = animals.ranger(16, rng, 1500.0, hours=8) if kind == "apart" else one + animals.ranger(16, rng, 200.0, 2)
    fits = study_of([one, other], rng, hourly if tag == "GPS" else animals.argos)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ml.LangevinWarning)
        share, lower, upper, _ = fits.encounters(1000).iloc[0]
    true = np.mean(np.hypot(*(one - other).T) < 1000)
    scores = {"tag": tag, "kind": kind, "true": true, "found": share}
    return scores | {"covered": lower <= true <= upper, "warned": bool(caught)}


def one_half(path: Path) -> dict[str, object]:
    """The range of the first half of a real track, and the share of the true positions of the second that it holds."""
    warnings.simplefilter("ignore")
    is_seal = path.is_dir()
    fixes, true = (pd.read_csv(own) for own in ((path / "argos.csv", path / "truth.csv") if is_seal else (path, path)))
    fixes, true = (own.assign(time=pd.to_datetime(own.time, format="ISO8601")) for own in (fixes, true))
    first, later = fixes[fixes.time < true.time.median()], true[true.time >= true.time.median()]
    tracks, started = ml.read_tracks(first, sensor=None if is_seal else "gps"), time.process_time()
    domain = ml.Domain.from_land(path / "land.fgb").buffer(200) if is_seal else None
    found = tracks.langevin.fit(domain, progress=False).home_range(0.95).iloc[0]
    scores = {"animal": path.stem, "seconds": time.process_time() - started, **found.drop(["level", "geometry"])}
    return scores | {"held": shapely.intersects(found.geometry, gpd.points_from_xy(later.lon, later.lat)).mean()}


def report(work: Callable, cases: Iterable[tuple], by: list[str], seeds: range) -> None:
    rows = joblib.Parallel(-1)(joblib.delayed(work)(*case, seed) for case in cases for seed in seeds)
    groups = pd.DataFrame(rows).infer_objects().groupby(by, sort=False)
    spreads = groups.std().filter(["ratio 95", "ratio", "found"]).add_prefix("sd of ")
    print(groups.mean().join(spreads).astype(float).round(2).to_string(), end="\n\n", flush=True)


PARTS = {
    "ranges": (one_range, ((name, *long_run(life, cell)) for name, (life, *_, cell) in STUDIES.items()), ["study"]),
    "overlap": (one_overlap, [(days, apart) for days in (8, 64) for apart in (0, 1, 2, 4)], ["days", "true"]),
    "population": (one_population, [(count, wide) for count in (4, 12) for wide in (0, 2)], ["animals", "scatter"]),
    "encounters": (one_encounter, list(itertools.product(("GPS", "Argos"), ("apart", "together"))), ["tag", "kind"]),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--parts", nargs="*", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--replicates", type=int, default=20)
    args = parser.parse_args()
    for part in args.parts:
        report(*PARTS[part], range(100, 100 + args.replicates))
    if args.data:
        patterns = ("species/buffalo*.csv", "species/jaguar*.csv", "cases/harbour/*")
        paths = [path for pattern in patterns for path in sorted(args.data.glob(pattern))]
        print(pd.DataFrame(map(one_half, [paths[0], *paths]))[1:].round(2).to_string(index=False))
