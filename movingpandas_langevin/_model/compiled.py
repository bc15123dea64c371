"""A model as inference is handed it: arrays and numbers, which compiled code can read."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import by_reference, scalar
from .dynamics.state import Dynamics
from .errors.noise import Noise
from .steps import Steps


@by_reference
class CompiledModel(NamedTuple):
    """A model with its n fixes, on T steps. `model.compile(y)` makes one."""

    dynamics: Dynamics
    steps: Steps
    y: np.ndarray  # (n, 2), NaN where there is no fix
    noise: Noise  # of each fix, given those before it

    @property
    def times(self) -> np.ndarray:
        return self.steps.times[self.steps.fixes]

    @property
    def seen(self) -> np.ndarray:
        """(n,) whether there is a fix."""
        return ~np.isnan(self.y[:, 0])


@scalar
def fix_at(model: CompiledModel, t: int) -> int:
    """The row of the fix at step t, or -1 if there is none."""
    row = model.steps.row[t]
    return row if row >= 0 and not math.isnan(model.y[row, 0]) else -1
