"""The default fit's levels: a ladder of speeds from an animal on its nest to one that crosses an ocean.

Most animals use a few of the rungs. What a study reports, such as tau and nu, sums up those.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from .._stored import stored
from .levels import Levels, Pace, Rest, generator
from .priors import PRIORS

UNUSED = 1e-9  # the weight of the prior, so that an animal which never rests or never travels has a summary
ALL_DAY = np.ones((2, 1))
EDGE = 1e-3  # within which a share is kept from 0 and 1, and a ratio from 1, as `Pace` demands


class Summary(NamedTuple):
    """A ladder in the terms of the hand-built levels."""

    tau: float
    nu: float
    rest: Rest
    pace: Pace

    def values(self) -> dict[str, float]:
        parameters = self.rest.parameters() | self.pace.parameters()
        return {"tau": self.tau, "nu": self.nu} | {name: own.value for name, own in parameters.items()}


@stored
@dataclasses.dataclass(frozen=True, eq=False)
class Ladder:
    levels: Levels
    usage: np.ndarray  # (K,) the share of the time that the fixes saw each level take; 0 for one that is not in use
    # (2, K) the mean of each of the rhythm's two factors, over the times that the animal was at each level
    exposure: np.ndarray = dataclasses.field(default_factory=lambda: ALL_DAY)

    def scaled(self, persistence: float, speed: float) -> "Ladder":
        """The same, with every persistence and every speed multiplied by these factors."""
        levels = self.levels._replace(
            speeds=speed * self.levels.speeds, persistences=persistence * self.levels.persistences
        )
        return dataclasses.replace(self, levels=levels)

    def in_use(self) -> "Ladder":
        """Without the levels that the fixes did not see."""
        return self._of(np.flatnonzero(self.usage))

    def without_idle_slow(self) -> "Ladder":
        """Without the rungs below all those in use, which cost time and cannot save a track from being lost."""
        numbers = np.arange(len(self.usage))
        return self._of(numbers[(numbers == 0) | (numbers >= (self.usage > 0).argmax())])

    def _of(self, kept: np.ndarray) -> "Ladder":
        levels = self.levels
        levels = levels._replace(
            speeds=levels.speeds[kept],
            persistences=levels.persistences[kept],
            shares=levels.shares[kept] / levels.shares[kept].sum(),
            rates=generator(levels.rates[np.ix_(kept, kept)]),
            is_rest=levels.is_rest[kept],
        )
        return Ladder(levels, self.usage[kept], np.broadcast_to(self.exposure, (2, len(self.usage)))[:, kept])

    @property
    def rates(self) -> np.ndarray:
        """The generator as the animal met it. One that is gone by dusk meets little of the night's high rate."""
        rates, (slowing, quickening) = self.levels.rates, self.exposure[:, :, None]
        return generator(slowing * np.tril(rates, -1) + quickening * np.triu(rates, 1))

    @property
    def bouts(self) -> np.ndarray:
        """The mean time for which each level holds. As many trips end as begin, though the chain does not know of those
        that end at a site."""
        rates, travels = self.rates, ~self.levels.is_rest
        unended = max(self.usage @ rates @ travels, 0.0) / (self.usage[travels].sum() or math.inf)
        return 1 / (travels * unended - np.diag(rates))

    def summary(self) -> Summary:
        """nu is the mean speed of travel, and tau the integral of its velocity's autocorrelation."""
        levels = self.levels
        speeds, is_rest = levels.speeds, levels.is_rest
        weights = self.usage + UNUSED * np.exp([-(PRIORS["nu"].standardise(speed) ** 2) / 4 for speed in speeds])
        resting, travel = (own / own.sum() for own in (weights * is_rest, weights * ~is_rest))
        nu = float(travel @ speeds)

        energies = travel * speeds**2 / (travel @ speeds**2)
        tau = float(energies @ self._memories())
        turn_share = 1 - tau / (energies @ levels.persistences)

        spread = math.sqrt(travel @ np.log(speeds / math.exp(travel @ np.log(speeds))) ** 2)
        pace = Pace(
            ratio=max(math.exp(spread * math.sqrt(3 / 2)), 1 + EDGE),  # three even levels have that spread
            turn_share=float(np.clip(turn_share, EDGE, 1 - EDGE)),
            fast_share=float(np.clip(travel[speeds > nu * (1 + EDGE)].sum(), EDGE, 1 - EDGE)),
            milling_time=levels.milling_time,
        )
        shares = np.where(self.usage > 0, self.usage, levels.shares)  # the chain's own know nothing of sites
        departures = shares[is_rest] @ self.rates[np.ix_(is_rest, ~is_rest)].sum(axis=1)
        bouts = shares[is_rest].sum() / departures, shares[~is_rest].sum() / departures
        return Summary(tau, nu, Rest(float(resting @ speeds / nu), *bouts), pace)

    def _memories(self) -> np.ndarray:
        """(K,) the ground that a velocity at each level will cover, over that velocity. It lasts through changes of
        level as far as they keep it, but is not counted at over its own speed."""
        levels, rates = self.levels, self.rates
        changes = rates - np.diag(np.diag(rates))
        carried = levels.kept * changes * np.minimum(levels.speeds / levels.speeds[:, None], 1)
        return np.linalg.solve(np.diag(1 / levels.persistences + 1 / self.bouts) - carried, np.ones(len(changes)))

    def __repr__(self) -> str:
        return f"Ladder({np.count_nonzero(self.usage)} of {len(self.usage)} levels in use)"
