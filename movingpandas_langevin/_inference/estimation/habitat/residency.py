"""A resident in a habitat: its pull to home, and whether it keeps to places more than a model's own animals do.

A spring's potential is a layer like any other: the squared distance from home. So its coefficient is estimated with
the habitat's, and each one's interval allows for the others.

The constants were set by trial on the animals of docs/accuracy.md.
"""

import dataclasses
import math
from typing import cast

import numpy as np

from ...._model.dynamics.linear import displacement_variances
from ...._model.errors.noise import scales
from ...._model.habitat import Habitat, row_name
from ...._model.home import Home
from ...._model.layers import read_layer
from ...particle.guided import PenalizedLangevin
from ..search import Estimate, Interval
from ..starts import steady_places
from .indirect import simulated_fixes

HOME = "(home)"  # the name of that layer
MIMICKED = 0.8  # the share of a layer's variance along a track, from which a home could stand in for it
FAITHFUL = 20.0  # returns to a place, over those that chance would give, from which an animal keeps to places
REPLICAS = 19  # simulated animals, so that one like them outdoes them all in 5% of cases
PLACE = 2.5  # the size of a place, in error scales
STRIDES = 0.2  # but no less than so many strides from fix to fix, for each of those scales


def with_home_layer(habitat: Habitat, home: Home | None) -> Habitat:
    """A coefficient of 1 is that home. An animal with none has a flat layer, so that it can join a pool."""
    return habitat.with_layer(HOME, (home or Home.at(0.0, 0.0, math.inf)).log_use)


def with_home_apart(estimate: Estimate, habitat: Habitat, home: Home | None) -> Estimate:
    """The estimate with the habitat's own layers alone, and with a spring for that of home if it surely pulls."""
    params, coefficients = dict(estimate.params), cast(Habitat, estimate.model.potential).parameters()
    pull = params.pop(row_name(HOME))
    potential = habitat.with_values(**{name: own.value for name, own in coefficients.items()})
    model, vague = estimate.model.replace(potential=potential), tuple(own for own in estimate.vague if own in params)
    if home and pull.lower > 0:
        params["home_radius"] = Interval(*(home.radius / math.sqrt(own) for own in (pull[0], pull.upper, pull.lower)))
        model = model.replace(home=dataclasses.replace(home, radius=params["home_radius"].estimate))
    return dataclasses.replace(estimate, model=model, params=params, vague=vague)


def mimicked_by_home(habitat: Habitat, times: np.ndarray, y: np.ndarray) -> set[str]:
    """The coefficients of those layers that are little more than a slope or a bowl where the animal lives."""
    places = steady_places(y)
    offsets = (places - places.mean(axis=0)) / places.std()
    design = np.column_stack([np.ones(len(y)), offsets, (offsets**2).sum(axis=1)])
    layers = {name: read_layer(layer, times, places)[:, 0] for name, layer in habitat.layers().items()}
    left = {name: own - design @ np.linalg.lstsq(design, own)[0] for name, own in layers.items()}
    return {name for name in layers if left[name].var() < (1 - MIMICKED) * layers[name].var()}


def keeps_to_places(model: PenalizedLangevin, y: np.ndarray, seed: int) -> bool:
    """A posterior predictive check."""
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
