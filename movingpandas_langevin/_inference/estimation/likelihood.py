"""The switching filter's likelihood of a track, or of blocks of its fixes, and the scores of p parameters."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._model.compiled import CompiledModel
from ..._model.dynamics.state import NO_SITES, Dynamics
from ..._model.errors.noise import Noise
from ..._model.initial import initial_law
from ..._model.langevin import LangevinModel
from ..._model.movement import Movement
from ..._model.steps import NO_SPELLS, Steps, make_steps, usual_gap
from ..kalman.score.backwards import switching_scores
from ..kalman.score.slopes import Scores, Wanted
from ..kalman.switching import Record, switching_filter

LONGEST_STEP = 1.5  # usual gaps between fixes, so that most gaps are one step
SEEN = 5.0  # usual gaps: the most of one gap's time that counts as seen by the fixes
BATCHES, LONGEST_BATCH = 60, 10  # neighbours' scores are correlated, so they are summed: into so many, of so many fixes


class Block(NamedTuple):
    """Successive fixes, which the filter takes as a track of their own."""

    steps: Steps
    start: tuple[np.ndarray, np.ndarray] | None  # the law of its first state, unless that is the model's
    batches: np.ndarray  # (T,) of each step
    times: np.ndarray  # (T,) of the whole track's seen time, that each step stands for


def blocks_of(model: LangevinModel, y: np.ndarray, runs: Sequence[tuple[np.ndarray, float]]) -> list[Block]:
    """For each run of rows that have a fix, with the number of runs like it that it stands for."""
    gap, blocks = usual_gap(model.times[~np.isnan(y[:, 0])]), []
    size = np.clip(sum(len(rows) for rows, _ in runs) // BATCHES, 1, LONGEST_BATCH)
    for rows, weight in runs:
        times, start = model.times[rows], None
        if model.initial is None:
            start = initial_law(times, y[rows], model.noise.rows(rows), model.movement)
        elif rows[0] > 0:
            rows, times = np.append(0, rows), np.append(model.times[0], times)
        steps = make_steps(times, LONGEST_STEP * gap, True, NO_SPELLS if model.spells is None else model.spells)
        coming = np.searchsorted(steps.fixes, np.arange(len(steps.h)))
        seen = np.minimum(SEEN * gap / np.diff(times, prepend=-np.inf)[coming].clip(max=np.inf, min=1e-300), 1)
        steps = steps._replace(row=np.where(steps.row < 0, -1, rows[steps.row]))
        blocks.append(Block(steps, start, coming // size, weight * steps.h * seen * (steps.stretch == 1)))
    return blocks


class Evaluation:
    """The filter's runs over some blocks, at one value of the parameters. `earlier` records are written over."""

    def __init__(
        self,
        blocks: Sequence[Block],
        dynamics: Dynamics,
        y: np.ndarray,
        noise: Noise,
        earlier: "Evaluation | None",
    ) -> None:
        self.blocks, self.dynamics, self.noise = blocks, dynamics, noise
        self.models = [CompiledModel(_started(dynamics, block), block.steps, y, noise) for block in blocks]
        spare: Sequence[Record | None] = earlier.records if earlier else [None] * len(blocks)
        self.records: list[Record] = [
            switching_filter(model, own) for model, own in zip(self.models, spare, strict=True)
        ]
        self.logliks = np.concatenate([record.logliks for record in self.records])

    def gains(
        self, here: Movement, movements: Sequence[Movement], noises: Sequence[Noise]
    ) -> tuple[np.ndarray, np.ndarray]:
        """What each batch's log likelihood gains, to first order, under each of some nearby movements and then each
        of some nearby errors; and the `times` of `Scores`."""
        chain, levels, nearby = self.dynamics.chain, here.levels, [movement.levels for movement in movements]
        k = len(levels.speeds)
        motions = np.reshape([own.motions(its) for own, its in zip(movements, nearby, strict=True)], (-1, k, 5))
        motions -= self.dynamics.motions
        rates = chain.right @ (np.reshape([own.rates for own in nearby], (-1, k, k)) - levels.rates) @ chain.left
        shares = (np.reshape([own.shares for own in nearby], (-1, k)) - levels.shares) / np.maximum(
            levels.shares, 1e-300
        )
        kept = np.array([own.kept for own in nearby]) - levels.kept
        sites = [(own.home.compiled_sites() if own.home else NO_SITES)[1:3] for own in (here, *movements)]

        scores = self._scores(
            np.asarray(motions.any(axis=(0, 1))), Noise.joined(noises) if noises else self.noise.rows(slice(0))
        )
        by_movement = np.tensordot(scores.motions, motions, ((1, 2), (1, 2)))
        by_movement += np.tensordot(scores.rates, rates, ((1, 2), (1, 2)))
        by_movement += scores.log_shares @ shares.T + np.outer(scores.kept, kept)
        by_movement += scores.sites @ (np.array(sites)[1:] - sites[0]).T
        rhythms = np.array([own.rhythm for own in (here, *movements)])
        by_movement += np.tensordot(scores.rhythm, rhythms[1:] - rhythms[0], ((1, 2), (1, 2)))
        return np.hstack([by_movement, scores.errors]), scores.times.sum(axis=0)

    def _scores(self, motions: np.ndarray, noises: Noise) -> Scores:
        parts = [
            switching_scores(model, record, Wanted(block.batches, motions, noises, block.times))
            for block, model, record in zip(self.blocks, self.models, self.records, strict=True)
        ]
        return Scores(*map(np.concatenate, zip(*parts, strict=True)))


def _started(dynamics: Dynamics, block: Block) -> Dynamics:
    """The first velocity is a stationary one, so it follows nu."""
    if block.start is None:
        return dynamics
    mean, cov = block.start
    temp = 2 * dynamics.nu**2 / math.pi
    return dynamics._replace(start_mean=mean, start_cov=np.diag([cov[0, 0], cov[1, 1], temp, temp]))
