"""Levels of speed: rest, and the changes of pace within travel.

The level is a Markov chain in continuous time, as in Blackwell (1997, Ecological Modelling 100). It multiplies the
velocity, so every level has the same persistence and the same stationary density of position.
"""

import dataclasses

import numpy as np

from .._checks import positive, require
from .._stored import stored
from .parameters import Parameter
from .surface import FLAT, Surface

CRUISE, REST, SLOW, FAST = range(4)  # the levels, as the fifth column of a state numbers them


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
    sites: Surface = dataclasses.field(default=FLAT, repr=False, compare=False)  # where travel tends to end

    def __post_init__(self) -> None:
        for name in ("speed", "rest_time", "travel_time"):
            object.__setattr__(self, name, positive(name, getattr(self, name)))
        require("speed", self.speed, self.speed <= 1, "at most 1")

    @property
    def share(self) -> float:
        """The share of the time that is spent resting."""
        return self.rest_time / (self.rest_time + self.travel_time)

    def parameters(self) -> dict[str, Parameter]:
        return {
            "rest_speed": Parameter.share(min(self.speed, 0.9), 1.0),
            "rest_time": Parameter.positive(self.rest_time, 1.0),
            "travel_time": Parameter.positive(self.travel_time, 1.0),
        }

    def with_values(self, **values: float) -> "Rest":
        times = values.get("rest_time", self.rest_time), values.get("travel_time", self.travel_time)
        return Rest(values.get("rest_speed", self.speed), *times, self.sites)


@stored
@dataclasses.dataclass(frozen=True)
class Pace:
    """Travel at three levels of speed, slow, cruising and fast, whose mean is nu.

    Each exceeds the speed of rest by `ratio` times as much as the one below. At random times the level is drawn anew:
    fast with the chance `fast_share`, and else slow or cruising alike. With any change of level, to or from rest too,
    the animal sets out in a new direction. Of the rate 1 / tau at which it loses its heading while it travels, the
    share `turn_share` comes from these changes, and the rest from steady turning. The state gets a fifth column,
    which is 0 while cruising, 2 while slow and 3 while fast.

    Real paths also have turns too quick for any fixes to resolve. They are a second velocity, as fast as
    the first, whose persistence is `milling_time`. It is drawn anew in each step, and is no part of the state.
    """

    ratio: float
    turn_share: float
    fast_share: float
    milling_time: float = 0.0

    def __post_init__(self) -> None:
        for name in ("ratio", "turn_share", "fast_share"):
            object.__setattr__(self, name, positive(name, getattr(self, name)))
        require("ratio", self.ratio, self.ratio > 1, "above 1")
        require("turn_share", self.turn_share, self.turn_share < 1, "below 1")
        require("fast_share", self.fast_share, self.fast_share < 1, "below 1")
        require("milling_time", self.milling_time, 0 <= self.milling_time < np.inf, "finite and at least 0")

    def redraw_time(self, tau: float) -> float:
        """The mean time between draws of the level, some of which draw the same level again."""
        same = self.fast_share**2 + (1 - self.fast_share) ** 2 / 2
        return (1 - same) * tau / self.turn_share

    def parameters(self) -> dict[str, Parameter]:
        parameters = {
            "pace_ratio": Parameter.positive(self.ratio, 1.0)._replace(least=1.0),
            "turn_share": Parameter.share(self.turn_share, 1.0),
            "fast_share": Parameter.share(self.fast_share, 1.0),
        }
        return parameters | ({"milling_time": Parameter.positive(self.milling_time, 1.0)} if self.milling_time else {})

    def with_values(self, **values: float) -> "Pace":
        return dataclasses.replace(self, **{name.removeprefix("pace_"): value for name, value in values.items()})


def speeds_and_shares(rest: Rest | None, pace: Pace | None) -> tuple[np.ndarray, np.ndarray]:
    """Each level's mean speed as a multiple of nu, and its share of the time spent travelling."""
    if pace is None:
        return (np.array([1.0, rest.speed]), np.array([1.0, 0.0])) if rest else (np.ones(1), np.ones(1))
    shares, series = np.zeros(4), np.zeros(4)
    shares[[SLOW, CRUISE]] = (1 - pace.fast_share) / 2
    shares[FAST] = pace.fast_share
    series[[SLOW, CRUISE, FAST]] = 1 / pace.ratio, 1, pace.ratio
    series /= series @ shares
    if rest is None:
        series[REST] = series[SLOW]  # a level that is never entered
        return series, shares
    return rest.speed + (1 - rest.speed) * series, shares
