"""The priors of the default fit, all of them, in metres and seconds.

Each is Gaussian on a free scale: the logarithm of what a parameter has above its least value, or where it has a most
as well, a logit. They are weak, so that a few dozen fixes outweigh them. Each comment has the central 95%,
and its source. "The benchmark" is the animals of docs/accuracy.md.
"""

import math

from .parameters import Parameter

HOUR = 3600.0


def _above(least: float, centre: float, spread: float) -> Parameter:
    return Parameter(centre, "positive", centre, spread, least)


def _below(most: float, centre: float, spread: float, least: float = 0.0) -> Parameter:
    return Parameter(centre, "share", centre, spread, least, most - least)


PRIORS = {
    # Movement without a ladder. The ranges are our judgement of what tagged animals do.
    "tau": _above(0, 2 * HOUR, 1.5),  # 6 min to 38 h: from a foraging penguin to a migrating whale
    "nu": _above(0, 0.5, 1.5),  # 0.03 to 9 m/s: from a grazer to a seabird
    "rest_speed": _below(1, 0.03, 1.5),  # 0.2 to 37% of nu: from a nest to drifting ice
    "travel_time": _above(0, 12 * HOUR, 1.5),  # 40 min to 9 days, which is an animal that hardly rests
    "rest_time": _below(
        12 * HOUR, 4 * HOUR, 1.2
    ),  # 33 min to 10 h, so that with one level of travel a trip stays cheap
    # Errors, as factors of the calibrated ones. Each has a least value, so that repeated fixes cannot collapse it.
    "argos_scale": _above(0.25, 1.0, 0.6),  # 0.5 to 2.7: the benchmark's tags, against their GPS
    "poor_scale": _above(0.25, 1.0, 1.2),  # 0.3 to 8: least-squares fixes are at the top (Costa et al. 2010)
    "east_scale": _above(0.25, 1.0, 0.4),  # 0.6 to 1.9
    "echo_scale": _above(0.25, 1.0, 1.0),  # 0.4 to 5.6: the benchmark's seals and whales, against their GPS
    "echo_share": _below(1, 0.5, 2.5),  # 1 to 99%: least-squares fixes have none, and filtered ones about 75%
    "ellipse_trust": _below(1, 0.2, 2.0),  # 0.5 to 93%
    "df": _above(3, 4.5, 1.0),  # 3.2 to 14. Heavier tails are the gross errors' part, and would swallow short trips.
    "poor_df": _above(1, 4.0, 1.0),  # 1.4 to 22: the benchmark's ribbon seal is at the bottom
    "gps_scale": _above(0.04, 0.7, 1.0),  # 3 to 120 m: from a logger to 4-satellite Fastloc (Wensveen et al. 2015)
    "gps_df": _above(4, 6.0, 1.5),  # 4.1 to 40. Heavier tails would swallow short moves.
    "wild_share": _below(0.005, 0.001, 1.5),  # 0.007 to 0.4%: loggers have almost none, and Fastloc some
    "plain_scale": _above(1, 200.0, 2.0),  # 5 m to 10 km: from GPS to poor Argos
}

# Those of `estimation/ladder.py`, by judgement. Times are in usual gaps between fixes.
LADDER_PRIORS = {
    "persistence": _above(0.3, 2.0, 1.5),  # 0.4 to 32
    "own_persistence": _above(0.3, 1.0, 0.7),  # a rung's factor of that: 0.5 to 3
    "holding": _above(0.02, 1.0, 1.5),  # 0.07 to 19. Its bound and the next keep the chain well conditioned.
    "attraction": _below(100, math.exp(-12), 5.0),  # from none to 0.1; a level in common use has about 1
    "decay": _above(0, 1.0, 0.5),  # 0.4 to 2.7
    "kept": _below(1, 0.5, 1.5),  # 5 to 95%
}

RHYTHM_PRIOR = Parameter.real(0.0, 2.0)  # of each Fourier coefficient: from none to a bird that never flies at night


def speed_prior(rung: float, most: float) -> Parameter:
    """A rung's speed: within a factor of 2 of its place, and never beyond the next rung's."""
    return _below(min(4 * rung, most), rung, 0.6, least=rung / 4)


def nu_prior(most: float) -> Parameter:
    """That of PRIORS, where a speed is known that the animal does not reach."""
    return _below(most, min(PRIORS["nu"].centre, most / 2), PRIORS["nu"].spread)


def milling_prior(gap: float) -> Parameter:
    """0.8 to 45% of the usual gap between fixes, as on the benchmark's tracks. The least value lets a path bend by 10%
    from fix to fix. Without it, a few straight flights make every bend an error."""
    return _above(0.005 * gap, 0.04 * gap, 1.3)


def home_prior(spread: float, farthest: float, error: float) -> Parameter:
    """The square of home's radius, which is about half the distance within which most fixes lie. It is too wide to pass
    for error, or to keep the animal from the farthest place where it stayed. The likelihood knows no wall, and would
    take a shore's hold for the spring's."""
    least = max(2 * error, farthest / 5)
    return _above(least**2, least**2 + (spread / 2 + error) ** 2, 3.0)


def site_priors(error: float, gap: float) -> dict[str, Parameter]:
    """From the error of a good fix, and the usual gap between fixes. An animal that settled faster than the fixes can
    show could never pass its site by."""
    return {"site_radius": _above(0.1 * error, 0.5 * error, 1.0), "homing_time": _above(0.7 * gap, 1.7 * gap, 1.5)}
