"""The priors of the default fit, all of them, in metres and seconds.

Each is Gaussian on a free scale: the logarithm of what a parameter has above its least value, or where it has a most
as well, a logit. They are weak, so that a few dozen fixes outweigh them. Each comment has the central 95%,
and its source. "The benchmark" is the animals of docs/accuracy.md.
"""

from .parameters import Parameter

HOUR = 3600.0


def _above(least: float, centre: float, spread: float) -> Parameter:
    return Parameter(centre, "positive", centre, spread, least)


def _below(most: float, centre: float, spread: float, least: float = 0.0) -> Parameter:
    return Parameter(centre, "share", centre, spread, least, most - least)


PRIORS = {
    # Movement. The ranges are our judgement of what tagged animals do.
    "tau": _above(0, 2 * HOUR, 1.5),  # 6 min to 38 h: from a foraging penguin to a migrating whale
    "nu": _above(0, 0.5, 1.5),  # 0.03 to 9 m/s: from a grazer to a seabird
    "rest_speed": _below(1, 0.03, 1.5),  # 0.2 to 37% of nu: from a nest to drifting ice
    "travel_time": _above(0, 12 * HOUR, 1.5),  # 40 min to 9 days, which is an animal that hardly rests
    "turn_share": _below(0.6, 0.2, 1.5),  # 2 to 54%. With no steady turning, no particle could steer to its fix.
    "fast_share": _below(1, 0.2, 1.2),  # 2 to 72%
    # The likelihood cannot see that trips end where they began, and so takes a faithful animal for one that never
    # leaves. These bounds keep a trip cheap: rest may end within a day, and slow travel is no second rest.
    "rest_time": _below(12 * HOUR, 4 * HOUR, 1.2),  # 33 min to 10 h
    "pace_ratio": _below(5, 1.5, 1.4, least=1),  # 1.04 to 3.8
    # Errors, as factors of the calibrated ones. Each has a least value, so that repeated fixes cannot collapse it.
    "argos_scale": _above(0.25, 1.0, 0.6),  # 0.5 to 2.7: the benchmark's tags, against their GPS
    "poor_scale": _above(0.25, 1.0, 1.2),  # 0.3 to 8: least-squares fixes are at the top (Costa et al. 2010)
    "east_scale": _above(0.25, 1.0, 0.4),  # 0.6 to 1.9
    "echo_scale": _above(0.25, 1.0, 1.0),  # 0.4 to 5.6: the benchmark's seals and whales, against their GPS
    "echo_share": _below(1, 0.5, 2.5),  # 1 to 99%: least-squares fixes have none, and filtered ones about 75%
    "ellipse_trust": _below(1, 0.2, 2.0),  # 0.5 to 93%
    "df": _above(3, 4.5, 1.0),  # 3.2 to 14. Heavier tails are the gross errors' part, and would swallow short trips.
    "gps_scale": _above(0.04, 0.7, 1.0),  # 3 to 120 m: from a logger to 4-satellite Fastloc (Wensveen et al. 2015)
    "gps_df": _above(2, 3.5, 1.5),  # 2.1 to 30: from Fastloc with few satellites to a logger (the same source)
    "wild_share": _below(0.02, 0.004, 1.5),  # 0.03 to 1.7%: loggers have almost none, and Fastloc some
    "plain_scale": _above(1, 200.0, 2.0),  # 5 m to 10 km: from GPS to poor Argos
}


def milling_prior(gap: float) -> Parameter:
    """0.8 to 45% of the usual gap between fixes, as on the benchmark's tracks. The least value lets a path bend by 10%
    from fix to fix. Without it, a few straight flights make every bend an error."""
    return _above(0.005 * gap, 0.04 * gap, 1.3)


def fastest_nu(fastest_seen: float) -> float:
    """The most that the fast level's mean speed can be. Beyond what the fixes show, any speed fits as well as any
    other with a shorter tau, and the margins leave room for a path that winds and for an animal that was never seen
    to hurry."""
    return 1.5 * fastest_seen + 0.5


def home_range_prior(spread: float, error: float) -> Parameter:
    """The prior of the home range's radius: about twice the spread of the fixes, and above their usual error."""
    return _above(error, 2 * (spread + error), 1.5)
