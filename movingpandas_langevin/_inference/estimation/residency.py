"""Whether an animal keeps to places more than a model's own animals do: a posterior predictive check.

The constants were set by trial on the animals of docs/accuracy.md.
"""

import numpy as np

from ..._model.dynamics.linear import displacement_variances
from ..._model.errors.noise import scales
from ..particle.guided import PenalizedLangevin
from .indirect import simulated_fixes
from .starts import steady_places

FAITHFUL = 20.0  # returns to a place, over those that chance would give, from which an animal keeps to places
REPLICAS = 19  # simulated animals, so that one like them outdoes them all in 5% of cases
PLACE = 2.5  # the size of a place, in error scales
STRIDES = 0.2  # but no less than so many strides from fix to fix, for each of those scales


def keeps_to_places(model: PenalizedLangevin, y: np.ndarray, seed: int) -> bool:
    stride = np.sqrt(2 * displacement_variances(model.tau, model.nu, float(np.median(np.diff(model.times)))))
    reach = PLACE * float(max(np.median(scales(model.noise)[~np.isnan(y[:, 0])]), STRIDES * stride))
    if (real := _fidelity(model, steady_places(y), reach)) <= FAITHFUL:
        return False
    simulated = [_fidelity(model, steady_places(own), reach) for own in simulated_fixes(model, y, REPLICAS, seed)]
    return real > max(simulated)


def _fidelity(model: PenalizedLangevin, positions: np.ndarray, reach: float) -> float:
    """How many times more often the animal came back to within `reach` than it would have by wandering."""
    rows = np.linspace(0, len(positions) - 1, min(len(positions), 400)).astype(int)
    variance = displacement_variances(
        model.tau, model.movement.mean_nu, np.abs(model.times[rows] - model.times[rows, None])
    )
    later = variance > (5 * reach) ** 2
    distance2 = ((positions[rows] - positions[rows, None]) ** 2).sum(axis=2)
    seen = np.exp(-distance2[later] / (2 * reach**2)).sum()
    expected = (reach**2 / (reach**2 + variance[later])).sum()
    return float((seen + len(rows) / 4) / (expected + len(rows) / 4))
