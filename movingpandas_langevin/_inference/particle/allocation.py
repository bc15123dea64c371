"""How many particles each stretch of a track needs.

Given its levels and its errors' scales the model is Gaussian, and the twisting functions all but solve it, except where
a wall or a potential acts. They know neither, so only there do the particles have much to correct.

The numbers weigh time against accuracy on the animals of docs/accuracy.md.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._geometry.shore import contains, nearest_points
from ..._model.dynamics.state import Dynamics
from ..._model.map_series import read_series
from ..._model.surface import values_at
from .guide import Guide

REACH = 3.0  # sds of the position, within which a wall or a slope of the potential is felt
FELT = 1.0  # the change in log density over that reach, from which a potential counts
COMPASS = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])
ABOUT = 49  # steps about such a place, that get its particles
FREE = 96  # the default's particles where the animal moves freely
HELD = 200  # and where a wall or a potential acts
SHORT_TRACK = 10_000  # but no fewer there than this over the root of the number of steps: a short track costs little


class Allocation(NamedTuple):
    """Numbers of particles: where the animal moves freely, and where a wall or a potential is within reach."""

    free: int
    held: int

    @classmethod
    def default(cls, steps: int, factor: int) -> "Allocation":
        return cls(factor * FREE, factor * max(HELD, int(SHORT_TRACK / math.sqrt(steps))))

    def at_least(self, n: int) -> "Allocation":
        return Allocation(max(self.free, n), max(self.held, n))

    def by_step(self, dynamics: Dynamics, times: np.ndarray, guide: Guide) -> np.ndarray:
        """(T,) the particles of each step."""
        points, reach = guide.centres, REACH * np.sqrt(2 * guide.spreads)
        if self.free == self.held or len(dynamics.wells):
            return np.full(len(points), self.held)
        is_held = _feels_wall(dynamics, points, reach) | _feels_potential(dynamics, times, points, reach)
        return np.where(ndimage.maximum_filter1d(is_held, ABOUT), self.held, self.free)


def _feels_wall(dynamics: Dynamics, points: np.ndarray, reach: np.ndarray) -> np.ndarray:
    if len(dynamics.shore.edges) == 0:
        return np.zeros(len(points), bool)
    distances = np.hypot(*(nearest_points(dynamics.shore, points) - points).T)
    strides = np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)
    return (distances < reach + strides) | ~contains(dynamics.shore, points)


def _feels_potential(dynamics: Dynamics, times: np.ndarray, points: np.ndarray, reach: np.ndarray) -> np.ndarray:
    around = [points, *(points + reach[:, None] * direction for direction in COMPASS)]
    logs = [values_at(dynamics.log_density, own) + read_series(dynamics.changing, times, own)[:, 0] for own in around]
    return np.ptp(logs, axis=0) > FELT
