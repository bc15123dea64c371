"""Leaps: places where the fixes move for good, by far more than anywhere else in the track.

A tag that is tested in a workshop and then flown to its animal makes one. The fixes before it must not bend the
estimates, and those that no animal could reach must not be followed. A ladder takes any other leap as a rare level; a
model without one gets a spell for each. The constants are by judgement, and are tried on the animals of
tests/inference/test_species.py.
"""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._model.dynamics.linear import displacement_variances
from ..._model.langevin import LangevinModel
from ..._model.steps import NO_SPELLS

CLUSTER = 4  # fixes on each side of a leap, at the least; a shorter run is left to the errors' tails
FEW, RARE = 4, 0.02  # a leap is among so many, or this share, of the longest or fastest links
BEYOND = 5.0  # and exceeds all the others by this factor
HABITUAL = 0.25  # where this share of the links is too fast, that is how the fixes move, and none is a leap for it
SLACK = 10.0  # error scales that a link may owe to its two fixes
FASTEST_ANIMAL = 50.0  # m/s: what none keeps up, where no max_speed is given
WITHIN_RESERVE = 3.0  # sds that the fastest level of a ladder can go
MINOR = 0.1  # the share of the fixes below which a cluster is not the main track


class Leap(NamedTuple):
    before: int  # the rows of its two fixes
    after: int
    distance: float
    duration: float
    speed: float  # the least that the fixes about it imply

    def in_sds(self, tau: float, nu: float) -> float:
        """Its length, in sds of what such an animal covers in the time."""
        return self.distance / float(np.sqrt(displacement_variances(tau, nu, self.duration)))


@dataclasses.dataclass(frozen=True)
class Leaps:
    """A track's leaps, and the clusters of fixes that they cut it into."""

    links: list[Leap]
    clusters: list[np.ndarray]  # the rows of each; there is one more than there are links
    max_speed: float | None
    transports: tuple[Leap, ...] = ()  # those that cut off a minor cluster at an end, from well outside the rest

    @classmethod
    def of(cls, times: np.ndarray, y: np.ndarray, errors: np.ndarray, max_speed: float | None) -> "Leaps":
        rows = np.flatnonzero(~np.isnan(y[:, 0]))
        distances = _lasting_lengths(y[rows])
        sure = np.maximum(distances - SLACK * np.maximum(errors[rows[1:]], errors[rows[:-1]]), 0)
        outer = np.pad(times[rows], 1, mode="edge")
        spans = outer[3:] - outer[:-3]  # from the fix before each link to the one after: no one wild fix makes a speed
        speeds = sure / spans
        is_leap = speeds > (max_speed or FASTEST_ANIMAL)
        if is_leap.mean() > HABITUAL:
            is_leap[:] = False
        if len(sure) > (rare := max(FEW, int(RARE * len(sure)))):
            usual = steady_lengths(y[rows])
            is_leap |= sure > BEYOND * np.sort(usual)[-rare - 1]
            is_leap |= speeds > BEYOND * np.sort(usual / spans)[-rare - 1]
        at = np.flatnonzero(is_leap)
        durations = np.diff(times[rows])
        links = [Leap(rows[i], rows[i + 1], distances[i], durations[i], speeds[i]) for i in at]
        leaps = cls(links, np.split(rows, at + 1), max_speed)
        transports = []
        for end in (0, -1) if links else ():
            others = without_wild(y[np.setdiff1d(rows, leaps.clusters[end])])
            extent = np.hypot(*np.subtract(*np.quantile(others, [1 - MINOR, MINOR], axis=0)))
            transports += [links[end]] * bool(leaps._is_minor(leaps.clusters[end]) and links[end].distance > extent)
        return dataclasses.replace(leaps, transports=tuple(transports))

    def loose_ends(self) -> list[np.ndarray]:
        """The minor clusters at either end, beyond a transport: the tag may then not have been on its animal."""
        first, last = self.clusters[0], self.clusters[-1]
        return [first if link.before == first[-1] and self._is_minor(first) else last for link in self.transports]

    def out_of_reach(self) -> list[np.ndarray]:
        """The minor clusters that the animal can have neither come to nor left."""
        too_fast = [True, *(link.speed > (self.max_speed or FASTEST_ANIMAL) for link in self.links), True]
        return [
            rows for i, rows in enumerate(self.clusters) if self._is_minor(rows) and too_fast[i] and too_fast[i + 1]
        ]

    def _is_minor(self, cluster: np.ndarray) -> bool:
        sizes = [len(rows) for rows in self.clusters]
        return len(cluster) < min(MINOR * sum(sizes), max(sizes) / 2)

    def spells(self, model: LangevinModel, sds: float) -> np.ndarray:
        """The model's spells, and one more for each leap that is too long for it. That spell scales the speed until the
        leap is `sds` standard deviations of the displacement."""
        still = NO_SPELLS if model.spells is None else model.spells
        spells, tau, nu = list(still), model.tau, model.movement.mean_nu
        if model.ladder:
            tau, nu, sds = model.ladder.levels.persistences[-1], model.ladder.levels.speeds[-1], WITHIN_RESERVE
        for link in self.links:
            start, end = model.times[link.before], model.times[link.after]
            within = still[(still[:, 0] < end) & (still[:, 1] > start), :2]
            free = np.concatenate([[start], within.ravel(), [end]]).reshape(-1, 2)
            if (factor := link.in_sds(tau, nu) / sds) > 1:
                spells += [(first, last, factor) for first, last in free if last > first]
        return np.reshape(spells, (-1, 3))


def without_wild(points: np.ndarray) -> np.ndarray:
    """Each point as the median of itself and its two neighbours, which takes out lone wild fixes."""
    return ndimage.median_filter(points, (3, 1), mode="nearest" if len(points) < 5 else "mirror")


def steady_lengths(points: np.ndarray) -> np.ndarray:
    """The length of each link, once lone wild fixes are taken out."""
    return np.hypot(*np.diff(without_wild(points), axis=0).T)


def _lasting_lengths(points: np.ndarray) -> np.ndarray:
    """For each link, the least distance between the cluster of fixes before it and the one after; 0 near the ends."""
    lengths = np.zeros(len(points) - 1)
    links = np.arange(CLUSTER - 1, len(points) - CLUSTER)
    pairs = itertools.product(range(CLUSTER), repeat=2)
    lengths[links] = np.min(
        [np.hypot(*(points[links + 1 + on] - points[links - back]).T) for back, on in pairs], axis=0
    )
    return lengths
