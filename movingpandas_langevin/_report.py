"""One page by which to check a study's fits. It needs no network, and runs no script."""

import base64
import html
import io
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from ._analysis.export.files import replacing
from ._plots import diagnostics, maps
from ._plots.furniture import three_digits
from ._plots.scene import Scene
from ._progress import progress_bar
from ._tracks.notes import Kind
from ._tracks.outward import tables

if TYPE_CHECKING:
    from ._fit import Fit

FORMATS = (".html", ".htm")
DPI = 90
Wording = Callable[[object], str]
PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,"><title>{title}</title><style>
body {{ font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 1300px; margin: auto; padding: 0 1em 3em }}
h2, td, p {{ overflow-wrap: anywhere }}
section {{ border-top: 2px solid #ccc; margin-top: 2em; break-inside: avoid }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums }}
th, td {{ padding: .25em .7em; border-bottom: 1px solid #e3e3e3; text-align: right; vertical-align: top }}
th:first-child, td:first-child, .summary td:last-child, .summary th:last-child {{ text-align: left }}
.summary td {{ white-space: nowrap }}
.summary td:first-child, .summary td:last-child {{ white-space: normal; min-width: 8em }}
.wide {{ overflow-x: auto }}
.warning {{ background: #fff4e5; border-left: 4px solid #d55e00; padding: .4em .7em }}
.figures {{ display: flex; flex-wrap: wrap; gap: 1em; align-items: flex-start }}
.figures img {{ flex: 1 1 420px; min-width: 0; max-width: min(100%, 760px) }}
</style></head><body><h1 id="top">{title}</h1>
<p>The worst come first: those that failed, then by their gravest warning, and then by the share of fixes set aside.</p>
<div class="wide"><table class="summary">{summary}</table></div>
{sections}
</body></html>
"""
COLUMNS = ("Animal", "From", "To", "Fixes", "Set aside", "Largest move, km", "Raw, km", "Cleaned, km", "Warnings")
BRIEF = 110  # letters of a warning that the summary shows


def write_report(
    path: Path, fits: Mapping[Hashable, "Fit"], failures: Mapping[Hashable, object], wording: Wording = str
) -> None:
    """`wording` turns the package's messages into those that the reader knows."""
    rows = {key: tables.summary_row(fit.solution, fit.fixes) for key, fit in fits.items()}
    order = sorted(fits, key=lambda key: (_gravity(fits[key]), -rows[key]["set_aside"]))
    summary = [_row(COLUMNS, "th")]
    summary += [_row([_text(key), *[""] * 7, _text(f"Failed: {wording(error)}")]) for key, error in failures.items()]
    summary += [_summary_row(number, key, fits[key], rows[key], wording) for number, key in enumerate(order)]
    sections = [_overview(fits)] if len(fits) > 1 else []
    for number, key in enumerate(progress_bar(order, "animals", True)):
        sections.append(_section(number, key, fits[key], wording))
    count, warned = len(fits) + len(failures), sum(bool(fit.notes) for fit in fits.values())
    title = f"Tracks of {count} animal{'s' * (count != 1)}: {warned} with warnings"
    title += f", {len(failures)} failed" * bool(failures)
    page = PAGE.format(title=title, summary="\n".join(summary), sections="\n".join(sections))
    with replacing(path) as file:
        file.write(page.encode(errors="backslashreplace"))


def _gravity(fit: "Fit") -> int:
    """The less, the worse. Warnings whose kind was not stored may be of any."""
    if not fit.notes:
        return Kind.REMARK
    return Kind[fit.solution.worst_kind] if fit.solution.worst_kind else 0


def _summary_row(number: int, key: Hashable, fit: "Fit", row: dict[str, Any], wording: Wording) -> str:
    dates = [f"{time:%Y-%m-%d}" for time in fit.solution.fixes.times[[0, -1]]]
    lengths = [f"{row[name] / 1000:,.1f}" for name in ("largest_move", "raw_length", "cleaned_length")]
    worst, more = (wording(fit.notes[0]), len(fit.notes) - 1) if fit.notes else ("", 0)
    told = worst[:BRIEF] + "…" * (len(worst) > BRIEF) + f" (and {more} more)" * bool(more)
    link = f'<a href="#animal-{number}">{_text(key)}</a>'
    return _row([link, *dates, f"{row['fixes']:,}", f"{row['set_aside']:.1%}", *lengths, _text(told)])


def _overview(fits: Mapping[Hashable, "Fit"]) -> str:
    solutions = [fit.solution for fit in fits.values()]
    picture = _picture("Map of all the tracks", lambda: maps.figure_of(Scene.of(solutions, None, None, False)))
    return f'<section><h2>All the tracks</h2><div class="figures">{picture}</div></section>'


def _section(number: int, key: Hashable, fit: "Fit", wording: Wording) -> str:
    solution = fit.solution
    remarks = [f"Errors are from {solution.error_origin}"] * bool(solution.error_origin) + list(solution.remarks)
    pictures = [
        _picture(f"Map of {key}", lambda: maps.figure_of(Scene.of([solution], None, None, False))),
        _picture(f"Diagnostics of {key}", lambda: diagnostics.figure_of(solution)),
    ]
    parameters = tables.reported(fit.params).rename_axis(columns="parameter", index=None)
    parts = [
        f'<section id="animal-{number}"><h2>{_text(key)}</h2>',
        *(f'<p class="warning">{_text(wording(note))}.</p>' for note in fit.notes),
        f'<div class="figures">{"".join(pictures)}</div>',
        f'<div class="wide">{parameters.to_html(float_format=three_digits, na_rep="", border=0)}</div>',
        *(f"<p>{_text(wording(remark))}.</p>" for remark in remarks),
        '<p><a href="#top">To the summary</a></p></section>',
    ]
    return "\n".join(parts)


def _picture(name: str, draw: Callable[[], Figure]) -> str:
    """One that cannot be drawn costs no other."""
    file = io.BytesIO()
    try:
        draw().savefig(file, format="png", dpi=DPI, bbox_inches="tight")
    except ValueError as error:
        return f'<p class="warning">{_text(f"{name} could not be drawn: {error}")}.</p>'
    return f'<img alt="{_text(name)}" src="data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}">'


def _row(cells: list[str] | tuple[str, ...], tag: str = "td") -> str:
    return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"


def _text(value: object) -> str:
    return html.escape(str(value))
