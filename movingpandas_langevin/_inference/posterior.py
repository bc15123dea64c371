"""The posterior of a track at any time: as an ensemble of paths, or as a Gaussian chain."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from .._geometry.shore import Shore, afloat, contains
from .._geometry.water import open_water
from .._model.dynamics import LEVEL
from .._model.forces import Physics
from .._model.levels import REST
from .._model.steps import STILL, stretch_at
from .._stored import stored
from .allowance import Allowance
from .bridges import fill_gaussians, fill_paths
from .centres import medians

BATCH = 250_000  # states worked on at once
QUICK_PATHS = 15
CHANCE = 3.0  # standard errors of a cloud's centre
REVERSED = np.array([1.0, 1.0, -1.0, -1.0, 1.0])  # a state as it is when time runs backwards


class Summary(NamedTuple):
    position: np.ndarray  # (n, 2)
    velocity: np.ndarray  # (n, 2)
    cov: np.ndarray  # (n, 2, 2) of the position
    radius: np.ndarray  # (n,) about `position`, holding 95% of the posterior
    p_rest: np.ndarray  # (n,)
    speed: np.ndarray  # (n,) the mean of the speed

    def in_spells(self, physics: Physics, times: np.ndarray) -> "Summary":
        """The summary with what is known of these times, where a state's velocity is only what it would have been."""
        stretch = stretch_at(physics.spells, times)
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


