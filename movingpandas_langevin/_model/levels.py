"""Levels of speed. Each has its own mean speed and its own persistence.

The level is a reversible Markov chain in continuous time, as in Blackwell (1997, Ecological Modelling 100). `Levels` is
the general form. `Rest` and `Pace` build small ones by hand, and the default fit estimates a `Ladder`.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._checks import positive, require
from .._stored import stored
from .parameters import Parameter

CRUISE, REST, SLOW, FAST = range(4)  # the levels of `Rest` and `Pace`, as the fifth column of a state numbers them


@stored
class Levels(NamedTuple):
    """K levels. At a change the velocity is scaled to the new speed, and partly drawn anew."""

    speeds: np.ndarray  # (K,) the mean speed at each
    persistences: np.ndarray  # (K,) of the velocity while the level holds
    shares: np.ndarray  # (K,) of the time, in the long run
    rates: np.ndarray  # (K, K) the chain's generator
    is_rest: np.ndarray  # (K,)
    kept: float  # the correlation of the velocity across a change
    milling_time: float  # the persistence of a second, quick velocity; 0 for none

    @property
    def bouts(self) -> np.ndarray:
        """(K,) the mean time for which each level holds."""
        with np.errstate(divide="ignore"):
            return 1 / np.abs(np.diag(self.rates))


def generator(rates: np.ndarray) -> np.ndarray:
    """These rates between levels, with the diagonal that makes each row sum to 0."""
    identity = np.eye(rates.shape[-1])
    between = np.where(identity, 0.0, rates)
    return between - identity * between.sum(axis=-1, keepdims=True)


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
        return Rest(values.get("rest_speed", self.speed), *times)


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


def levels_of(tau: float, nu: float, rest: Rest | None, pace: Pace | None) -> Levels:
    """One level, two with a `Rest`, or four with a `Pace`. Without a `Rest`, that level is never entered."""
    speeds, travel = _speeds_and_shares(rest, pace)
    is_rest = np.arange(len(speeds)) == REST
    rates = np.tile(travel / pace.redraw_time(tau) if pace else np.zeros(len(speeds)), (len(speeds), 1))
    if rest:
        rates[:, REST] = 1 / rest.travel_time
        rates[REST] = travel / rest.rest_time
    return Levels(
        speeds=nu * speeds,
        persistences=np.full(len(speeds), tau / (1 - pace.turn_share) if pace else tau),
        shares=(1 - rest.share) * travel + rest.share * is_rest if rest else travel,
        rates=generator(rates),
        is_rest=is_rest,
        kept=0.0 if pace else 1.0,
        milling_time=float(pace.milling_time) if pace else 0.0,
    )


def _speeds_and_shares(rest: Rest | None, pace: Pace | None) -> tuple[np.ndarray, np.ndarray]:
    """Each level's mean speed as a multiple of nu, and its share of the time spent travelling."""
    if pace is None:
        return (np.array([1.0, rest.speed]), np.array([1.0, 0.0])) if rest else (np.ones(1), np.ones(1))
    shares, series = np.zeros(4), np.zeros(4)
    shares[[SLOW, CRUISE]] = (1 - pace.fast_share) / 2
    shares[FAST] = pace.fast_share
    series[[SLOW, CRUISE, FAST]] = 1 / pace.ratio, 1, pace.ratio
    series /= series @ shares
    if rest is None:
        series[REST] = series[SLOW]
        return series, shares
    return rest.speed + (1 - rest.speed) * series, shares
