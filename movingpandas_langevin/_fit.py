"""One animal's fitted model and posterior."""

import functools
import html
from collections.abc import Hashable, Mapping
from typing import Any, overload

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import particles
import pyproj
from matplotlib.axes import Axes

from . import _checks as checks
from ._analysis.export.files import checked_path, refuse_inputs
from ._analysis.owners import by_id
from ._analysis.window import Window
from ._inference.estimation.search import Interval
from ._inference.particle.filter import Engine
from ._inference.particle.guided import PenalizedLangevin
from ._measures import Measures
from ._plots import diagnostics, maps
from ._plots.population import plot_population
from ._ranges import Pairs
from ._report import FORMATS, write_report
from ._stored import stored
from ._tracks.outward import tables
from ._tracks.outward.reports import best_track, sampled_tracks
from ._tracks.outward.schedule import Schedule
from ._tracks.solution import Solution
from ._types import Duration, FilePath, Moment, Times, When

MOST_SAMPLES = 10_000  # paths, to bound the time
MOST_HISTORY = 200_000_000  # particles × steps


@stored
class Fit(Measures):
    """What `trajectory.langevin.fit()` returns. Units are metres, seconds and m/s."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution

    @property
    def model(self) -> PenalizedLangevin:
        """The fitted model, in metres on the plane `crs` and in seconds since `t0`."""
        return self.solution.model

    @property
    def y(self) -> np.ndarray:
        """The (n, 2) fixes on that plane, NaN where one was not used."""
        return self.solution.fixes.y.copy()

    @property
    def crs(self) -> pyproj.CRS | None:
        """The model's plane. None if the trajectory has no CRS."""
        plane = self.solution.fixes.plane
        return plane.crs if plane else None

    @property
    def t0(self) -> pd.Timestamp:
        """The model's time 0."""
        return self.solution.fixes.t0

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that the fit gave, worst first."""
        return self.solution.notes

    @property
    def params(self) -> pd.DataFrame:
        """Each parameter's `estimate`, 95% interval (`lower`, `upper`), `unit`, whether `fixed`, and `source`."""
        return tables.parameter_table(self.solution)

    @property
    def levels(self) -> pd.DataFrame:
        """A row for each level of speed in use: its mean `speed` in m/s, its `persistence` and mean `bout` in seconds,
        its `share` of the time, and whether it `is_rest`."""
        return tables.level_table(self.solution)

    @functools.cached_property
    def fixes(self) -> gpd.GeoDataFrame:
        """One row for each of the input's: `used` or the `reason` why not, `class`, `outlier_probability`, residuals.

        An outlier lies over five of its error scales from the true position. `residual_east` and `residual_north`
        are metres from the Kalman filter's one-step-ahead prediction; `z_east` and `z_north` are standardised.
        `moved` is the metres from the fix to the best track.
        """
        return tables.fix_table(self.solution)

    def track(self, times: Times = None, route: bool = False, max_gap: Duration | None = None) -> mpd.Trajectory:
        """The best estimate of the track, with its uncertainty.

        times : None for the times of the fixes, an interval such as "2h", or timestamps.
        route : add timed waypoints, so that no segment leaves the domain.
        max_gap : a duration. An interval makes no positions inside a longer gap, and `segment` numbers the stretches.
        """
        return best_track(self.solution, Schedule.of(self.solution.fixes, times, max_gap), route)

    def sample(
        self,
        n: int,
        times: Times = None,
        route: bool = False,
        max_gap: Duration | None = None,
        *,
        seed: int | None = None,
        progress: bool = True,
    ) -> mpd.TrajectoryCollection:
        """n whole paths from the posterior, given the parameters. The options are those of `track`.

        Their ids are the animal's followed by _0, _1 and so on. By default the fit's own seed decides them.
        """
        n = checks.count("n", n, MOST_SAMPLES)
        if not self.solution.options.smooth:
            raise ValueError("whole paths depend on all the fixes; fit with smooth=True to sample them")
        schedule = Schedule.of(self.solution.fixes, times, max_gap, copies=n)
        paths = sampled_tracks(self.solution, n, schedule, route, seed, progress)
        return mpd.TrajectoryCollection(paths)

    def smc(
        self, n_particles: int = 1000, store_history: bool | int = False, *, seed: int | None = None, **options: object
    ) -> particles.SMC:
        """Run the particle filter on the fitted model, and return the `particles.SMC`, which is indexed by steps.

        `options` go to `particles.SMC`: `collect`, `ESSrmin` and `verbose`.
        """
        if unknown := set(options) - {"collect", "ESSrmin", "verbose"}:
            raise TypeError(f"smc does not take {sorted(unknown)}; for those, run particles.SMC on fit.model")
        seed = self.solution.options.seed if seed is None else seed
        engine = Engine(self.model, self.y, n_particles, seed, store_history=store_history, **options)
        if store_history is True:
            checks.count("n_particles × steps, with store_history", n_particles * engine.fk.T, MOST_HISTORY)
        engine.run()
        return engine

    def distance(
        self, start: Moment | None = None, end: Moment | None = None, max_gap: Duration | None = None, when: When = None
    ) -> Interval:
        """The metres travelled, as `estimate`, and the `lower` and `upper` of a 95% interval.

        The options are those of `occupancy`.
        """
        return self._distances(Window(start, end, max_gap, when))[self.solution.fixes.id]

    def plot_diagnostics(self) -> np.ndarray:
        """Four axes over time: x and y with their bands, the residuals, and the particles' effective sample size."""
        return diagnostics.plot_diagnostics(self.solution)

    def plot_potential(self, ax: Axes | None = None, *, time: Moment | None = None) -> Axes:
        """Map the potential, as the relative use of space that it implies.

        time : at which a habitat that changes is shown. By default it is the middle of the track.
        """
        return maps.plot_potential(self.solution, ax, time)

    @property
    def _solutions(self) -> list[Solution]:
        return [self.solution]

    def _as_one(self, tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
        (table,) = tables.values()
        return table

    def _headline(self) -> str:
        fixes = self.solution.fixes
        span = f"{fixes.times[0]:%Y-%m-%d} to {fixes.times[-1]:%Y-%m-%d}"
        return f"Langevin fit of {fixes.id}: {fixes.seen.sum():,} fixes, {span}, method {self.solution.options.method}"

    def _remarks(self) -> list[str]:
        origin = self.solution.error_origin
        return [f"Errors are from {origin}."] * bool(origin) + [f"Note: {note}" for note in self.notes]

    def __repr__(self) -> str:
        table = tables.reported(self.params).to_string(float_format="{:.3g}".format, na_rep="")
        return "\n".join([self._headline(), table, *self._remarks()])

    def _repr_html_(self) -> str:
        table = tables.reported(self.params).to_html(float_format="{:.3g}".format, na_rep="")
        remarks = "".join(f"<p>{html.escape(remark)}</p>" for remark in self._remarks())
        return f"<div><b>{html.escape(self._headline())}</b>{table}{remarks}</div>"


@stored
class Fits(dict[Hashable, Fit], Measures, Pairs):
    """A mapping from each animal's id to its fit. `failures` maps the ids of the others to their errors.

    In its measures each animal counts equally, however long its track.
    """

    def __init__(self, fits: Mapping[Hashable, Fit], failures: dict[Hashable, Exception] | None = None) -> None:
        super().__init__(fits)
        self.failures = failures or {}

    @overload
    def __getitem__(self, key: list[Hashable] | pd.Index | pd.Series | np.ndarray) -> "Fits": ...

    @overload
    def __getitem__(self, key: Hashable) -> Fit: ...

    def __getitem__(self, key: Any) -> "Fit | Fits":
        """One animal's fit; or the `Fits` of a list of ids, or of those that a Series marks as true."""
        if isinstance(key, pd.Series) and key.dtype.kind == "b":
            key = key.index[key]
        if isinstance(key, list | pd.Index | pd.Series | np.ndarray):
            return Fits({own: dict.__getitem__(self, own) for own in key})
        return super().__getitem__(key)

    @property
    def params(self) -> pd.DataFrame:
        """All the animals' `params` in one table, indexed by id and parameter."""
        if not self:
            raise ValueError("there are no fits, so there are no parameters")
        return by_id({key: fit.params for key, fit in self.items()})

    @property
    def levels(self) -> pd.DataFrame:
        """All the animals' `levels` in one table, indexed by id and level."""
        if not self:
            raise ValueError("there are no fits, so there are no levels")
        return by_id({key: fit.levels for key, fit in self.items()})

    @property
    def population(self) -> pd.DataFrame:
        """After `pool="partial"`, the population that the animals were drawn from: tau, nu and any coefficients.

        `estimate`, `lower` and `upper` are of its mean, which for tau and nu is the geometric one. `sd`, `sd_lower` and
        `sd_upper` are of the sd among animals, and NaN if too few `animals` tell of it. The `source` is "prior" where
        the tracks cannot show a parameter.
        """
        first, *others = [fit.solution.population for fit in self.values()] or [None]
        if first is None:
            raise ValueError('only fits with pool="partial" have a population')
        if any(other != first for other in others) or len(self) + len(self.failures) < first.animals:
            raise ValueError(
                f"these are not the {first.animals} animals that were fitted together. For a population of their own, "
                'fit just these with pool="partial"'
            )
        return tables.population_table(first)

    def plot_population(self) -> np.ndarray:
        """A forest plot for each row of `population`: every animal's interval, and that of their mean."""
        if (table := self.population).empty:
            raise ValueError("tau and nu were given and there is no habitat, so the animals differ in nothing")
        return plot_population(table, self.params)

    def summary(self) -> pd.DataFrame:
        """A row for each animal, by which a doubtful one can be found.

        It has the number of `fixes`, the share of them `set_aside` as unused or outliers, the `largest_move` of one,
        the `raw_length` and the `cleaned_length` at their times, all in metres, its `warnings`, and lesser `remarks`.
        An animal that failed has only its error, as its warning.
        """
        rows = {key: tables.summary_row(fit.solution, fit.fixes) for key, fit in self.items()}
        rows |= {key: {"warnings": f"failed: {error}", "remarks": ""} for key, error in self.failures.items()}
        return pd.DataFrame(rows.values(), pd.Index(rows, tupleize_cols=False, name="id"))

    def report(self, path: FilePath) -> None:
        """Write one .html page that needs no network: the summary, and each animal's warnings, map, diagnostics and
        parameters. The worst come first."""
        target = checked_path(path, FORMATS)
        refuse_inputs(target, [solution.fixes.file for solution in self._solutions])
        if not (self or self.failures):
            raise ValueError("there are no fits to report")
        write_report(target, self, self.failures)

    def distance(
        self, start: Moment | None = None, end: Moment | None = None, max_gap: Duration | None = None, when: When = None
    ) -> pd.DataFrame:
        """A row for each animal, of the `estimate`, `lower` and `upper` that its own fit gives, in metres."""
        found = self._distances(Window(start, end, max_gap, when))
        return pd.DataFrame(found.values(), pd.Index(found, tupleize_cols=False, name="id"))

    @property
    def _solutions(self) -> list[Solution]:
        return [fit.solution for fit in self.values()]

    def _as_one(self, tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
        return by_id(tables)

    def __repr__(self) -> str:
        failed = "".join(f"\n{key} failed: {error}" for key, error in self.failures.items())
        return f"Langevin fits of {len(self)} animal(s): {', '.join(map(str, self))}{failed}"
