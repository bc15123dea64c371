"""The slope of the log likelihood in the coefficients of a potential, by Fisher's identity.

It is the posterior mean of the slope that a known path would give (Cappé, Moulines and Rydén 2005, Inference in Hidden
Markov Models, chapter 10). The force g shifts the mean m of each Gaussian free state, so along a path

    score = sum over steps of (dm/dg × dg/dcoefficient)' Q⁻¹ (free state - m)

The wall acts after the free state is drawn, and adds nothing. Each term has the mean 0, whatever came before it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._model import algebra as la
from ..._model.compiled import CompiledModel
from ..._model.dynamics.splitting import Step, closing_time, predict, prepare_step, write_cloud
from ..._model.dynamics.state import LEVEL, WIDTH, Dynamics
from ..._model.dynamics.switches import carried
from ..._model.dynamics.wall import paces
from ..._model.langevin import LangevinModel
from ..._model.layers import Layer, read_layer
from ..._model.steps import Steps
from .allocation import Allocation
from .backward import Window
from .smoother import Smoother

PATHS = 32  # by judgement; benchmarks/habitat.py checks it
LONG_GAP = 50.0  # times both tau and the median gap; by judgement


class Scores(NamedTuple):
    """For each of T steps, and p layers of the log of use."""

    score: np.ndarray  # (T, p)
    information: np.ndarray  # (T, p, p) that the step would give if the path were known


def coefficient_scores(
    model: LangevinModel, y: np.ndarray, layers: Sequence[Layer], n_particles: int, rng: np.random.Generator
) -> Scores:
    smoother = Smoother(model, y, Allocation(n_particles, n_particles), PATHS, rng, keeps_free=True)
    steps = smoother.model.steps
    score, information = np.zeros((len(steps.h), len(layers))), np.zeros((len(steps.h), len(layers), len(layers)))
    for window in smoother.windows():
        rows = slice(window.first + 1, window.first + len(window.paths))
        score[rows], information[rows] = _scores(smoother.model, layers, window)
    is_void = (steps.stretch != 1) | _is_in_long_gap(smoother.model)  # a spell says nothing of habitat
    score[is_void] = information[is_void] = 0
    return Scores(score, information)


def _is_in_long_gap(model: CompiledModel) -> np.ndarray:
    """(T,) the steps of gaps whose ends say next to nothing of the way between, while its paths add much noise. A whole
    gap's score has the mean 0, so it can be left out."""
    times = model.times[model.seen]
    if len(times) < 2:
        return np.zeros(len(model.steps.h), bool)
    gaps = np.diff(times)
    is_long = gaps > LONG_GAP * max(model.dynamics.tau, float(np.median(gaps)))
    return is_long[np.clip(np.searchsorted(times, model.steps.times) - 1, 0, len(gaps) - 1)]


def _scores(model: CompiledModel, layers: Sequence[Layer], window: Window) -> Scores:
    """Of a window's steps after its first."""
    dynamics, starts = model.dynamics, window.paths[:-1]
    by_force = np.zeros((len(starts), PATHS, 3))
    step, cloud = Step.empty(dynamics, PATHS), np.empty((PATHS, WIDTH))
    _score_forces(dynamics, model.steps, window, step, cloud, np.zeros(PATHS), by_force)
    times, positions = model.steps.times[window.first :][: len(starts)].repeat(PATHS), starts[..., :2].reshape(-1, 2)
    slopes = np.array([read_layer(layer, times, positions)[:, 1:] for layer in layers])
    forces = -2 * dynamics.nu**2 / np.pi * slopes.reshape(len(layers), len(starts), 2 * PATHS).swapaxes(0, 1)
    score = forces @ by_force[..., :2].reshape(len(starts), 2 * PATHS, 1)
    information = forces * by_force[:, None, :, 2].repeat(2, axis=2) @ forces.swapaxes(1, 2)
    return Scores(score[..., 0] / PATHS, information / PATHS)


@kernel
def _score_forces(
    dynamics: Dynamics, steps: Steps, window: Window, step: Step, cloud: np.ndarray, kicked: np.ndarray, out: np.ndarray
) -> None:
    """For each step and each path: the score of the x and y of the force at its start, and the information on either.

    That force acts in the step, and has already `kicked` the velocity that it starts with: in the closing kick of the
    step that came there, which each turning back has reversed since.
    """
    for k in range(len(out)):
        write_cloud(dynamics, steps.times[window.first + k], window.paths[k], cloud)
        prepare_step(dynamics, steps, window.first + 1 + k, cloud, step)
        for i in range(len(cloud)):
            before, level = int(cloud[i, LEVEL]), int(window.paths[k + 1, i, LEVEL])
            mode, mean = predict(dynamics, step, cloud, i, level)
            kick = carried(dynamics, before, level) * kicked[i] + step.opening[level]
            reversed_kick = -paces(dynamics, before, level)[1] * kicked[i] if window.turned[k, i] else 0.0
            kicked[i] = reversed_kick + closing_time(step, level, window.turned[k, i])
            root = la.matrix_at(step.root, mode)
            noise = la.solve_lower(root, la.plus(la.vector_at(window.free[k], i), mean, -1.0))
            of_velocity = la.transpose(la.matrix_at(step.flow, mode))
            for axis in range(2):
                drift = la.plus(la.ORIGIN, la.IDENTITY[axis], -step.drift[level])
                effect = la.solve_lower(root, la.plus(drift, of_velocity[2 + axis], -kick))
                out[k, i, axis], out[k, i, 2] = la.dot(effect, noise), la.dot(effect, effect)
