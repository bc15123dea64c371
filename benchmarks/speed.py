"""Speed and scale, each figure as a ratio within one run. Needs the extra "benchmark", and an idle machine.

The rows on real data need --data: a folder with files/kodiak_land.gpkg, bench/ as cases.py describes it, and
bench/species/ with a table of time, lon and lat for each GPS track.
"""

import argparse
import functools
import json
import os
import pickle
import platform
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import particles
import shapely
from cases import Case, folders
from particles import state_space_models
from study import paper_model
from workloads import HOME, STEPS, Stock, animal, argos_gaps, far_land, in_open_water, kodiak_model, lagoon

import movingpandas_langevin as ml

Row = tuple[str, str]  # the work, and what was measured
N = 1000  # particles
NORMALS = 10_000_000  # the yardstick: the time that numpy takes to draw so many
PEERS_YARDSTICK = 0.0875  # seconds, on the machine that timed the peers


def best(*works: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time) -> np.ndarray:
    """The least time of each work. They take turns, so that a slow spell of the machine falls on all alike."""
    seconds = np.empty((repeats, len(works)))
    for turn, which in np.ndindex(seconds.shape):
        start = clock()
        works[which]()
        seconds[turn, which] = clock() - start
    return seconds.min(axis=0)


def draw_normals() -> None:
    rng, out = np.random.default_rng(0), np.empty(4000)
    for _ in range(NORMALS // len(out)):
        rng.standard_normal(out=out)


def particle_step(data: Path | None) -> Iterator[Row]:
    model, rng = paper_model().replace(times=np.arange(STEPS) / 60), np.random.default_rng(0)
    y = ml.simulate(model).y
    coast, hugging = kodiak_model(data) if data else (model, y)
    normals, ours, stock, kodiak = best(
        lambda: [rng.standard_normal((N, 4)).size for _ in range(STEPS)],
        lambda: ml.particle_filter(model, y, N),
        lambda: particles.SMC(fk=state_space_models.GuidedPF(ssm=Stock(), data=y), N=N).run(),
        lambda: ml.particle_filter(coast, hugging, N),
        repeats=5,
    ) / (N * STEPS * 1e-6)
    assert len(model.step_times) == len(coast.step_times) == STEPS
    yield "One particle-step, the paper's polygon", f"{ours:.2f} µs, {ours / normals:.1f} × four normals"
    yield "A stock `particles` guided filter, no wall", f"{stock:.2f} µs, {stock / ours:.1f} × ours"
    if data:
        yield "One particle-step, hugging Kodiak", f"{kodiak:.2f} µs, {kodiak / ours:.1f} × the polygon's"


def in_normals(seconds: float, yardstick: float) -> str:
    return f"{seconds * 1e6:.0f} µs, the time of {round(seconds / yardstick * NORMALS, -2):,.0f} normals"


def peers(data: Path | None) -> Iterator[Row]:
    if not data:
        return
    rows = []
    for case in map(Case, folders(data / "bench")):
        yardstick, ours = best(draw_normals, lambda case=case: case.fit().track(case.times), repeats=2)
        scaled = {name: case.peers[name]["seconds"] * yardstick / PEERS_YARDSTICK for name in ("crawl", "animotum")}
        rows.append({"group": case.group, "ours": ours} | scaled)
    for group, (ours, crawl, animotum) in pd.DataFrame(rows).groupby("group").mean().iterrows():
        measured = f"{ours:.2f} s an animal, {ours / crawl:.2f} × crawl's, {ours / animotum:.2f} × aniMotum's"
        yield f"Default `fit` and `track`, {group}", measured


def gps_tables(data: Path) -> list[pd.DataFrame]:
    return [pd.read_csv(path, parse_dates=["time"]) for path in sorted(data.glob("bench/species/*.csv"))]


def read_and_fit(table: pd.DataFrame) -> ml.Fit:
    return ml.read_tracks(table, sensor="gps").trajectories[0].langevin.fit(progress=False)


def gps(data: Path | None) -> Iterator[Row]:
    if data:
        tables = gps_tables(data)
        times = np.array([best(draw_normals, functools.partial(read_and_fit, own), repeats=2) for own in tables])
        a_fix = np.median(times[:, 1] / list(map(len, tables)))
        yield (
            f"A fix of a real GPS track, read and fitted: the median of {len(tables)}",
            in_normals(a_fix, np.median(times[:, 0])),
        )
    track = in_open_water(np.full(50_000, 600.0), 10, "G")
    yardstick, seconds = best(draw_normals, lambda: track.langevin.filter(progress=False), repeats=2)
    yield "A fix of a 50,000-fix GPS track in open water", in_normals(seconds / track.size(), yardstick)


def after_a_fit(fitting: Callable[[], ml.Fit]) -> dict[str, float]:
    """The first call of each measure as a multiple of the fit's time, and the stored kB for each fix."""
    fits = []
    (seconds,) = best(lambda: fits.append(fitting()), repeats=1)
    stored = pickle.dumps(fits[0])
    one, other, third = (pickle.loads(stored) for _ in range(3))  # which have drawn no paths yet
    zone = shapely.convex_hull(shapely.multipoints(one.track().df.geometry.values[:100]))
    measures = best(one.distance, lambda: other.time_in([zone]), third.core_areas, repeats=1) / seconds
    return dict(zip(("distance", "time_in", "core_areas"), measures, strict=True)) | {
        "kB": len(stored) / len(one.y) / 1e3
    }


def measures(data: Path | None) -> Iterator[Row]:
    groups = {"simulated Argos": [functools.partial(animal(argos_gaps(1500)).langevin.fit, lagoon(), progress=False)]}
    after_a_fit(groups["simulated Argos"][0])  # compile
    if data:
        seals = [Case(folder).fit for folder in folders(data / "bench") if folder.parent.name == "harbour"]
        groups = {
            "real GPS": [functools.partial(read_and_fit, own) for own in gps_tables(data)],
            "harbour seals": seals,
        }
    for group, fittings in groups.items():
        table = pd.DataFrame(map(after_a_fit, fittings))
        for name, own in table.items():
            work = f"A stored fit, {group}" if name == "kB" else f"The first `{name}`, {group}"
            unit = "kB a fix" if name == "kB" else "× the fit"
            yield work, f"{own.median():.2f} {unit} at the median, and {own.max():.2f} at the most"


def land_file(data: Path | None) -> Iterator[Row]:
    track = in_open_water(argos_gaps(1000), 500, "1")
    land = far_land(track)
    coasts = iter([land.translate(shift) for shift in range(3)])  # each turn gets a coast that no cache has seen
    with_land, without = best(lambda: track.langevin.filter(ml.Domain.from_land(next(coasts))), track.langevin.filter)
    measured = f"{with_land:.2f} s, {with_land / without:.1f} × open water"
    yield "1,000 fixes, with land of 600,000 vertices, nearly all far off", measured


def kalman(data: Path | None) -> Iterator[Row]:
    from movingpandas.trajectory_smoother import KalmanSmootherCV

    track, given = animal(argos_gaps(2000)).to_crs(4326), {"tau": "2h", "nu": 0.5, "method": "kalman"}
    works = [lambda: track.langevin.filter(error=ml.Gaussian(700), **given)] * 3
    works += [lambda: track.langevin.filter(error=ml.StudentT(500, 4), **given)] * 3
    *ours, theirs = best(*works, lambda: KalmanSmootherCV(track).smooth(0.01, 700))
    for errors, seconds in (("Gaussian", min(ours[:3])), ("t", min(ours[3:]))):
        measured = f"{seconds * 1000:.0f} ms, {theirs / seconds:.0f} × faster than `KalmanSmootherCV`"
        yield f'`method="kalman"`, 2,000 fixes, {errors} errors', measured


def domain(data: Path | None) -> Iterator[Row]:
    if not data:
        return
    (track,) = ml.read_tracks(data / "files" / "kodiak_seal.csv", crs=3338)
    given = {"tau": "2h", "nu": 0.5, "method": "kalman", "error": ml.Gaussian(2000)}
    shifts = iter(range(1, 10))  # each turn gets a coast that no cache has seen

    def prepare() -> None:
        land = gpd.read_file(data / "files" / "kodiak_land.gpkg").translate(next(shifts) * 1e-7)
        track.langevin.fit(ml.Domain.from_land(land), **given)

    with_domain, without = best(prepare, lambda: track.langevin.fit(**given))
    yield "Reading and preparing the Kodiak domain", f"{with_domain - without:.2f} s"


def time_and_memory(n: int, is_gps: bool) -> tuple[float, float]:
    """Of an Argos track that is filtered among islands, or a GPS track that is fitted and measured in open water."""

    def track_of(n: int) -> mpd.Trajectory:
        return in_open_water(np.full(n, 60.0), 10, "G") if is_gps else animal(argos_gaps(n))

    def work(track: mpd.Trajectory) -> object:
        if not is_gps:
            return track.langevin.filter(lagoon(), progress=False)
        fit = track.langevin.fit(progress=False)
        return fit.distance(), fit.time_in([shapely.Point(HOME).buffer(50e3)]), fit.core_areas()

    warnings.simplefilter("ignore")
    work(track_of(200))
    (seconds,) = best(functools.partial(work, track_of(n)), repeats=1)
    return seconds, peak_memory() / 1e9


def peak_memory() -> float:
    """Bytes. On Linux `resource` would give the peak of the process that started this one, if that is higher."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def length(data: Path | None) -> Iterator[Row]:
    works = {
        "Default `filter`, {:,} Argos fixes": (2000, 20_000, 200_000),
        "{:,} GPS fixes, fitted and measured": (50_000, 500_000),
    }
    for work, lengths in works.items():
        before = None
        for n in lengths:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                seconds, gigabytes = pool.submit(time_and_memory, n, "GPS" in work).result()
            growth = f", {seconds / before:.1f} × the row above" if before else ""
            yield work.format(n), f"{seconds:.1f} s{growth}, {gigabytes:.2f} GB"
            before = seconds


def intervals(data: Path | None) -> Iterator[Row]:
    gaps, water = argos_gaps(2000), lagoon()
    tracks = animal(gaps), animal(gaps + 60 * 86400 * (np.arange(2000) == 1000)), animal(np.ones(2000), 5, tau="2min")
    usual, *others = best(*(lambda track=track: track.langevin.filter(water) for track in tracks), repeats=2)
    for name, seconds in zip(("with a 60-day gap", "of 1 Hz GPS"), others, strict=True):
        yield f"2,000 fixes {name}", f"{seconds:.1f} s, {seconds / usual:.1f} × ordinary Argos"


def parallel(data: Path | None) -> Iterator[Row]:
    herd, water, results = mpd.TrajectoryCollection([animal(argos_gaps(1000), seed=k) for k in range(16)]), lagoon(), {}

    def run(n_jobs: int) -> None:
        results[n_jobs] = pd.concat([track.df for track in herd.langevin.filter(water, n_jobs=n_jobs, progress=False)])

    serial, two = best(lambda: run(1), lambda: run(2), repeats=2, clock=time.perf_counter)
    same = "identical" if results[1].equals(results[2]) else "DIFFERENT"
    yield "16 animals, `n_jobs=2`", f"{two:.0f} s, {serial / two:.2f} × faster than serial, {same} results"


def first_calls(cache: str, n_jobs: int = 1) -> dict[str, float]:
    command = [sys.executable, str(Path(__file__).with_name("first_call.py")), str(n_jobs)]
    environment = os.environ | {"MOVINGPANDAS_LANGEVIN_CACHE": cache}
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def start_up(data: Path | None) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as workers_cache:
        before = best(draw_normals, repeats=5)
        cold = first_calls(cache)
        yardstick = np.mean([before, best(draw_normals, repeats=5)])
        warm, workers = first_calls(cache), first_calls(workers_cache, n_jobs=2)
    measured = f"{cold['first']:.0f} s, {cold['first'] / yardstick:.0f} × 10 million normals"
    yield "The first call ever, with `Domain.ocean` and `route=True`", measured
    measured = f"{workers['first']:.0f} s, {workers['first'] / cold['first']:.1f} × the row above"
    yield "The same for four animals, with `n_jobs=2`", measured
    yield "A new process's first call, beyond a later one", f"{warm['first'] - warm['second']:.1f} s"
    yield "Importing, beyond MovingPandas", f"{warm['import']:.3f} s"


PARTS = {
    part.__name__: part
    for part in (peers, gps, measures, particle_step, land_file, domain, kalman, intervals, length, parallel, start_up)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data", type=Path)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    animal(argos_gaps(200)).langevin.filter(lagoon())  # compile
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured |\n|---|---|")
    for part in args.parts or PARTS:
        for row in PARTS[part](args.data):
            print(f"| {' | '.join(row)} |", flush=True)
    if not args.data:
        print("\nThe rows on real data were left out: they need --data.")
