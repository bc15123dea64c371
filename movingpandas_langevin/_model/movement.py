"""The parts of a model that say how the animal moves. Estimation varies these, and holds the rest."""

import math
from typing import Any, NamedTuple

import numpy as np

from .dynamics.rhythm import NO_RHYTHM, rhythm_of
from .dynamics.state import NO_PERIODS, NO_SITES
from .dynamics.switches import chain_of
from .habitat import Habitat
from .home import Home
from .ladder import Ladder
from .levels import Levels, Pace, Rest, levels_of
from .map_series import NO_MAPS
from .potentials import NO_WELLS, Potential
from .surface import FLAT

COMMON = 0.02  # the share of the travel from which a level is in common use; by judgement


class Movement(NamedTuple):
    tau: float
    nu: float
    omega: float
    potential: Potential | None
    rest: Rest | None
    pace: Pace | None
    ladder: Ladder | None  # in place of `rest` and `pace`, which then only sum it up
    home: Home | None

    @property
    def levels(self) -> Levels:
        return self.ladder.levels if self.ladder else levels_of(self.tau, self.nu, self.rest, self.pace)

    @property
    def rhythm(self) -> np.ndarray:
        return rhythm_of(self.home.rhythm) if self.home else NO_RHYTHM

    @property
    def usage(self) -> np.ndarray:
        """The share of the time at each level."""
        return self.ladder.usage if self.ladder else self.levels.shares

    @property
    def bouts(self) -> np.ndarray:
        """The mean time for which each level holds."""
        return self.ladder.bouts if self.ladder else self.levels.bouts

    @property
    def mean_nu(self) -> float:
        """The nu of a single level with the same mean square velocity."""
        return math.sqrt(self.levels.speeds**2 @ self.usage)

    @property
    def top_nu(self) -> float:
        """The mean speed at the fastest level that is in common use."""
        levels, usage = self.levels, self.usage
        return float(levels.speeds[usage > COMMON * usage[~levels.is_rest].sum()].max())

    def averaged(self) -> "Movement":
        """With one level, of the same mean square velocity."""
        return self._replace(nu=self.mean_nu, rest=None, pace=None, ladder=None) if self.rest or self.pace else self

    def motions(self, levels: Levels) -> np.ndarray:
        """(K, 5) the `Motion` of each of its levels."""
        precision = self.home.radius**-2 if self.home else 0.0
        shared = (np.asarray(value)[..., None] for value in (self.omega, levels.milling_time, precision))
        return np.stack(np.broadcast_arrays(levels.persistences, levels.speeds, *shared), axis=-1)

    def as_numbers(self) -> dict[str, Any]:
        """The fields of `Dynamics` that these decide."""
        levels = self.levels
        wells, log_density = self.potential.compile(self.nu) if self.potential else (NO_WELLS, FLAT)
        return {
            "tau": self.tau,
            "nu": self.nu,
            "mean_nu": self.mean_nu,
            "top_nu": self.top_nu,
            "omega": self.omega,
            "wells": wells,
            "log_density": log_density,
            "changing": self.potential.changing() if isinstance(self.potential, Habitat) else NO_MAPS,
            "periods": self.home.periods if self.home else NO_PERIODS,
            "sites": self.home.compiled_sites() if self.home else NO_SITES,
            "rhythm": self.rhythm,
            "speeds": levels.speeds / self.nu,
            "motions": self.motions(levels),
            "is_rest": levels.is_rest,
            "chain": chain_of(levels),
            "kept": levels.kept,
        }
