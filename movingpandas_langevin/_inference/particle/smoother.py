"""The particle smoother: a twisted filter forwards, and whole paths backwards through its clouds.

Twisting functions tell the particles where the later fixes lie, which leaves them the coast and the potential to
correct for. A long track is taken in windows, so that memory does not grow with its T steps.

Steps at which the effective sample size collapses are run again with more particles. A cloud that land keeps from its
fixes is found by a CUSUM (Page 1954, Biometrika 41) of the wall's hindrance, and as a last resort is drawn anew.
The constants were set by trial on the animals of docs/accuracy.md.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ... import _checks as checks
from ..._checks import require_finite
from ..._model.compiled import CompiledModel
from ..._model.distributions import to_cloud
from ..._model.dynamics.linear import PRECISION
from ..._model.dynamics.state import HOLD, WIDTH
from ..._model.errors.noise import scales
from ..._model.langevin import LangevinModel
from ..._notices import warn
from ..._progress import progress_bar
from ..._types import Seed
from ..kalman.filters import gaussian_form
from ..kalman.recursions import robust_smoother
from ..result import Result
from .allocation import Allocation
from .backward import Window, drawn_at, trace_back
from .forward import History, Run, Workspace, run_forward
from .guide import smoother_guide
from .sampling import moments
from .switching_twisting import POOR

MOST_PARTICLES = 50_000  # to bound the memory
MOST_STATES = 2_000_000  # in the history of one window, for the same reason
WINDOW = 2000  # steps that a window has room for at the most, so that its memory can be used again
RUN = 48  # steps that are taken between checks
COLLAPSED = 0.03  # the share of the particles that count, or that the wall lets by, below which steps are run again
RUN_UP = 12  # steps before the trouble, from which they are
REINFORCEMENT = 5  # the factor of particles that they then get
EXCUSED = 1.5  # the CUSUM's allowance for each step's hindrance
LOST = 25.0  # and its threshold, of which one step can give a third


class Smoother:
    """One pass over a track, which `windows` makes.

    The weights are exact if that is asked for, or where the switching filter is only a rough guide: it feels no force,
    blurs whether a fix was an echo, and loses the tails of a poor fix that no later one vouches for. Otherwise they are
    for the wall alone.
    """

    def __init__(
        self,
        model: LangevinModel,
        y: np.ndarray,
        allocation: Allocation,
        n_paths: int,
        rng: np.random.Generator,
        is_exact: bool = False,
        keeps_free: bool = False,
    ) -> None:
        self.model, self.n_paths, self.rng, self.keeps_free = model.compile(y), n_paths, rng, keeps_free
        feels_force = bool(model.potential or self.model.dynamics.softness)
        is_poor = bool(model.error.echo() or np.median(scales(model.noise)) > POOR)
        self.is_exact = is_exact or feels_force or is_poor
        self.guide, routed = smoother_guide(model, self.model, self.is_exact)
        self.weighed = self.model if is_exact else routed  # without its waypoints, a long way round loses its particles
        require_finite(self.guide.centres)
        self.usual = allocation.at_least(n_paths).by_step(self.model.dynamics, self.model.steps.times, self.guide)
        self.counts = self.usual.copy()
        self.ess = np.zeros(len(self.counts))  # before each step
        self.cusum = np.zeros(len(self.counts) + 1)  # the same
        self.restarts: list[int] = []  # the steps at which a lost cloud was drawn anew
        self.loglik = 0.0  # if the weights are exact
        self.t = 0  # the coming step

    def windows(self, progress: bool = False, is_whole: bool = False) -> Iterator[Window]:
        """With `is_whole` each path continues one of the window before, even if many are then the same."""
        cloud, log_eta = np.zeros((1, WIDTH)), np.zeros(1)
        with progress_bar(None, "smoothing", progress, len(self.counts)) as bar:
            while self.t < len(self.counts):
                history = self._history(cloud, log_eta)
                while (last := self._extend(history)) is None:
                    bar.update(max(self.t - bar.n, 0))
                windows, cloud, log_eta = self._close(history, last, is_whole)
                yield from windows

    def run(self) -> float:
        """Make the pass for its log likelihood alone."""
        for _ in self.windows(is_whole=True):
            pass
        return self.loglik

    @property
    def jumps(self) -> np.ndarray:
        """The times of the restarts."""
        return self.model.steps.times[self.restarts]

    def _history(self, cloud: np.ndarray, log_eta: np.ndarray) -> History:
        most = int(self.usual.max())
        room = max(min(MOST_STATES, WINDOW * most), 2 * RUN * most)
        room = min(room, REINFORCEMENT * int(self.usual[self.t :].sum()) + len(cloud))
        history = History.empty(self.t, len(self.counts) - self.t, room, self.keeps_free)
        n = history.starts[1] = len(cloud)
        history.particles[:n], history.log_eta[:n], history.log_weights[:n] = cloud, log_eta, self.loglik - np.log(n)
        return history

    def _extend(self, history: History) -> int | None:
        """Take some steps, or take back some that failed. Returns the window's last step, once that is known."""
        first, twisting, is_fresh = self.t, self.guide.at(self.t), self.t in self.restarts[-1:]
        room = len(history.particles) - history.starts[first - history.first + 1]
        counts = self.counts[first : min(first + (1 if is_fresh else RUN), twisting.stop)]
        counts = counts[: np.searchsorted(np.cumsum(counts), room, "right")]
        if len(counts) == 0:
            return first - 2  # whose weights have had the look-ahead of the step after it
        normals = self.rng.standard_normal((int(((counts + 3) // 4).sum()), 4))
        run = Run(first, counts, normals, self.rng.random((len(counts), 2)), *np.empty((2, len(counts))))
        work = Workspace.empty(
            self.model, twisting, max(counts.max(), *np.diff(history.starts[first - history.first :][:2]))
        )
        run_forward(self._restarted() if is_fresh else self.weighed, twisting, self.is_exact, run, work, history)
        require_finite(run.ess)
        self.t += len(counts)
        self.ess[first : self.t] = run.ess
        return self._check(run, history)

    def _check(self, run: Run, history: History) -> int | None:
        steps = np.arange(run.first, self.t)
        sums = self.cusum[run.first] + np.cumsum(np.fmin(run.hindrance, LOST / 3 + EXCUSED) - EXCUSED)
        self.cusum[steps + 1] = sums - np.minimum(np.minimum.accumulate(sums), 0)
        is_lost, is_first_try = self.cusum[steps + 1] > LOST, run.counts == self.usual[steps]
        left = np.fmin(run.ess / run.counts, np.exp(-run.hindrance))
        is_collapsed = (left < COLLAPSED) & (steps > history.first)
        if not (is_troubled := is_lost | (is_collapsed & is_first_try)).any():
            return self.t - 1 if self.t == len(self.counts) else None
        step = steps[is_troubled.argmax()]
        onset = max(np.flatnonzero(self.cusum[: step + 1] == 0)[-1], history.first)
        if self.counts[step] == self.usual[step]:
            self.t = max(onset - RUN_UP, history.first)
            again = slice(self.t, step + RUN_UP)
            self.counts[again] = np.minimum(
                REINFORCEMENT * self.usual[again], np.maximum(MOST_PARTICLES // 5, self.usual[again] + 1)
            )
            return None
        fixes = steps_with_fixes(self.model, onset + 1, step + 1)
        self.restarts.append(int(fixes[0] if len(fixes) else step))
        return self.restarts[-1] - 1

    def _close(self, history: History, last: int, is_whole: bool) -> tuple[list[Window], np.ndarray, np.ndarray]:
        """The windows up to step `last`, and the cloud to go on from, with its look-ahead."""
        rows = history.rows(last)
        self.loglik, self.t = float(special.logsumexp(history.log_weights[rows])), last + 1
        require_finite(self.loglik)
        chosen = drawn_at(history, last, self.n_paths, self.rng)
        windows = trace_back(self.model, history, last, chosen, is_whole, self.rng)
        if history.first == 0 or history.first in self.restarts:  # and so no cloud came before
            _, paths, _, free, turned = windows[0]
            windows[0] = Window(history.first, paths[1:], np.arange(self.n_paths), free[1:], turned[1:])
        if self.t in self.restarts[-1:]:
            self.cusum[self.t] = 0
            state = np.append(self.guide.centres[self.t], (0, 0, 0))
            return windows, to_cloud(self.model.dynamics, self.model.steps.times[last], state), np.zeros(1)
        return windows, history.particles[rows][chosen], history.log_eta[rows][chosen]

    def _restarted(self) -> CompiledModel:
        """The model in which the coming step is a first one, about the guide's centre."""
        dynamics, steps, y, noise = self.model
        precision = dynamics.periods[:, HOLD].max() * dynamics.motions[0, PRECISION]
        # At most half of home's variance, which the twisting functions divide out.
        variance = 1 / (1 / (4 * self.guide.spreads[self.t]) + 2 * precision)
        cov = np.diag([variance, variance, *[2 * dynamics.nu**2 / np.pi] * 2])
        dynamics = dynamics._replace(start_mean=np.append(self.guide.centres[self.t], (0, 0)), start_cov=cov)
        return CompiledModel(
            dynamics, steps._replace(h=np.where(np.arange(len(steps.h)) == self.t, 0, steps.h)), y, noise
        )


def steps_with_fixes(model: CompiledModel, first: int, stop: int) -> np.ndarray:
    rows = model.steps.row[first:stop]
    return first + np.flatnonzero((rows >= 0) & model.seen[rows])


def smooth(
    model: LangevinModel,
    y: ArrayLike,
    n_particles: int = 1000,
    seed: Seed = 0,
    *,
    method: str = "particle",
    progress: bool = True,
) -> Result:
    """The posterior at each of the model's times given all the fixes.

    `method` is "particle", or "kalman" or "ekf" for the robust smoothers of the two Kalman filters.
    """
    if checks.one_of("method", method, ["particle", "kalman", "ekf"]) != "particle":
        compiled = gaussian_form(model, y)
        smoothed = robust_smoother(compiled, extended=method == "ekf")
        return Result(smoothed.mean[compiled.steps.fixes], smoothed.cov[compiled.steps.fixes], smoothed.loglik)
    n = checks.count("n_particles", n_particles, MOST_PARTICLES, least=2)
    smoother = Smoother(model, np.asarray(y), Allocation(n, n), n, np.random.default_rng(seed), is_exact=True)
    mean, cov, equal = np.empty((len(model.times), 4)), np.empty((len(model.times), 4, 4)), np.full(n, 1 / n)
    for window in smoother.windows(progress):
        rows = smoother.model.steps.row[window.first : window.first + len(window.paths)]
        for row, cloud in zip(rows[rows >= 0], window.paths[rows >= 0], strict=True):
            mean[row], cov[row] = moments(cloud, equal)
    if smoother.restarts:
        times = ", ".join(f"{time:g}" for time in smoother.jumps[:3])
        warn(
            f"no path by water joined the fixes, so the track jumps {len(smoother.jumps)} time(s), first at {times}, "
            "and loglik is not a likelihood. The domain may lack a channel, or those fixes may be false"
        )
    return Result(mean, cov, smoother.loglik)
