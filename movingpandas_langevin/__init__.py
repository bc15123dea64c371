"""Clean Argos and GPS animal tracks with a penalized Langevin model.

Importing this package gives every MovingPandas Trajectory and TrajectoryCollection a `.langevin` accessor.
"""

import importlib
from typing import Any

from ._accessor import attach as _attach

_attach()

# numba and particles take seconds to import, so each name is loaded when it is first used.
_HOMES = {
    "read_tracks": "_tracks.reader",
    "Domain": "_geometry.domain",
    "LangevinWarning": "_notices",
    "PenalizedLangevin": "_model.langevin",
    "GaussianMixture": "_model.potentials",
    "Rest": "_model.levels",
    "Pace": "_model.levels",
    "Gaussian": "_model.errors",
    "StudentT": "_model.errors",
    "ArgosX": "_model.errors",
    "Ellipse": "_model.errors",
    "kalman_filter": "_inference.kalman",
    "extended_kalman_filter": "_inference.kalman",
    "particle_filter": "_inference.particle",
    "estimate": "_inference.estimation",
    "simulate": "_inference.simulation",
    "simulate_trajectory": "_tracks.simulated",
    "smooth": "_inference.smoother",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
