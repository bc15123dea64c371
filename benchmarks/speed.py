"""Speed and scale, each figure as a ratio within one run. Needs the extra "benchmark", and an idle machine.

The rows on real data need --data: a folder with files/kodiak_land.gpkg, and bench/ as cases.py describes it.
"""

import argparse
import json
import os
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
from cases import Case, folders
from particles import state_space_models
from study import paper_model
from workloads import STEPS, Stock, animal, argos_gaps, far_land, in_open_water, kodiak_model, lagoon

import movingpandas_langevin as ml

Row = tuple[str, str, str]  # the work, what was measured, and its bar
N = 1000  # particles
NORMALS = 10_000_000  # the yardstick: the time that numpy takes to draw so many
PEERS_YARDSTICK = 0.0875  # seconds, on the machine that timed the peers
CRAWL_BARS = {"harbour": "≤ 1.5 × crawl's, ", "gps": "≤ 1.5 × crawl's, "}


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
    yield "One particle-step, the paper's polygon", f"{ours:.2f} µs, {ours / normals:.1f} × four normals", "≤ 4 ×"
    yield "A stock `particles` guided filter, no wall", f"{stock:.2f} µs, {stock / ours:.1f} × ours", ""
    if data:
        yield "One particle-step, hugging Kodiak", f"{kodiak:.2f} µs, {kodiak / ours:.1f} × the polygon's", "≤ 2 ×"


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
        yield f"Default `fit` and `track`, {group}", measured, CRAWL_BARS.get(group, "") + "≤ 1 × aniMotum's"


def gps(data: Path | None) -> Iterator[Row]:
    track = in_open_water(np.full(50_000, 600.0), 10, "G")
    yardstick, seconds = best(draw_normals, lambda: track.langevin.filter(progress=False), repeats=2)
    a_fix = seconds / track.size()
    measured = f"{a_fix * 1e6:.0f} µs, the time of {round(a_fix / yardstick * NORMALS, -2):,.0f} normals"
    yield "A fix of a 50,000-fix GPS track in open water", measured, "≤ 20,000"


def land_file(data: Path | None) -> Iterator[Row]:
    track = in_open_water(argos_gaps(1000), 500, "1")
    land = far_land(track)
    coasts = iter([land.translate(shift) for shift in range(3)])  # each turn gets a coast that no cache has seen
    with_land, without = best(lambda: track.langevin.filter(ml.Domain.from_land(next(coasts))), track.langevin.filter)
    measured = f"{with_land:.2f} s, {with_land / without:.1f} × open water"
    yield "1,000 fixes, with land of 600,000 vertices, nearly all far off", measured, "≤ 2 ×"


def kalman(data: Path | None) -> Iterator[Row]:
    from movingpandas.trajectory_smoother import KalmanSmootherCV

    track, given = animal(argos_gaps(2000)).to_crs(4326), {"tau": "2h", "nu": 0.5, "method": "kalman"}
    works = [lambda: track.langevin.filter(error=ml.Gaussian(700), **given)] * 3
    works += [lambda: track.langevin.filter(error=ml.StudentT(500, 4), **given)] * 3
    *ours, theirs = best(*works, lambda: KalmanSmootherCV(track).smooth(0.01, 700))
    for errors, seconds in (("Gaussian", min(ours[:3])), ("t", min(ours[3:]))):
        measured = f"{seconds * 1000:.0f} ms, {theirs / seconds:.0f} × faster than `KalmanSmootherCV`"
        yield f'`method="kalman"`, 2,000 fixes, {errors} errors', measured, "≥ 100 ×"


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
    yield "Reading and preparing the Kodiak domain", f"{with_domain - without:.2f} s", "< 2 s"


def time_and_memory(n: int) -> tuple[float, float]:
    warnings.simplefilter("ignore")
    track, water = animal(argos_gaps(n)), lagoon()
    animal(argos_gaps(200)).langevin.filter(water)
    (seconds,) = best(lambda: track.langevin.filter(water, progress=False), repeats=1)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def length(data: Path | None) -> Iterator[Row]:
    before = None
    for n in (2000, 20_000, 200_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, gigabytes = pool.submit(time_and_memory, n).result()
        growth = f", {seconds / before:.1f} × the row above" if before else ""
        yield (
            f"Default `filter`, {n:,} fixes",
            f"{seconds:.1f} s{growth}, {gigabytes:.2f} GB",
            "≤ 12 ×, < 2 GB" * bool(before),
        )
        before = seconds


def intervals(data: Path | None) -> Iterator[Row]:
    gaps, water = argos_gaps(2000), lagoon()
    tracks = animal(gaps), animal(gaps + 60 * 86400 * (np.arange(2000) == 1000)), animal(np.ones(2000), 5, tau="2min")
    usual, *others = best(*(lambda track=track: track.langevin.filter(water) for track in tracks), repeats=2)
    for name, seconds in zip(("with a 60-day gap", "of 1 Hz GPS"), others, strict=True):
        yield f"2,000 fixes {name}", f"{seconds:.1f} s, {seconds / usual:.1f} × ordinary Argos", "about 1 ×"


def parallel(data: Path | None) -> Iterator[Row]:
    herd, water, results = mpd.TrajectoryCollection([animal(argos_gaps(1000), seed=k) for k in range(16)]), lagoon(), {}

    def run(n_jobs: int) -> None:
        results[n_jobs] = pd.concat([track.df for track in herd.langevin.filter(water, n_jobs=n_jobs, progress=False)])

    serial, two = best(lambda: run(1), lambda: run(2), repeats=2, clock=time.perf_counter)
    same = "identical" if results[1].equals(results[2]) else "DIFFERENT"
    yield "16 animals, `n_jobs=2`", f"{two:.0f} s, {serial / two:.2f} × faster than serial, {same} results", "≥ 1.6 ×"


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
    yield "The first call ever, with `Domain.ocean` and `route=True`", measured, "≤ 400 ×"
    measured = f"{workers['first']:.0f} s, {workers['first'] / cold['first']:.1f} × the row above"
    yield "The same for four animals, with `n_jobs=2`", measured, "one compilation"
    yield "A new process's first call, beyond a later one", f"{warm['first'] - warm['second']:.1f} s", "< 3 s"
    yield "Importing, beyond MovingPandas", f"{warm['import']:.3f} s", "< 0.5 s"


PARTS = {
    part.__name__: part
    for part in (peers, gps, particle_step, land_file, domain, kalman, intervals, length, parallel, start_up)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data", type=Path)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    animal(argos_gaps(200)).langevin.filter(lagoon())  # compile
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Bar |\n|---|---|---|")
    for part in args.parts or PARTS:
        for row in PARTS[part](args.data):
            print(f"| {' | '.join(row)} |", flush=True)
    if not args.data:
        print("\nThe rows on real data were left out: they need --data.")
