"""One animal's track as arrays, with the model that its fit starts from.

Jobs are made in the calling process, so that a collection prepares its domain once. They are solved anywhere.
"""

from dataclasses import dataclass, replace

import movingpandas as mpd
import numpy as np
import shapely

from ..._geometry.plane import Plane
from ..._geometry.region import Region
from ..._inference.estimation.default import Problem, with_rest
from ..._inference.estimation.failing import failing_runs
from ..._inference.estimation.leaps import Leaps
from ..._inference.particle.guided import PenalizedLangevin
from ..._model.errors.models import noise_of
from ..._model.errors.noise import scales
from ..._model.errors.tags import tag_error_in
from ..._model.habitat import Habitat
from ..._model.potentials import Potential
from ..._model.priors import PRIORS
from .. import notes
from ..notes import Kind, Note, noted
from .coast import coast_in_reserve, water_on_plane
from .fixes import Fixes
from .habitat import habitat_on_plane, of_given
from .options import AUTO, BOTH, Options
from .projection import error_on_plane, error_origin, potential_on_plane
from .spans import still_spells

POOR = ["0", "A", "B", "Z"]  # the Argos classes that promise no accuracy


@dataclass(frozen=True)
class Job:
    fixes: Fixes
    options: Options
    start: PenalizedLangevin  # with what the user gave, and the priors' centres for the rest
    habitat: Habitat | None  # the rasters on the plane, whose coefficients are yet to be estimated
    raster_cover: shapely.Geometry | None  # where on the plane they all have data
    leaps: Leaps
    notes: tuple[Note, ...]
    error_origin: str  # in words
    credit: str  # that maps owe to the source of the coastline
    reserve: Region | None  # what the fit will keep of its domain; see `coast_in_reserve`
    region: Region | None  # the whole domain, if the model's water goes on in it beyond what was loaded
    study_plane: Plane | None = None  # that of the most central of the animals that are fitted with it

    @classmethod
    def of(cls, trajectory: mpd.Trajectory, options: Options) -> "Job":
        fixes = Fixes.of(trajectory)
        origin, quality_notes = error_origin(fixes, options.error)
        told = notes.of_unused(fixes) + quality_notes + of_given(fixes, options.potential)
        fixes, dropped = _within_reach(fixes, options)
        error, times = error_on_plane(fixes, options.error), fixes.seconds(fixes.times)
        sizes = scales(noise_of(error, len(times)))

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
        habitat, cover, habitat_notes = (
            habitat_on_plane(fixes, options.habitat, start.water.shore, sizes) if options.habitat else (None, None, [])
        )
        told += dropped + noted(Kind.OTHER_WATER, water_notes) + noted(Kind.CLOCK, still_notes)
        return cls(
            fixes=fixes,
            options=replace(options, domain=None, error=None, still=None, habitat=()),
            start=with_rest(start) if options.rest is True and not options.is_gaussian else start,
            habitat=habitat,
            raster_cover=cover,
            leaps=Leaps.of(times, fixes.y, sizes, options.max_speed),
            notes=(*told, *habitat_notes),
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
        free += ["rest"] + ["error"] * bool(tag_error_in(start.error))
        has_levels = self.has_ladder or bool(start.rest)
        has_home = has_levels if start.potential or start.softness else self.learns_home
        problem = Problem.of(start, self.fixes.y, self.leaps, free, has_home)
        return problem.in_habitat() if self.habitat else problem

    @property
    def has_ladder(self) -> bool:
        return self.options.rest == AUTO and self.options.nu is None and not self.options.is_gaussian

    @property
    def learns_home(self) -> bool:
        return self.options.potential in (AUTO, BOTH) and not self.options.is_gaussian

    def noting(self, kind: Kind, told: list[str]) -> "Job":
        return replace(self, notes=(*self.notes, *noted(kind, told)))

    def with_coast(self, region: Region, margin: float) -> "Job":
        water = water_on_plane(self.fixes, region, scales(self.start.noise), margin)[0]
        return replace(self, start=self.start.replace(domain=water), region=None)


def _within_reach(fixes: Fixes, options: Options) -> tuple[Fixes, list[Note]]:
    """Without the runs of fixes that no animal could have made, and with notes on these."""
    times = fixes.seconds(fixes.times)
    sizes = scales(noise_of(error_on_plane(fixes, options.error), len(times)))
    failing = failing_runs(times, fixes.y, sizes, np.isin(fixes.quality.classes, POOR), options.max_speed)
    fixes = fixes.without(np.concatenate(failing), "a failing tag") if failing else fixes
    unreachable = Leaps.of(times, fixes.y, sizes, options.max_speed).out_of_reach()
    fixes = fixes.without(np.concatenate(unreachable), "an impossible leap") if unreachable else fixes
    return fixes, notes.of_failing(fixes, failing) + notes.of_unreachable(fixes, unreachable, options.max_speed)
