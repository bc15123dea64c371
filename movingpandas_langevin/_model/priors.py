"""The priors of the default fit, all of them, in metres and seconds.

Each is Gaussian on a free scale: the logarithm of what a positive parameter has above its least value, or the logit
of a share. They are weak, so that a few dozen fixes outweigh them. The comments give the central 95%.
"""

from .unknowns import Unknown

HOUR = 3600.0


def _prior(kind: str, centre: float, spread: float, least: float = 0.0, span: float = 1.0) -> Unknown:
    return Unknown(centre, kind, centre, spread, least, span)


PRIORS = {
    "tau": _prior("positive", 2 * HOUR, 1.5),
    "nu": _prior("positive", 0.5, 1.5),
    "rest_speed": _prior("share", 0.03, 1.5),
    "rest_time": _prior("share", 4 * HOUR, 1.2, 0, 12 * HOUR),
    "travel_time": _prior("positive", 12 * HOUR, 1.5, least=4 * HOUR),
    "pace_ratio": _prior("share", 2.0, 1.2, 1.0, 4.0),
    "pace_time": _prior("positive", 6 * HOUR, 1.2),
    "fast_share": _prior("share", 0.2, 1.2),
    "milling": _prior("share", 0.02, 1.2),
    "argos_scale": _prior("positive", 1.0, 0.6, least=0.25),
    "poor_scale": _prior("positive", 1.0, 1.2, least=0.25),
    "east_scale": _prior("positive", 1.0, 0.4, least=0.25),
    "ellipse_trust": _prior("share", 0.2, 2.0),
    "df": _prior("positive", 4.5, 1.0, least=3.0),
    "echo_share": _prior("share", 0.5, 2.5),
    "echo_scale": _prior("positive", 1.0, 0.8, least=0.25),
    "gps_scale": _prior("positive", 0.7, 1.0, least=0.04),
    "plain_scale": _prior("positive", 200.0, 2.0, least=1.0),
}


def about(name: str, value: float) -> Unknown:
    """A prior as wide as the default's, but centred on a value. It serves a model in any units."""
    return PRIORS[name]._replace(value=value, centre=value)


def starting_at(name: str, value: float) -> Unknown:
    """The default's prior, for a search that starts from a value."""
    return PRIORS[name]._replace(value=value)
