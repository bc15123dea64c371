"""The options of the command."""

import argparse
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

TIMED = ("zones", "core_areas", "home_ranges", "population", "overlap", "encounters", "states")
POOLS = {"complete": True, "partial": "partial"}  # and what Python calls them
NEEDS = {  # an option that does nothing without one of some others
    "buffer": ("ocean", "land", "inside"),
    **dict.fromkeys(("start", "end", "when"), TIMED),
    **dict.fromkeys(("home", "radius", "min_duration"), ("trips",)),
    **dict.fromkeys(("locate_time", "locate_id"), ("locate",)),
}


def _path(text: str) -> Path:
    """A shell leaves a ~ alone within quotes, and on Windows."""
    return Path(text).expanduser()


def _named_path(text: str) -> tuple[str, Path]:
    """NAME=FILE, or a file, which is then named for itself."""
    name, _, path = text.partition("=")
    return (name, _path(path)) if path else (_path(text).stem, _path(text))


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers with commas between them") from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "movingpandas-langevin",
        description="Estimate the real tracks of tagged animals from their Argos or GPS fixes.",
        epilog="The exit status is 0 if every animal was cleaned, 3 if some animals or answers failed and the "
        "others were written, and 1 or 2 after any other error.",
    )
    parser.add_argument("file", type=_path, help="the tag's export: text, a workbook or a GIS file")
    parser.add_argument("-o", "--output", type=_path, help=".gpkg, .csv or .parquet; by default FILE_clean.gpkg, here")
    parser.add_argument("--map", type=_path, help="also draw a map: .png, .pdf, .svg or .html")
    parser.add_argument("--report", type=_path, metavar="FILE.html", help="also write a page to check each fit by")
    where = parser.add_argument_group("where the animals can be (by default, anywhere)")
    domain = where.add_mutually_exclusive_group()
    domain.add_argument("--ocean", action="store_true", help="in the sea, by OpenStreetMap's coastline")
    domain.add_argument("--land", type=_path, metavar="FILE", help="anywhere but in these polygons")
    domain.add_argument("--inside", type=_path, metavar="FILE", help="within these polygons")
    where.add_argument("--buffer", type=float, metavar="METRES", help="widen the allowed area by so much")
    track = parser.add_argument_group("the tracks")
    track.add_argument("--every", metavar="DURATION", help="regular times, such as 2h; by default those of the fixes")
    track.add_argument("--route", action="store_true", help="add waypoints, so that no line crosses land")
    track.add_argument("--max-gap", metavar="DURATION", help="leave longer gaps empty, such as 1D")
    track.add_argument("--max-speed", type=float, metavar="M/S", help="what the animals cannot keep up")
    pooling = 'the animals share their speed, persistence and selection; or, with "partial", come from one population'
    track.add_argument("--pool", nargs="?", choices=POOLS, const="complete", help=pooling)
    track.add_argument("--seed", type=int, default=0, help="the same seed gives the same result")
    track.add_argument("--jobs", type=int, metavar="N", help="animals at a time; -1 is one for each core")
    track.add_argument("--quiet", action="store_true", help="no progress bar")
    _add_answers(parser.add_argument_group("a study's answers, as layers of a .gpkg, or as files beside the output"))
    _add_reading(parser.add_argument_group("reading a file that is not recognised"))
    return parser


