"""Numbers as people and spreadsheets write them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .cells import filled, is_text, matches, refuse, text

PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
EITHER_WAY = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"  # 1,893 is a little under two, or under two thousand
SPACES = " \u00a0\u202f\u2009'’"


def decimal_mark(columns: Iterable[pd.Series]) -> str | None:
    """The decimal mark of the first column that proves it to be one or the other."""
    for column in filter(is_text, columns):
        cells = column[column.astype("string").str.contains("[.,]", na=False).to_numpy(bool)]
        if cells.empty:
            continue
        cells = text(cells)
        cells = cells[~matches(cells, EITHER_WAY)]
        marks = [mark for mark in ".," if matches(cells, _written_with(mark)).any()]
        if len(marks) == 1:
            return marks[0]
    return None


def shown_by_degrees(columns: Iterable[pd.Series]) -> str | None:
    """The decimal mark of columns of degrees, which have no thousands to separate."""
    texts = [text(column if is_text(column) else column.dropna()[:100]) for column in columns]  # numbers show one mark
    marks = {mark for cells in texts for mark in ".," if cells.str.contains(mark, regex=False).any()}
    return marks.pop() if len(marks) == 1 else None


def parse(cells: pd.Series, decimal: str) -> pd.Series:
    """Floats from trimmed text, with NaN for whatever is not a number."""
    plain = cells
    if decimal != "." or not _all_plain(cells):
        plain = cells.str.replace("^[−–]", "-", regex=True)
        plain = plain.where(matches(plain, _written_with(decimal)), "")
        plain = plain.str.replace(_separator(decimal), "", regex=True).str.replace(",", ".")
    return pd.Series([float(cell or "nan") for cell in plain.tolist()], cells.index, float, cells.name)


def numbers(column: pd.Series, decimal: str | None = ".") -> pd.Series:
    """A column that must hold numbers. `decimal` serves where the column itself leaves the mark open."""
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    cells = text(column)
    cells = cells.mask(matches(cells, "[+-]?[Ii]nf"), "")
    mark = decimal_mark([cells]) or decimal
    if mark is None and (unclear := matches(cells, EITHER_WAY)).any():
        refuse(column, unclear, 'may hold a decimal mark or a thousands separator. Pass decimal="." or decimal=",".')
    values = parse(cells, mark or ".")
    if (wrong := values.isna() & filled(cells)).any():
        refuse(column, wrong, f"is not a number with {mark or '.'!r} as the decimal mark. Correct or empty the cell.")
    return values


def degrees(column: pd.Series, hemispheres: str) -> pd.Series:
    """Decimal degrees, signed or with a letter: `hemispheres` is "EW" or "NS"."""
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    cells = text(column)
    if _all_plain(cells):
        return parse(cells, ".")
    plain = cells.str.upper().str.replace(",", ".").str.replace(r"\s*[°º]\s*", " ", regex=True).str.strip()
    lettered = matches(plain, rf"[\d.]+ ?[{hemispheres}]|[{hemispheres}] ?[\d.]+")
    negative = lettered & plain.str.contains(hemispheres[1]).to_numpy(bool)
    plain = plain.mask(lettered, plain.str.strip(hemispheres + " "))
    values = parse(plain.mask(plain.str.contains(f"[{SPACES}]"), ""), ".")
    if (wrong := values.isna() & filled(cells)).any():
        refuse(column, wrong, "is not in decimal degrees, such as -166.5618. Correct or empty the cell.")
    return values * np.where(negative, -1, 1)


def _all_plain(cells: pd.Series) -> bool:
    return bool(matches(cells, f"(?:{PLAIN})?").all())


def _separator(decimal: str) -> str:
    return f"[{',' if decimal == '.' else '.'}{SPACES}]"


def _written_with(decimal: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{_separator(decimal)}\d{{3}})+)"
    return rf"[+−–-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
