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
from ..._model.dynamics.forces import derivatives
from ..._model.dynamics.splitting import Step, kick_time, predict, prepare_step, write_cloud
from ..._model.dynamics.state import LEVEL, WIDTH, Dynamics
from ..._model.potentials import NO_WELLS
from ..._model.steps import Steps
from ..._model.surface import Surface
from .allocation import Allocation
from .smoother import Smoother, Window

PARTICLES, PATHS = 96, 32  # by judgement; benchmarks/habitat.py checks them
STRETCH = 2000  # steps whose paths are gathered, and scored at once


class Scores(NamedTuple):
    """For each of T steps, and p layers of the log of use."""

    score: np.ndarray  # (T, p)
    information: np.ndarray  # (T, p, p) that the step would give if the path were known


def coefficient_scores(model: CompiledModel, layers: Sequence[Surface], rng: np.random.Generator) -> Scores:
    steps = model.steps
    score, information = np.zeros((len(steps.h), len(layers))), np.zeros((len(steps.h), len(layers), len(layers)))
    smoother = Smoother(model, Allocation(PARTICLES, PARTICLES), PATHS, rng, _transitions, keeps_free=True).run()
    first = 1
    windows = smoother.windows
    for group in np.array_split(np.arange(len(windows)), min(1 + len(score) // STRETCH, len(windows))):
        starts, free = (np.concatenate(part, dtype=float) for part in zip(*(windows[k] for k in group), strict=True))
        rows = slice(first, first + len(starts))
        score[rows], information[rows] = _scores(model, layers, first, starts, free)
        first = rows.stop
    is_void = steps.stretch != 1  # a leap or a still spell says nothing of habitat, and nor does a restart
    is_void[smoother.restarts] = True
    score[is_void] = information[is_void] = 0
    return Scores(score, information)


def _transitions(window: Window) -> tuple[np.ndarray, np.ndarray]:
    """The states from which each step of a window's paths starts, and the free states that it draws."""
    return np.concatenate([window.traced, window.paths[..., 2:]], axis=2)[:-1], window.free


def _scores(
    model: CompiledModel, layers: Sequence[Surface], first: int, starts: np.ndarray, free: np.ndarray
) -> Scores:
    """Of the steps from the first."""
    dynamics = model.dynamics
    by_force = np.zeros((len(starts), PATHS, 3))
    step, cloud = Step.empty(dynamics, PATHS), np.empty((PATHS, WIDTH))
    _score_forces(dynamics, model.steps, first, starts, free, step, cloud, by_force)
    temp, positions = 2 * dynamics.nu**2 / np.pi, np.ascontiguousarray(starts[..., :2]).reshape(-1, 2)
    slopes = np.empty((len(layers), len(starts), PATHS, 5))
    for layer, out in zip(layers, slopes, strict=True):
        derivatives(NO_WELLS, layer, temp, positions, out.reshape(-1, 5))
    forces = slopes[..., :2].swapaxes(0, 1).reshape(len(starts), len(layers), 2 * PATHS)  # for coefficients of 1
    score = forces @ by_force[..., :2].reshape(len(starts), 2 * PATHS, 1)
    information = forces * by_force[:, None, :, 2].repeat(2, axis=2) @ forces.swapaxes(1, 2)
    return Scores(score[..., 0] / PATHS, information / PATHS)


@kernel
def _score_forces(
    dynamics: Dynamics,
    steps: Steps,
    first: int,
    starts: np.ndarray,
    free: np.ndarray,
    step: Step,
    cloud: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each step from the first, and each path: the score of the x and y of the force at its start, and the
    information on either. That force acts in the step, and in the closing kick of the one before."""
    for k in range(len(starts)):
        t = first + k
        write_cloud(dynamics, starts[k], cloud)
        prepare_step(dynamics, steps, t, cloud, step)
        for i in range(len(cloud)):
            level, earlier_speed = int(free[k, i, LEVEL]), dynamics.speeds[int(cloud[i, LEVEL])]
            mode, mean = predict(dynamics, step, cloud, i, level)
            closing = kick_time(dynamics, steps.h[t - 1], dynamics.closing, earlier_speed)
            kick = step.rescale[mode] * closing + step.opening[level]
            root = la.matrix_at(step.root, mode)
            whitener = la.whitener(la.mul(root, la.transpose(root)))
            noise = la.apply(whitener, la.plus(la.vector_at(free[k], i), mean, -1.0))
            of_velocity = la.transpose(la.matrix_at(step.flow, mode))
            for axis in range(2):
                drift = la.plus(la.ORIGIN, la.IDENTITY[axis], -step.drift[level])
                effect = la.apply(whitener, la.plus(drift, of_velocity[2 + axis], -kick))
                out[k, i, axis], out[k, i, 2] = la.dot(effect, noise), la.dot(effect, effect)
