"""The posterior as M equally likely paths through K knots, from which it is read at any n times."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._geometry.paths import interpolate_by_water, reflected_walk, up_to_shore
from ..._geometry.water import open_water
from ..._model.dynamics.linear import MILLING
from ..._model.dynamics.state import LEVEL, Dynamics, hard_shore
from ..._model.steps import stretch_at
from ..._stored import stored
from ..._stored.upgrades import Fields
from .bridges import Spans, fill_paths
from .coding import Coded, coded, decoded
from .grains import grains_of, round_paths
from .inflation import Inflation
from .medians import medians
from .summary import BATCH, Place, Summary, batches, even_normals


def anchored(paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The anchors and offsets of (K, M, 5) paths."""
    anchors, offsets = paths[:, 0] * (1, 1, 0, 0, 0), paths.astype(np.float32)
    for axis in range(2):
        offsets[..., axis] = paths[..., axis] - anchors[:, axis, None]
    return anchors, offsets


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
    best_path: np.ndarray | None = None  # at each distinct knot; without one, each cloud's median serves
    grains: np.ndarray | None = None  # to which the offsets are rounded, if they are; see `grains.py`
    is_whole = True  # whether each path goes on from one set to the next

    def to_store(self) -> Fields:
        if self.grains is None:
            return dict(vars(self))
        return vars(self) | {"offsets": tuple(coded(self.anchors, self.offsets, self.grains))}

    @staticmethod
    def from_store(fields: Fields) -> Fields:
        if fields["grains"] is None:
            return fields
        return fields | {"offsets": decoded(fields["anchors"], Coded(*fields["offsets"]), fields["grains"])}

    def rounded(self, dynamics: Dynamics, centres: np.ndarray) -> "Ensemble":
        """Rounded to its grains about (K, 2) centres. This takes its offsets over, so use only what is returned."""
        grains, anchors = grains_of(dynamics, self.knots, self.offsets), np.pad(centres, ((0, 0), (0, 3)))
        round_paths(hard_shore(dynamics), grains, self.anchors, anchors, self.offsets)
        return replace(self, anchors=anchors, grains=grains)

    def part(self, first: float, last: float, paths: np.ndarray) -> "Ensemble":
        """Some paths, at the knots that they need from one time to another. It has no best path."""
        start = max(int(np.searchsorted(self.knots, first, "right")) - 1, 0)
        rows = slice(start, np.searchsorted(self.knots, last, "right") + 1)
        offsets = self.offsets[rows].take(paths, axis=1)
        return replace(
            self, knots=self.knots[rows], anchors=self.anchors[rows], offsets=offsets, best_path=None, grains=None
        )

    def places(self, rows: np.ndarray) -> np.ndarray:
        """(n, M, 2) the positions at these knots."""
        offsets = self.offsets[rows]
        return np.stack([offsets[..., axis] + self.anchors[rows, axis, None] for axis in range(2)], axis=-1)

    def states(
        self, dynamics: Dynamics, times: np.ndarray, rng: np.random.Generator | None = None, spread: float = 1.0
    ) -> np.ndarray:
        """(n, M, 5) at increasing times: whole paths with `rng`, and else a cloud that depends on its time alone.

        A `spread` of 0 leaves the noise out of that cloud, so that each member is at its mean given the knots.
        """
        m = self.offsets.shape[1]
        place = Place.of(times, self.knots, self.causal)
        early = int(place.early.sum())
        out = np.empty((len(times), m, LEVEL + 1))
        for rows, direction in ((np.arange(early)[::-1], -1.0), (np.arange(early, len(times)), 1.0)):
            if len(rows) == 0:
                continue
            ends, since = place.ends[rows], place.since[rows]
            chained = np.zeros(len(rows), bool)
            if rng:
                chained[1:] = ends[1:, 0] == ends[:-1, 0]
                since = np.where(chained, np.diff(since, prepend=0), since)
            normals = rng.standard_normal((len(rows), m, 4)) if rng else spread * even_normals(m)
            middles = times[rows] - direction * since / 2
            spans = Spans(
                direction, middles, ends, since, place.until[rows], stretch_at(dynamics.spells, middles), chained
            )
            filled = out[early:] if direction > 0 else out[:early]
            self._fill(dynamics, spans, normals, filled)
        out[:early] = out[:early][::-1]
        return out

    def clouds(self, dynamics: Dynamics, times: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows of these times in batches, each with its (n, M, 5) states."""
        for rows in batches(len(times), self.offsets.shape[1]):
            yield rows, self.states(dynamics, times[rows])

    def medians(self, dynamics: Dynamics, times: np.ndarray) -> np.ndarray:
        """The centre of the cloud at each time."""
        return np.concatenate([medians(hard_shore(dynamics), clouds) for _, clouds in self.clouds(dynamics, times)])

    def positions(self, dynamics: Dynamics, times: np.ndarray) -> np.ndarray:
        """The best track. Between and beyond knots it bends as free movement typically does."""
        if self.best_path is None:
            return self.medians(dynamics, times)
        shore, knots = hard_shore(dynamics), np.unique(self.knots)
        place = Place.of(times, knots, causal=False)
        positions, deviations = self.best_path[place.ends[:, 0]], np.zeros((len(times), 2))
        for rows in np.array_split(np.flatnonzero(place.since), 1 + len(times) * self.offsets.shape[1] // BATCH):
            free = self.states(_without_wall(dynamics), times[rows], spread=0.0)
            deviations[rows] = self._central(free[..., :2] - self._chords(times[rows]))
        inner, outer = (place.since > 0) & (place.until > 0), (place.since > 0) & (place.until == 0)
        positions[inner] = interpolate_by_water(
            shore, self.best_path, place.ends[inner, 0], place.shares[inner], deviations[inner]
        )
        positions[outer] = up_to_shore(shore, positions[outer], deviations[outer])
        return positions

    def paths(self, dynamics: Dynamics, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(n, M, 5): each path at increasing times. Off the knots it moves freely, but keeps to the water.

        It does not mill there: no fix measured that, and it would lengthen a finely sampled path.
        """
        shore, place = hard_shore(dynamics), Place.of(times, self.knots, causal=False)
        inner = (place.since > 0) & (place.until > 0)
        smooth = dynamics._replace(motions=dynamics.motions * (np.arange(dynamics.motions.shape[1]) != MILLING))
        states = self.states(_without_wall(smooth), times, rng)
        if len(shore.edges) == 0:
            return states
        deviations = states[..., :2] - self._chords(times)
        for i in range(states.shape[1]):
            path = self.anchors[:, :2] + self.offsets[:, i, :2]
            states[inner, i, :2] = interpolate_by_water(
                shore, path, place.ends[inner, 0], place.shares[inner], deviations[inner, i]
            )
            for end, rows in ((0, np.flatnonzero(place.early)[::-1]), (-1, np.flatnonzero(times > self.knots[-1]))):
                states[rows, i, :4] = reflected_walk(shore, path[end], deviations[rows, i], states[rows, i, 2:4])
        return states

    def summary(self, dynamics: Dynamics, times: np.ndarray, inflation: Inflation) -> Summary:
        shore, positions = hard_shore(dynamics), self.positions(dynamics, times)
        parts = []
        normals = even_normals(self.offsets.shape[1])[0, ::-1, 2:]  # reversed, so as not to follow the bridges' own
        for rows, clouds in self.clouds(dynamics, times):
            centres = positions[rows]
            inflation.spread(shore, times[rows], clouds, centres, normals)
            means = clouds.mean(axis=1)
            offsets = clouds[..., :2] - means[:, None, :2]
            distances = np.hypot(clouds[..., 0] - centres[:, :1], clouds[..., 1] - centres[:, 1:])
            cov = offsets.swapaxes(1, 2) @ offsets / (clouds.shape[1] - 1)
            radius = np.quantile(distances, 0.95, axis=1, method="weibull")
            parts.append((centres, means[:, 2:4], cov, radius, np.hypot(clouds[..., 2], clouds[..., 3]).mean(axis=1)))
        position, velocity, cov, radius, speed = map(np.concatenate, zip(*parts, strict=True))
        p_rest = (self.level_shares(dynamics, times) @ dynamics.is_rest).clip(max=1)
        return Summary(position, velocity, cov, radius, p_rest, speed).in_spells(dynamics, times)

    def level_shares(self, dynamics: Dynamics, times: np.ndarray) -> np.ndarray:
        """(n, K) the chance of each level. Between knots it is the later one's, and beyond them the chain runs on."""
        place, chain = Place.of(times, self.knots, self.causal), dynamics.chain
        knots, members = np.unique(np.where(place.until > 0, place.ends[:, 1], place.ends[:, 0]), return_inverse=True)
        shares = np.empty((len(knots), len(chain.shares)))
        for rows in batches(len(knots), self.offsets.shape[1]):
            levels = self.offsets[knots[rows], :, LEVEL]
            shares[rows] = np.column_stack([(levels == level).mean(axis=1) for level in range(len(chain.shares))])
        shares = shares[members]
        changes = np.expm1(np.outer(place.since * (place.until == 0), chain.eigenvalues))
        return (shares + (shares @ chain.left * changes) @ chain.right).clip(0, 1)

    def by_level(self, dynamics: Dynamics, times: np.ndarray) -> np.ndarray:
        """(2, K) the mean time at each level, and the mean ground covered at it, in the steps between these times."""
        h, totals = np.diff(times), np.zeros((2, len(dynamics.speeds)))
        for rows, clouds in self.clouds(dynamics, times[1:] - h / 2):
            levels, speeds = clouds[..., LEVEL].astype(int).ravel(), np.hypot(clouds[..., 2], clouds[..., 3])
            for total, rates in zip(totals, (np.ones_like(speeds), speeds), strict=True):
                total += np.bincount(levels, (h[rows, None] * rates).ravel(), len(total))
        return totals / self.offsets.shape[1]

    def _fill(self, dynamics: Dynamics, spans: Spans, normals: np.ndarray, out: np.ndarray) -> None:
        modes = 2 * len(dynamics.speeds)
        fill_paths(
            dynamics, self.anchors, self.offsets, spans, normals, np.empty((modes, 3, 4, 4)), np.full(modes, -1), out
        )

    def _central(self, deviations: np.ndarray) -> np.ndarray:
        """Of (n, M, 2) deviations from the chords. Their mean would let a few fast paths shake a track that rests."""
        return medians(open_water().shore, deviations)

    def _chords(self, times: np.ndarray) -> np.ndarray:
        """(n, M, 2): where the paths would be, if they went straight from knot to knot and stayed at the ends."""
        place = Place.of(times, self.knots, self.causal)
        earlier, later = self.places(place.ends[:, 0]), self.places(place.ends[:, 1])
        return earlier + place.shares[:, None, None] * (later - earlier)


def _without_wall(dynamics: Dynamics) -> Dynamics:
    return dynamics._replace(shore=open_water().shore)
