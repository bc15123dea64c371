"""What both forms of the posterior share: their summary at n times, and where those times fall among their knots."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._model.dynamics.state import Dynamics
from ..._model.steps import STILL, stretch_at

BATCH = 250_000  # states worked on at once, to bound the memory


class Summary(NamedTuple):
    position: np.ndarray  # (n, 2)
    velocity: np.ndarray  # (n, 2)
    cov: np.ndarray  # (n, 2, 2) of the position
    radius: np.ndarray  # (n,) about `position`, holding 95% of the posterior
    p_rest: np.ndarray  # (n,)
    speed: np.ndarray  # (n,) the mean of the speed

    def in_spells(self, dynamics: Dynamics, times: np.ndarray) -> "Summary":
        """The summary with what is known of these times, where a state's velocity is only what it would have been."""
        stretch = stretch_at(dynamics.spells, times)
        p_rest = np.where(stretch == STILL, 1.0, self.p_rest)
        return self._replace(velocity=self.velocity * stretch[:, None], speed=self.speed * stretch, p_rest=p_rest)


class Place(NamedTuple):
    """Where times fall among knots. Before the first knot they are measured backwards from it."""

    ends: np.ndarray  # (n, 2) the knots on either side
    since: np.ndarray
    until: np.ndarray  # 0 where no later knot is to be used
    early: np.ndarray

    @classmethod
    def of(cls, times: np.ndarray, knots: np.ndarray, causal: bool) -> "Place":
        before = np.maximum(np.searchsorted(knots, times, side="right") - 1, 0)
        after, early = np.minimum(before + 1, len(knots) - 1), times < knots[0]
        until = np.where(early | causal, 0.0, np.maximum(knots[after] - times, 0.0))
        return cls(np.column_stack([before, after]), np.abs(times - knots[before]), until, early)

    @property
    def shares(self) -> np.ndarray:
        """How far each time is from its first knot to its second; 0 where it has no second."""
        return np.divide(self.since, self.since + self.until, out=np.zeros(len(self.since)), where=self.until > 0)


def batches(n: int, m: int) -> list[np.ndarray]:
    """The rows of n times, in batches of few enough states if each time has m."""
    return np.array_split(np.arange(n), 1 + n * m // BATCH)


@functools.cache
def even_normals(m: int) -> np.ndarray:
    """(1, m, 4) points of a lattice that stand for standard normals more evenly than random ones do."""
    steps = 1.1673039782614187 ** -np.arange(1.0, 5.0)  # the root of x⁵ = x + 1, as in the R4 sequence
    points = special.ndtri((0.5 + np.arange(1, m + 1)[:, None] * steps) % 1)
    return ((points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-9))[None]