@stored
@dataclass(frozen=True)
class Ensemble:
    """Equally likely paths through knots. A time that stands twice is where one set of paths gives way to another.

    In a causal ensemble each knot knows only the fixes up to it, and so does each time after it.
    """

    knots: np.ndarray  # (K,)
    anchors: np.ndarray  # (K, 5)
    offsets: np.ndarray  # (K, M, 5) from the anchors, in single precision
    causal: bool = False
    long_gaps: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))  # the first and last time of each

    def states(self, physics: Physics, times: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """(n, M, 5) at increasing times: whole paths with `rng`, and else a cloud that depends on its time alone."""
        m, place = self.offsets.shape[1], Place.of(times, self.knots, self.causal)
        out = np.empty((len(times), m, LEVEL + 1))
        for rows, flip in ((np.flatnonzero(place.early)[::-1], REVERSED), (np.flatnonzero(~place.early), np.ones(5))):
            ends, since, chained = place.ends[rows], place.since[rows], np.zeros(len(rows), bool)
            if rng:
                chained[1:] = ends[1:, 0] == ends[:-1, 0]
                since = np.where(chained, np.diff(since, prepend=0), since)
            normals = rng.standard_normal((len(rows), m, 4)) if rng else _even_normals(m)
            states = (self.anchors[ends, None] + self.offsets[ends]) * flip
            moving = physics._replace(omega=-physics.omega) if flip is REVERSED else physics
            stretch = stretch_at(physics.spells, times[rows] - flip[2] * since / 2)
            out[rows] = fill_paths(moving, states, since, place.until[rows], stretch, chained, normals) * flip
        return out

    def clouds(self, physics: Physics, times: np.ndarray) -> Iterator[np.ndarray]:
        for batch in np.array_split(times, 1 + len(times) * self.offsets.shape[1] // BATCH):
            yield self.states(physics, batch)

    def summary(self, physics: Physics, times: np.ndarray, allowance: Allowance) -> Summary:
        shore, parts, lines, done = hard_shore(physics), [], self._lines(physics, times), 0
        normals = _even_normals(self.offsets.shape[1])[0, ::-1, 2:]  # reversed, so as not to follow the bridges' own
        for clouds in self.clouds(physics, times):
            rows = slice(done, done := done + len(clouds))
            centres = _steadied(shore, clouds, lines[rows])
            allowance.spread(shore, times[rows], clouds, centres, normals)
            means = clouds.mean(axis=1)
            offsets = clouds[..., :2] - means[:, None, :2]
            distances = np.hypot(clouds[..., 0] - centres[:, :1], clouds[..., 1] - centres[:, 1:])
            cov = offsets.swapaxes(1, 2) @ offsets / (clouds.shape[1] - 1)
            radius = np.quantile(distances, 0.95, axis=1, method="weibull")
            parts.append((centres, means[:, 2:4], cov, radius, _mean_speed(clouds)))
        position, velocity, cov, radius, speed = map(np.concatenate, zip(*parts, strict=True))
        return Summary(position, velocity, cov, radius, self._p_rest(physics, times), speed).in_spells(physics, times)

    def positions_at_knots(self, times: np.ndarray) -> np.ndarray:
        """A quick stand-in for the summary's positions, at times that are knots."""
        knots = np.searchsorted(self.knots, times)
        return self.anchors[knots, :2] + np.median(self.offsets[knots, :QUICK_PATHS, :2], axis=1)

    def _p_rest(self, physics: Physics, times: np.ndarray) -> np.ndarray:
        """Between knots the level is the later one's. Beyond them the chance of rest tends to its stationary value."""
        place = Place.of(times, self.knots, self.causal)
        before, after = (self.offsets[..., LEVEL] == REST).mean(axis=1)[place.ends].T
        stop, go = 1 / physics.travel_time, 1 / physics.rest_time
        stationary = stop / (stop + go)
        beyond = stationary + (before - stationary) * np.exp(-(stop + go) * place.since)
        return np.where((place.since > 0) & (place.until > 0), after, beyond).clip(0, 1)

    def _lines(self, physics: Physics, times: np.ndarray) -> np.ndarray:
        """Where a straight line across a long gap is at these times; NaN outside such gaps."""
        lines, ends = np.full((len(times), 2), np.nan), self.long_gaps.ravel()
        if (inside := np.searchsorted(ends, times, "right") % 2 == 1).any():
            corners = medians(hard_shore(physics), self.states(physics, ends))
            lines[inside] = np.column_stack([np.interp(times[inside], ends, axis) for axis in corners.T])
        return lines


def _mean_speed(clouds: np.ndarray) -> np.ndarray:
    return np.hypot(clouds[..., 2], clouds[..., 3]).mean(axis=1)


def _steadied(shore: Shore, clouds: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The clouds' medians, drawn to `lines` where they stray no further than chance would take them.

    In a long gap the median of a finite ensemble wanders by itself, in loops that the posterior does not hold.
    """
    centres = medians(shore, clouds)
    rows = np.flatnonzero(~np.isnan(lines[:, 0]))
    away, chance2 = (
        centres[rows] - lines[rows],
        CHANCE**2 * clouds[rows, :, :2].var(axis=1).sum(axis=1) / clouds.shape[1],
    )
    drawn = lines[rows] + away * (1 - chance2 / np.maximum((away**2).sum(axis=1), chance2 + 1e-300))[:, None]
    centres[rows] = np.where(contains(shore, drawn)[:, None], drawn, centres[rows])
    return centres


@stored
@dataclass(frozen=True)
class GaussianChain:
    """A Kalman smoother's posterior at its steps, or with `causal` a Kalman filter's."""

    knots: np.ndarray
    mean: np.ndarray
    cov: np.ndarray
    gain: np.ndarray
    causal: bool = False

    def positions_at_knots(self, times: np.ndarray) -> np.ndarray:
        return self.mean[np.searchsorted(self.knots, times), :2]

    def moments(self, physics: Physics, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        place = Place.of(times, self.knots, self.causal)
        mean, cov = self.mean[place.ends[:, 0]], self.cov[place.ends[:, 0]]
        for rows, flip in ((place.early, REVERSED[:4]), (~place.early & (place.since > 0), np.ones(4))):
            if rows.any():
                ends, flips = place.ends[rows], np.outer(flip, flip)
                around = self.mean[ends] * flip, self.cov[ends] * flips, self.gain[ends[:, 0]]
                since, until = place.since[rows], place.until[rows]
                stretch = stretch_at(physics.spells, times[rows] - flip[2] * since / 2)
                filled = fill_gaussians(
                    physics.tau, physics.nu, physics.omega * flip[2], *around, since, until, stretch
                )
                mean[rows], cov[rows] = filled[0] * flip, filled[1] * flips
        return mean, cov

    def clouds(self, physics: Physics, times: np.ndarray) -> Iterator[np.ndarray]:
        for batch in np.array_split(times, 1 + len(times) * 128 // BATCH):
            mean, cov = self.moments(physics, batch)
            yield mean[:, None] + _even_normals(128) @ roots(cov).swapaxes(1, 2)

    def summary(self, physics: Physics, times: np.ndarray, allowance: Allowance) -> Summary:
        mean, cov = self.moments(physics, times)
        speed = _gaussian_mean_speed(mean[:, 2:], cov[:, 2, 2] + cov[:, 3, 3])
        cov = cov[:, :2, :2] * allowance.widening**2 + allowance.sd_at(times)[:, None, None] ** 2 * np.eye(2)
        middle, half = (cov[:, 0, 0] + cov[:, 1, 1]) / 2, np.hypot((cov[:, 0, 0] - cov[:, 1, 1]) / 2, cov[:, 0, 1])
        position = afloat(hard_shore(physics), mean[:, :2].copy(), 0.0)
        radius = np.sqrt(middle + half) * _radius_factor()((middle - half) / (middle + half))
        radius += np.hypot(*(position - mean[:, :2]).T)
        summary = Summary(position, mean[:, 2:], cov, radius, np.zeros(len(times)), speed)
        return summary.in_spells(physics, times)


def _gaussian_mean_speed(velocity: np.ndarray, total_variance: np.ndarray) -> np.ndarray:
    """The mean of the Rice distribution, which takes the spread of the velocity as round."""
    ratio = (velocity**2).sum(axis=1) / (2 * total_variance)
    return np.sqrt(np.pi * total_variance) / 2 * ((1 + 2 * ratio) * special.i0e(ratio) + 2 * ratio * special.i1e(ratio))


def hard_shore(physics: Physics) -> Shore:
    """The shore that no position may cross."""
    return open_water().shore if physics.softness else physics.shore


def roots(covs: np.ndarray) -> np.ndarray:
    """Roots of covariances that rounding may have left just short of positive."""
    sd = np.sqrt(np.maximum(np.diagonal(covs, axis1=1, axis2=2), 1e-300))[:, :, None]
    values, vectors = np.linalg.eigh(covs / sd / sd.swapaxes(1, 2))
    return sd * vectors * np.sqrt(np.maximum(values, 0))[:, None]


@functools.cache
def _even_normals(m: int) -> np.ndarray:
    """(1, m, 4) points of a lattice that stand for standard normals more evenly than random ones do."""
    steps = 1.1673039782614187 ** -np.arange(1.0, 5.0)  # the root of x⁵ = x + 1, as in the R4 sequence
    points = special.ndtri((0.5 + np.arange(1, m + 1)[:, None] * steps) % 1)
    return ((points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-9))[None]


@functools.cache
def _radius_factor() -> Callable[[np.ndarray], np.ndarray]:
    """The radius that holds 95% of a plane Gaussian, in major sds, by the ratio of its two variances."""
    ratios, radii, angles = np.linspace(0, 1, 21), np.linspace(1.9, 2.5, 31), (np.arange(32) + 0.5) * np.pi / 64
    variance = np.cos(angles) ** 2 + ratios[:, None, None] * np.sin(angles) ** 2
    held = 1 - np.exp(-(radii[:, None] ** 2) / (2 * variance)).mean(axis=2)
    factors = [np.interp(0.95, row, radii) for row in held]
    return lambda ratio: np.interp(ratio, ratios, factors)
