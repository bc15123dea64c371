"""Twisting functions from the switching filter: for each level of speed, what the later fixes say.

The movement is reversible, so the likelihood of the later fixes is a filter that runs backwards in time, divided by
the stationary law (the two-filter formula; Briers, Doucet and Maskell 2010, Ann. Inst. Statist. Math. 62). That filter
knows home, but no other potential. Of the shore it knows that the animal is not inland.

Among poor fixes most of its Gaussians are left to a wide component, if Kim's smoother finds them unlikely. That goes by
their weights and not their places, so by a precise fix it can be wrong by orders of magnitude, and is not used.

The constants were set by trial on the animals of docs/accuracy.md.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._jit import helper, kernel
from ..._model import algebra as la
from ..._model.algebra import Vector
from ..._model.compiled import CompiledModel
from ..._model.dynamics.linear import PRECISION
from ..._model.dynamics.state import Dynamics, home_in, on_negated_clock, temperature, turning_back
from ..._model.errors.noise import log_densities, scales
from ..._model.steps import Steps
from ..kalman.cells import Gaussians, merge
from ..kalman.record import Record, Workspace, first_law, smoothed_weights
from ..kalman.switching import run_filter
from .twisting import Twisting

CHUNK = 2000  # steps that the filter takes at a time, to bound the memory
HELD_CHUNKS = 32  # whose twisting functions can be held; a longer track has each chunk filtered again in its turn
POOR = 100.0  # metres: the error scale from which fixes are no GPS
UNLIKELY = 1e-3  # the chance, given all the fixes, below which a level's wide component stands in for a Gaussian
UNUSED = 1e-5  # and below which a whole level gets no component
SHARPNESS = 0.92  # the power of each Gaussian's shape, where weights are exact: psi is safer too wide than too narrow
WIDE_SHARPNESS, WIDE_SHARE = 0.1, 0.1  # the same, and the weight, of one more component: all of a level's together


class _Checkpoint(NamedTuple):
    """The backward filter's Gaussians after one step."""

    cells: np.ndarray
    levels: np.ndarray
    packed: np.ndarray


class SwitchingGuide:
    """The twisting functions of a track, a chunk of steps at a time.

    `end` is a broad law of the last state. With `is_defensive` they are widened. With `next_fix_only` each tells of
    the next fix alone, as a filter's must.
    """

    def __init__(
        self, model: CompiledModel, end: tuple[np.ndarray, np.ndarray], is_defensive: bool, next_fix_only: bool = False
    ) -> None:
        self.model, self.is_defensive = _reversed(model, *end), is_defensive
        self.n = len(model.steps.h)
        self.is_thinned = _among_poor_fixes(self.model) & (is_defensive and not next_fix_only)
        self.forgetting = _forgetting(self.model) if next_fix_only else np.zeros(self.n + 1)
        self.is_twisted, self.log_tails = np.ones(self.n, bool), np.full(self.n, -np.inf)
        if next_fix_only:
            coming = np.searchsorted(model.steps.fixes, np.arange(self.n))
            self.is_twisted, self.log_tails = model.seen[coming], _log_tails(model)[coming]
        self.moments = np.empty((self.n + 1, 3))
        self.record = Record.empty(self._chunk(0))
        self.checkpoints: list[_Checkpoint] = []
        self.twistings: dict[int, Twisting] = {}
        chunks = math.ceil(self.n / CHUNK)
        for chunk in range(chunks):
            self._run(chunk)
            if chunks <= HELD_CHUNKS:
                self.twistings[chunk] = self._twisting(chunk)

    @property
    def centres(self) -> np.ndarray:
        """(T, 2) roughly where the animal is at each step."""
        return self.moments[-2::-1, :2].copy()

    @property
    def spreads(self) -> np.ndarray:
        """(T,) and the variance of that, on each axis."""
        return self.moments[-2::-1, 2]

    def at(self, t: int) -> Twisting:
        chunk = (self.n - 1 - t) // CHUNK
        if chunk not in self.twistings:
            self._run(chunk)
            self.twistings = {chunk: self._twisting(chunk)}
        return self.twistings[chunk]

    def _chunk(self, chunk: int) -> CompiledModel:
        return self.model._replace(steps=Steps(*(column[_rows(chunk)] for column in self.model.steps)))

    def _run(self, chunk: int) -> None:
        rows, model, record = _rows(chunk), self._chunk(chunk), self.record
        starts, *by_row, _ = record.filtered
        if chunk:
            starts[1] = len(self.checkpoints[chunk - 1].cells)
            record.switched.starts[1] = record.changes.starts[1] = record.updates.starts[1] = 0
            for column, kept in zip(by_row, self.checkpoints[chunk - 1], strict=True):
                column[: starts[1]] = kept
        run_filter(model, first_law(model), min(chunk, 1), self.forgetting[rows], Workspace.of(model), record)
        if chunk == len(self.checkpoints):
            last = slice(*starts[len(model.steps.h) - 1 :][:2])
            self.checkpoints.append(_Checkpoint(*(column[last].copy() for column in by_row)))
            _write_moments(record.filtered, self.moments[rows])

    def _twisting(self, chunk: int) -> Twisting:
        """From the record, which must be of this chunk."""
        model, switched, levels = self._chunk(chunk), self.record.switched, len(self.model.dynamics.speeds)
        n = len(model.steps.h) - 1
        chances, is_thinned = np.ones(switched.starts[n + 1]), self.is_thinned[_rows(chunk)]
        if is_thinned.any():
            smoothed = smoothed_weights(self.record, n + 1, model.dynamics.sites)
            chances = np.where(is_thinned.repeat(np.diff(switched.starts[: n + 2])), smoothed, chances)
        room = np.count_nonzero(chances > UNLIKELY) + 2 * n * levels * self.is_defensive
        by_component = np.empty(room, np.int64), np.zeros((room, 4)), np.empty((room, la.PACKED))
        twisting = Twisting(self.n - chunk * CHUNK - n, np.zeros(n + 1, np.int64), *by_component)
        _write_twisting(
            model,
            switched,
            chances,
            self.is_twisted,
            self.log_tails,
            self.is_defensive,
            np.empty((1, la.PACKED)),
            twisting,
        )
        return twisting


