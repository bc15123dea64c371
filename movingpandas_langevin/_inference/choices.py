"""What a user has settled about a fit, in metres and seconds."""

import math
from dataclasses import dataclass

from .._model.potentials import GaussianMixture
from .._stored import stored
from .effort import Effort

AUTO, ESTIMATE = "auto", "estimate"
FREE, HELD = 96, 200  # the default's particles where the animal moves freely, and where a wall or a potential acts
SHORT_TRACK = 10_000  # but no fewer than this over the root of the number of steps, since a short track costs little
THOROUGH = 3  # times as many particles for method="particle"


@stored
@dataclass(frozen=True)
class Choices:
    """None for tau, nu or omega means that it is estimated."""

    tau: float | None
    nu: float | None
    omega: float | None
    potential: GaussianMixture | str | None
    rest: bool | str
    softness: float | None
    method: str
    scheme: str
    smooth: bool
    n_particles: int | None
    seed: int
    max_speed: float | None

    @property
    def is_gaussian(self) -> bool:
        return self.method in ("kalman", "ekf")

    def effort(self, steps: int) -> Effort:
        if self.n_particles:
            return Effort.even(self.n_particles)
        factor = THOROUGH if self.method == "particle" else 1
        return Effort(factor * FREE, factor * HELD).at_least(factor * int(SHORT_TRACK / math.sqrt(steps)))
