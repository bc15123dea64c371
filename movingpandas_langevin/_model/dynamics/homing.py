"""Trips that end at a site: a nest, a den or a haul-out.

No wandering would find a nest again. So an animal that passes within reach of one of its S sites may settle there, at a
rate that depends on where it is, as in Harris and Blackwell (2013, Ecological Modelling 255):

    rate of settling at site k = share[k] × exp(-|x - site[k]|² / (2 reach²)) / homing_time

It then covers what is left of the way, and goes on at a level of rest that is entered in no other way. The reach is
what its own level covers in the usual gap between fixes, so the rate is the same however a gap is cut into steps. In a
longer step it is what the level covers in that.
"""

import math

from ..._jit import scalar
from .. import algebra as la
from ..algebra import Matrix, Vector
from ..steps import Steps
from .linear import NU, TAU, displacement_variance
from .rhythm import SLOWING, rate_factor
from .state import Dynamics

SETTLED = 0  # the level of an animal that has settled


@scalar
def homing_hazard(dynamics: Dynamics, steps: Steps, t: int) -> float:
    """The rate of settling at the very place of a sole site, times step t. No animal settles while it is held still."""
    h = steps.h[t]
    if h == 0 or steps.stretch[t] < 1 or len(dynamics.sites.places) == 0:
        return 0.0
    return dynamics.sites.rate * h * rate_factor(dynamics.rhythm, SLOWING, steps.times[t] - h / 2, h)


@scalar
def homing_chance(dynamics: Dynamics, steps: Steps, t: int) -> float:
    return -math.expm1(-homing_hazard(dynamics, steps, t))


@scalar
def site_share(dynamics: Dynamics, steps: Steps, t: int, k: int) -> float:
    """A site serves only in its own period of home."""
    site = dynamics.sites.places[k]
    return site[2] * (site[3] <= steps.times[t] - steps.h[t] / 2 < site[4])


@scalar
def reach2(dynamics: Dynamics, level: int, h: float) -> float:
    """The square of the reach from a level."""
    motion, sites = dynamics.motions[level], dynamics.sites
    return sites.variance + displacement_variance(motion[TAU], motion[NU], max(h, sites.approach))


@scalar
def first_moments(dynamics: Dynamics, level: int, mean: Vector, cov: Matrix) -> tuple[Vector, Matrix]:
    """A law of the first state, at one level. An animal that starts settled does so at the nearest site."""
    x, y, vx, vy = mean
    places, nearest, least = dynamics.sites.places, -1, math.inf
    for k in range(len(places) if level == SETTLED else 0):
        distance = math.hypot(places[k, 0] - x, places[k, 1] - y)
        nearest, least = (k, distance) if distance < least else (nearest, least)
    if nearest < 0:
        return (x, y, vx, vy), cov
    about_site = la.add_to_position(la.rescale_cov(cov, 0.0, 1.0), dynamics.sites.variance)
    return (places[nearest, 0], places[nearest, 1], vx, vy), about_site
