"""From a text file or a workbook to a table of text, whose index is the row number that a spreadsheet shows."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path

import pandas as pd

from . import limits
from .cells import PADDING, filled, refuse, text

# How many of the wanted columns a row names. The header is the first row that names the most.
Score = Callable[[Sequence[str]], int]

HEADER_WITHIN = 200  # rows
DELIMITERS = ",;\t| "
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_text(path: Path, score: Score, encoding: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The table in a delimited text file, and notes on what had to be assumed."""
    content, notes = _decode(path.read_bytes(), encoding)
    limits.check("rows", content.count(b"\n") - HEADER_WITHIN)
    head = [line.decode() for line in islice(io.BytesIO(content), HEADER_WITHIN)]
    if not content.strip():
        raise ValueError("the file is empty.")
    splits = {(at, mark): _split(line, mark) for at, line in enumerate(head) for mark in DELIMITERS}
    start, delimiter = max(splits, key=lambda at: _rank(splits[at], score, spaced=at[1] == " "))

    stream = io.BytesIO(content)
    stream.seek(offset := len("".join(head[:start]).encode()))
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


def _decode(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The content as UTF-8 with "\\n" between lines, and a note if the code page was assumed."""
    notes = []
    known = encoding or _marked_encoding(content)
    try:
        decoded = content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f'encoding={encoding!r} is unknown. Try "utf-8" or "cp1252".') from None
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        if known:
            raise ValueError(f"row {row} is not {known} text. Pass the file's encoding as encoding=.") from None
        decoded = content.decode("cp1252", errors="replace")
        sample = re.split(r"[,;\t\r\n]", decoded[error.start : error.start + 20])[0]
        notes.append(
            f"The file is not UTF-8 and was read as Windows-1252, which gives {sample!r} in row {row}. "
            "If that is wrong, pass encoding=."
        )
    if "\0" in (decoded := decoded.lstrip("\ufeff").rstrip("\0\x1a")):
        raise ValueError("this is not a text file. Unpack it if it is compressed, or save it as .csv or .xlsx.")
    return re.sub(r"\r+\n|\r", "\n", decoded).encode(), notes


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = (content[first:400:2].count(0) for first in (0, 1))
    if abs(even - odd) > len(content[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=delimiter != "\t"), [])


def _rank(row: Sequence[str], score: Score, spaced: bool = False) -> tuple[int, bool, int]:
    """How much a row looks like the header. Spaces are the last resort, because they split any title too."""
    return score(row), not spaced, sum(any(letter.isalpha() for letter in cell) for cell in row)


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
    body, kept = cells.iloc[1:], []
    for at, name in enumerate(header):
        if name or (used := filled(text(body[at]))).any():
            if at > last and not ragged:
                problem = "lies beyond the last named column. Put quotes around any cell that holds the delimiter."
                refuse(body[at].rename(at + 1), used, problem)
            kept.append(at)
    return body[kept].set_axis([header[at] or f"column_{at + 1}" for at in kept], axis=1)
