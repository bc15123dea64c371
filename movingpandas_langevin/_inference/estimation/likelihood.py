"""The switching filter's likelihood of a track, or of blocks of its fixes, and the scores of p parameters."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._model import algebra as la
from ..._model.compiled import CompiledModel
from ..._model.dynamics.state import NO_SITES, Dynamics
from ..._model.errors.echo import Repeats, given_fixes
from ..._model.errors.models import ErrorModel, noise_of
from ..._model.errors.noise import Noise
from ..._model.errors.tags import error_of_rows
from ..._model.initial import initial_law
from ..._model.langevin import LangevinModel
from ..._model.movement import Movement
from ..._model.steps import NO_SPELLS, Steps, make_steps, usual_gap
from ..kalman.record import Record, Workspace, first_law
from ..kalman.score.backwards import switching_scores
from ..kalman.score.slopes import Wanted
from ..kalman.switching import FORWARDS, run_filter

LONGEST_STEP = 1.5  # usual gaps between fixes, so that most gaps are one step
SEEN = 5.0  # usual gaps: the most of one gap's time that counts as seen by the fixes
BATCHES, LONGEST_BATCH = 600, 3  # scores are summed into so many batches, of at most so many fixes; by trial
GROUPS, LONGEST_GROUP = 60, 10  # neighbours' scores are correlated, so for the information they are summed further


@dataclasses.dataclass(frozen=True)
class Sample:
    """B blocks of successive fixes, m in all, each of which the filter takes as a track of its own."""

    steps: Steps  # T of them, block after block
    y: np.ndarray  # (m, 2)
    error: ErrorModel  # of those
    repeats: Repeats | None
    firsts: np.ndarray  # (B, PACKED) the law of each block's first state; none if that is the model's
    batches: np.ndarray  # (T,) of each step
    groups: np.ndarray  # the first batch of each
    times: np.ndarray  # (T,) of the whole track's seen time, that each step stands for

    @classmethod
    def of(
        cls, model: LangevinModel, y: np.ndarray, repeats: Repeats | None, runs: Sequence[tuple[np.ndarray, float]]
    ) -> "Sample":
        """From runs of rows that have a fix, each with the number of runs like it that it stands for."""
        gap, spells = usual_gap(model.times[~np.isnan(y[:, 0])]), NO_SPELLS if model.spells is None else model.spells
        m = sum(len(rows) for rows, _ in runs)
        size = np.clip(m // BATCHES, 1, LONGEST_BATCH)
        blocks, firsts, n_rows, n_batches = [], [], 0, 0
        for rows, weight in runs:
            if model.initial is None:
                firsts.append(_first_law(model, y, rows))
            elif rows[0] > 0:
                rows = np.append(0, rows)
            times = model.times[rows]
            steps = make_steps(times, LONGEST_STEP * gap, True, spells)
            coming = np.searchsorted(steps.fixes, np.arange(len(steps.h)))
            seen = np.minimum(SEEN * gap / np.diff(times, prepend=-np.inf)[coming].clip(min=1e-300), 1)
            row, seen_time = np.where(steps.row < 0, -1, n_rows + steps.row), steps.h * seen * (steps.stretch == 1)
            blocks.append(
                (rows, steps.times, steps.h, row, steps.stretch, n_batches + coming // size, weight * seen_time)
            )
            n_rows, n_batches = n_rows + len(rows), n_batches + coming[-1] // size + 1
        rows, times, h, row, stretch, batches, seen_times = map(np.concatenate, zip(*blocks, strict=True))
        return cls(
            steps=Steps(times, h, row, np.flatnonzero(row >= 0), stretch),
            y=y[rows],
            error=error_of_rows(model.error, len(y), rows),
            repeats=repeats and repeats.of_rows(rows),
            firsts=np.reshape(firsts, (-1, la.PACKED)),
            batches=batches,
            groups=np.arange(0, n_batches, np.clip(m // GROUPS, 1, LONGEST_GROUP) // size),
            times=seen_times,
        )

    def noise(self, values: Mapping[str, float]) -> Noise:
        return given_fixes(noise_of(self.error.with_values(**values), len(self.y)), self.repeats)


def _first_law(model: LangevinModel, y: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Its velocity is a stationary one, whatever nu."""
    mean, cov = initial_law(model.times[rows], y[rows], model.noise.rows(rows), model.movement)
    return np.concatenate([[1.0], mean, np.diag([cov[0, 0], cov[1, 1], 1.0, 1.0])[np.triu_indices(4)]])


