"""What a filter or a smoother returns."""

from dataclasses import dataclass

import numpy as np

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


def require_finite(*values: np.ndarray | float) -> None:
    if not all(np.isfinite(value).all() for value in values):
        raise FloatingPointError(
            "the filter diverged: its steps are too long for the wall or the potential, or the fixes are impossible "
            "under the error model; try max_step=None, a larger softness, or heavy-tailed errors"
        )
