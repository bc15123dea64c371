"""The simulated tracks, coasts and models that speed.py times."""

from pathlib import Path

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import shapely
from particles import distributions, state_space_models
from study import paper_model

import movingpandas_langevin as ml

STEPS = 1000
UTM, HOME = "EPSG:32605", np.array([500e3, 6400e3])


def lagoon() -> ml.Domain:
    centres = HOME + np.random.default_rng(0).uniform(-30e3, 30e3, (100, 2))
    islands = shapely.union_all(shapely.buffer(shapely.points(centres), 1500)) - shapely.Point(HOME).buffer(2000)
    return ml.Domain(shapely.Point(HOME).buffer(40e3) - islands, crs=UTM)


def animal(gaps: np.ndarray, scale: float = 500, seed: int = 0, tau: str = "2h") -> mpd.Trajectory:
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(gaps.cumsum().round(), "s")
    options = {"tau": tau, "nu": 0.5, "error": ml.StudentT(scale, 4), "domain": lagoon(), "crs": UTM}
    return ml.simulate_trajectory(times, HOME, id=seed, seed=seed, **options)[1]


def argos_gaps(n: int) -> np.ndarray:
    return 60 + np.random.default_rng(0).exponential(1800, n)


def in_open_water(gaps: np.ndarray, scale: float, lc: str) -> mpd.Trajectory:
    """An animal that knows no land, with fixes of one class."""
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(gaps.cumsum().round(), "s")
    fixes = ml.simulate_trajectory(times, HOME, tau="2h", nu=0.5, error=ml.StudentT(scale, 4), crs=UTM, seed=0)[1]
    fixes.df["lc"] = lc
    return fixes


def far_land(track: mpd.Trajectory) -> gpd.GeoSeries:
    """600 islands of 1,000 vertices each: one 5 km east of all the fixes, and the rest 300 to 800 km from them."""
    rng, (_, south, east, north) = np.random.default_rng(0), track.df.total_bounds
    bearings, distances = rng.uniform(0, 2 * np.pi, 599), rng.uniform(300e3, 800e3, 599)
    centres = HOME + distances[:, None] * np.column_stack([np.sin(bearings), np.cos(bearings)])
    centres = np.vstack([centres, (east + 8e3, (south + north) / 2)])
    angles, radii = np.linspace(0, 2 * np.pi, 1000, endpoint=False), rng.uniform(2900, 3000, (600, 1000, 1))
    rings = centres[:, None] + radii * np.column_stack([np.cos(angles), np.sin(angles)])
    return gpd.GeoSeries(shapely.polygons(rings), crs=UTM)


class Stock(state_space_models.StateSpaceModel):
    """An integrated random walk with t errors and a Gaussian proposal, all from `particles`' own distributions."""

    flow = np.eye(4) + np.eye(4, k=2) / 60
    cov = np.kron([(1 / 60**3 / 3, 1 / 60**2 / 2), (1 / 60**2 / 2, 1 / 60)], np.eye(2)) * 100 / np.pi
    gain = cov[:, :2] @ np.linalg.inv(cov[:2, :2] + 0.12 * np.eye(2))

    def PX0(self):
        return distributions.MvNormal(loc=np.array([15.0, 20, 0, 0]), cov=0.1 * np.eye(4))

    def PX(self, t, xp):
        return distributions.MvNormal(loc=xp @ self.flow.T, cov=self.cov)

    def PY(self, t, xp, x):
        return distributions.IndepProd(*(distributions.Student(3, loc=x[:, axis], scale=0.2) for axis in (0, 1)))

    def proposal0(self, data):
        return self.PX0()

    def proposal(self, t, xp, data):
        mean = xp @ self.flow.T
        shift = (data[t] - mean[:, :2]) @ self.gain.T
        return distributions.MvNormal(loc=mean + shift, cov=self.cov - self.gain @ self.cov[:2])


def kodiak_model(data: Path) -> tuple[ml.PenalizedLangevin, np.ndarray]:
    """The paper's animal, in km and hours, with fixes that follow the shore of Kodiak Island itself."""
    land = gpd.read_file(data / "files" / "kodiak_land.gpkg").to_crs(3338).scale(1e-3, 1e-3, origin=(0, 0)).explode()
    offing = max(land, key=lambda part: part.area).buffer(0.1).exterior
    path = shapely.get_coordinates(shapely.line_interpolate_point(offing, np.arange(STEPS) * 3 / 60))
    domain, start = ml.Domain.from_land(list(land)), (np.append(path[0], (0, 0)), np.diag([0.01, 0.01, 4, 4]))
    model = paper_model().replace(times=np.arange(STEPS) / 60, domain=domain, potential=None, initial=start)
    return model.replace(softness=None, max_step=np.inf), path + model.error.sample(STEPS)