class Numbers(NamedTuple):
    """All that the filter reads of a movement, named as in `Scores`. Each may have a first axis, for many movements."""

    motions: np.ndarray
    rates: np.ndarray
    log_shares: np.ndarray
    kept: np.ndarray
    sites: np.ndarray
    rhythm: np.ndarray

    @classmethod
    def of(cls, movement: Movement) -> "Numbers":
        levels, sites = movement.levels, movement.home.compiled_sites() if movement.home else NO_SITES
        return cls(
            motions=movement.motions(levels),
            rates=levels.rates,
            log_shares=np.log(np.maximum(levels.shares, 1e-300)),
            kept=np.asarray(levels.kept),
            sites=np.stack(np.broadcast_arrays(sites.variance, sites.rate), axis=-1),
            rhythm=movement.rhythm,
        )

    @classmethod
    def of_each(cls, movements: Sequence[Movement]) -> "Numbers":
        return cls(*map(np.stack, zip(*map(cls.of, movements), strict=True)))


class Evaluation:
    """The filter's run over a sample, at one value of the parameters. An `earlier` run's record is written over."""

    def __init__(
        self, sample: Sample, dynamics: Dynamics, noise: Noise, negligible: float, earlier: "Evaluation | None"
    ) -> None:
        self.sample, self.model = sample, CompiledModel(dynamics, sample.steps, sample.y, noise)
        self.record: Record = earlier.record if earlier else Record.empty(self.model)
        self.work = Workspace.of(self.model, negligible)
        firsts = sample.firsts if len(sample.firsts) else first_law(self.model).repeat((sample.steps.h == 0).sum(), 0)
        run_filter(self.model, firsts, 0, FORWARDS, self.work, self.record)
        self.logliks = self.record.logliks.copy()

    def gains(self, numbers: Numbers, movements: int, noises: Sequence[Noise]) -> tuple[np.ndarray, np.ndarray]:
        """What each batch's log likelihood gains, to first order, under each of some nearby movements and then each
        of some nearby errors; and the `times` of `Scores`. The numbers are this run's, and then the nearby ones'."""
        chain = self.model.dynamics.chain
        changes = Numbers(*(_from_first(own, axes, movements) for own, axes in zip(numbers, AXES, strict=True)))
        changes = changes._replace(rates=chain.right @ changes.rates @ chain.left)
        errors = Noise.joined(noises) if noises else self.model.noise.rows(slice(0))
        wanted = Wanted(self.sample.batches, np.asarray(changes.motions.any(axis=(0, 1))), errors, self.sample.times)
        scores = switching_scores(self.model, self.record, self.work, wanted)
        by_movement = sum(
            np.tensordot(getattr(scores, name), change, (range(1, change.ndim), range(1, change.ndim)))
            for name, change in changes._asdict().items()
        )
        return np.hstack([by_movement, scores.errors]), scores.times.sum(axis=0)


AXES = 2, 2, 1, 0, 1, 2  # of each of the `Numbers` of one movement


def _from_first(values: np.ndarray, axes: int, others: int) -> np.ndarray:
    """How the others differ from the first. Values that all share may stand once."""
    values = np.broadcast_to(values, (1 + others, *values.shape[values.ndim - axes :]))
    return values[1:] - values[0]
