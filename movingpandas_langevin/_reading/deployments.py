"""When each tag was on its animal."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from .._types import FilePath
from . import attributes, selection
from .columns import names
from .columns.roles import listing
from .files import sources
from .values import dates
from .values.cells import refuse

HEADINGS = {  # as keys. The longer ones are those of Movebank's reference data.
    "start": ("start", "deployondate", "deployontimestamp"),
    "end": ("end", "deployoffdate", "deployofftimestamp"),
}


@dataclass(frozen=True)
class Deployments:
    spans: pd.DataFrame  # `id` as text, and `start` and `end` in UTC, NaT where open

    @classmethod
    def read(
        cls, source: FilePath | pd.DataFrame, dayfirst: bool | None, timezone: str | tzinfo | None
    ) -> "Deployments":
        if isinstance(source, pd.DataFrame):
            table = sources.from_frame(source)
        elif isinstance(source, str | os.PathLike):
            table = sources.from_file(Path(source).expanduser(), _score, None, None)[0]
        else:
            raise TypeError(f"deployments must be a DataFrame or a file of id, start and end, not {source!r:.60}")
        table = table[~selection.empty(table)]
        ids, starts, ends = (_column(table, heading) for heading in ("id", "start", "end"))
        spans = pd.DataFrame({"id": _as_text(ids)})
        spans["start"], spans["end"] = _times(starts, ends, dayfirst, timezone)
        if (nameless := spans["id"].isna()).any():
            refuse(starts, nameless, "has no id. Say which animal it is of.")
        if (backwards := spans["end"] < spans["start"]).any():
            refuse(ends, backwards, "is before its start. Correct it.")
        return cls(spans)

    def outside(self, ids: pd.Series, times: pd.Series) -> tuple[np.ndarray, list[str]]:
        """Which rows lie outside all of their animal's deployments, and a note on animals that have none."""
        rows_of = pd.Series(np.arange(len(ids))).groupby(_as_text(ids).to_numpy()).indices
        listed = set(self.spans["id"])
        if rows_of and listed.isdisjoint(rows_of):
            raise ValueError(
                f"deployments has none of the animals. Its ids are {sorted(listed)[:5]}, and those of the fixes are "
                f"{list(rows_of)[:5]}. Make them agree, or choose another column with id=."
            )
        is_outside, moments = np.zeros(len(ids), bool), times.to_numpy()
        for animal, spans in self.spans.groupby("id"):
            if (rows := rows_of.get(animal)) is not None:
                too_early = moments[rows, None] < spans["start"].to_numpy()
                too_late = moments[rows, None] > spans["end"].to_numpy()
                is_outside[rows] = (too_early | too_late).all(axis=1)
        unlisted = [animal for animal in rows_of if animal not in listed]
        if not unlisted:
            return is_outside, []
        return is_outside, [f"deployments has no row for {selection.some_of(unlisted)}, whose fixes were all kept"]


def _score(row: Sequence[str]) -> int:
    keys = set(map(names.key, row))
    return sum(not keys.isdisjoint(heading) for heading in HEADINGS.values())


def _column(table: pd.DataFrame, heading: str) -> pd.Series:
    found = [at for at, name in enumerate(table.columns) if names.key(name) in HEADINGS.get(heading, [heading])]
    if heading == "id":
        found += names.find(table.columns, "id", "tag")
    if not found:
        raise ValueError(f"it needs the columns id, start and end, and has no {heading}. {listing(table)}")
    return table.iloc[:, found[0]]


def _as_text(ids: pd.Series) -> pd.Series:
    return attributes.identifiers(ids, from_text=True).astype("string")


def _times(starts: pd.Series, ends: pd.Series, dayfirst: bool | None, timezone: str | tzinfo | None) -> list[pd.Series]:
    """Both columns in UTC. They are read as one, since a date in either may settle the order of day and month."""
    both = pd.concat([starts.astype("string"), ends.astype("string")], keys=["start", "end"])
    both.index = pd.Index([f"{row} ({heading})" for heading, row in both.index])
    times = dates.to_utc(both.rename("start or end"), dayfirst, None, timezone)
    return np.split(times.to_numpy(), 2)
