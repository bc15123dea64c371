"""One animal's fit, from its trajectory to its posterior. Collections prepare jobs here and solve them anywhere."""

from dataclasses import dataclass

import movingpandas as mpd
import numpy as np

from .._geometry.water import Water
from .._inference.automatic import Learnt, learn
from .._inference.choices import Choices
from .._inference.ensembles import filtered_ensemble, gaussian_chain, smoothed_ensemble
from .._inference.posterior import Ensemble, GaussianChain
from .._model.errors import Projected
from .._model.langevin import PenalizedLangevin
from .._model.noise import scales
from .._model.potentials import GaussianMixture
from .._model.priors import PRIORS
from .._stored import stored
from .fixes import Fixes
from .options import Options
from .setting import error_on_plane, potential_on_plane, water_on_plane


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
    choices: Choices
    notes: tuple[str, ...]
    credit: str

    @classmethod
    def of(cls, trajectory: mpd.Trajectory, options: Options) -> "Job":
        fixes, potential = Fixes.of(trajectory), options.choices.potential
        error, water = error_on_plane(fixes, options.error), None
        notes: list[str] = []
        if options.domain is not None:
            water, notes = water_on_plane(fixes, options.domain, scales(error._table(len(fixes.y))))
        if len(unused := fixes.reason[fixes.reason != ""]):
            counts = ", ".join(f"{n} with {why}" for why, n in zip(*np.unique(unused, return_counts=True), strict=True))
            notes.append(f"{len(unused)} of {len(fixes.reason)} rows were not used: {counts}")
        given = potential_on_plane(fixes, potential) if isinstance(potential, GaussianMixture) else None
        credit = options.domain._credit if options.domain else ""
        return cls(fixes, error, water, given, options.choices, tuple(notes), credit)

    def solve(self, progress: bool) -> Solution:
        choices, y, rng = self.choices, self.fixes.y, np.random.default_rng(self.choices.seed)
        start = PenalizedLangevin(
            times=self.fixes.seconds(self.fixes.times),
            tau=choices.tau or PRIORS["tau"].centre,
            nu=choices.nu or PRIORS["nu"].centre,
            omega=choices.omega or 0.0,
            error=self.error,
            domain=self.water,
            softness=choices.softness,
            potential=self.potential,
            scheme=choices.scheme,
        )
        learnt = learn(start, y, choices, rng, progress)
        model, notes = learnt.model, [*self.notes, *_doubts(learnt)]
        posterior: Ensemble | GaussianChain
        if choices.is_gaussian:
            posterior, ess = gaussian_chain(model, y, choices.method == "ekf", choices.smooth), None
        elif choices.smooth:
            posterior, run = smoothed_ensemble(model, y, choices.particles(len(model._steps.h)), rng, progress)
            ess = run.ess
            if run.lost:
                first = self.fixes.stamps(model._steps.times[run.lost[:1]])[0]
                notes.append(
                    f"{len(run.lost)} time(s), first near {first:%Y-%m-%d %H:%M}, no plausible path joined the fixes, "
                    "and the track jumps; the coastline may lack a channel, or those fixes may be false"
                )
        else:
            posterior, ess = filtered_ensemble(model, y, choices.particles(len(model._steps.h)), rng, progress)
        ess = None if ess is None else np.column_stack([model._steps.times, ess])
        return Solution(self.fixes, choices, learnt, posterior, ess, tuple(notes), self.credit)


def _doubts(learnt: Learnt) -> list[str]:
    notes = [] if learnt.converged else ["the estimates did not converge; check fit.params, or give tau and nu"]
    if vague := [name for name in learnt.vague if name in ("tau", "nu", "omega", "plain_scale")]:
        notes.append(f"the fixes say little about {' and '.join(vague)}, so the fit rests on the priors there")
    return notes
