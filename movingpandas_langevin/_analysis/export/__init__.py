"""Fits as files for a GIS or a spreadsheet."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import geopandas as gpd
import pandas as pd

from ..._tracks.solution import Solution
from ..behaviour.states import States
from ..owners import by_owner, ids_in
from ..study import on_earth
from . import geopackage, layers, spreadsheet
from .files import replacing, writing


def trip_layer(trips: gpd.GeoDataFrame, solutions: Sequence[Solution]) -> gpd.GeoDataFrame:
    """From a table that `trips` gave."""
    if lacking := geopackage.SIGNS["trips"] - set(trips):
        raise ValueError(f"trips must be a table that trips() gave, but it lacks {sorted(lacking)}")
    if len(solutions) > 1 and ids_in(trips, solutions) is None:
        raise ValueError("trips must say which animal made each, as the table of a Fits' trips() does")
    return layers.trips_of(by_owner(trips, solutions))


def beside(path: Path, layer: str) -> Path | None:
    """The file that stands for a layer, if this format has none."""
    return None if path.suffix.lower() == ".gpkg" else path.with_stem(f"{path.stem}_{layer}")


def write(
    path: Path,
    tracks: layers.Tracks,
    states: Mapping[Solution, States] | None,
    answers: Mapping[str, pd.DataFrame],
) -> None:
    """Write the format that the suffix names, with further layers. If a file fails, it is as it was."""
    on_earth([solution for solution, _ in tracks])
    points = layers.points_of(tracks, states)
    if path.suffix.lower() == ".gpkg":
        with writing(path):
            geopackage.write(path, {"points": points, **layers.other_layers(tracks), **answers})
        return
    for target, table in [(path, points), *((beside(path, name) or path, own) for name, own in answers.items())]:
        with replacing(target) as file:
            if path.suffix.lower() == ".csv":
                spreadsheet.write(file, table)
            else:
                table.to_parquet(file)
