"""What a filter or a smoother returns."""

from dataclasses import dataclass

import numpy as np

from .._checks import require_finite
from .._stored import stored


@stored
@dataclass(frozen=True, eq=False)
class Result:
    """The posterior of (x, y, vx, vy) at each of the model's times, and the log likelihood of the fixes."""

    mean: np.ndarray  # (n, 4)
    cov: np.ndarray  # (n, 4, 4)
    loglik: float

    def __post_init__(self) -> None:
        require_finite(self.mean, self.cov, self.loglik)

    def __repr__(self) -> str:
        return f"Result({len(self.mean):,} times, loglik={self.loglik:.2f})"
