"""Home: a spring that pulls the animal towards a centre, so that its use of space is a round Gaussian.

It is part of the linear flow, and so is exact over a step of any length. With one level of speed, this is the OUF model
of Fleming et al. (2014, The American Naturalist 183). An animal that moves house has a centre for each period of
residence, and no spring on the way, as in the range shifts of Gurarie et al. (2017, Journal of Animal Ecology 86).

With a ladder of levels, a home may also have sites at which trips end (`dynamics/homing.py`), and times of day at which
they begin and end (`dynamics/rhythm.py`).
"""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy import special

from .._stored import stored
from .dynamics.rhythm import NO_RHYTHM
from .dynamics.state import HOLD, NO_SITES, SINCE, Sites
from .parameters import Parameter


@stored
@dataclasses.dataclass(frozen=True, eq=False)
class Home:
    periods: np.ndarray  # (P, 4): the start of each, its centre's x and y, and its factor of the spring, which may be 0
    radius: float  # the sd, on each axis, of where the animal is in the long run at a factor of 1; inf for no spring
    sites: np.ndarray = dataclasses.field(default_factory=lambda: NO_SITES.places)  # (S, 5); see `Sites`
    site_radius: float = 0.0  # the same sd, of where it settles about a site
    homing_time: float = math.inf  # the mean time that it would take to settle, at the very place of a sole site
    approach: float = 0.0  # the least time over which it settles from afar
    rhythm: np.ndarray = dataclasses.field(default_factory=lambda: NO_RHYTHM)  # (2, 2 H) Fourier coefficients

    @classmethod
    def at(cls, x: float, y: float, radius: float) -> "Home":
        """One that holds at all times."""
        return cls(np.array([[-math.inf, x, y, 1.0]]), radius)

    @property
    def residences(self) -> np.ndarray:
        """The periods that have a spring."""
        return self.periods[(self.periods[:, HOLD] > 0) & (self.radius < math.inf)]

    @property
    def rhythm_terms(self) -> dict[str, float]:
        return {f"rhythm[{k}]": term for k, term in enumerate(self.rhythm.ravel().tolist())}

    def spring_at(self, time: float) -> tuple[np.ndarray, float]:
        """The centre, and the precision of the stationary law."""
        _, x, y, hold = self.periods[np.searchsorted(self.periods[:, SINCE], time, "right") - 1]
        return np.array([x, y]), hold / self.radius**2

    def compiled_sites(self) -> Sites:
        return Sites(self.sites, self.site_radius**2, 1 / self.homing_time, self.approach)

    def log_use(self, points: np.ndarray) -> np.ndarray:
        """The log of the sum of the residences' stationary densities at (n, 2) points, each with a peak of 1."""
        logs = [
            -hold * ((points - (x, y)) ** 2).sum(axis=1) / (2 * self.radius**2) for _, x, y, hold in self.residences
        ]
        return special.logsumexp(logs, axis=0) if logs else np.zeros(len(points))

    def site_values(self) -> dict[str, float]:
        return {"site_radius": self.site_radius, "homing_time": self.homing_time} if len(self.sites) else {}

    def parameters(self) -> dict[str, Parameter]:
        values = ({"home_variance": self.radius**2} if self.radius < math.inf else {}) | self.site_values()
        terms = {name: Parameter.real(term, 1.0) for name, term in self.rhythm_terms.items()}
        return {name: Parameter.positive(value, 1.5) for name, value in values.items()} | terms

    def with_values(self, **values: float) -> "Home":
        terms = [values.pop(name, term) for name, term in self.rhythm_terms.items()]
        changes: dict[str, Any] = {"radius": values.pop("home_variance", self.radius**2) ** 0.5} | values
        by_term = np.transpose(np.broadcast_arrays(*terms))
        return dataclasses.replace(self, rhythm=by_term.reshape(by_term.shape[:-1] + self.rhythm.shape), **changes)
