"""Home: a spring that pulls the animal towards a centre, so that its use of space is a round Gaussian.

It is part of the linear flow, and so is exact over a step of any length. With one level of speed, this is the OUF model
of Fleming et al. (2014, The American Naturalist 183).

A home may also have sites, at which trips end; `dynamics/homing.py` says how. These need a ladder of levels.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from .._stored import stored
from .dynamics.rhythm import NO_RHYTHM
from .dynamics.state import NO_SITES, Sites
from .parameters import Parameter


@stored
@dataclasses.dataclass(frozen=True, eq=False)
class Home:
    x: float
    y: float
    radius: float  # the sd, on each axis, of where the animal is in the long run; inf for no spring
    sites: np.ndarray = dataclasses.field(default_factory=lambda: NO_SITES.places)  # (S, 3): x, y and share
    site_radius: float = 0.0  # the same sd, of where it settles about a site
    homing_time: float = math.inf  # the mean time that it would take to settle, at the very place of a sole site
    approach: float = 0.0  # the least time over which it settles from afar
    rhythm: np.ndarray = dataclasses.field(default_factory=lambda: NO_RHYTHM)

    def compiled_sites(self) -> Sites:
        return Sites(self.sites, self.site_radius**2, 1 / self.homing_time, self.approach)

    def log_use(self, points: np.ndarray) -> np.ndarray:
        """The log of the stationary density at (n, 2) points, up to a constant."""
        return -((points - (self.x, self.y)) ** 2).sum(axis=1) / (2 * self.radius**2)

    def parameters(self) -> dict[str, Parameter]:
        values = {"home_radius": self.radius} if self.radius < math.inf else {}
        values |= {"site_radius": self.site_radius, "homing_time": self.homing_time} if len(self.sites) else {}
        terms = {f"rhythm[{k}]": Parameter.real(value, 1.0) for k, value in enumerate(self.rhythm.ravel())}
        return {name: Parameter.positive(value, 1.5) for name, value in values.items()} | terms

    def with_values(self, **values: float) -> "Home":
        terms = [values.pop(f"rhythm[{k}]", value) for k, value in enumerate(self.rhythm.ravel())]
        changes: dict[str, Any] = {name.removeprefix("home_"): value for name, value in values.items()}
        return dataclasses.replace(self, rhythm=np.reshape(terms, self.rhythm.shape), **changes)
