"""Fits as files for a GIS or a spreadsheet."""

from pathlib import Path

from ..study import on_earth
from . import geopackage, layers, spreadsheet
from .files import replacing, writing


def write(path: Path, tracks: layers.Tracks) -> None:
    """Write the format that the suffix names. If that fails, the file is as it was."""
    on_earth([solution for solution, _ in tracks])
    suffix = path.suffix.lower()
    if suffix == ".gpkg":
        tables = layers.all_layers(tracks)
        with writing(path):
            geopackage.write(path, tables)
        return
    points = layers.points_of(tracks)
    with replacing(path) as file:
        if suffix == ".csv":
            spreadsheet.write(file, points)
        else:
            points.to_parquet(file)
