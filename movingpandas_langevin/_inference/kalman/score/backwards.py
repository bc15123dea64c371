"""The score of the switching filter's likelihood, by one pass backwards through its record.

The pass carries, for each Gaussian, the *slopes* of the log likelihood in its log weight, its mean and its covariance.
The first is the Gaussian's posterior probability. With one level and Gaussian errors the other two are the r and
(r r' - N) / 2 of the disturbance smoother, and the score is that of Koopman and Shephard (1992, Biometrika 79). Here
the chain rule takes them back through each update, move, merger and change of level, in that order. A Gaussian whose
probability is negligible passes nothing on.

So the cost does not grow with the number of levels' parameters. Scores are summed within B batches of steps.
"""

import numpy as np

from ...._jit import helper, kernel
from ...._model import algebra as la
from ...._model.compiled import CompiledModel
from ...._model.dynamics.homing import SETTLED
from ...._model.dynamics.linear import NU
from ..cells import WEIGHT, Gaussians
from ..flows import carry, slot_of
from ..record import Record, Workspace
from .changes import through_switch
from .moves import through_move
from .slopes import Room, Scores, Wanted, clear
from .updates import through_fix


def switching_scores(model: CompiledModel, record: Record, work: Workspace, wanted: Wanted) -> Scores:
    """From a run of the filter, and the workspace that it had."""
    levels, batches = len(model.dynamics.speeds), wanted.batches[-1] + 1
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
    _score(model, record, wanted, work, Room.beside(work), scores)
    return scores


@kernel
def _score(model: CompiledModel, record: Record, wanted: Wanted, work: Workspace, room: Room, scores: Scores) -> None:
    h, switched, filtered = model.steps.h, record.switched, record.filtered
    for t in range(len(h) - 1, -1, -1):
        if t == len(h) - 1 or h[t + 1] == 0:  # the end of a track
            clear(room.filtered, filtered.starts[t + 1] - filtered.starts[t])
            for row in range(filtered.starts[t], filtered.starts[t + 1]):
                room.filtered[row - filtered.starts[t], WEIGHT] = filtered.packed[row, WEIGHT]
        slot = slot_of(model, t, work.flows)
        carry(model, t, switched, work.flows, slot, work.moved)
        through_fix(model, t, record, wanted, work, room, scores)
        through_move(model, t, slot, switched, wanted, work, room, scores)
        if h[t] > 0:
            if wanted.batches[t] != wanted.batches[t - 1]:
                _hand_over(model, t, switched, wanted, room, scores)
            through_switch(model, t, slot, wanted.batches[t], record, work, room, scores)
        elif len(model.dynamics.sites.places) and switched.levels[switched.starts[t]] == SETTLED:
            _, _, of_cov = la.unpack(room.switched, 0)
            scores.sites[wanted.batches[t], 0] += of_cov[0][0] + of_cov[1][1]


@helper
def _hand_over(model: CompiledModel, t: int, switched: Gaussians, wanted: Wanted, room: Room, scores: Scores) -> None:
    """Share the score of each speed between two batches as if the velocity between them were held in metres a second.

    The filter holds it in its level's units, so a batch would be credited with the speed of a velocity that it only
    inherited. The sum is the same, but the batches' scores would scatter, and so overstate the information.
    """
    for row in range(switched.starts[t], switched.starts[t + 1]):
        (_, mean, cov), level = la.unpack(switched.packed, row), switched.levels[row]
        _, of_mean, of_cov = la.unpack(room.switched, row - switched.starts[t])
        by_cov = la.dot(of_cov[2], cov[2]) + la.dot(of_cov[3], cov[3])
        inherited = (of_mean[2] * mean[2] + of_mean[3] * mean[3] + 2 * by_cov) / model.dynamics.motions[level, NU]
        scores.motions[wanted.batches[t], level, NU] -= inherited
        scores.motions[wanted.batches[t - 1], level, NU] += inherited
