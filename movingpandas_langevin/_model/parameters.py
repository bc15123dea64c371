"""How a part of the model offers its parameters for estimation."""

import math
from collections.abc import Callable
from typing import NamedTuple

EDGE = 1e-3  # how far inside its range a value is taken to be, if the prior rules it out
SCALES: dict[str, tuple[Callable[[float], float], Callable[[float], float]]] = {  # to the free scale, and back
    "real": (float, float),
    "positive": (math.log, math.exp),
    "share": (lambda share: math.log(share / (1 - share)), lambda free: 1 / (1 + math.exp(-free))),
    "correlation": (math.atanh, math.tanh),
}


class Parameter(NamedTuple):
    """A parameter, with a Gaussian prior on the scale on which it is free to take any value."""

    value: float
    kind: str  # one of SCALES
    centre: float  # of the prior, as a value
    spread: float  # of the prior, on the free scale
    least: float = 0.0  # that a positive parameter or a share can be
    span: float = 1.0  # from the least to the most that a share can be

    @classmethod
    def positive(cls, value: float, spread: float) -> "Parameter":
        return cls(value, "positive", value, spread)

    @classmethod
    def real(cls, value: float, spread: float) -> "Parameter":
        return cls(value, "real", value, spread)

    @classmethod
    def share(cls, value: float, spread: float) -> "Parameter":
        return cls(value, "share", value, spread)

    def standardise(self, value: float) -> float:
        """A value as the prior's standard deviations from its centre."""
        return (self._free(value) - self._free(self.centre)) / self.spread

    def at(self, z: float) -> float:
        back = SCALES[self.kind][1]
        return self.least + self.span * back(self._free(self.centre) + z * self.spread)

    def _free(self, value: float) -> float:
        """A value on the free scale. One that the prior rules out is taken at the prior's edge."""
        unit = (value - self.least) / self.span
        if self.kind in ("positive", "share") and unit <= 0:
            unit = EDGE
        if self.kind == "share" and unit >= 1:
            unit = 1 - EDGE
        return SCALES[self.kind][0](unit)
