"""Animals, models and measures that several test files share."""

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy import linalg

import movingpandas_langevin as ml

UTM = "EPSG:32605"
HOME = (500e3, 6400e3)
T0 = pd.Timestamp("2024-06-01")
QUICK = {"tau": "2h", "nu": 0.5, "n_particles": 200, "potential": None}  # options that skip most of the estimation
START = (np.array([0.0, 0.0, 1.0, 0.0]), np.diag([0.04, 0.04, 0.5, 0.5]))
WELLS = ml.GaussianMixture([(1, 0), (-2, 1)], [6, -3], [[(0.5, 0.1), (0.1, 0.3)], [(0.4, -0.1), (-0.1, 0.6)]])


def seal(n=80, start=HOME, crs=UTM, seed=0, gap=1800, scale=1.0, **options):
    """The true track and the Argos fixes, by class, of a simulated animal."""
    rng = np.random.default_rng(seed)
    times = T0 + pd.to_timedelta((gap / 30 + rng.exponential(gap, n)).cumsum().round(), "s")
    scales = {"3": 200 * scale, "2": 350 * scale, "1": 550 * scale, "A": 500 * scale, "B": 900 * scale}
    error = ml.StudentT(scales, df=4, classes=rng.choice(list(scales), n))
    options = {"tau": "2h", "nu": 0.5, "error": error, "id": "seal"} | options
    return ml.simulate_trajectory(times, start, crs=crs, seed=seed, **options)


def trajectory(points, times=None, crs=UTM, id="seal", **columns):
    times = pd.date_range(T0, periods=len(points), freq="30min") if times is None else times
    frame = gpd.GeoDataFrame(columns, geometry=shapely.points(points), index=times, crs=crs)
    return mpd.Trajectory(frame, id, crs=crs)


def fix_table(n=200, seed=0, gap="1h", error=0.0, step=500.0, start=T0):
    """A random walk as a table of `time`, `lon` and `lat`. `error` is in metres, and may be one for each row."""
    rng = np.random.default_rng(seed)
    metres = rng.normal(0, step, (n, 2)).cumsum(axis=0) + rng.normal(size=(n, 2)) * np.reshape(error, (-1, 1))
    lon, lat = (metres / (55_800, 111_400) + (-150, 60)).T.round(6)
    return pd.DataFrame({"time": pd.date_range(start, periods=n, freq=gap), "lon": lon, "lat": lat})


def moved(track, points, crs=None):
    """The same rows at other points."""
    columns = {name: track.df[name].to_numpy() for name in track.df if name not in ("geometry", "traj_id")}
    return trajectory(points, track.df.index, crs or track.df.crs, track.id, **columns)


def xy(track):
    return shapely.get_coordinates(track.to_point_gdf().geometry)


def metres_between(one, other):
    a, b = (shapely.get_coordinates(track.to_point_gdf().to_crs(4326).geometry).T for track in (one, other))
    return pyproj.Geod(ellps="WGS84").inv(*a, *b)[2]


def segments(track):
    points = xy(track)
    return shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))


def model(n=25, seed=0, **options):
    """A small model on arrays, with irregular times."""
    times = np.random.default_rng(seed).uniform(0.05, 0.4, n).cumsum()
    settings = {"times": times, "tau": 1.0, "nu": 2.0, "omega": 0.5, "error": ml.Gaussian(0.2), "initial": START}
    return ml.PenalizedLangevin(**settings | options)


def drift(tau, omega, stiffness=0):
    friction = np.array([(1 / tau, -omega), (omega, 1 / tau)])
    return np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness * np.ones((2, 2)), -friction]])


def van_loan(h, tau, nu, omega):
    a, noise = drift(tau, omega), np.diag([0, 0, 1, 1]) * 4 * nu**2 / (np.pi * tau)
    block = linalg.expm(h * np.block([[-a, noise], [np.zeros((4, 4)), a.T]]))
    return block[4:, 4:].T, block[4:, 4:].T @ block[:4, 4:]


def textbook(m, y, sd):
    """A naive Kalman filter and smoother for a linear model: filtered and smoothed (mean, cov), and the loglik."""
    (mean, cov), loglik, record = m.initial, 0.0, []
    for h, fix in zip(np.diff(m.times, prepend=m.times[0]), y, strict=True):
        f, q = van_loan(h, m.tau, m.nu, m.omega)
        ahead = mean, cov = f @ mean, f @ cov @ f.T + q
        if not np.isnan(fix[0]):
            s, r = cov[:2, :2] + sd**2 * np.eye(2), fix - mean[:2]
            loglik -= (r @ np.linalg.solve(s, r) + np.linalg.slogdet(2 * np.pi * s)[1]) / 2
            k = cov[:, :2] @ np.linalg.inv(s)
            mean, cov = mean + k @ r, cov - k @ s @ k.T
        record.append((mean, cov, f, *ahead))
    smoothed = [record[-1][:2]]
    for (mean, cov, *_), (_, _, f, ahead, ahead_cov) in zip(record[-2::-1], record[:0:-1], strict=True):
        j = cov @ f.T @ np.linalg.inv(ahead_cov)
        smoothed.append((mean + j @ (smoothed[-1][0] - ahead), cov + j @ (smoothed[-1][1] - ahead_cov) @ j.T))
    filtered = [np.array([row[i] for row in record]) for i in (0, 1)]
    return filtered, [np.array([row[i] for row in smoothed[::-1]]) for i in (0, 1)], loglik
