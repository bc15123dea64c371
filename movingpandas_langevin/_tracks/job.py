"""One animal's fit, from its trajectory to its posterior. Collections prepare jobs here and solve them anywhere."""

from dataclasses import dataclass

import movingpandas as mpd
import numpy as np

from .._geometry.water import Water
from .._inference.automatic import Learnt, learn
from .._inference.choices import Choices
from .._inference.ensembles import filtered_ensemble, gaussian_chain, smoothed_ensemble
from .._inference.leaps import Leaps
from .._inference.posterior import Ensemble, GaussianChain
from .._model.errors import Projected
from .._model.langevin import PenalizedLangevin
from .._model.noise import scales
from .._model.potentials import GaussianMixture
from .._model.priors import PRIORS
from .._stored import stored
from . import doubts
from .fixes import Fixes
from .options import Options
from .setting import error_on_plane, potential_on_plane, water_on_plane
from .still import still_spells


@stored
@dataclass(frozen=True)
class Solution:
    fixes: Fixes
    choices: Choices
    learnt: Learnt
    posterior: Ensemble | GaussianChain
    ess: np.ndarray | None  # (T, 2) each step's time and effective sample size, where there were particles
    notes: tuple[str, ...]  # what the user should be warned of
    credit: str  # that maps owe to the source of the coastline


@dataclass(frozen=True)
class Job:
    fixes: Fixes
    error: Projected
    water: Water | None
    potential: GaussianMixture | None
    still: np.ndarray  # as the model's spells
    leaps: Leaps
    choices: Choices
    notes: tuple[str, ...]
    credit: str

    @classmethod
    def of(cls, trajectory: mpd.Trajectory, options: Options) -> "Job":
        fixes, choices = Fixes.of(trajectory), options.choices
        notes = _count_unused(fixes)
        error = error_on_plane(fixes, options.error)
        times, sizes = fixes.seconds(fixes.times), scales(error._table(len(fixes.y)))
        leaps = Leaps.of(times, fixes.y, sizes, choices.max_speed)
        if unreachable := leaps.out_of_reach(choices.max_speed):
            notes += doubts.of_unreachable(fixes, unreachable, choices.max_speed)
            fixes = fixes.without(np.concatenate(unreachable), "an impossible leap")
            error = error_on_plane(fixes, options.error)
            leaps = Leaps.of(times, fixes.y, sizes, choices.max_speed)

        water, credit = None, ""
        if options.domain is not None:
            water, water_notes = water_on_plane(fixes, options.domain, sizes)
            notes, credit = water_notes + notes, options.domain._credit
        is_given = isinstance(choices.potential, GaussianMixture)
        potential = potential_on_plane(fixes, choices.potential) if is_given else None  # type: ignore[arg-type]
        still = still_spells(fixes, options.still)
        return cls(fixes, error, water, potential, still, leaps, choices, tuple(notes), credit)

    def solve(self, progress: bool) -> Solution:
        fixes, choices, rng = self.fixes, self.choices, np.random.default_rng(self.choices.seed)
        start = PenalizedLangevin(
            times=fixes.seconds(fixes.times),
            tau=choices.tau or PRIORS["tau"].centre,
            nu=choices.nu or PRIORS["nu"].centre,
            omega=choices.omega or 0.0,
            error=self.error,
            domain=self.water,
            softness=choices.softness,
            potential=self.potential,
            spells=self.still,
            scheme=choices.scheme,
        )
        learnt = learn(start, fixes.y, self.leaps, choices, rng, progress)
        model = learnt.model
        notes = [*self.notes, *doubts.of_parameters(learnt), *doubts.of_leaps(fixes, self.leaps, model)]

        posterior: Ensemble | GaussianChain
        if choices.is_gaussian:
            posterior, ess = gaussian_chain(model, fixes.y, choices.method == "ekf", choices.smooth), None
        elif choices.smooth:
            posterior, run = smoothed_ensemble(model, fixes.y, choices.particles(len(model._steps.h)), rng, progress)
            notes += doubts.of_lost_particles(fixes, model, run.lost)
            ess = run.ess
        else:
            posterior, ess = filtered_ensemble(model, fixes.y, choices.particles(len(model._steps.h)), rng, progress)
        notes += doubts.of_set_aside(fixes, model, posterior.positions_at_knots(model.times), choices)
        ess = None if ess is None else np.column_stack([model._steps.times, ess])
        return Solution(fixes, choices, learnt, posterior, ess, tuple(notes), self.credit)


def _count_unused(fixes: Fixes) -> list[str]:
    if len(unused := fixes.reason[fixes.reason != ""]) == 0:
        return []
    counts = ", ".join(f"{n} with {why}" for why, n in zip(*np.unique(unused, return_counts=True), strict=True))
    return [f"{len(unused)} of {len(fixes.reason)} rows were not used: {counts}"]
