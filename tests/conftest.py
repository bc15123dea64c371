import functools
import os
import warnings
from pathlib import Path

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import animals
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from scenes import HOME, UTM, seal, trajectory

import movingpandas_langevin as ml
from movingpandas_langevin._geometry import ocean


def pytest_configure(config):
    """Compile the kernels once, before the workers each would."""
    if getattr(config.option, "numprocesses", None):
        lake = shapely.Point(HOME).buffer(3000)
        argos = trajectory(HOME + np.random.default_rng(0).normal(0, 2000, (60, 2)).clip(-2000, 2000), lc="B")
        with warnings.catch_warnings(action="ignore"):
            argos.langevin.filter(lake, route=True, rest=True, n_particles=50)


@pytest.fixture(scope="session", autouse=True)
def one_world():
    """Unpacking the world's coast takes seconds, so tests share it. Those that cut it anew need no kernels compiled."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ocean, "_world", functools.cache(ocean._world))
        patch.setattr(ocean, "compile_meanwhile", lambda: None)
        yield


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared" / "files"
    if not folder.is_dir():
        pytest.skip("the real tag files are not beside the repository")
    return folder


@pytest.fixture(scope="session")
def land():
    """A lagoon with islands, about the point (500 km, 6400 km) of a UTM zone, which itself is in the water."""
    rng = np.random.default_rng(3)
    centres = np.array([500e3, 6400e3]) + rng.uniform(-20e3, 20e3, (70, 2))
    discs = shapely.buffer(shapely.points(centres), rng.uniform(600, 2200, 70), quad_segs=4)
    shore = shapely.box(476e3, 6376e3, 524e3, 6424e3).boundary.buffer(6000, join_style="mitre")
    return shapely.union_all([*discs, shore]) - shapely.Point(500e3, 6400e3).buffer(1500)


@pytest.fixture(scope="session")
def water(land):
    return ml.Domain.from_land(land, crs=UTM)


@pytest.fixture(scope="session")
def islander(water):
    """The true track and the fixes of a seal among the islands."""
    return seal(domain=water, n=200)


@pytest.fixture(scope="session")
def fit(islander, water):
    return islander[1].langevin.fit(domain=water, n_particles=600)


@pytest.fixture(scope="session")
def neighbours():
    """The fixes of three animals in Gaussian ranges with an sd of 1 km. Those of a and b coincide, and that of c is
    2 km to the east."""
    rng = np.random.default_rng(0)
    tracks = {name: animals.ranger(20, rng, 1000.0, 4) + np.array([2000 * (name == "c"), 0]) for name in "abc"}
    return tracks, pd.concat(animals.gps(track, 60, 10, rng, id=name) for name, track in tracks.items())


@pytest.fixture(scope="session")
def colony():
    """The true tracks of two birds by id, and their fits."""
    rng = np.random.default_rng(0)
    tracks = {name: animals.forager(4, rng) for name in "ab"}
    fixes = pd.concat(animals.gps(track, 10, 10, rng, id=name) for name, track in tracks.items())
    return tracks, ml.read_tracks(fixes, crs=animals.CRS).langevin.fit()
