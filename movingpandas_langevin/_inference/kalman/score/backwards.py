"""The score of the switching filter's likelihood, by one pass backwards through its record.

The pass carries, for each Gaussian, the *slopes* of the log likelihood in its log weight, its mean and its covariance.
The first is the Gaussian's posterior probability. With one level and Gaussian errors the other two are the r and
(r r' - N) / 2 of the disturbance smoother, and the score is that of Koopman and Shephard (1992, Biometrika 79). Here
the chain rule takes them back through each update, move, merger and change of level, in that order.

So the cost does not grow with the number of levels' parameters. Scores are summed within B batches of steps.
"""

import numpy as np

from ...._jit import helper, kernel
from ...._model import algebra as la
from ...._model.compiled import CompiledModel
from ...._model.dynamics.homing import SETTLED
from ...._model.dynamics.linear import NU
from ...._model.dynamics.state import Dynamics
from ..cells import HELD, WEIGHT, cell_of, clear, level_of
from ..switching import (
    Gaussians,
    Record,
    Workspace,
    carry,
)
from .changes import through_switch
from .moves import through_move
from .slopes import Room, Scores, Wanted
from .updates import through_fix


def switching_scores(model: CompiledModel, record: Record, wanted: Wanted) -> Scores:
    work, levels, batches = Workspace.of(model), len(model.dynamics.speeds), wanted.batches[-1] + 1
    shapes = {
        "motions": (levels, 5),
        "rates": (levels, levels),
        "log_shares": (levels,),
        "kept": (),
        "sites": (2,),
        "rhythm": model.dynamics.rhythm.shape,
        "errors": (len(wanted.errors.weight) // len(model.y),),
        "times": (3, levels),
    }
    scores = Scores(**{name: np.zeros((batches, *shape)) for name, shape in shapes.items()})
    like = *[work.law] * 4, work.chances, np.empty((levels + 1, levels)), *[work.mixture.nodes] * 2
    _score(model, record, wanted, work, Room(*map(np.zeros_like, like)), scores)
    return scores


@kernel
def _score(model: CompiledModel, record: Record, wanted: Wanted, work: Workspace, room: Room, scores: Scores) -> None:
    last = len(model.steps.h) - 1
    _spread(record.filtered, last, room.filtered)
    for cell in range(len(room.later)):
        room.later[cell, WEIGHT] = room.filtered[cell, WEIGHT]
    for t in range(last, -1, -1):
        _spread(record.switched, t, room.switched)
        carry(model, t, room.switched, work.flows, work.law)
        through_fix(model, t, record, wanted, work, room, scores)
        through_move(model, t, wanted, work, room, scores)
        if t > 0 and wanted.batches[t] != wanted.batches[t - 1]:
            _hand_over(model.dynamics, wanted.batches[t - 1], wanted.batches[t], room, scores)
        if t > 0:
            _spread(record.filtered, t - 1, room.filtered)
            through_switch(model, t, wanted.batches[t], work, room, scores)
    settled = cell_of(model.dynamics, SETTLED, HELD)
    if len(model.dynamics.sites.places) and room.switched[settled, WEIGHT] > 0:
        _, _, of_cov = la.unpack(room.earlier, settled)
        scores.sites[wanted.batches[0], 0] += of_cov[0][0] + of_cov[1][1]


@helper
def _hand_over(dynamics: Dynamics, earlier: int, later: int, room: Room, scores: Scores) -> None:
    """Share the score of each speed between two batches as if the velocity between them were held in metres a second.

    The filter holds it in its level's units, so a batch would be credited with the speed of a velocity that it only
    inherited. The sum is the same, but the batches' scores would scatter, and so overstate the information.
    """
    for cell in range(len(room.switched)):
        if room.switched[cell, WEIGHT] > 0:
            _, mean, cov = la.unpack(room.switched, cell)
            _, of_mean, of_cov = la.unpack(room.earlier, cell)
            by_cov = la.dot(of_cov[2], cov[2]) + la.dot(of_cov[3], cov[3])
            level = level_of(dynamics, cell)
            inherited = (of_mean[2] * mean[2] + of_mean[3] * mean[3] + 2 * by_cov) / dynamics.motions[level, NU]
            scores.motions[later, level, NU] -= inherited
            scores.motions[earlier, level, NU] += inherited


@helper
def _spread(gaussians: Gaussians, t: int, law: np.ndarray) -> None:
    """Put a step's Gaussians into their cells."""
    clear(law)
    for k in range(gaussians.starts[t], gaussians.starts[t + 1]):
        weight, mean, cov = la.unpack(gaussians.packed, k)
        la.pack(law, gaussians.cells[k], weight, mean, cov)
