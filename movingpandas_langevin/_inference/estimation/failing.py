"""Runs of fixes from a failing tag, which disagree with each other: no animal could have gone from each to the next.

One by one they would be gross errors, but together they could pass for the flight of a very fast animal. What tells
them from a flight is that it goes on, and they turn back. The constants are by judgement.
"""

import numpy as np

from .leaps import CLUSTER, FASTEST_ANIMAL, SLACK

SUSPECT = 0.1  # the share of the fastest speed from which a link is too fast for a fix that claims no quality
NEAR = 0.1  # the share of a run's scatter, within which a fix is still on the track
SCATTERED = 50.0  # error scales that its steps span, at the median. Less is left to the errors' own tails.
TURNING_BACK = 0.5  # the share of its fixes that do, at the least. Of independent points two in three do.


def failing_runs(
    times: np.ndarray, y: np.ndarray, errors: np.ndarray, is_poor: np.ndarray, max_speed: float | None
) -> list[np.ndarray]:
    """The rows of each such run."""
    rows, fastest = np.flatnonzero(~np.isnan(y[:, 0])), max_speed or FASTEST_ANIMAL
    points, errors, is_poor = y[rows], errors[rows], is_poor[rows]
    lengths = np.hypot(*np.diff(points, axis=0).T)
    speeds = (lengths - SLACK * np.maximum(errors[1:], errors[:-1])) / np.diff(times[rows])
    suspect = min(SUSPECT * FASTEST_ANIMAL, fastest)
    links = np.flatnonzero(speeds > np.where(is_poor[1:] | is_poor[:-1], suspect, fastest))
    runs = []
    for group in np.split(links, np.flatnonzero(np.diff(links) > CLUSTER) + 1):
        if len(group) < CLUSTER or len(astray := _astray(times[rows], points, group[0], group[-1] + 1)) < CLUSTER:
            continue
        is_impossible = np.mean(speeds[group] > fastest) > SUSPECT
        is_suspect = is_impossible or (len(astray) >= 2 * CLUSTER and is_poor[astray].all())
        is_scattered = np.median(np.hypot(*np.diff(points[astray], axis=0).T)) > SCATTERED * np.median(errors[astray])
        if is_suspect and is_scattered and _turns_back(points[astray]):
            runs.append(rows[astray])
    return runs


def _astray(times: np.ndarray, points: np.ndarray, first: int, last: int) -> np.ndarray:
    """Those from the first point to the last that lie far from the line between the points on either side."""
    sides = [
        side for side in (np.arange(first)[-CLUSTER:], np.arange(last + 1, len(points))[:CLUSTER]) if len(side) > 1
    ]
    within = np.arange(first, last + 1)
    if not sides:
        return within[:0]
    at, places = (
        [np.median(times[side]) for side in sides],
        np.array([np.median(points[side], axis=0) for side in sides]),
    )
    away = np.hypot(*(points[within] - np.column_stack([np.interp(times[within], at, axis) for axis in places.T])).T)
    return within[away > NEAR * np.median(np.sort(away)[len(away) // 2 :])]


def _turns_back(points: np.ndarray) -> bool:
    lengths, across = np.hypot(*np.diff(points, axis=0).T), np.hypot(*(points[2:] - points[:-2]).T)
    return bool(np.mean(across < np.maximum(lengths[1:], lengths[:-1])) >= TURNING_BACK)
