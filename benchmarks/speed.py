"""Speed and scale, each figure as a ratio within one run. Needs the extra "benchmark", and an idle machine.

The rows on real data need --data: a folder with files/kodiak_land.gpkg, bench/cases/harbour and bench/peers.json.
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
import shapely
from particles import distributions, state_space_models
from study import paper_model

import movingpandas_langevin as ml

Row = tuple[str, str, str]  # the work, what was measured, and its bar
N, STEPS = 1000, 1000
UTM, HOME = "EPSG:32605", np.array([500e3, 6400e3])
FIRST_CALL = """
import time, numpy as np, pandas as pd, shapely, movingpandas as mpd
start = time.perf_counter()
import movingpandas_langevin as ml
imported = time.perf_counter()
x, y = np.random.default_rng(0).normal(0, 0.01, (2, 100))
frame = pd.DataFrame({"t": pd.date_range("2024-06-01", periods=100, freq="h"), "x": x, "y": y, "lc": "B"})
track, land = mpd.Trajectory(frame, 1, t="t", x="x", y="y"), shapely.box(0.005, -1, 1, 1)
import particles.state_space_models, matplotlib.pyplot
times = []
for _ in range(2):
    before = time.perf_counter()
    track.langevin.filter(ml.Domain.from_land(land), n_particles=200)
    times.append(time.perf_counter() - before)
print(imported - start, times[0] - times[1])
"""


def best(*works: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time) -> np.ndarray:
    """The least time of each work. They take turns, so that a slow spell of the machine falls on all alike."""
    seconds = np.empty((repeats, len(works)))
    for turn, which in np.ndindex(seconds.shape):
        start = clock()
        works[which]()
        seconds[turn, which] = clock() - start
    return seconds.min(axis=0)


def lagoon() -> ml.Domain:
    centres = HOME + np.random.default_rng(0).uniform(-30e3, 30e3, (100, 2))
    islands = shapely.union_all(shapely.buffer(shapely.points(centres), 1500)) - shapely.Point(HOME).buffer(2000)
    return ml.Domain(shapely.Point(HOME).buffer(40e3) - islands, crs=UTM)


def animal(gaps: np.ndarray, scale: float = 500, seed: int = 0, tau: str = "2h") -> mpd.Trajectory:
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(gaps.cumsum().round(), "s")
    options = {"tau": tau, "nu": 0.5, "error": ml.StudentT(scale, 4), "domain": lagoon(), "crs": UTM}
    return ml.simulate_trajectory(times, HOME, id=seed, seed=seed, **options)[1]


def argos_gaps(n: int) -> np.ndarray:
    return 60 + np.random.default_rng(0).exponential(1800, n)


class Stock(state_space_models.StateSpaceModel):
    """An integrated random walk with t errors and a Gaussian proposal, all from `particles`' own distributions."""

    flow = np.eye(4) + np.eye(4, k=2) / 60
    cov = np.kron([(1 / 60**3 / 3, 1 / 60**2 / 2), (1 / 60**2 / 2, 1 / 60)], np.eye(2)) * 100 / np.pi
    gain = cov[:, :2] @ np.linalg.inv(cov[:2, :2] + 0.12 * np.eye(2))

    def PX0(self):
        return distributions.MvNormal(loc=np.array([15.0, 20, 0, 0]), cov=0.1 * np.eye(4))

    def PX(self, t, xp):
        return distributions.MvNormal(loc=xp @ self.flow.T, cov=self.cov)

    def PY(self, t, xp, x):
        return distributions.IndepProd(*(distributions.Student(3, loc=x[:, axis], scale=0.2) for axis in (0, 1)))

    def proposal0(self, data):
        return self.PX0()

    def proposal(self, t, xp, data):
        mean = xp @ self.flow.T
        shift = (data[t] - mean[:, :2]) @ self.gain.T
        return distributions.MvNormal(loc=mean + shift, cov=self.cov - self.gain @ self.cov[:2])


def kodiak_model(data: Path) -> tuple[ml.PenalizedLangevin, np.ndarray]:
    """The paper's animal, in km and hours, with fixes that follow the shore of Kodiak Island itself."""
    land = gpd.read_file(data / "files" / "kodiak_land.gpkg").to_crs(3338).scale(1e-3, 1e-3, origin=(0, 0)).explode()
    offing = max(land, key=lambda part: part.area).buffer(0.1).exterior
    path = shapely.get_coordinates(shapely.line_interpolate_point(offing, np.arange(STEPS) * 3 / 60))
    domain, start = ml.Domain.from_land(list(land)), (np.append(path[0], (0, 0)), np.diag([0.01, 0.01, 4, 4]))
    model = paper_model().replace(times=np.arange(STEPS) / 60, domain=domain, potential=None, initial=start)
    return model.replace(softness=None, max_step=np.inf), path + model.error.sample(STEPS)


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
    yield "One particle-step, the paper's polygon", f"{ours:.2f} µs, {ours / normals:.1f} × four normals", "≤ 6 ×"
    yield "A stock `particles` guided filter, no wall", f"{stock:.2f} µs, {stock / ours:.1f} × ours", ""
    if data:
        yield "One particle-step, hugging Kodiak", f"{kodiak:.2f} µs, {kodiak / ours:.1f} × the polygon's", "≤ 2 ×"


def harbour(data: Path | None) -> Iterator[Row]:
    if not data:
        return
    peers, ours, crawl = json.loads((data / "bench" / "peers.json").read_text()), [], []
    for case in sorted((data / "bench" / "cases" / "harbour").iterdir()):
        (track,), times = ml.read_tracks(case / "argos.csv"), pd.read_csv(case / "truth.csv").time

        def work(track=track, case=case, times=times) -> None:
            track.langevin.fit(ml.Domain.from_land(case / "land.fgb")).track(times)

        ours.append(best(work, repeats=2))
        crawl.append(peers[f"harbour/{case.name}"]["crawl"]["seconds"])
    measured = f"{np.mean(ours):.1f} s, {np.mean(ours) / np.mean(crawl):.2f} × crawl's recorded {np.mean(crawl):.1f} s"
    yield "Default `fit` and `track`, a harbour seal", measured, "≤ 1 ×"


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


def start_up(data: Path | None) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"MOVINGPANDAS_LANGEVIN_CACHE": cache}
        runs = [subprocess.run([sys.executable, "-c", FIRST_CALL], env=environment, capture_output=True) for _ in "123"]
    seconds = np.array([run.stdout.split() for run in runs], float)
    yield "Importing, beyond MovingPandas", f"{seconds[:, 0].min():.3f} s", "< 0.5 s"
    yield "The first call ever, beyond a later one", f"{seconds[0, 1]:.0f} s", "< 45 s"
    yield "A new process's first call, beyond a later one", f"{seconds[1:, 1].min():.1f} s", "< 3 s"


PARTS = {f.__name__: f for f in (particle_step, harbour, kalman, domain, length, intervals, parallel, start_up)}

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
