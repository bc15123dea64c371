"""The linear flow of each of K levels through a step, for velocities in units of their level's stationary sd.

Most tags keep to a schedule, so the flows of a few recent lengths of step are remembered.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, helper, scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix
from ..._model.compiled import CompiledModel
from ..._model.dynamics.homing import reach2
from ..._model.dynamics.linear import NU, Motion, level_flow
from ..._model.dynamics.state import Dynamics, home_in, is_same_step, motion_at
from .cells import Gaussians

SLOTS = 31  # lengths of step that are remembered


@by_reference
class Flows(NamedTuple):
    steps: np.ndarray  # (SLOTS, 3) the length, the stretch and home's hold that each slot was made for
    f: np.ndarray  # (SLOTS, K, 4, 4)
    q: np.ndarray  # (SLOTS, K, 4, 4)
    reaches2: np.ndarray  # (SLOTS, K) the squared reach of a site

    @classmethod
    def empty(cls, dynamics: Dynamics) -> "Flows":
        f, q = np.empty((2, SLOTS, len(dynamics.speeds), 4, 4))
        return cls(np.full((SLOTS, 3), np.nan), f, q, np.empty((SLOTS, len(dynamics.speeds))))


@helper
def unit_flow(motion: Motion, h: float, stretch: float) -> tuple[Matrix, Matrix]:
    """F and Q. A first step does not move."""
    if h == 0:
        return la.IDENTITY, la.ZERO
    (x, y, vx, vy), q = level_flow(motion, h, stretch)
    sd = motion[NU] * math.sqrt(2 / math.pi)
    f = la.rescale(x, 1.0, sd), la.rescale(y, 1.0, sd), la.rescale(vx, 1 / sd, 1.0), la.rescale(vy, 1 / sd, 1.0)
    return f, la.rescale_cov(q, 1.0, 1 / sd)


@helper
def slot_of(model: CompiledModel, t: int, flows: Flows) -> int:
    """The slot that holds step t's flows, which are worked out if none does."""
    dynamics, h, stretch = model.dynamics, model.steps.h[t], model.steps.stretch[t]
    (_, hold), slot = home_in(dynamics, model.steps, t), int(h + 0.25) % SLOTS
    if not is_same_step(flows.steps, slot, h, stretch, hold):
        for level in range(len(dynamics.speeds)):
            f, q = unit_flow(motion_at(dynamics, level, hold), h, stretch)
            la.put_matrix(flows.f[slot], level, f)
            la.put_matrix(flows.q[slot], level, q)
            if len(dynamics.sites.places):
                flows.reaches2[slot, level] = reach2(dynamics, level, h)
    return slot


@scalar
def carry(model: CompiledModel, t: int, switched: Gaussians, flows: Flows, slot: int, moved: Gaussians) -> None:
    """Take each of a step's Gaussians through the flow of its level. `moved` has one step, and keeps their order."""
    (home, _), first = home_in(model.dynamics, model.steps, t), switched.starts[t]
    moved.starts[1] = switched.starts[t + 1] - first
    for row in range(moved.starts[1]):
        (weight, mean, cov), level = la.unpack(switched.packed, first + row), switched.levels[first + row]
        f, q = la.matrix_at(flows.f[slot], level), la.matrix_at(flows.q[slot], level)
        mean = la.plus(home, la.apply(f, la.plus(mean, home, -1.0)), 1.0)
        la.pack(moved.packed, row, weight, mean, la.add(q, la.sandwich(f, cov), 1.0))
        moved.cells[row], moved.levels[row] = switched.cells[first + row], level
