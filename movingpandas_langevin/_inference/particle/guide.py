"""What guides the particles: a twisting function for each step, and a rough idea of where the animal is."""

from typing import NamedTuple, Protocol

import numpy as np

from ..._model.compiled import CompiledModel
from ..._model.langevin import LangevinModel
from ..kalman.recursions import robust_smoother
from .detours import with_waypoints
from .kalman_twisting import paper_twisting, twisting_to_all_fixes, twisting_to_next_fix, without_tables
from .switching_twisting import SwitchingGuide
from .twisting import Twisting

ROUNDS = 2  # of reweighting in a Kalman smoother that guides; it need only be rough


class Guide(Protocol):
    @property
    def centres(self) -> np.ndarray:
        """(T, 2) roughly where the animal is at each step."""

    @property
    def spreads(self) -> np.ndarray:
        """(T,) and the variance of that, on each axis."""

    def at(self, t: int) -> Twisting:
        """The twisting functions of step t and of some about it."""


class _Whole(NamedTuple):
    """A guide whose twisting functions are all held at once. A filter has no use for its centres."""

    twisting: Twisting
    centres: np.ndarray = np.zeros((0, 2))
    spreads: np.ndarray = np.zeros(0)

    def at(self, t: int) -> Twisting:
        return self.twisting


def filter_guide(model: CompiledModel, kind: str) -> Guide:
    """To the next fix alone. Up to a time with no fix there is no twisting: a cloud that is bent towards a later fix
    would describe that time poorly."""
    if kind == "paper":
        return _Whole(paper_twisting(model))
    if len(model.dynamics.speeds) == 1:
        return _Whole(twisting_to_next_fix(model))
    return SwitchingGuide(model, (model.dynamics.start_mean, model.dynamics.start_cov), True, next_fix_only=True)


def smoother_guide(model: LangevinModel, compiled: CompiledModel, is_defensive: bool) -> tuple[Guide, CompiledModel]:
    """To all later fixes, and round any land between them; and the model with the waypoints of that as fixes."""
    guide = _over_open_water(model, compiled, is_defensive, compiled)
    routed = with_waypoints(compiled, guide.centres, guide.spreads)
    return guide if routed is compiled else _over_open_water(model, compiled, is_defensive, routed), routed


def _over_open_water(model: LangevinModel, compiled: CompiledModel, is_defensive: bool, led: CompiledModel) -> Guide:
    """The extended Kalman filter feels wells and a soft wall, and the switching filter feels levels of speed."""
    if len(led.dynamics.speeds) == 1 and is_defensive:
        smoothed = robust_smoother(without_tables(led), True, ROUNDS)
        spreads = np.maximum(smoothed.cov[:, 0, 0] + smoothed.cov[:, 1, 1], 0) / 2
        return _Whole(twisting_to_all_fixes(led, smoothed), smoothed.mean[:, :2].copy(), spreads)
    return SwitchingGuide(led, model.final_law(compiled.y), is_defensive)
