"""A file of records that have times but no positions, such as dives."""

from collections.abc import Hashable, Sequence
from datetime import tzinfo
from pathlib import Path

import pandas as pd

from . import attributes, selection
from .columns import names
from .columns.roles import listing
from .files import sources
from .values import dates

HEADINGS = ("start", "starttime", "begin", "timestamp", "datetime", "time", "date")  # as keys, the likeliest first


def read_records(
    path: Path, time: str | None, dayfirst: bool | None, timezone: str | tzinfo | None
) -> tuple[pd.DataFrame, Hashable]:
    """The table, and the name of its column of times, which are then in UTC."""
    if not path.exists():
        raise FileNotFoundError(f"there is no file of records {str(path)!r}")
    wanted = HEADINGS if time is None else (names.key(time),)

    def score(row: Sequence[str]) -> int:
        return sum(names.key(cell) in wanted for cell in row)

    table = sources.from_file(path, score, None, None)[0]
    table = table[~selection.empty(table)]
    table.columns = pd.Index(attributes.unique_names(table.columns, ()))
    found = [name for heading in wanted for name in table.columns if names.key(name) == heading]
    whole = [name for name in found if dates.holds(table[name]) == "moments"]
    if not (whole or (time and found)):
        raise ValueError(f"{path.name}: name the column of its times with --locate-time. {listing(table)}")
    column = (whole or found)[0]
    times = dates.to_utc(table[column], dayfirst, None, timezone).dt.tz_localize("UTC")
    if sources.is_sheet(path):
        table = table.apply(attributes.inferred, decimal=None)
    return table.assign(**{column: times}), column
