"""The posterior of a track at any time: as an ensemble of paths, or as a Gaussian chain."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from .._geometry.paths import between, roam, up_to_shore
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
CHANCE = 3.0  # standard errors of a cloud's centre
REVERSED = np.array([1.0, 1.0, -1.0, -1.0])  # a state as it is when time runs backwards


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

    @property
    def shares(self) -> np.ndarray:
        """How far each time is from its first knot to its second; 0 where it has no second."""
        return np.divide(self.since, self.since + self.until, out=np.zeros(len(self.since)), where=self.until > 0)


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
    course: np.ndarray | None = None  # the best track at each distinct knot; without one, each cloud's median serves

    def states(
        self, physics: Physics, times: np.ndarray, rng: np.random.Generator | None = None, spread: float = 1.0
    ) -> np.ndarray:
        """(n, M, 5) at increasing times: whole paths with `rng`, and else a cloud that depends on its time alone.

        A `spread` of 0 leaves the noise out of that cloud, so that each member is at its mean given the knots.
        """
        m, place = self.offsets.shape[1], Place.of(times, self.knots, self.causal)
        out, early = np.empty((len(times), m, LEVEL + 1)), int(place.early.sum())
        for rows, direction in ((np.arange(early)[::-1], -1.0), (np.arange(early, len(times)), 1.0)):
            if len(rows) == 0:
                continue
            ends, since, chained = place.ends[rows], place.since[rows], np.zeros(len(rows), bool)
            if rng:
                chained[1:] = ends[1:, 0] == ends[:-1, 0]
                since = np.where(chained, np.diff(since, prepend=0), since)
            normals = rng.standard_normal((len(rows), m, 4)) if rng else spread * _even_normals(m)
            stretch = stretch_at(physics.spells, times[rows] - direction * since / 2)
            where = ends, since, place.until[rows], stretch, chained
            filled = out[early:] if direction > 0 else out[:early]
            fill_paths(physics, direction, self.anchors, self.offsets, *where, normals, filled)
        out[:early] = out[:early][::-1]
        return out

    def clouds(self, physics: Physics, times: np.ndarray) -> Iterator[np.ndarray]:
        for batch in np.array_split(times, 1 + len(times) * self.offsets.shape[1] // BATCH):
            yield self.states(physics, batch)

    def medians(self, physics: Physics, times: np.ndarray) -> np.ndarray:
        """The centre of the cloud at each time."""
        shore, lines, centres, done = hard_shore(physics), self._lines(physics, times), [], 0
        for clouds in self.clouds(physics, times):
            centres.append(_steadied(shore, clouds, lines[done : (done := done + len(clouds))]))
        return np.concatenate(centres)

    def positions(self, physics: Physics, times: np.ndarray) -> np.ndarray:
        """The best track. Between and beyond knots it swerves from the course as the mean of free movement does."""
        if self.course is None:
            return self.medians(physics, times)
        shore, knots = hard_shore(physics), np.unique(self.knots)
        place = Place.of(times, knots, causal=False)
        positions, swerves = self.course[place.ends[:, 0]], np.zeros((len(times), 2))
        for rows in np.array_split(np.flatnonzero(place.since), 1 + len(times) * self.offsets.shape[1] // BATCH):
            free = self.states(_without_wall(physics), times[rows], spread=0.0)
            swerves[rows] = (free[..., :2] - self._chords(times[rows])).mean(axis=1)
        inner, outer = (place.since > 0) & (place.until > 0), (place.since > 0) & (place.until == 0)
        positions[inner] = between(shore, self.course, place.ends[inner, 0], place.shares[inner], swerves[inner])
        positions[outer] = up_to_shore(shore, positions[outer], swerves[outer])
        return positions

    def paths(self, physics: Physics, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(n, M, 5): each path at increasing times. Off the knots it moves freely, but keeps to the water."""
        shore, place = hard_shore(physics), Place.of(times, self.knots, causal=False)
        inner = (place.since > 0) & (place.until > 0)
        states = self.states(_without_wall(physics), times, rng)
        if len(shore.edges) == 0:
            return states
        swerves = states[..., :2] - self._chords(times)
        for i in range(states.shape[1]):
            path = self.anchors[:, :2] + self.offsets[:, i, :2]
            states[inner, i, :2] = between(shore, path, place.ends[inner, 0], place.shares[inner], swerves[inner, i])
            for end, rows in ((0, np.flatnonzero(place.early)[::-1]), (-1, np.flatnonzero(times > self.knots[-1]))):
                states[rows, i, :4] = roam(shore, path[end], swerves[rows, i], states[rows, i, 2:4])
        return states

    def summary(self, physics: Physics, times: np.ndarray, allowance: Allowance) -> Summary:
        shore, parts, positions, done = hard_shore(physics), [], self.positions(physics, times), 0
        normals = _even_normals(self.offsets.shape[1])[0, ::-1, 2:]  # reversed, so as not to follow the bridges' own
        for clouds in self.clouds(physics, times):
            rows = slice(done, done := done + len(clouds))
            centres = positions[rows]
            allowance.spread(shore, times[rows], clouds, centres, normals)
            means = clouds.mean(axis=1)
            offsets = clouds[..., :2] - means[:, None, :2]
            distances = np.hypot(clouds[..., 0] - centres[:, :1], clouds[..., 1] - centres[:, 1:])
            cov = offsets.swapaxes(1, 2) @ offsets / (clouds.shape[1] - 1)
            radius = np.quantile(distances, 0.95, axis=1, method="weibull")
            parts.append((centres, means[:, 2:4], cov, radius, _mean_speed(clouds)))
        position, velocity, cov, radius, speed = map(np.concatenate, zip(*parts, strict=True))
        return Summary(position, velocity, cov, radius, self._p_rest(physics, times), speed).in_spells(physics, times)

    def _chords(self, times: np.ndarray) -> np.ndarray:
        """(n, M, 2): where the paths would be, if they went straight from knot to knot and stayed at the ends."""
        place = Place.of(times, self.knots, self.causal)
        ends = self.anchors[place.ends, None, :2] + self.offsets[place.ends, :, :2]
        return ends[:, 0] + place.shares[:, None, None] * (ends[:, 1] - ends[:, 0])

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

    def positions(self, physics: Physics, times: np.ndarray) -> np.ndarray:
        """The means, or the nearest water to them."""
        return afloat(hard_shore(physics), self.moments(physics, times)[0][:, :2].copy(), 0.0)

    def moments(self, physics: Physics, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        place = Place.of(times, self.knots, self.causal)
        mean, cov = self.mean[place.ends[:, 0]], self.cov[place.ends[:, 0]]
        for rows, flip in ((place.early, REVERSED), (~place.early & (place.since > 0), np.ones(4))):
            if rows.any():
                ends, flips = place.ends[rows], np.outer(flip, flip)
                around = self.mean[ends] * flip, self.cov[ends] * flips, self.gain[ends[:, 0]]
                since, until = place.since[rows], place.until[rows]
                stretch = stretch_at(physics.spells, times[rows] - flip[2] * since / 2)
                movement = physics.tau, physics.nu, physics.omega * flip[2], 0.0
                filled = np.empty((len(ends), 4)), np.empty((len(ends), 4, 4))
                fill_gaussians(movement, *around, since, until, stretch, *filled)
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


def _without_wall(physics: Physics) -> Physics:
    return physics._replace(shore=open_water().shore)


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
