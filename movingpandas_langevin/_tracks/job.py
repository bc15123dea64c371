"""One animal's fit, from its trajectory to its posterior. Collections prepare jobs here and solve them anywhere."""

from dataclasses import dataclass, replace

import movingpandas as mpd
import numpy as np

from .._geometry.domain import Domain
from .._geometry.water import Water
from .._inference.automatic import Learnt, learn
from .._inference.choices import Choices
from .._inference.course import with_course
from .._inference.ensembles import filtered_ensemble, gaussian_chain, smoothed_ensemble
from .._inference.leaps import Leaps
from .._inference.posterior import Ensemble, GaussianChain, Summary
from .._model.errors import Projected
from .._model.langevin import PenalizedLangevin
from .._model.noise import scales
from .._model.potentials import GaussianMixture
from .._model.priors import PRIORS
from .._stored import stored
from . import doubts
from .coast import coast_in_reserve, margin_lacking, water_on_plane
from .fixes import Fixes
from .options import Options
from .setting import error_on_plane, error_origin, potential_on_plane
from .still import still_spells
from .stranding import admitting, misses_of, stranded_runs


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
    misses: np.ndarray  # of fixes that lie outside the water, as `misses_of` gives them
    ocean: Domain | None  # from which more coast can be had
    error_origin: str  # in words; "" if the fit was stored before that was recorded

    def summary(self, seconds: np.ndarray) -> Summary:
        summary = self.posterior.summary(self.learnt.model._dynamics, seconds, self.learnt.allowance)
        return admitting(summary, seconds, self.misses)

    def reaching(self, seconds: np.ndarray) -> "Solution":
        """The solution with all the coast that the animal could touch at these times."""
        model = self.learnt.model
        overhang = max(model.times[0] - seconds[0], seconds[-1] - model.times[-1], 0.0)
        if not (self.ocean and overhang and (margin := margin_lacking(model, self.fixes.y, overhang))):
            return self
        margin = max(margin, float(model._water.room(self.fixes.y[self.fixes.seen]).max()))
        water = water_on_plane(self.fixes, self.ocean, scales(model._noise), margin)[0]
        model = model.replace(domain=water)._stepping_by(model._stepping)
        return replace(self, learnt=replace(self.learnt, model=model))


@dataclass(frozen=True)
class Job:
    fixes: Fixes
    error: Projected
    water: Water | None
    domain: Domain | None  # if the water goes on in it, beyond what was loaded
    potential: GaussianMixture | None
    still: np.ndarray  # as the model's spells
    leaps: Leaps
    choices: Choices
    notes: tuple[str, ...]
    credit: str
    ocean: Domain | None
    error_origin: str

    @classmethod
    def of(cls, trajectory: mpd.Trajectory, options: Options) -> "Job":
        fixes, choices = Fixes.of(trajectory), options.choices
        origin, quality_notes = error_origin(fixes, options.error)
        notes = _count_unused(fixes) + quality_notes
        error = error_on_plane(fixes, options.error)
        times, sizes = fixes.seconds(fixes.times), scales(error._table(len(fixes.y)))
        leaps = Leaps.of(times, fixes.y, sizes, choices.max_speed)
        if unreachable := leaps.out_of_reach(choices.max_speed):
            notes += doubts.of_unreachable(fixes, unreachable, choices.max_speed)
            fixes = fixes.without(np.concatenate(unreachable), "an impossible leap")
            error = error_on_plane(fixes, options.error)
            leaps = Leaps.of(times, fixes.y, sizes, choices.max_speed)

        water, rest_of_domain, credit, ocean = None, None, "", None
        if options.domain is not None:
            water, water_notes = water_on_plane(fixes, options.domain, sizes)
            notes, credit = water_notes + notes, options.domain._credit
            ocean = coast_in_reserve(fixes, options.domain)
            rest_of_domain = None if water.window is None else options.domain
        is_given = isinstance(choices.potential, GaussianMixture)
        potential = potential_on_plane(fixes, choices.potential) if is_given else None  # type: ignore[arg-type]
        still, still_notes = still_spells(fixes, options.still)
        told = (*notes, *still_notes)
        return cls(fixes, error, water, rest_of_domain, potential, still, leaps, choices, told, credit, ocean, origin)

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
        if self.domain and (margin := margin_lacking(model, fixes.y)):
            water = water_on_plane(fixes, self.domain, scales(start._noise), margin)[0]
            return replace(self, water=water, domain=None).solve(progress)
        notes = [*self.notes, *doubts.of_parameters(learnt), *doubts.of_leaps(fixes, self.leaps, model)]

        posterior: Ensemble | GaussianChain
        effort = choices.effort(len(model._steps.h))
        if choices.is_gaussian:
            posterior, ess = gaussian_chain(model, fixes.y, choices.method == "ekf", choices.smooth), None
        elif choices.smooth:
            posterior, run = smoothed_ensemble(model, fixes.y, effort, rng, progress)
            posterior, jumps = with_course(posterior, model._dynamics, model._steps.times[np.array(run.lost, int) - 1])
            notes += doubts.of_jumps(fixes, model, jumps)
            ess = run.ess
        else:
            posterior, ess = filtered_ensemble(model, fixes.y, effort.held, rng, progress)
        positions, stranded = posterior.positions(model._dynamics, model.times), stranded_runs(model, fixes.y)
        notes += doubts.of_stranded(fixes, model, stranded)
        notes += doubts.of_set_aside(fixes, model, positions, choices, stranded)
        misses = misses_of(model, fixes.y, stranded, positions)
        ess = None if ess is None else np.column_stack([model._steps.times, ess])
        return Solution(
            fixes, choices, learnt, posterior, ess, tuple(notes), self.credit, misses, self.ocean, self.error_origin
        )


def _count_unused(fixes: Fixes) -> list[str]:
    if len(unused := fixes.reason[fixes.reason != ""]) == 0:
        return []
    counts = ", ".join(f"{n} with {why}" for why, n in zip(*np.unique(unused, return_counts=True), strict=True))
    return [f"{len(unused)} of {len(fixes.reason)} rows were not used: {counts}"]
