"""The command `movingpandas-langevin`: from a tag's file to a cleaned one, with no Python."""

import argparse
import io
import json
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import movingpandas as mpd
from tqdm import tqdm

from ._notices import LangevinWarning
from ._reading.columns.assignments import Assignments
from ._reading.columns.positions import as_crs
from ._reading.columns.roles import Roles
from ._reading.reader import Reading, read
from ._reading.rows import Notation
from ._tracks.inward.options import duration

if TYPE_CHECKING:
    from ._fit import Fits
    from ._geometry.domain import Domain

FAILED, PARTLY_FAILED, INTERRUPTED = 1, 3, 130  # exit statuses; argparse has 2 for a wrong use
MAP_FORMATS = (".png", ".pdf", ".svg", ".html")
READING = ("id", "time", "x", "y", "crs", "date_format", "timezone", "decimal", "encoding", "sheet", "deployments")
OUR_WORDS: dict[str, str | Callable[[re.Match[str]], str]] = {  # for the Python in a message
    r"\bid=False": "--one-animal",
    r"\bdayfirst=True": "--dayfirst",
    r"\bdayfirst=False": "--monthfirst",
    r'\btime=\("(.+?)", "(.+?)"\)': r"--time \1 --time \2",
    r"\btimes(=| must)": lambda found: "--every" + found[1].replace("=", " "),
    rf"\b({'|'.join(READING)}|sensor|columns|max_gap|dayfirst)=": lambda found: f"--{found[1].replace('_', '-')} ",
    r"\bmax_(speed|gap)\b": r"--max-\1",
    r"Domain\.from_land(\(\.\.\.\))?": "--land",
    r"Domain\.ocean": "--ocean",
    r"Domain\.buffer\(metres\)": "--buffer",
    r"Domain\([^)]*\)": "--inside",
    r" to read_tracks, which also takes a DataFrame": "",
    r"to read_tracks as deployments": "with --deployments",
    r"(--[a-z-]+) ([ .,;]|$)": r"\1\2",
}


def _path(text: str) -> Path:
    """A shell leaves a ~ alone within quotes, and on Windows."""
    return Path(text).expanduser()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "movingpandas-langevin",
        description="Estimate the real tracks of tagged animals from their Argos or GPS fixes.",
        epilog="The exit status is 0 if every animal was cleaned, 3 if some failed and the others were written, "
        "and 1 or 2 after any other error.",
    )
    parser.add_argument("file", type=_path, help="the tag's export: text, a workbook or a GIS file")
    parser.add_argument("-o", "--output", type=_path, help=".gpkg, .csv or .parquet; by default FILE_clean.gpkg, here")
    parser.add_argument("--map", type=_path, help="also draw a map: .png, .pdf, .svg or .html")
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
    track.add_argument("--pool", action="store_true", help="the animals share their speed and persistence")
    track.add_argument("--seed", type=int, default=0, help="the same seed gives the same result")
    track.add_argument("--jobs", type=int, metavar="N", help="animals at a time; -1 is one for each core")
    track.add_argument("--quiet", action="store_true", help="no progress bar")
    _add_reading(parser.add_argument_group("reading a file that is not recognised"))
    return parser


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


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # on Windows it may be in cp1252, which lacks most letters
            stream.reconfigure(errors="backslashreplace")
    parser = _parser()
    given = parser.parse_args(_with_negatives_attached(sys.argv[1:] if arguments is None else arguments))
    if given.buffer is not None and not (given.ocean or given.land or given.inside):
        parser.error("--buffer needs --ocean, --land or --inside")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", LangevinWarning)
        warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
        try:
            return _run(given)
        except (ValueError, TypeError, OSError, ImportError, FloatingPointError, RuntimeError) as error:
            _tell("error", error)
            return FAILED
        except KeyboardInterrupt:
            _tell("error", "interrupted")
            return INTERRUPTED


def _with_negatives_attached(arguments: Sequence[str]) -> list[str]:
    """`--timezone -09:00` as `--timezone=-09:00`, lest argparse take the value for an option."""
    attached: list[str] = []
    for argument in arguments:
        if re.match(r"-\d", argument) and attached and re.fullmatch(r"--[a-z-]+", attached[-1]):
            attached[-1] += f"={argument}"
        else:
            attached.append(argument)
    return attached


def _run(given: argparse.Namespace) -> int:
    from ._analysis.export import write
    from ._analysis.export.files import checked_path, refuse_inputs
    from ._tracks.outward.reports import tracks_of

    output = checked_path(given.output or f"{given.file.stem}_clean.gpkg")
    chart = given.map and checked_path(given.map, MAP_FORMATS)
    for target in filter(None, (output, chart)):
        refuse_inputs(target, (given.file, given.land, given.inside, given.deployments))
    for name, value in (("--every", given.every), ("--max-gap", given.max_gap)):
        if value is not None:
            duration(name, value)

    tracks, lost = _read(given)
    options = {"max_speed": given.max_speed, "seed": given.seed, "n_jobs": given.jobs, "progress": not given.quiet}
    fits = tracks.langevin.fit(_domain(given, tracks), pool=given.pool, **options)
    cleaned, lacking = tracks_of([fit.solution for fit in fits.values()], given.every, given.route, given.max_gap)
    write(output, cleaned)
    print(f"wrote {len(cleaned)} of {len(tracks) + len(lost)} animals to {output}")
    if chart:
        _draw(fits, chart, given.max_gap)
        print(f"wrote {chart}")
    return PARTLY_FAILED if lost or fits.failures or lacking else 0


def _read(given: argparse.Namespace) -> Reading:
    roles = Roles(given.id, given.time, given.x, given.y)
    assignments = Assignments.checked(given.columns, given.sensor)
    notation = Notation(as_crs(given.crs), given.dayfirst, given.date_format, given.timezone, given.decimal)
    return read(given.file, roles, assignments, notation, given.encoding, given.sheet, given.deployments)


def _domain(given: argparse.Namespace, tracks: mpd.TrajectoryCollection) -> "Domain | None":
    from ._geometry.domain import Domain

    if given.ocean:
        domain = Domain.ocean(tracks)
    elif given.land or given.inside:
        domain = Domain.from_land(given.land) if given.land else Domain(given.inside)
    else:
        return None
    return domain.buffer(given.buffer) if given.buffer else domain


def _draw(fits: "Fits", path: Path, max_gap: str | None) -> None:
    from ._analysis.export.files import replacing
    from ._plots.maps import figure_of
    from ._plots.scene import Scene

    with replacing(path) as file:
        if path.suffix.lower() == ".html":
            fits.explore(max_gap=max_gap).save(file, close_file=False)
        else:
            figure = figure_of(Scene.of([fit.solution for fit in fits.values()], None, max_gap, None))
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=200, bbox_inches="tight")


def _tell(kind: str, message: object) -> None:
    text = str(message)
    for pattern, words in OUR_WORDS.items():
        text = re.sub(pattern, words, text)
    tqdm.write(f"{kind}: {text}", file=sys.stderr)
