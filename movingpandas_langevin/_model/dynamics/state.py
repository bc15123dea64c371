"""What the kernels read: the columns of a particle, and the numbers of the SDE.

Three kinds of array have a row for each of N particles:

- a *state*, (N, 4) or (N, 5), is x, y, vx, vy and perhaps the level of speed. The first is Gaussian, so may be on land;
- a *cloud*, (N, WIDTH), is the state in the water, with its level and the force on it;
- a *free state*, (N, 5), is where the linear flow of a step ends, before the wall and Strang's closing kick.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._geometry.shore import Shore
from ..._geometry.water import open_water
from ..._jit import by_reference, scalar
from ..algebra import Matrix, Vector, vector_at
from ..map_series import MapSeries
from ..steps import Steps
from ..surface import Surface
from .linear import OMEGA, Motion
from .rhythm import in_negated_time

X, Y, VX, VY, LEVEL, GX, GY, WIDTH = range(8)  # the columns of a cloud
SINCE, HOLD = 0, 3  # and those of a period of home, which has its centre between them
SAME_LENGTH = 1e-9  # steps are differences of times, so equal ones differ by up to this share
DETOUR_SPEED = 2.0  # times the level's mean speed, at which a way round land may be swum; 4% of speeds are higher


@by_reference
class Chain(NamedTuple):
    """The Markov chain of the levels, whose generator is left @ diag(eigenvalues) @ right."""

    shares: np.ndarray  # (K,) its stationary law
    eigenvalues: np.ndarray  # (K,)
    left: np.ndarray  # (K, K)
    right: np.ndarray  # (K, K)
    projectors: np.ndarray  # (K, K²) the outer product of each column of left and that row of right


@by_reference
class Sites(NamedTuple):
    """Where trips end; see `homing.py`."""

    places: np.ndarray  # (S, 5): x, y, the share of each, and the first and last time at which it serves
    variance: float  # on each axis, of where the animal settles about one
    rate: float
    approach: float  # the least time whose displacement is the reach


NO_SITES = Sites(np.zeros((0, 5)), 0.0, 0.0, 0.0)
NO_PERIODS = np.array([[-math.inf, 0.0, 0.0, 0.0]])


@by_reference
class Dynamics(NamedTuple):
    """A model's SDE as plain numbers and arrays."""

    tau: float  # of travel as a whole
    nu: float  # the same
    mean_nu: float  # of a single level with the same mean square velocity
    top_nu: float  # of the fastest level that is in common use
    omega: float
    wells: np.ndarray  # (J, 6): x, y, weight, and the precision's xx, xy and yy
    log_density: Surface  # the rest of the potential, as -H / temperature
    changing: MapSeries  # and what adds to that, and changes with time
    periods: np.ndarray  # (P, 4) of home, in order of time; the first has no start
    sites: Sites
    rhythm: np.ndarray  # (2, BINS) or (2, 0); see `rhythm.py`
    speeds: np.ndarray  # (K,) of the levels, as multiples of nu
    motions: np.ndarray  # (K, 5) the `Motion` of each
    is_rest: np.ndarray  # (K,)
    chain: Chain
    kept: float  # the correlation of the velocity across a change of level
    shore: Shore
    softness: float  # the paper's lambda; 0 for the reflecting wall
    spells: np.ndarray  # (m, 3): start, end, and the factor of the ground covered
    closing: float  # the share of a step's kick that comes after the linear flow: 1/2 for Strang, 0 for Lie-Trotter
    centered: bool  # whether the linear flow includes the pull of the steepest well
    longest_kick: float  # a force acts for at most this time in one step
    straight_time: float  # a longer step stands for a path that bends, and may round a headland
    start_mean: np.ndarray = np.zeros(4)
    start_cov: np.ndarray = np.eye(4)


@scalar
def temperature(dynamics: Dynamics) -> float:
    """The variance of each component of velocity. The stationary density is exp(-H / temperature)."""
    return 2 * dynamics.nu * dynamics.nu / math.pi


@scalar
def initial_moments(dynamics: Dynamics) -> tuple[Vector, Matrix]:
    mean, cov = dynamics.start_mean, dynamics.start_cov
    rows = vector_at(cov, 0), vector_at(cov, 1), vector_at(cov, 2), vector_at(cov, 3)
    return (mean[0], mean[1], mean[2], mean[3]), rows


@scalar
def period_at(dynamics: Dynamics, time: float) -> int:
    """The row of home's period."""
    k = len(dynamics.periods) - 1
    while dynamics.periods[k, SINCE] > time:
        k -= 1
    return k


@scalar
def home_at(dynamics: Dynamics, time: float) -> tuple[Vector, float]:
    """The state of rest at the centre of home, and the factor of the spring."""
    k = period_at(dynamics, time)
    return (dynamics.periods[k, 1], dynamics.periods[k, 2], 0.0, 0.0), dynamics.periods[k, HOLD]


@scalar
def home_in(dynamics: Dynamics, steps: Steps, t: int) -> tuple[Vector, float]:
    return home_at(dynamics, steps.times[t] - steps.h[t] / 2)


@scalar
def is_same_step(known: np.ndarray, row: int, h: float, stretch: float, home: float) -> bool:
    """Whether a row notes a step of this length, stretch and home, to within rounding. If not, it does from now on."""
    if abs(known[row, 0] - h) < SAME_LENGTH * h and known[row, 1] == stretch and known[row, 2] == home:
        return True
    known[row, 0], known[row, 1], known[row, 2] = h, stretch, home
    return False


@scalar
def motion_at(dynamics: Dynamics, level: int, hold: float) -> Motion:
    """With this factor of the spring."""
    own = dynamics.motions[level]
    return own[0], own[1], own[2], own[3], hold * own[4]


@scalar
def max_detour(dynamics: Dynamics, h: float, stretch: float) -> float:
    """What a way round land may add to a step's length, at the speed nu."""
    return DETOUR_SPEED * dynamics.nu * stretch * max(h - dynamics.straight_time, 0.0)


def turning_back(dynamics: Dynamics) -> Dynamics:
    """With the rotation of time running backwards."""
    return dynamics._replace(motions=dynamics.motions * np.where(np.arange(dynamics.motions.shape[1]) == OMEGA, -1, 1))


def on_negated_clock(dynamics: Dynamics) -> Dynamics:
    """With the home, its sites, its rhythm and the habitat at minus each time."""
    periods = dynamics.periods[::-1].copy()
    periods[:, SINCE] = np.append(-math.inf, -periods[:-1, SINCE])
    sites = dynamics.sites._replace(places=dynamics.sites.places.take([0, 1, 2, 4, 3], axis=1) * (1, 1, 1, -1, -1))
    rhythm, changing = in_negated_time(dynamics.rhythm), dynamics.changing.on_negated_clock()
    return dynamics._replace(periods=periods, sites=sites, rhythm=rhythm, changing=changing)


def hard_shore(dynamics: Dynamics) -> Shore:
    """The shore that no position may cross."""
    return open_water().shore if dynamics.softness else dynamics.shore
