"""One animal's track as arrays, with the model that its fit starts from.

Jobs are made in the calling process, so that a collection prepares its domain once. They are solved anywhere.
"""

from dataclasses import dataclass, replace

import movingpandas as mpd
import numpy as np

from .._geometry.region import Region
from .._inference.estimation.default import Problem, with_levels
from .._inference.estimation.leaps import Leaps
from .._inference.particle.guided import PenalizedLangevin
from .._model.errors.models import noise_of
from .._model.errors.noise import scales
from .._model.errors.tags import tag_error_in
from .._model.habitat import Habitat
from .._model.potentials import Potential
from .._model.priors import PRIORS
from . import notes
from .coast import coast_in_reserve, water_on_plane
from .fixes import Fixes
from .habitat import habitat_on_plane
from .options import AUTO, BOTH, Options
from .projection import error_on_plane, error_origin, potential_on_plane
from .still import still_spells


@dataclass(frozen=True)
class Job:
    fixes: Fixes
    options: Options
    start: PenalizedLangevin  # with what the user gave, and the priors' centres for the rest
    habitat: Habitat | None  # the rasters on the plane, whose coefficients are yet to be estimated
    leaps: Leaps
    notes: tuple[str, ...]  # what the user should be warned of
    error_origin: str  # in words
    credit: str  # that maps owe to the source of the coastline
    reserve: Region | None  # what the fit will keep of its domain; see `coast_in_reserve`
    region: Region | None  # the whole domain, if the model's water goes on in it beyond what was loaded

    @classmethod
    def of(cls, trajectory: mpd.Trajectory, options: Options) -> "Job":
        fixes = Fixes.of(trajectory)
        origin, quality_notes = error_origin(fixes, options.error)
        told = notes.of_unused(fixes) + quality_notes
        error = error_on_plane(fixes, options.error)
        times = fixes.seconds(fixes.times)
        sizes = scales(noise_of(error, len(times)))
        leaps = Leaps.of(times, fixes.y, sizes, options.max_speed)
        if unreachable := leaps.out_of_reach():
            told += notes.of_unreachable(fixes, unreachable, options.max_speed)
            fixes = fixes.without(np.concatenate(unreachable), "an impossible leap")
            error = error_on_plane(fixes, options.error)
            leaps = Leaps.of(times, fixes.y, sizes, options.max_speed)

        region = options.domain.region if options.domain else None
        water, water_notes = water_on_plane(fixes, region, sizes) if region else (None, [])
        still, still_notes = still_spells(fixes, options.still)
        start = PenalizedLangevin(
            times=times,
            tau=options.tau or PRIORS["tau"].centre,
            nu=options.nu or PRIORS["nu"].centre,
            omega=options.omega or 0.0,
            error=error,
            domain=water,
            softness=options.softness,
            potential=potential_on_plane(fixes, options.potential)
            if isinstance(options.potential, Potential)
            else None,
            spells=still,
            scheme=options.scheme,
        )
        habitat, habitat_notes = (
            habitat_on_plane(fixes, options.habitat, start.water.shore, sizes) if options.habitat else (None, [])
        )
        has_pace = options.rest == AUTO and options.nu is None
        return cls(
            fixes=fixes,
            options=replace(options, domain=None, error=None, still=None, habitat=()),
            start=with_levels(start, has_pace)
            if not options.is_gaussian and (has_pace or options.rest is True)
            else start,
            habitat=habitat,
            leaps=leaps,
            notes=(*water_notes, *told, *still_notes, *habitat_notes),
            error_origin=origin,
            credit=region.credit if region else "",
            reserve=coast_in_reserve(fixes, region) if region else None,
            region=region if water and water.window is not None else None,
        )

    @property
    def problem(self) -> Problem:
        """What is estimated of the movement and the errors."""
        start = self.start
        free = [name for name in ("tau", "nu", "omega") if getattr(self.options, name) is None]
        free += ["rest", "pace"] + ["error"] * bool(tag_error_in(start.error))
        has_home = bool(start.rest) if start.potential or start.softness else self.learns_places
        problem = Problem.of(start, self.fixes.y, self.leaps, free, has_home)
        return problem.in_habitat(self.habitat) if self.habitat else problem

    @property
    def learns_places(self) -> bool:
        return self.options.potential in (AUTO, BOTH) and not self.options.is_gaussian

    def noting(self, told: list[str]) -> "Job":
        return replace(self, notes=(*self.notes, *told))

    def with_coast(self, region: Region, margin: float) -> "Job":
        water = water_on_plane(self.fixes, region, scales(self.start.noise), margin)[0]
        return replace(self, start=self.start.replace(domain=water), region=None)
