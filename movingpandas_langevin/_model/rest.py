"""Rest as a second regime beside travel."""

import dataclasses
from typing import Any

from .._checks import positive, require
from .._stored import stored
from .surface import LEVEL, Surface
from .unknowns import Unknown


@stored
@dataclasses.dataclass(frozen=True)
class Rest:
    """Bouts of rest, in which the animal moves at the share `speed` of nu.

    Bouts of rest last `rest_time` on average, and bouts of travel `travel_time`. The state gets a fifth column,
    which is 1 while resting.
    """

    speed: float
    rest_time: float
    travel_time: float
    _sites: Surface = dataclasses.field(default=LEVEL, repr=False, compare=False)  # where travel tends to end

    def __post_init__(self) -> None:
        for name in ("speed", "rest_time", "travel_time"):
            object.__setattr__(self, name, positive(name, getattr(self, name)))
        require("speed", self.speed, self.speed <= 1, "at most 1")

    @property
    def share(self) -> float:
        """The share of the time that is spent resting."""
        return self.rest_time / (self.rest_time + self.travel_time)

    def _unknowns(self) -> dict[str, Unknown]:
        speed = min(self.speed, 0.9)
        return {
            "rest_speed": Unknown(speed, "share", speed, 1.0),
            "rest_time": Unknown.positive(self.rest_time, 1.0),
            "travel_time": Unknown.positive(self.travel_time, 1.0),
        }

    def _with(self, **values: Any) -> "Rest":
        return dataclasses.replace(self, speed=values.pop("rest_speed", self.speed), **values)
