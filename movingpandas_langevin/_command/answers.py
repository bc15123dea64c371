"""The answers that the command is asked for, each as a layer."""

import argparse
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import pandas as pd

from .. import _checks as checks
from .._analysis.core_areas import checked_levels
from .._analysis.export import trip_layer
from .._analysis.export.layers import joined, with_id
from .._analysis.window import Window
from .._analysis.zones import read_zones
from .._fit import Fit, Fits
from .._geometry.domain import read_layer
from .._reading.records import read_records
from .._tracks.inward.options import rasters_of
from .._tracks.outward.output import set_aside
from .words import tell

LAYERS = {  # that each option adds
    "zones": ("time_in_zones", "study_time_in_zones"),
    "core_areas": ("core_areas", "study_core_areas"),
    "home_ranges": ("home_ranges",),
    "population": ("population_range",),
    "overlap": ("overlap",),
    "encounters": ("encounters",),
    "states": ("time_budget",),
    "trips": ("trips",),
    "habitat": ("habitat_selection",),
    "extract": ("raster_values",),
    "locate": ("located_records",),
}
FAILURES = (ValueError, TypeError, FloatingPointError)


@dataclass(frozen=True)
class Questions:
    given: argparse.Namespace
    zones: gpd.GeoDataFrame | None
    records: tuple[pd.DataFrame, Hashable] | None  # and the column of their times

    @classmethod
    def of(cls, given: argparse.Namespace) -> "Questions":
        """With their files read, and their values checked."""
        checked_levels(given.levels)
        Window(given.start, given.end, when=given.when).check()
        rasters_of("--extract", dict(given.extract or []))
        for name in ("encounters", "radius"):
            if getattr(given, name) is not None:
                checks.positive(f"--{name}", getattr(given, name))
        if given.home is not None and len(given.home) != 2:
            raise ValueError("--home must be two numbers, as in --home -5.73,-16.01")
        zones = read_layer(given.zones, "zones") if given.zones else None
        if zones is not None:
            read_zones(zones)
        records = given.locate and read_records(given.locate, given.locate_time, given.dayfirst, given.timezone)
        return cls(given, zones, records)

    @property
    def layers(self) -> list[str]:
        asked = [layer for option, layers in LAYERS.items() if getattr(self.given, option) for layer in layers]
        return asked + ["population_parameters"] * (self.given.pool == "partial")

    def answers(self, fits: Fits) -> tuple[dict[str, pd.DataFrame], list[str]]:
        """The layers, and what could not be answered. That is told, and costs no other answer."""
        study, found = _Study(self, fits, []), {}
        for layer in self.layers:
            if layer.startswith("study_") and len(fits) == 1:
                continue
            try:
                found[layer] = joined([getattr(study, layer)()])
            except FAILURES as error:
                study.fail(layer, error)
        return found, study.failures


@dataclass(frozen=True)
class _Study:
    """Has a method for each layer."""

    questions: Questions
    fits: Fits
    failures: list[str]

    def time_in_zones(self) -> pd.DataFrame:
        return self._each("time_in_zones", self._time_in)

    def study_time_in_zones(self) -> pd.DataFrame:
        return self._time_in(self.fits)

    def core_areas(self) -> pd.DataFrame:
        return self._each("core_areas", lambda fit: fit.core_areas(self._given.levels, **self._with_gaps))

    def study_core_areas(self) -> pd.DataFrame:
        return self.fits.core_areas(self._given.levels, **self._with_gaps)

    def home_ranges(self) -> pd.DataFrame:
        return self._each("home_ranges", lambda fit: fit.home_range(self._given.levels, **self._time))

    def population_range(self) -> pd.DataFrame:
        return self.fits.home_range(self._given.levels, **self._time, population=True)

    def overlap(self) -> pd.DataFrame:
        return self.fits.overlap(**self._time).reset_index()

    def encounters(self) -> pd.DataFrame:
        return self.fits.encounters(self._given.encounters, **self._with_gaps).reset_index()

    def time_budget(self) -> pd.DataFrame:
        return self._flat(self.fits.time_budget(**self._with_gaps))

    def trips(self) -> pd.DataFrame:
        trips = self.fits.trips(self._given.home, self._given.radius, self._given.min_duration)
        return trip_layer(trips, [fit.solution for fit in self.fits.values()])

    def habitat_selection(self) -> pd.DataFrame:
        table = self._flat(self.fits.params).rename(columns={"parameter": "raster"})
        names = table["raster"].str.extract(r"^habitat\[(.*)\]$", expand=False)
        return table.assign(raster=names)[names.notna()]

    def population_parameters(self) -> pd.DataFrame:
        return self.fits.population.reset_index()

    def raster_values(self) -> pd.DataFrame:
        rasters = dict(self._given.extract)
        values = self.fits.extract(rasters, self._given.every).rename_axis(["id", "time"])
        tables = [values[[name, f"{name}_sd"]].set_axis(["mean", "sd"], axis=1) for name in rasters]
        table = self._flat(pd.concat(tables, keys=rasters, names=["raster"]).reorder_levels(["id", "time", "raster"]))
        return table.assign(time=table["time"].dt.tz_localize("UTC"))

    def located_records(self) -> pd.DataFrame:
        assert self.questions.records
        records, time = self.questions.records
        try:
            return self.fits.locate(records, time, self._given.locate_id)
        except ValueError as error:
            raise ValueError(str(error).replace("with id=", "with --locate-id")) from error

    def fail(self, what: str, error: Exception) -> None:
        self.failures.append(what)
        tell("error", f"no {what}: {error}")

    @property
    def _given(self) -> argparse.Namespace:
        return self.questions.given

    @property
    def _time(self) -> dict[str, Any]:
        return {"start": self._given.start, "end": self._given.end, "when": self._given.when}

    @property
    def _with_gaps(self) -> dict[str, Any]:
        return self._time | {"max_gap": self._given.max_gap}

    def _time_in(self, fits: Fit | Fits) -> gpd.GeoDataFrame:
        """Each zone's number in its file, the answer, and the zone's own columns and shape."""
        zones = self.questions.zones
        assert zones is not None
        shares = fits.time_in(zones, **self._with_gaps)
        shares.insert(0, "zone", range(1, len(zones) + 1))
        own = zones.drop(columns=zones.active_geometry_name)
        table = shares.join(own.rename(columns=set_aside(own.columns, [*shares, "geometry"])))
        return gpd.GeoDataFrame(table, geometry=zones.geometry.array)

    def _each(self, layer: str, answer: Callable[[Fit], pd.DataFrame]) -> pd.DataFrame:
        """The rows of every animal that has an answer."""
        tables, errors = [], {}
        for key, fit in self.fits.items():
            try:
                tables.append(with_id(fit.solution.fixes, answer(fit)))
            except ValueError as error:
                errors[key] = error
        if not tables:
            raise next(iter(errors.values()))
        for key, reason in errors.items():
            self.fail(f"{layer} of {key}", reason)
        return joined(tables)

    def _flat(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table by id, with its index as columns, and the ids called as in the other layers."""
        return joined(
            [
                with_id(self.fits[key].solution.fixes, rows.droplevel(0).reset_index())
                for key, rows in table.groupby(level=0, sort=False)
            ]
        )
