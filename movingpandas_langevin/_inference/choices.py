"""What a user has settled about a fit, in metres and seconds."""

from dataclasses import dataclass

from .._model.potentials import GaussianMixture
from .._stored import stored

AUTO, ESTIMATE = "auto", "estimate"
WORK = 4e6  # particle-steps that the default smoother spends on a track, within these numbers of particles
FEWEST, MOST = 600, 4000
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

    def particles(self, steps: int) -> int:
        usual = int(min(max(WORK / steps, FEWEST), MOST))
        return self.n_particles or usual * (THOROUGH if self.method == "particle" else 1)
