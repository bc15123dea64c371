"""The work of the command. Whatever can be refused is so before the fit, which may be long."""

import argparse
from pathlib import Path

import movingpandas as mpd

from .._analysis.behaviour.states import states_of
from .._analysis.export import beside, write
from .._analysis.export.files import checked_path, refuse_inputs, replacing
from .._fit import Fits
from .._geometry.domain import Domain
from .._plots.maps import figure_of
from .._plots.scene import Scene
from .._reading.columns.assignments import Assignments
from .._reading.columns.positions import as_crs
from .._reading.columns.roles import Roles
from .._reading.reader import Reading, read
from .._reading.rows import Notation
from .._report import FORMATS, write_report
from .._tracks.inward.options import duration
from .._tracks.outward.reports import tracks_of
from .answers import Questions
from .words import in_our_words

MAP_FORMATS = (".png", ".pdf", ".svg", ".html")


def run(given: argparse.Namespace) -> bool:
    """Whether every animal was cleaned, and every answer given."""
    output = checked_path(given.output or f"{given.file.stem}_clean.gpkg")
    chart = given.map and checked_path(given.map, MAP_FORMATS)
    report = given.report and checked_path(given.report, FORMATS)
    if chart and report and chart.resolve() == report.resolve():
        raise ValueError("--map and --report name the same file")
    for name in ("every", "max_gap", "min_duration"):
        if getattr(given, name) is not None:
            duration(f"--{name.replace('_', '-')}", getattr(given, name))
    questions = Questions.of(given)
    for target in filter(None, (output, chart, report, *(beside(output, name) for name in questions.layers))):
        refuse_inputs(target, (given.file, given.land, given.inside, given.deployments, given.zones, given.locate))

    tracks, lost = _read(given)
    options = {"max_speed": given.max_speed, "seed": given.seed, "n_jobs": given.jobs, "progress": not given.quiet}
    habitat = dict(given.habitat) if given.habitat else None
    fits = tracks.langevin.fit(_domain(given, tracks), pool=given.pool, habitat=habitat, **options)
    solutions = [fit.solution for fit in fits.values()]
    cleaned, lacking = tracks_of(solutions, given.every, given.route, given.max_gap)
    answers, unanswered = questions.answers(fits)
    write(output, cleaned, states_of(solutions) if "time_budget" in answers else None, answers)
    print(f"wrote {len(cleaned)} of {len(tracks) + len(lost)} animals to {output}")
    for name in answers:
        print(f"wrote {beside(output, name) or f'the layer {name}'}")
    if chart:
        _draw(fits, chart, given.max_gap)
        print(f"wrote {chart}")
    if report:
        failures = dict.fromkeys(lost, "it has fewer than two usable fixes") | fits.failures
        write_report(report, fits, failures, in_our_words)
        print(f"wrote {report}")
    return not (lost or fits.failures or lacking or unanswered)


def _read(given: argparse.Namespace) -> Reading:
    roles = Roles(given.id, given.time, given.x, given.y)
    assignments = Assignments.checked(given.columns, given.sensor)
    notation = Notation(as_crs(given.crs), given.dayfirst, given.date_format, given.timezone, given.decimal)
    return read(given.file, roles, assignments, notation, given.encoding, given.sheet, given.deployments)


def _domain(given: argparse.Namespace, tracks: mpd.TrajectoryCollection) -> Domain | None:
    if given.ocean:
        domain = Domain.ocean(tracks)
    elif given.land or given.inside:
        domain = Domain.from_land(given.land) if given.land else Domain(given.inside)
    else:
        return None
    return domain.buffer(given.buffer) if given.buffer else domain


def _draw(fits: Fits, path: Path, max_gap: str | None) -> None:
    with replacing(path) as file:
        if path.suffix.lower() == ".html":
            fits.explore(max_gap=max_gap).save(file, close_file=False)
        else:
            figure = figure_of(Scene.of([fit.solution for fit in fits.values()], None, max_gap, None))
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=200, bbox_inches="tight")