def _rows(chunk: int) -> slice:
    """A chunk's steps, which begin with the last of the chunk before."""
    return slice(chunk * CHUNK, (chunk + 1) * CHUNK + 1)


def _reversed(model: CompiledModel, mean: np.ndarray, cov: np.ndarray) -> CompiledModel:
    """The model with time running backwards from the track's end, and with one brief step beyond its start."""
    dynamics, (times, h, row, _, stretch), _, _ = model
    brief = 1e-9 * (h.max() or dynamics.tau)
    h, stretch = np.concatenate([[0], h[:0:-1], [brief]]), np.concatenate([[1], stretch[::-1]])
    steps = Steps(np.cumsum(h) - times[-1], h, np.append(row[::-1], -1), np.zeros(0, np.int64), stretch)
    dynamics = on_negated_clock(turning_back(dynamics))._replace(start_mean=mean, start_cov=cov)
    return model._replace(dynamics=dynamics, steps=steps)


def _among_poor_fixes(model: CompiledModel) -> np.ndarray:
    """For each step, whether the two fixes on either side of it are all poor."""
    rows = model.steps.row
    has_fix = (rows >= 0) & model.seen[rows]
    is_poor = np.append(scales(model.noise)[rows[has_fix]] > POOR, True)
    return ndimage.minimum_filter1d(is_poor, 5, mode="nearest")[has_fix.cumsum()]


def _forgetting(backwards: CompiledModel) -> np.ndarray:
    """For each step with a fix, the variance of a law about it that is broad enough to hold the fix before."""
    rows, variances = backwards.steps.row, np.zeros(len(backwards.steps.row))
    seen = np.flatnonzero((rows >= 0) & backwards.seen[rows])
    fixes = backwards.y[rows[seen]]
    strides2 = (np.diff(fixes, axis=0, append=fixes[-1:]) ** 2).sum(axis=1)
    variances[seen] = 100 * scales(backwards.noise.rows(rows[seen])) ** 2 + 4 * strides2
    return variances


def _log_tails(model: CompiledModel) -> np.ndarray:
    """For each row, the log of a flat component that stands for the tail of its error: the fix's density if the animal
    is still at the fix before. Without it, an outlier would draw all the particles to itself."""
    tails, rows = np.full(len(model.y), -np.inf), np.flatnonzero(model.seen)
    strides = np.diff(model.y[rows], axis=0, prepend=model.dynamics.start_mean[None, :2])
    tails[rows] = log_densities(model.noise.rows(rows), strides)
    return tails + math.log(2 * math.pi * WIDE_SHARE)  # the Gaussians' peaks leave out their 2π


