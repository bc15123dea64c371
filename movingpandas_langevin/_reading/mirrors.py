"""The choice between Argos's two solutions, which mirror each other across the satellite's path."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._earth import EARTH_RADIUS, unit_vectors

ODDS = 9.0  # that the first solution is the right one, before the track is seen
STEP = 10_000.0  # metres; steps much shorter than this say nothing about which is right


def second_is_right(first: gpd.GeoSeries, second: gpd.GeoSeries, animals: pd.Series) -> np.ndarray:
    """The rows at which the most probable track takes the second solution. They are in order of animal and time.

    Steps are bivariate Cauchy, and the track is found by dynamic programming (Viterbi 1967).
    """
    solutions = [first, second.where(second.notna(), first)]
    places = EARTH_RADIUS * np.stack([unit_vectors(shapely.get_coordinates(points)) for points in solutions], axis=1)
    lengths = np.linalg.norm(places[1:, None] - places[:-1, :, None], axis=3)  # by step, from which, to which
    costs = 1.5 * np.log1p((lengths / STEP) ** 2)
    costs[np.diff(pd.factorize(animals)[0]) != 0] = 0
    prior = np.array([0.0, np.log(ODDS)])

    least, came_from = prior, np.zeros((len(costs), 2), int)
    for step, cost in enumerate(costs):
        totals = least[:, None] + cost
        came_from[step] = totals.argmin(axis=0)
        least = totals.min(axis=0) + prior
    chosen = [least.argmin()]
    for options in came_from[::-1]:
        chosen.append(options[chosen[-1]])
    return np.array(chosen[::-1], bool)
