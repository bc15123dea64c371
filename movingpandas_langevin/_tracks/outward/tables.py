"""A fit's tables: its parameters, its levels of speed, its fixes, and its row in a summary."""

from collections.abc import Collection, Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._earth import GEOD, LON_LAT
from ..._geometry.routes import lengths_along
from ..._inference.estimation.search import parameters_of
from ..._inference.estimation.varying import Population
from ..._inference.kalman.filters import gaussian_form
from ..._inference.kalman.recursions import forward
from ..._inference.posterior.ensemble import Ensemble
from ..._model.errors.noise import inverse
from ..._model.errors.tags import tag_error_in
from ..._model.habitat import Habitat, coefficient_rows
from ..._model.home import Home
from ..._model.potentials import UseDensity
from ..._reading.columns.quality import classes_of
from ..inward.fixes import Fixes
from ..solution import Solution

OUTLYING = 5.0  # error scales, beyond which a fix is an outlier; by judgement
HOME_ROWS = ("home_radius", "site_radius", "homing_time")
UNITS = {"tau": "s", "nu": "m/s", "omega": "rad/s", "rest_time": "s", "travel_time": "s", "rebound": "s"}
UNITS |= {"plain_scale": "m", "use_bandwidth": "m", "weight": "m²/s²", "center_x": "m", "center_y": "m"}
UNITS |= {"milling_time": "s", "persistent_error": "m", "precision_xx": "1/m²", "precision_yy": "1/m²"}
UNITS |= {"home_radius": "m", "site_radius": "m", "homing_time": "s"}
UNITS |= {"habitat": "per unit", "raster_resolution": "m"}
REPORTED = r"tau|nu|omega|rest_time|travel_time|home_radius|sites|(argos|gps|plain)_scale|rebound|habitat\[.*"


def parameter_table(solution: Solution) -> pd.DataFrame:
    groups = parameters_of(solution.model)
    if not tag_error_in(solution.model.error):
        del groups["error"]
    del groups["home"]
    rows = {}
    for group, parameters in groups.items():
        source = "given" if group in ("tau", "nu", "omega", "potential") else "calibration"
        for name, parameter in parameters.items():
            interval = solution.params.get(name, (parameter.value, np.nan, np.nan))
            rows[name] = (*interval, solution.sources.get(name, source))
    others = [name for name in HOME_ROWS if name in solution.params] + coefficient_rows(solution.params)
    rows |= {name: (*solution.params[name], solution.sources[name]) for name in others}
    rows |= {name: (value, np.nan, np.nan, source) for name, value, source in _other_rows(solution)}
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="parameter"), ["estimate", "lower", "upper", "source"])
    table.insert(3, "unit", [UNITS.get(name.partition("[")[0], "") for name in rows])
    table.insert(4, "fixed", table.source.isin(["given", "calibration"]))
    return table


def _other_rows(solution: Solution) -> Iterator[tuple[str, float, str]]:
    """The name, value and source of each row that is no parameter of the likelihood."""
    model, inflation = solution.model, solution.inflation
    if (tags := tag_error_in(model.error)) and not np.isnan(tags.echo_share):
        yield "echo", float(tags.echo_share > 0.5), "data"
    if isinstance(model.potential, UseDensity):
        yield "use_bandwidth", model.potential.bandwidth, "data"
    if model.home:
        yield from ((name, value, "data") for name, value in _home_rows(model.home, solution.params).items() if value)
    if isinstance(model.potential, Habitat):
        yield "raster_resolution", model.potential.resolution, "data"
    if inflation.widening != 1:
        yield "widening", inflation.widening, "calibration"
    if inflation.persistent[:, 1].any():
        yield "persistent_error", float(np.median(inflation.persistent[:, 1])), "calibration"
    if model.softness:
        yield "rebound", model.softness**0.5, "given"


def _home_rows(home: Home, params: Collection[str]) -> dict[str, float]:
    """Each is 0 if the animal has no such thing."""
    return {
        "use_bandwidth": home.radius if len(home.residences) else 0,
        "homes": len(home.residences) * ("home_radius" in params),
        "sites": len(home.sites) * ("site_radius" in params),
        "daily_rhythm": float(home.rhythm.size > 0),
    }