def _add_answers(group: "argparse._ArgumentGroup") -> None:
    raster: dict[str, Any] = {"type": _named_path, "action": "append", "metavar": "NAME=FILE"}
    group.add_argument("--zones", type=_path, metavar="FILE", help="the share of the time in each of these polygons")
    group.add_argument("--core-areas", action="store_true", help="where the animals were")
    group.add_argument("--home-ranges", action="store_true", help="where each will be in the long run")
    group.add_argument("--population", action="store_true", help="and their population, with those not tagged")
    group.add_argument("--levels", type=_numbers, default=(0.5, 0.95), help="of those areas; by default 0.5,0.95")
    group.add_argument("--overlap", action="store_true", help="of each two animals' home ranges")
    group.add_argument("--encounters", type=float, metavar="METRES", help="the time that each two were so near")
    group.add_argument("--states", action="store_true", help="rest, search and transit, and the time budget")
    group.add_argument("--start", metavar="TIME", help="of the time that all the above measure, in UTC")
    group.add_argument("--end", metavar="TIME", help="of that time")
    group.add_argument("--when", metavar="WORD", action="append", help="only in a state, by day or by night")
    group.add_argument("--trips", action="store_true", help="from home and back")
    group.add_argument("--home", type=_numbers, metavar="X,Y", help="in the CRS of the fixes; by default it is found")
    group.add_argument("--radius", type=float, metavar="METRES", help="of home")
    group.add_argument("--min-duration", metavar="DURATION", help="of a trip, such as 1h")
    group.add_argument("--habitat", **raster, help="estimate the selection of a raster; may be repeated")
    group.add_argument("--extract", **raster, help="a raster's values along the tracks; may be repeated")
    group.add_argument("--locate", type=_path, metavar="FILE", help="a position for each record, such as a dive")
    group.add_argument("--locate-time", metavar="COLUMN", help="of their times; by default it is recognised")
    group.add_argument("--locate-id", metavar="COLUMN", help="of their animals")


def _add_reading(group: "argparse._ArgumentGroup") -> None:
    group.add_argument("--id", metavar="COLUMN", help="that names the animals")
    group.add_argument("--one-animal", dest="id", action="store_const", const=False, help="all rows are of one")
    group.add_argument("--time", metavar="COLUMN", action="append", help="twice for a day and a time of day")
    group.add_argument("--x", metavar="COLUMN", help="of the longitude or easting")
    group.add_argument("--y", metavar="COLUMN", help="of the latitude or northing")
    group.add_argument("--crs", help="of the coordinates, such as EPSG:3338")
    group.add_argument("--dayfirst", action="store_const", const=True, help="01/02/2024 is in February")
    group.add_argument("--monthfirst", dest="dayfirst", action="store_const", const=False, help="or in January")
    group.add_argument("--date-format", metavar="FORMAT", help="such as %%d.%%m.%%Y")
    group.add_argument("--timezone", help="of times that state none; by default UTC")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    group.add_argument("--encoding", help="of a text file")
    group.add_argument("--sheet", help="of a workbook, or the layer of a GIS file")
    group.add_argument("--sensor", choices=["gps", "argos"], help="what the rows are that do not say")
    group.add_argument("--columns", type=json.loads, metavar="JSON", help="""of quality, as '{"class": "Klasse"}'""")
    group.add_argument("--deployments", type=_path, metavar="FILE", help="of id, start and end")


def parsed(arguments: Sequence[str]) -> argparse.Namespace:
    """Exits with status 2 on a wrong use."""
    parser = _parser()
    given = parser.parse_args(_with_pool_spelt_out(_with_negatives_attached(arguments)))
    given.pool = POOLS.get(given.pool, False)
    for name, needs in NEEDS.items():
        if getattr(given, name) is not None and not any(getattr(given, need) for need in needs):
            *others, last = (f"--{need.replace('_', '-')}" for need in needs)
            parser.error(f"--{name.replace('_', '-')} needs {', '.join(others)}{' or ' * bool(others)}{last}")
    for name in ("habitat", "extract"):
        if len(dict(getattr(given, name) or [])) < len(getattr(given, name) or []):
            parser.error(f"two rasters of --{name} have one name; name each, as in --{name} depth=depth.tif")
    return given


def _with_pool_spelt_out(arguments: list[str]) -> list[str]:
    """A bare `--pool` as `--pool=complete`, lest argparse take the tag's file after it for its value."""
    return [
        "--pool=complete" if argument in ("--poo", "--pool") and following not in POOLS else argument
        for argument, following in zip(arguments, [*arguments[1:], ""], strict=False)
    ]


def _with_negatives_attached(arguments: Sequence[str]) -> list[str]:
    """`--timezone -09:00` as `--timezone=-09:00`, lest argparse take the value for an option."""
    attached: list[str] = []
    for argument in arguments:
        if re.match(r"-\d", argument) and attached and re.fullmatch(r"--[a-z-]+", attached[-1]):
            attached[-1] += f"={argument}"
        else:
            attached.append(argument)
    return attached
