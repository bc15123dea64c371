"""The parts of a model that say how the animal moves. Estimation varies these, and holds the rest."""

import math
from typing import Any, NamedTuple

from .levels import Pace, Rest, speeds_and_shares
from .potentials import NO_WELLS, Potential
from .surface import FLAT


class Movement(NamedTuple):
    tau: float
    nu: float
    omega: float
    potential: Potential | None
    rest: Rest | None
    pace: Pace | None

    @property
    def mean_nu(self) -> float:
        """The nu of a single level with the same mean square velocity."""
        speeds, shares = speeds_and_shares(self.rest, self.pace)
        square = speeds**2 @ shares
        if self.rest:
            square += self.rest.share * (self.rest.speed**2 - square)
        return self.nu * math.sqrt(square)

    @property
    def top_nu(self) -> float:
        """The mean speed at the fastest level."""
        return self.nu * float(speeds_and_shares(self.rest, self.pace)[0].max())

    def as_numbers(self) -> dict[str, Any]:
        """The fields of `Dynamics` that these decide."""
        rest, pace = self.rest, self.pace
        wells, log_density = self.potential.compile(self.nu) if self.potential else (NO_WELLS, FLAT)
        speeds, shares = speeds_and_shares(rest, pace)
        return {
            "tau": self.tau,
            "nu": self.nu,
            "omega": self.omega,
            "wells": wells,
            "log_density": log_density,
            "speeds": speeds,
            "shares": shares,
            "rest_time": rest.rest_time if rest else 1.0,
            "travel_time": rest.travel_time if rest else math.inf,
            "pace_time": pace.redraw_time(self.tau) if pace else math.inf,
            "steady_tau": self.tau / (1 - pace.turn_share) if pace else self.tau,
            "milling_time": float(pace.milling_time) if pace else 0.0,
            "rest_sites": rest.sites if rest else FLAT,
        }