def population_table(population: Population) -> pd.DataFrame:
    rows = {}
    for name, (mean, sd, animals) in population.spreads.items():
        source = "prior" if name in population.vague or animals < 2 else "data"
        sds = (np.nan,) * 3 if name in population.too_few else sd
        rows[name] = (*mean, *sds, animals, UNITS[name.partition("[")[0]], source)
    columns = ["estimate", "lower", "upper", "sd", "sd_lower", "sd_upper", "animals", "unit", "source"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="parameter"), columns)


def level_table(solution: Solution) -> pd.DataFrame:
    """A row for each level in use, slowest first. Its speed and its share of the time are the posterior's."""
    movement, levels = solution.model.movement, solution.model.movement.levels
    speeds, shares = levels.speeds, levels.shares
    if isinstance(solution.posterior, Ensemble):
        times, lengths = solution.posterior.by_level(solution.compiled.dynamics, solution.compiled.steps.times)
        speeds, shares = np.divide(lengths, times, out=speeds.copy(), where=times > 0), times / times.sum()
    columns = speeds, levels.persistences, movement.bouts, shares, levels.is_rest
    names = ["speed", "persistence", "bout", "share", "is_rest"]
    table = pd.DataFrame(dict(zip(names, columns, strict=True))).rename_axis("level")
    return table[movement.usage > 0].sort_values("speed")


def reported(params: pd.DataFrame) -> pd.DataFrame:
    """The rows of a table of parameters that a study would report."""
    is_reported = params.index.str.fullmatch(REPORTED) & (params.estimate != 0)
    return params[is_reported & ~(params.index.isin(["rest_time", "travel_time"]) & (params.source == "prior"))]


def summary_row(solution: Solution, table: pd.DataFrame) -> dict[str, Any]:
    """`table` is that of its fixes."""
    fixes = solution.fixes
    cleaned = solution.posterior.positions(solution.compiled.dynamics, solution.model.times[fixes.seen])
    return {
        "fixes": len(table),
        "set_aside": float((~table["used"] | (table["outlier_probability"] > 0.5)).mean()),
        "largest_move": table["moved"].max(),
        "raw_length": _ground_length(fixes, fixes.y[fixes.seen]),
        "cleaned_length": _ground_length(fixes, cleaned),
        "warnings": "\n".join(solution.notes),
        "remarks": "\n".join(solution.remarks),
    }


def _ground_length(fixes: Fixes, points: np.ndarray) -> float:
    return float(GEOD.line_length(*fixes.to_crs(points, LON_LAT).T) if fixes.plane else lengths_along(points)[-1])


def fix_table(solution: Solution) -> gpd.GeoDataFrame:
    fixes, model, y = solution.fixes, solution.model, solution.fixes.y
    whitener = model.noise.whitener
    outlying, dynamics = np.empty(len(y)), solution.compiled.dynamics
    for rows, clouds in solution.posterior.clouds(dynamics, model.times):
        sizes = np.linalg.norm((y[rows, None] - clouds[..., :2]) @ whitener[rows, 0].swapaxes(1, 2), axis=2)
        outlying[rows] = (sizes > OUTLYING).mean(axis=1)

    gaussian = gaussian_form(model, y)
    chain, steps = forward(gaussian, True), gaussian.steps
    back = inverse(fixes.jacobians(y))
    root = inverse(whitener[:, 0])
    cov = back @ (chain.predicted_cov[steps.fixes, :2, :2] + root @ root.swapaxes(1, 2)) @ back.swapaxes(1, 2)
    east, north = np.einsum("nij,nj->in", back, y - chain.predicted_mean[steps.fixes, :2])
    found = {
        "outlier_probability": np.where(fixes.seen, outlying, np.nan),
        "residual_east": east,
        "residual_north": north,
        "z_east": east / np.sqrt(cov[:, 0, 0]),
        "z_north": north / np.sqrt(cov[:, 1, 1]),
        "moved": np.hypot(*np.einsum("nij,nj->in", back, y - solution.posterior.positions(dynamics, model.times))),
    }
    table = pd.DataFrame({"used": fixes.reason == "", "reason": fixes.reason}, index=fixes.frame.index)
    table["class"] = classes_of(fixes.frame)
    if tags := tag_error_in(model.error):
        table.loc[fixes.timed, "class"] = tags.classes  # as the release that made the fit read them
    for name, values in found.items():
        table[name] = np.where(fixes.timed, values[np.cumsum(fixes.timed) - 1], np.nan)
    return gpd.GeoDataFrame(table, geometry=fixes.frame.geometry.array)
