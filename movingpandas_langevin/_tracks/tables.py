"""A fit's tables: its parameters, and its fixes."""

import geopandas as gpd
import numpy as np
import pandas as pd

from .._inference.estimation import unknowns_of
from .._inference.kalman import gaussian_form
from .._model.gaussian import forward
from .._model.noise import inverse
from .._model.potentials import UseDensity
from .._model.tags import TagError
from .job import Solution
from .quality import classes_of

OUTLYING = 5.0  # error scales
UNITS = {"tau": "s", "nu": "m/s", "omega": "rad/s", "rest_time": "s", "travel_time": "s", "rebound": "s"}
UNITS |= {"plain_scale": "m", "use_bandwidth": "m", "weight": "m²/s²", "center_x": "m", "center_y": "m"}
UNITS |= {"milling_time": "s", "persistent_error": "m", "precision_xx": "1/m²", "precision_yy": "1/m²"}


def parameter_table(solution: Solution) -> pd.DataFrame:
    learnt, model = solution.learnt, solution.learnt.model
    tags = model.error.ground  # type: ignore[attr-defined]
    groups = unknowns_of(model)
    if not isinstance(tags, TagError):
        del groups["error"]
    rows = {}
    for group, unknowns in groups.items():
        for name, unknown in unknowns.items():
            source = "given" if group in ("tau", "nu", "omega", "potential") else "calibration"
            if name in learnt.params:
                source = learnt.sources[name]
            rows[name] = (*learnt.params.get(name, (unknown.value, np.nan, np.nan)), source)
    if isinstance(tags, TagError) and not np.isnan(tags.echo_share):
        rows["echo"] = (float(tags.echo_share > 0.5), np.nan, np.nan, "data")
    if isinstance(model.potential, UseDensity):
        rows["use_bandwidth"] = (model.potential.bandwidth, np.nan, np.nan, "data")
    if learnt.widening != 1:
        rows["widening"] = (learnt.widening, np.nan, np.nan, "calibration")
    if learnt.persistent[:, 1].any():
        rows["persistent_error"] = (np.median(learnt.persistent[:, 1]), np.nan, np.nan, "calibration")
    if model.softness:
        rows["rebound"] = (model.softness**0.5, np.nan, np.nan, "given")
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="parameter"), ["estimate", "lower", "upper", "source"])
    table.insert(3, "unit", [UNITS.get(name.partition("[")[0], "") for name in rows])
    table.insert(4, "fixed", table.source.isin(["given", "calibration"]))
    return table


def fix_table(solution: Solution) -> gpd.GeoDataFrame:
    fixes, model, y = solution.fixes, solution.learnt.model, solution.fixes.y
    whitener, done, outlying = model._noise.whitener, 0, np.empty(len(y))
    for clouds in solution.posterior.clouds(model._dynamics, model.times):
        rows = slice(done, done := done + len(clouds))
        sizes = np.linalg.norm((y[rows, None] - clouds[..., :2]) @ whitener[rows, 0].swapaxes(1, 2), axis=2)
        outlying[rows] = (sizes > OUTLYING).mean(axis=1)

    physics, steps = gaussian_form(model, y)
    chain, back = forward(physics, steps, y, model._noise_of(y), True), inverse(fixes.jacobians(y))
    root = inverse(whitener[:, 0])
    cov = back @ (chain.predicted_cov[steps.fixes, :2, :2] + root @ root.swapaxes(1, 2)) @ back.swapaxes(1, 2)
    east, north = np.einsum("nij,nj->in", back, y - chain.predicted_mean[steps.fixes, :2])
    found = {
        "outlier_probability": np.where(fixes.seen, outlying, np.nan),
        "residual_east": east,
        "residual_north": north,
        "z_east": east / np.sqrt(cov[:, 0, 0]),
        "z_north": north / np.sqrt(cov[:, 1, 1]),
    }
    table = pd.DataFrame({"used": fixes.reason == "", "reason": fixes.reason}, index=fixes.frame.index)
    table["class"] = classes_of(fixes.frame)
    if isinstance(tags := model.error.ground, TagError):  # type: ignore[attr-defined]
        table.loc[fixes.timed, "class"] = tags.classes  # as the release that made the fit read them
    for name, values in found.items():
        table[name] = np.where(fixes.timed, values[np.cumsum(fixes.timed) - 1], np.nan)
    return gpd.GeoDataFrame(table, geometry=fixes.frame.geometry.array)
