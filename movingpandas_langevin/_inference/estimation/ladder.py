"""The ladders among which the default fit searches. Units are metres and seconds.

Whatever the parameters, the animal cannot be lost. Each rung's speed stays near its place, so some rung always suits a
run of good fixes. Every change of level keeps a pseudo-count, so none is ruled out. And above the rungs is a *reserve*
level that is not estimated: it is as fast as an animal can be.

The changes of level are a gravity model, which is reversible: the rate from level i to level j is

    attraction[j] × exp(-decay × |i - j|) / holding[i]

An attraction's prior is far below 1. So a level that is not in use is dear, and one or two poor fixes cannot buy it,
while a run of good ones can. The priors are in `priors.py`.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._model.dynamics.homing import SETTLED
from ..._model.levels import Levels, generator
from ..._model.parameters import Parameter
from ..._model.priors import LADDER_PRIORS, PRIORS, milling_prior, speed_prior

RUNG = 4.0  # the factor from one rung's speed to the next; a finer ladder gains nothing on the benchmark's animals
SLOWEST = 1e-3  # m/s: about the lowest rung, at which an animal drifts by less than a GPS error between its fixes
BELOW_RESERVE = 1.5  # the factor from the highest rung's speed to the reserve's
RESERVE_GAPS = 4.0  # the reserve's persistence, in usual gaps between fixes
RESTING = 0.03  # m/s: a level that is slower than this, 100 m an hour, is rest
FARTHER = 0.03  # the pseudo-count of changes between two levels in the whole track has this factor for each rung apart
RAREST = 1e-7  # but no less than so many changes a fix
PSEUDO_BOUT = 3.0  # usual gaps that such a change lasts for
STILL = 0.1  # the settled level's speed, over that of the lowest rung: a nest stays where it is for days
NOMINAL = 1e-3  # the share of the attraction that is the settled level's. Sites, and not that, lead there.
PRIOR_LINKS = 4.0  # that a search starts with, beside the track's own
IN_USE = 0.5  # usual gaps that the fixes must have seen at a level


@dataclass(frozen=True)
class LadderSpace:
    gap: float  # the usual one between fixes
    n_fixes: int
    reserve: float  # its mean speed
    tau: float | None  # the persistence of every rung, if it is given

    @functools.cached_property
    def rungs(self) -> np.ndarray:
        """The centre of each rung's speed. There is always one of rest and one of travel."""
        highest = max(self.reserve / BELOW_RESERVE, RUNG * RESTING)
        return highest / RUNG ** np.arange(round(math.log(highest / SLOWEST, RUNG)), -1, -1)

    def parameters(self, speeds_seen: Sequence[np.ndarray]) -> dict[str, Parameter]:
        """They start with each rung as attractive as some tracks' speeds make it; see `starts.py`."""
        counts = np.sum([self.counts(speeds) for speeds in speeds_seen], axis=0)
        priors = {name: LADDER_PRIORS[name] for name in ("decay", "kept")} | {"milling_time": milling_prior(self.gap)}
        priors |= {} if self.tau else {"persistence": LADDER_PRIORS["persistence"]}
        for k, (rung, count) in enumerate(zip(self.rungs, counts, strict=True)):
            attraction = LADDER_PRIORS["attraction"]
            priors[f"speed[{k}]"] = speed_prior(rung, max(self.reserve, BELOW_RESERVE * rung))
            priors[f"attraction[{k}]"] = attraction._replace(value=attraction.centre + count / counts.sum())
            priors[f"holding[{k}]"] = LADDER_PRIORS["holding"]
            priors |= {} if self.tau else {f"persistence[{k}]": LADDER_PRIORS["own_persistence"]}
        return priors | {"holding_settled": LADDER_PRIORS["holding"]._replace(centre=3.0, value=3.0)}

    def counts(self, speeds: np.ndarray) -> np.ndarray:
        """How many links each rung suits, from their (n, 2) least and greatest speeds. A few more are at the speeds of
        nu's prior, so that a handful of poor fixes does not pass for an animal at rest."""
        lowest, highest = self.nearest(speeds).T
        rungs = np.arange(len(self.rungs))
        suits = (lowest[:, None] <= rungs) & (rungs <= highest[:, None])
        counts = (suits / suits.sum(axis=1, keepdims=True)).sum(axis=0)
        counts += PRIOR_LINKS * special.softmax([-(PRIORS["nu"].standardise(rung) ** 2) / 2 for rung in self.rungs])
        return np.where(counts > min(2, counts.max() / 2), counts, 0)  # a lone excursion is yet to be believed

    def nearest(self, speeds: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.rungs[:-1] * math.sqrt(RUNG), speeds)

    def levels(self, values: Mapping[str, Any]) -> Levels:
        """Each value is a number; or each is (q,), and then all that is returned has a first axis for the q ladders."""
        shape = np.shape(values["decay"])

        def by_rung(name: str, settled: ArrayLike, reserve: float) -> np.ndarray:
            rungs = (values[f"{name}[{k}]"] for k in range(len(self.rungs)))
            return np.array([np.broadcast_to(settled, shape), *rungs, np.full(shape, reserve)]).T

        def total(by_level: np.ndarray) -> np.ndarray:
            return by_level.sum(axis=-1, keepdims=True)

        speeds, attractions = by_rung("speed", STILL * self.rungs[0], self.reserve), by_rung("attraction", 0.0, 0.0)
        attractions[..., SETTLED] = NOMINAL * attractions.sum(axis=-1)
        shares = attractions * by_rung("holding", values["holding_settled"], 1.0)
        nearness = np.exp(-np.multiply.outer(values["decay"], self._apart))
        changes = attractions[..., None] * (attractions / total(shares))[..., None, :] * nearness
        shares /= total(shares)
        pseudo = (shares[..., None] + shares[..., None, :]) * FARTHER**self._apart / self.n_fixes + RAREST
        pseudo[..., SETTLED, :] = pseudo[..., SETTLED] = shares[..., [SETTLED]] * FARTHER / self.n_fixes
        pseudo *= self._apart > 0
        shares += PSEUDO_BOUT * pseudo.sum(axis=-1)

        persistences = np.full(speeds.shape, self.tau or 0.0)
        if not self.tau:
            persistences = self.gap * np.asarray(values["persistence"])[..., None] * by_rung("persistence", 1.0, 1.0)
        persistences[..., -1] = RESERVE_GAPS * self.gap
        return Levels(
            speeds=speeds,
            persistences=persistences,
            shares=shares / total(shares),
            rates=generator((changes + pseudo) / (self.gap * shares[..., None])),
            is_rest=(speeds < RESTING) & (np.arange(len(self._apart)) < len(self._apart) - 2),
            kept=values["kept"],
            milling_time=values["milling_time"],
        )

    def usage(self, times: np.ndarray) -> np.ndarray:
        """The share of each level that is in use, from the time that the fixes saw at each."""
        times = np.where(times >= min(IN_USE * self.gap, times.max() / 10), times, 0)
        return times / times.sum()

    @functools.cached_property
    def _apart(self) -> np.ndarray:
        """In rungs. A site is next to every level, for an animal may leave it at any speed."""
        numbers = np.arange(len(self.rungs) + 2.0)
        apart = np.abs(np.subtract.outer(numbers, numbers))
        apart[SETTLED] = apart[:, SETTLED] = numbers != SETTLED
        return apart
