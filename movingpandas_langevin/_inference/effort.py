"""How many particles each stretch of a track needs.

Given its levels and its errors' scales the model is Gaussian, and the twisting functions all but solve it, except where
a wall or a potential acts. They know neither, so only there do the particles have much to correct.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._geometry.shore import contains, nearest_points
from .._model.forces import Physics
from .._model.gaussian import Smoothed
from .._model.surface import values_at
from .legs import LONGEST

REACH = 3.0  # sds of the sketch's position, within which a wall or a slope of the potential is felt
FELT = 1.0  # the change in log density over that reach, from which a potential counts
COMPASS = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])


class Effort(NamedTuple):
    """Numbers of particles: where the animal moves freely, and where a wall or a potential is within reach."""

    free: int
    held: int

    @classmethod
    def even(cls, n: int) -> "Effort":
        return cls(n, n)

    def at_least(self, n: int) -> "Effort":
        return Effort(max(self.free, n), max(self.held, n))

    def by_step(self, physics: Physics, sketch: Smoothed) -> np.ndarray:
        """(T,) the particles for a leg that starts at each step. `sketch` is a Gaussian smoother's posterior."""
        if self.free == self.held or len(physics.wells):
            return np.full(len(sketch.mean), self.held)
        points = np.ascontiguousarray(sketch.mean[:, :2])
        reach = REACH * np.sqrt(np.maximum(sketch.cov[:, 0, 0] + sketch.cov[:, 1, 1], 0))
        is_held = _feels_wall(physics, points, reach) | _feels_potential(physics, points, reach)
        is_held_soon = ndimage.maximum_filter1d(is_held, LONGEST, origin=-(LONGEST // 2), mode="constant")
        return np.where(is_held_soon, self.held, self.free)


def _feels_wall(physics: Physics, points: np.ndarray, reach: np.ndarray) -> np.ndarray:
    if len(physics.shore.edges) == 0:
        return np.zeros(len(points), bool)
    distances = np.hypot(*(nearest_points(physics.shore, points) - points).T)
    strides = np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)
    return (distances < reach + strides) | ~contains(physics.shore, points)


def _feels_potential(physics: Physics, points: np.ndarray, reach: np.ndarray) -> np.ndarray:
    around = [values_at(physics.log_density, points + reach[:, None] * direction) for direction in COMPASS]
    return np.ptp([values_at(physics.log_density, points), *around], axis=0) > FELT
