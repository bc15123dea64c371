"""How a part of the model offers its parameters for estimation."""

import math
from collections.abc import Callable
from typing import NamedTuple

SCALES: dict[str, tuple[Callable[[float], float], Callable[[float], float]]] = {  # to the free scale, and back
    "real": (float, float),
    "positive": (math.log, math.exp),
    "share": (lambda share: math.log(share / (1 - share)), lambda free: 1 / (1 + math.exp(-free))),
    "correlation": (math.atanh, math.tanh),
}


class Unknown(NamedTuple):
    """A parameter, with a Gaussian prior on the scale on which it is free to take any value."""

    value: float
    kind: str  # one of SCALES
    centre: float  # of the prior, as a value
    spread: float  # of the prior, on the free scale
    least: float = 0.0  # that a positive parameter can be

    @classmethod
    def positive(cls, value: float, spread: float) -> "Unknown":
        return cls(value, "positive", value, spread)

    @classmethod
    def real(cls, value: float, spread: float) -> "Unknown":
        return cls(value, "real", value, spread)

    def score(self, value: float) -> float:
        """A value as the prior's standard deviations from its centre."""
        free = SCALES[self.kind][0]
        return (free(value - self.least) - free(self.centre - self.least)) / self.spread

    def at(self, score: float) -> float:
        free, back = SCALES[self.kind]
        return self.least + back(free(self.centre - self.least) + score * self.spread)