@kernel
def _write_moments(gaussians: Gaussians, moments: np.ndarray) -> None:
    """The mean position of each step's Gaussians together, and its variance on each axis."""
    packed = gaussians.packed
    for t in range(len(moments)):
        total = x = y = variance = 0.0
        for row in range(gaussians.starts[t], gaussians.starts[t + 1]):
            weight, mean, _ = la.unpack(packed, row)
            total, x, y = total + weight, x + weight * mean[0], y + weight * mean[1]
        x, y = np.divide(x, total), np.divide(y, total)
        for row in range(gaussians.starts[t], gaussians.starts[t + 1]):
            weight, mean, cov = la.unpack(packed, row)
            variance += weight * (cov[0][0] + cov[1][1] + (mean[0] - x) ** 2 + (mean[1] - y) ** 2) / 2
        moments[t, 0], moments[t, 1], moments[t, 2] = x, y, np.divide(variance, total)


@kernel
def _write_twisting(
    backwards: CompiledModel,
    switched: Gaussians,
    chances: np.ndarray,
    is_twisted: np.ndarray,
    log_tails: np.ndarray,
    is_defensive: bool,
    merged: np.ndarray,
    out: Twisting,
) -> None:
    """The backward filter's last step gives the first twisting function."""
    dynamics, n, steps, sharpness = backwards.dynamics, 0, len(out.starts) - 1, SHARPNESS if is_defensive else 1.0
    for step in range(steps):
        t, home = out.first + step, home_in(dynamics, backwards.steps, steps - step - 1)
        for level in range(len(dynamics.speeds) if is_twisted[t] else 0):
            la.pack(merged, 0, 0.0, home[0], la.ZERO)
            of_level = 0.0
            for k in range(switched.starts[steps - step], switched.starts[steps - step + 1]):
                if switched.levels[k] == level and chances[k] > UNLIKELY:
                    n = _write_form(dynamics, home, t, level, switched.packed, k, sharpness, out, n)
                if switched.levels[k] == level and is_defensive:
                    weight, mean, cov = la.unpack(switched.packed, k)
                    merge(merged, 0, WIDE_SHARE * weight, mean, cov)
                    of_level += chances[k]
            if of_level > UNUSED:
                n = _write_form(dynamics, home, t, level, merged, 0, WIDE_SHARPNESS, out, n)
            if log_tails[t] > -math.inf:
                la.pack(out.forms, n, -2 * log_tails[t], la.ORIGIN, la.ZERO)
                la.put_vector(out.anchors, n, la.vector_at(out.anchors, max(n - 1, 0)))  # any would do
                out.levels[n] = level
                n += 1
        out.starts[step + 1] = n


@helper
def _write_form(
    dynamics: Dynamics,
    home: tuple[Vector, float],
    t: int,
    level: int,
    gaussians: np.ndarray,
    k: int,
    sharpness: float,
    out: Twisting,
    n: int,
) -> int:
    """Write as component n a backward Gaussian over the stationary law, and return the number of the next. It is a
    function of the forward state, whose velocity is reversed.

    The first state has a law of its own, which may be broader than the stationary one, so there it is not divided.
    """
    (weight, mean, cov), (centre, hold) = la.unpack(gaussians, k), home
    sd, whitener = math.sqrt(temperature(dynamics)) * dynamics.speeds[level], la.whitener(cov)
    of_position, of_velocity = (math.sqrt(hold * dynamics.motions[level, PRECISION]), 1.0) if t else (0.0, 0.0)
    stationary, away = la.rescale_cov(la.IDENTITY, of_position, of_velocity), la.plus(mean, centre, -1.0)
    pull = la.apply(stationary, away)
    log_peak = np.log(sharpness * weight / dynamics.chain.shares[level]) + la.log_determinant(whitener)
    precision = la.add(la.mul(la.transpose(whitener), whitener), stationary, -1.0)
    c = -2 * log_peak - la.dot(away, pull)
    b = la.rescale(pull, -sharpness, sharpness / sd)
    la.pack(out.forms, n, c, b, la.rescale_cov(precision, math.sqrt(sharpness), -math.sqrt(sharpness) / sd))
    la.put_vector(out.anchors, n, la.rescale(mean, 1.0, -sd))
    out.levels[n] = level
    return n + 1
