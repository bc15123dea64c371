"""The time that a measure covers, as stretches of one animal's time."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._tracks.inward.fixes import Fixes
from .._tracks.runs import runs_of
from .._tracks.solution import Solution


class Membership(NamedTuple):
    """Which of M paths count, in each of n spans of time. They differ on when the animal was in a state."""

    borders: np.ndarray  # (n + 1,)
    counts: np.ndarray  # (M, n) booleans

    def at(self, times: np.ndarray) -> np.ndarray:
        """(len(times), M) whether each path counts."""
        return self.counts[:, np.searchsorted(self.borders[1:-1], times, "right")].T


@dataclass(frozen=True)
class Period:
    """Stretches in order, in the seconds of an animal's model. With `members`, each path counts for only a part."""

    starts: np.ndarray
    ends: np.ndarray
    members: Membership | None = None

    @classmethod
    def tracked(cls, fixes: Fixes, longest_gap: float) -> "Period":
        """From the first fix to the last, less the gaps that are longer than so many seconds."""
        seen = fixes.seconds(fixes.times[fixes.seen])
        gaps = np.flatnonzero(np.diff(seen) > longest_gap)
        return cls(seen[np.append(0, gaps + 1)], seen[np.append(gaps, -1)])

    @classmethod
    def where(cls, borders: np.ndarray, holds: np.ndarray) -> "Period":
        """The runs of those n spans between n + 1 borders for which something holds."""
        return cls(*borders[runs_of(holds)].T)

    def __and__(self, other: "Period") -> "Period":
        """The time that they share. At most one of them has members."""
        firsts, beyond = np.searchsorted(other.ends, self.starts, "right"), np.searchsorted(other.starts, self.ends)
        counts = np.maximum(beyond - firsts, 0)
        own = np.repeat(np.arange(len(counts)), counts)
        others = np.arange(len(own)) + (firsts - counts.cumsum() + counts)[own]
        starts = np.maximum(self.starts[own], other.starts[others])
        ends = np.minimum(self.ends[own], other.ends[others])
        return Period(starts[ends > starts], ends[ends > starts], self.members or other.members)

    def of_path(self, path: int) -> "Period":
        """The part for which this path counts."""
        if self.members is None:
            return self
        return replace(self, members=None) & Period.where(self.members.borders, self.members.counts[path])

    @functools.cached_property
    def seconds(self) -> float:
        """Its length; with members, the mean of theirs."""
        if self.members is None:
            return float((self.ends - self.starts).sum())
        borders, counts = self.members
        return float(self.gain(borders, np.append(0, np.cumsum(counts.mean(axis=0) * np.diff(borders)))))

    def at(self, shares: np.ndarray) -> np.ndarray:
        """The times by which these shares of its stretches have passed."""
        passed = np.cumsum(self.ends - self.starts)
        stretch = np.searchsorted(passed, shares * passed[-1]).clip(max=len(passed) - 1)
        return self.ends[stretch] - (passed[stretch] - shares * passed[-1])

    def passed_by(self, times: np.ndarray) -> np.ndarray:
        """The seconds of its stretches that have passed by these times."""
        passed = np.append(0, np.cumsum(self.ends - self.starts))
        return np.interp(times, np.column_stack([self.starts, self.ends]).ravel(), passed.repeat(2)[1:-1])

    def gain(self, times: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """What running totals (..., T), known at T times, gain within its stretches."""
        return (interpolated(times, totals, self.ends) - interpolated(times, totals, self.starts)).sum(axis=-1)


Animals = list[tuple[Solution, Period]]


def interpolated(times: np.ndarray, totals: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Linear interpolation along the last axis."""
    before = np.searchsorted(times[1:-1], wanted, "right")
    shares = ((wanted - times[before]) / (times[before + 1] - times[before])).clip(0, 1)
    return totals[..., before] * (1 - shares) + totals[..., before + 1] * shares
