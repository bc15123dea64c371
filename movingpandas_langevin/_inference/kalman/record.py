"""What a run of the switching filter leaves, and the room that it works in. There are T steps and K levels."""

from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, helper, kernel
from ..._model import algebra as la
from ..._model.compiled import CompiledModel
from ..._model.dynamics.state import Sites
from .cells import WEIGHT, Gaussians, Links, most_gaussians
from .flows import Flows
from .scale_mixtures import Mixture
from .settling import weight_at_sites

NEGLIGIBLE = 1e-7  # the share of a fix's density below which a Gaussian is dropped, unless a run is to be rough


@by_reference
class Record(NamedTuple):
    switched: Gaussians  # after each step's change of level, and before its move
    filtered: Gaussians  # after its fix
    changes: Links  # from the filtered Gaussians of the step before to the switched ones
    updates: Links  # from the moved ones, numbered within their step, to the filtered ones
    logliks: np.ndarray  # (T,) the log predictive density of the step's fix, or 0
    shifts: np.ndarray  # (T,) of the log densities, where they would underflow

    @classmethod
    def empty(cls, model: CompiledModel) -> "Record":
        steps, dynamics = len(model.steps.h), model.dynamics
        switched, filtered = (Gaussians.empty(steps, dynamics) for _ in range(2))
        most, ways = most_gaussians(dynamics), len(dynamics.speeds) + len(dynamics.sites.places)
        links = Links.empty(steps, most * ways), Links.empty(steps, most * 2)
        return cls(switched, filtered, *links, np.zeros(steps), np.zeros(steps))


@by_reference
class Workspace(NamedTuple):
    negligible: float
    moved: Gaussians  # of the current step alone
    evidence: np.ndarray  # (room, 7) for each of these: the `sound_update` of the fix, and its gross density
    chances: np.ndarray  # (K, K)
    by_site: np.ndarray  # (S,)
    flows: Flows
    mixture: Mixture
    coming: np.ndarray  # (T,) the row of the first fix from each step on; -1 if there is none

    @classmethod
    def of(cls, model: CompiledModel, negligible: float = NEGLIGIBLE) -> "Workspace":
        dynamics, rows, levels = model.dynamics, model.steps.row, len(model.dynamics.speeds)
        seen = np.flatnonzero((rows >= 0) & ~np.isnan(model.y[rows, 0]))
        return cls(
            negligible=negligible,
            moved=Gaussians.empty(1, dynamics),
            evidence=np.empty((most_gaussians(dynamics), 7)),
            chances=np.empty((levels, levels)),
            by_site=np.empty(len(dynamics.sites.places)),
            flows=Flows.empty(dynamics),
            mixture=Mixture.for_noise(model.noise),
            coming=np.append(rows[seen], -1).repeat(np.diff(seen, prepend=-1, append=len(rows) - 1)),
        )


def first_law(model: CompiledModel) -> np.ndarray:
    """(1, PACKED) the model's law of its first state, with the velocity in units of its stationary sd."""
    dynamics, packed = model.dynamics, np.ones((1, la.PACKED))
    units = np.repeat([1.0, np.sqrt(np.pi / 2) / dynamics.nu], 2)
    packed[0, 1:5] = dynamics.start_mean * units
    packed[0, 5:] = (dynamics.start_cov * np.outer(units, units))[np.triu_indices(4)]
    return packed


def smoothed_weights(record: Record, steps: int, sites: Sites) -> np.ndarray:
    """About the chance of each switched Gaussian given all the fixes, by Kim's smoother (1994, J. Econometrics 60).

    More fixes may follow the last step, so each of its Gaussians is taken for certain, and the sum may exceed 1.
    """
    of_switched, of_filtered = (np.zeros(own.starts[steps]) for own in (record.switched, record.filtered))
    of_filtered[record.filtered.starts[steps - 1] :] = 1.0
    _hand_back(record, steps, sites, of_switched, of_filtered)
    return of_switched


@kernel
def _hand_back(record: Record, steps: int, sites: Sites, of_switched: np.ndarray, of_filtered: np.ndarray) -> None:
    switched, filtered, changes, updates = record.switched, record.filtered, record.changes, record.updates
    for t in range(steps - 1, -1, -1):
        first, stop, by_sites = switched.starts[t], switched.starts[t + 1], 0.0
        for k in range(updates.starts[t], updates.starts[t + 1]):
            source, target = first + updates.sources[k], updates.targets[k]
            chance = of_filtered[target] * updates.weights[k] / filtered.packed[target, WEIGHT]
            if source < stop:
                of_switched[source] += chance
            else:
                by_sites += chance
        if by_sites:
            _share_among_settled(switched, t, sites, by_sites, of_switched)
        for k in range(changes.starts[t], changes.starts[t + 1]):
            source, target = changes.sources[k], changes.targets[k]
            of_filtered[source] += of_switched[target] * changes.weights[k] / switched.packed[target, WEIGHT]


@helper
def _share_among_settled(switched: Gaussians, t: int, sites: Sites, chance: float, of_switched: np.ndarray) -> None:
    """The chance of the Gaussians that `settle_backwards` added, each of which came from those settled at a site."""
    total = 0.0
    for row in range(switched.starts[t], switched.starts[t + 1]):
        total += weight_at_sites(switched, row, sites)
    for row in range(switched.starts[t], switched.starts[t + 1] if total else 0):
        of_switched[row] += chance * weight_at_sites(switched, row, sites) / total
