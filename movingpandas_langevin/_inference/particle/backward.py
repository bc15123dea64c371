"""The particle smoother's backward pass: M whole paths through the clouds of a history.

A path follows its ancestors. But resampling leaves few of those, so a path that has run into another is offered other
ancestors, by the Metropolis-Hastings kernel of Bunch and Godsill (2013, IEEE Transactions on Signal Processing 61); see
also Dau and Chopin (2023, Annals of Statistics 51). Only steps that the wall does not hinder are exchanged, so every
path could be swum.

Over very short steps no offer is taken, and the paths coalesce. They then give way to a fresh set, which is traced from
a little later: a fixed-lag smoother (Kitagawa 1996, J. Comput. Graph. Statist. 5) for as long as that is needed.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._jit import by_reference, helper, kernel, scalar
from ..._model import algebra as la
from ..._model.algebra import Vector
from ..._model.compiled import CompiledModel
from ..._model.dynamics.splitting import Step, chance_of, predict, prepare_cloud, prepare_level, unit_kick
from ..._model.dynamics.state import GX, GY, LEVEL, Dynamics, max_detour
from ..._model.dynamics.wall import is_unhindered, paces
from ..._model.exponentials import exp
from .forward import TURNED_BACK, UNHINDERED, History
from .sampling import GOLDEN, systematic

OFFERS = 4  # of another ancestor, in each step; by trial on the animals of docs/accuracy.md
MOST_OFFERED = 100  # paths that get them, to bound the time; or as many as take one offer for each path
COALESCED = 0.35  # the effective number of distinct paths, as a share of all, below which they give way; the same
LAG = 8  # steps over which a fresh set is traced before it is used, and the fewest for which it is; the same


@by_reference
class Window(NamedTuple):
    """M paths through a stretch of steps. Each window but the first begins with the last step of the one before."""

    first: int  # its first step
    paths: np.ndarray  # (steps, M, 5)
    origins: np.ndarray  # (M,) the path of the window before that each one continues
    free: np.ndarray  # (steps - 1 or 0, M, 4) the free states after the first step, if they are kept
    turned: np.ndarray  # (steps - 1, M) whether the wall turned each of these back


def drawn_at(history: History, t: int, m: int, rng: np.random.Generator) -> np.ndarray:
    """m particles of step t, by their weights."""
    return systematic(special.softmax(history.log_weights[history.rows(t)]), m, rng.random())


def trace_back(
    model: CompiledModel, history: History, last: int, chosen: np.ndarray, is_whole: bool, rng: np.random.Generator
) -> list[Window]:
    """The paths that end at the `chosen` particles of step `last`: one window if `is_whole`, and else perhaps more."""
    steps, m = last - history.first + 1, len(chosen)
    paths, free = np.empty((steps + 1, m, LEVEL + 1)), np.empty((steps * bool(len(history.free)), m, 4))
    room = Window(history.first - 1, paths, chosen.copy(), free, np.empty((steps, m), bool))
    most = int(np.diff(history.starts[: steps + 2]).max())
    step, uniforms = Step.empty(model.dynamics, most), rng.random((steps, OFFERS, 2))
    windows: list[Window] = []
    end = steps
    while end > 0 or not windows:
        start = min(end + LAG, steps)
        if windows:
            room.origins[:] = drawn_at(history, room.first + start, m, rng)
        stop = _trace_back(
            model,
            history,
            start,
            0 if is_whole else end - LAG,
            COALESCED * m,
            uniforms,
            step,
            np.zeros(most, np.int64),
            room,
        )
        origins = np.arange(m) if stop else room.origins.copy()
        own = paths[stop : end + 1], origins, free[stop:end], room.turned[stop:end]
        windows.append(Window(room.first + stop, *(np.copy(part) if stop else part for part in own)))
        end = stop
    return windows[::-1]


@kernel
def _trace_back(
    model: CompiledModel,
    history: History,
    start: int,
    latest_stop: int,
    fewest: float,
    uniforms: np.ndarray,
    step: Step,
    taken: np.ndarray,
    window: Window,
) -> int:
    """From the particles `window.origins` of the history's cloud `start`. Returns the cloud at which it stopped,
    where the effective number of distinct paths fell below `fewest`. `taken` is room to count each particle's paths."""
    chosen = window.origins
    for k in range(start, -1, -1):
        t, is_prepared, copies, squares = history.first + k - 1, False, 0, 0
        _clear(taken, chosen)
        for i in range(len(chosen)):
            row = history.starts[k] + chosen[i]
            for column in range(LEVEL + 1):
                window.paths[k, i, column] = history.particles[row, column]
            if k == 0:
                continue
            window.turned[k - 1, i] = history.fates[row] == TURNED_BACK
            if len(window.free):
                la.put_vector(window.free[k - 1], i, la.vector_at(history.free, row))
            is_copy, squares = taken[chosen[i]] > 0, squares + 2 * taken[chosen[i]] + 1
            taken[chosen[i]] += 1
            chosen[i], copies = history.ancestors[row], copies + is_copy
            if is_copy and copies <= max(MOST_OFFERED, len(chosen) // OFFERS) and history.fates[row] == UNHINDERED:
                if not is_prepared:
                    cloud = history.particles[history.starts[k - 1] : history.starts[k]]
                    prepare_cloud(model.dynamics, model.steps, t, cloud, step)
                    is_prepared = True
                chosen[i] = _exchanged(model, history, k, row, i, uniforms[k - 1], step)
        if 1 < k <= latest_stop and len(chosen) ** 2 / squares < fewest:
            return k
    return 0


@scalar
def _clear(counts: np.ndarray, places: np.ndarray) -> None:
    for place in places:
        counts[place] = 0


@helper
def _exchanged(
    model: CompiledModel, history: History, k: int, row: int, path: int, uniforms: np.ndarray, step: Step
) -> int:
    """The ancestor of a particle of cloud k after the offers, each of which is uniform over the cloud before."""
    dynamics, t, first = model.dynamics, history.first + k - 1, history.starts[k - 1]
    cloud, state = history.particles[first : history.starts[k]], la.vector_at(history.particles, row)
    level, ancestor = int(history.particles[row, LEVEL]), history.ancestors[row]
    prepare_level(dynamics, model.steps, t, level, step)
    slack = max_detour(dynamics, model.steps.h[t], model.steps.stretch[t])
    factor, exponent = _target(dynamics, history, step, first, cloud, ancestor, row, state)
    for offer in range(len(uniforms)):
        other = int(_turn(uniforms[offer, 0] + path * GOLDEN) * len(cloud))
        its_factor, its_exponent = _target(dynamics, history, step, first, cloud, other, row, state)
        if its_factor * exp(min(its_exponent - exponent, 700.0)) > factor * _turn(
            uniforms[offer, 1] + path * GOLDEN**2
        ):
            speed = paces(dynamics, int(cloud[other, LEVEL]), level)[0]
            if dynamics.softness or is_unhindered(dynamics.shore, la.vector_at(cloud, other), state, slack * speed):
                ancestor, factor, exponent = other, its_factor, its_exponent
    return ancestor


@scalar
def _turn(turns: float) -> float:
    return turns - np.floor(turns)


@helper
def _target(
    dynamics: Dynamics, history: History, step: Step, first: int, cloud: np.ndarray, i: int, row: int, state: Vector
) -> tuple[float, float]:
    """A particle's weight given the fixes up to it, times the density of its step to the state in `row`: as a factor
    and an exponent."""
    level, gx, gy = int(history.particles[row, LEVEL]), history.particles[row, GX], history.particles[row, GY]
    mode, mean = predict(dynamics, step, cloud, i, level)
    free = la.plus(state, unit_kick(dynamics, step.centre[i], state, gx, gy), step.closing[level])
    root = la.matrix_at(step.root, mode)
    noise = la.solve_lower(root, la.plus(free, mean, -1.0))
    factor = chance_of(step, cloud, i, level) / (root[0][0] * root[1][1] * root[2][2] * root[3][3])
    return factor, history.log_weights[first + i] - history.log_eta[first + i] - la.dot(noise, noise) / 2
