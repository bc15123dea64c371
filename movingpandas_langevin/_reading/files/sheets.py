"""From a text file or a workbook to a table of text, whose index is the row number that a spreadsheet shows."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path

import pandas as pd

from ..values.cells import PADDING, blank, refuse
from . import limits
from .decoding import to_utf8

# How many of the wanted columns a row names. The header is the first row that names the most.
Score = Callable[[Sequence[str]], int]

HEADER_WITHIN = 200  # rows
MOST_COMMENTS = 5000  # lines that start with #
DELIMITERS = ",;\t| "


def read_text(path: Path, score: Score, encoding: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The table in a delimited text file, and notes on what had to be assumed."""
    content, notes = to_utf8(path.read_bytes(), encoding)
    limits.check("rows", content.count(b"\n") - HEADER_WITHIN)
    if not content.strip():
        raise ValueError("the file is empty.")
    head = _head(content)
    splits = {(at, mark): _split(line, mark) for at, line in enumerate(head) for mark in DELIMITERS}
    candidates = [(at, mark) for at, mark in splits if _may_be_header(head, at, mark)] or list(splits)
    start, delimiter = max(
        candidates, key=lambda at: _rank(splits[at], score, spaced=at[1] == " ", commented=_is_comment(head[at[0]]))
    )

    stream = io.BytesIO(content)
    offset = len("".join(head[:start]).encode()) + len(head[start]) - len(_uncommented(head[start]))
    stream.seek(offset)
    mark = delimiter.encode()
    width = 1 + max(len(line.split()) if mark == b" " else line.count(mark) for line in stream)
    limits.check("cells", width * content.count(b"\n"))
    stream.seek(offset)
    try:
        cells = pd.read_csv(
            stream,
            sep=r"\s+" if delimiter == " " else delimiter,
            names=range(width),
            dtype="string",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=delimiter != "\t",
        )
    except pd.errors.ParserError as error:
        raise ValueError(f"the rows cannot be split ({str(error).strip()}). Look for a stray quotation mark.") from None
    cells.index += start + 1
    _refuse_cut_short(content, delimiter, len(splits[start, delimiter]))
    if b'"' in content:
        _refuse_swallowed_rows(cells, delimiter, len(splits[start, delimiter]))
    return _under_header(cells), notes


def read_workbook(path: Path, score: Score, sheet: str | None) -> pd.DataFrame:
    """The table on the named sheet, or on the only sheet that holds fixes."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            limits.check("bytes", sum(part.file_size for part in archive.infolist()))
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError):
        raise ValueError("this is not an .xlsx workbook. Save it again as .xlsx, or name a text file .csv.") from None

    def rows(name: str, most: int | None = None) -> list[list[str]]:
        book[name].reset_dimensions()  # some programs declare a wrong size
        found = islice(book[name].iter_rows(values_only=True), most)
        return [["" if cell is None else str(cell) for cell in row] for row in found]

    try:
        titles = [page.title for page in book.worksheets]
        if sheet is None:
            scores = {name: max(map(score, rows(name, HEADER_WITHIN)), default=0) for name in titles}
            best = [name for name in titles if scores[name] == max(scores.values())]
            if len(best) > 1:
                raise ValueError(f"the fixes may be on any of the sheets {best}. Choose one with sheet=.")
            sheet = best[0]
        elif sheet not in titles:
            raise ValueError(f"there is no sheet {sheet!r}. Pass one of {titles} as sheet=.")
        table = rows(sheet)
    finally:
        book.close()
    if not any(map(any, table)):
        raise ValueError(f"the sheet {sheet!r} is empty.")
    start = max(range(min(len(table), HEADER_WITHIN)), key=lambda at: _rank(table[at], score))
    cells = pd.DataFrame(table[start:], index=range(start + 1, len(table) + 1), dtype="string")
    return _under_header(cells, ragged=True)


def _head(content: bytes) -> list[str]:
    """The lines among which the header lies. Comments do not count towards their number."""
    head, room = [], HEADER_WITHIN
    for line in islice(io.BytesIO(content), MOST_COMMENTS + HEADER_WITHIN):
        head.append(line.decode())
        room -= not _is_comment(head[-1])
        if room == 0:
            break
    return head


def _is_comment(line: str) -> bool:
    return line.lstrip('"').startswith("#")


def _uncommented(line: str) -> str:
    return re.sub(r"^#+ +(?=\w)", "", line)


def _may_be_header(head: list[str], at: int, delimiter: str) -> bool:
    """A comment is the header only if it lies right above a row with as many cells."""
    if not _is_comment(head[at]):
        return True
    below = head[at + 1] if at + 1 < len(head) else ""
    return not below.startswith("# ") and len(_split(head[at], delimiter)) == len(_split(below, delimiter))


def _split(line: str, delimiter: str) -> list[str]:
    cells = csv.reader([_uncommented(line[:100_000])], delimiter=delimiter, skipinitialspace=delimiter != "\t")
    return next(cells, [])


def _rank(row: Sequence[str], score: Score, spaced: bool = False, commented: bool = False) -> tuple[int, ...]:
    """How much a row looks like the header. Spaces are the last resort, because they split any title too."""
    return score(row), not spaced, not commented, sum(any(letter.isalpha() for letter in cell) for cell in row)


def _refuse_cut_short(content: bytes, delimiter: str, width: int) -> None:
    """An interrupted download ends inside a row, where -166.5618 may have become -16."""
    *_, before, last = ["", *content[-100_000:].decode(errors="ignore").split("\n")]
    if delimiter != " " and 2 < len(_split(last, delimiter)) < width <= len(_split(before, delimiter)):
        row = content.count(b"\n") + 1
        raise ValueError(
            f"row {row}, the last, is cut short at {last[-40:]!r}. Fetch the file again, or delete that row."
        )


def _refuse_swallowed_rows(cells: pd.DataFrame, delimiter: str, width: int) -> None:
    """A quotation mark that is left open takes the rows up to the next one into its cell."""
    for at, column in cells.items():
        if (long := column.str.contains("\n", regex=False).fillna(False)).any():
            swallowed = long & (column.str.count(re.escape(delimiter)).fillna(0) >= width - 1)
            if swallowed.any():
                refuse(column.rename(cells[at].iloc[0]), swallowed, "runs over other rows. Close its quotation mark.")


def _under_header(cells: pd.DataFrame, ragged: bool = False) -> pd.DataFrame:
    """Name the columns after the first row, and drop those that have neither a name nor a value."""
    header = [name.strip(PADDING) for name in cells.iloc[0].fillna("")]
    last = max((at for at, name in enumerate(header) if name), default=0)
    body = cells.iloc[1:]
    kept = [at for at, name in enumerate(header) if name or not blank(body[at]).all()]
    if not ragged and (beyond := [at for at in kept if at > last]):
        problem = "lies beyond the last named column. Name the column, or quote any cell that holds the delimiter."
        refuse(body[beyond[0]].rename(beyond[0] + 1), ~blank(body[beyond[0]]), problem)
    return body[kept].set_axis([header[at] or f"column_{at + 1}" for at in kept], axis=1)
