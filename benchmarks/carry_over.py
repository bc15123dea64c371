"""Whether the calibrated constants carry over: each group is scored with constants fitted to the other groups alone.

The constants of Argos errors are fitted by maximum likelihood to the errors of filtered fixes that have GPS close by.
The widening and the persistent error are then those of a grid that bring the groups' coverage nearest to 95%.
cases.py describes DATA.
"""

import argparse
import contextlib
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import joblib
import numpy as np
import pandas as pd
from cases import Case, folders, summary
from scipy import optimize, special

from movingpandas_langevin._fit import Fit
from movingpandas_langevin._inference.posterior.inflation import WIDENING
from movingpandas_langevin._model.errors import echo, noise, tags
from movingpandas_langevin._model.errors.models import noise_of
from movingpandas_langevin._tracks.inward.fixes import Fixes
from movingpandas_langevin._tracks.inward.projection import error_on_plane

FILTERED = ("baleen", "bearded", "classes", "harbour", "ice")  # the groups that calibrate Argos errors
LEAST_SQUARES = "HF2007_6109"  # an animal among those whose fixes are not filtered
CONSTANTS = [(tags, name) for name in ("SCALE", "POWERS", "UNORIENTED_SCALE", "UNORIENTED_POWERS", "REPEATED")]
CONSTANTS += [(tags, name) for name in ("ECHO_AXIS", "ECHO_SCALE", "ECHO_STRIDE", "ECHO_POWER")] + [(echo, "MEMORY")]
SHARES = ("REPEATED", "MEMORY")
USUAL_TAG = {"echo_share": 0.75, "df": 3.0, "ellipse_trust": 0.0}
CLOSE, DENSE = 600, 3700  # seconds: to the nearest true position, or between the two about a fix
GRID = list(itertools.product((1.0, 1.1, WIDENING, 1.3), (0.5, 1.0, 1.5)))  # widening; factor of the persistent


@contextlib.contextmanager
def constants(shifts: np.ndarray) -> Iterator[None]:
    """The package with its constants shifted, in logarithms or for shares in logits."""
    with contextlib.ExitStack() as patches:
        for module, name in CONSTANTS:
            value = getattr(module, name)
            shift, shifts = shifts[: np.size(value)].reshape(np.shape(value)), shifts[np.size(value) :]
            moved = special.expit(special.logit(value) + shift) if name in SHARES else value * np.exp(shift)
            patches.enter_context(mock.patch.object(module, name, moved))
        yield


class KnownErrors:
    """An animal's fixes, and the errors of those that have a true position close by."""

    def __init__(self, case: Case, oriented: bool) -> None:
        track = case.track.copy()
        track.df["eor"] = track.df["eor"].where(np.full(track.size(), oriented))
        fixes = Fixes.of(track)
        self.times, self.y = fixes.seconds(fixes.times), fixes.y
        known, truth = fixes.seconds(case.times), fixes.to_plane(case.truth)
        after = np.searchsorted(known, self.times).clip(1, len(known) - 1)
        since, until = self.times - known[after - 1], known[after] - self.times
        is_close = np.minimum(np.abs(since), np.abs(until)) < CLOSE
        self.is_known = is_close | ((since > 0) & (until > 0) & (since + until < DENSE))
        self.errors = self.y - np.column_stack([np.interp(self.times, known, axis) for axis in truth.T])
        with mock.patch("movingpandas_langevin._tracks.inward.projection.TagError", wraps=tags.TagError) as built:
            self.error = error_on_plane(fixes, None)
        self.arguments = built.call_args.args

    def loglik(self) -> float:
        self.error.ground = tags.TagError(*self.arguments).with_values(**USUAL_TAG)
        repeats = echo.Repeats.of(self.error.echo(), self.times, self.y)
        given = echo.given_fixes(noise_of(self.error, len(self.y)), repeats)
        return float(noise.log_densities(given, self.errors)[self.is_known].sum())


def calibrate(data: Path, without: str) -> np.ndarray:
    """The shifts of the constants that suit the other groups best. Each animal counts with and without orientations."""
    others = [f for f in folders(data) if f.parent.name in set(FILTERED) - {without} and f.name != LEAST_SQUARES]
    animals = [KnownErrors(case, oriented) for case in map(Case, others) for oriented in (True, False)]

    def cost(shifts: np.ndarray) -> float:
        with constants(shifts):
            return -sum(animal.loglik() for animal in animals) / 1000

    start = np.zeros(sum(np.size(getattr(module, name)) for module, name in CONSTANTS))
    return optimize.minimize(cost, start, method="L-BFGS-B", options={"maxiter": 12, "eps": 1e-5}).x


def scores(folder: Path, shifts: np.ndarray) -> list[dict]:
    """An animal's scores at each point of the grid."""
    case, rows = Case(folder), []
    with constants(shifts):
        solution = case.fit().solution
    for widening, factor in GRID:
        inflation = solution.inflation._replace(
            widening=widening, persistent=solution.inflation.persistent * (1, factor)
        )
        track = Fit(dataclasses.replace(solution, inflation=inflation)).track(case.times)
        rows.append({"group": case.group, "widening": widening, "factor": factor} | case.score(track))
    return rows


def best_inflation(rows: pd.DataFrame) -> tuple[float, float]:
    covered = rows.groupby(["widening", "factor", "group"]).covered.mean()
    return ((special.logit(covered) - special.logit(0.95)) ** 2).groupby(["widening", "factor"]).mean().idxmin()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    run, animals = joblib.Parallel(args.jobs), folders(args.data)
    fitted = run(joblib.delayed(calibrate)(args.data, without) for without in (*FILTERED, "none"))
    shifts = dict(zip((*FILTERED, "none"), fitted, strict=True))
    tasks = [(folder, 0 * shifts["none"]) for folder in animals]
    tasks += [(folder, shifts.get(folder.parent.name, shifts["none"])) for folder in animals]
    done = [pd.DataFrame(rows) for rows in run(joblib.delayed(scores)(*task) for task in tasks)]
    shipped, refitted = pd.concat(done[: len(animals)]), pd.concat(done[len(animals) :])

    print("On all groups, the best widening and factor of the persistent error:", best_inflation(shipped))
    for group in shipped.group.unique():
        widening, factor = best_inflation(shipped[shipped.group != group])
        ours = shipped[(shipped.group == group) & (shipped.widening == WIDENING) & (shipped.factor == 1)]
        theirs = refitted.query("group == @group and widening == @widening and factor == @factor")
        print(f"{group:8} as shipped: {summary(ours)}   left out: {summary(theirs)}   with {widening}, {factor}")
    for without, shift in shifts.items():
        with constants(shift):
            print(f"without {without}:", {name: np.round(getattr(m, name), 2).tolist() for m, name in CONSTANTS})
