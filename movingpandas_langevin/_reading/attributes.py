"""The user's own columns, with types and names that MovingPandas, GeoPackage and GeoParquet all take."""

from collections.abc import Collection, Iterable

import pandas as pd
from geopandas.array import GeometryDtype

from .columns import names
from .values.cells import filled, is_text, matches, text
from .values.numbers import EITHER_WAY, decimal_mark, numbers, parse

TIME_INDEX = "time"
RESERVED = {
    *(TIME_INDEX, "geometry", "geom", "fid"),
    *("t", "gap", "change", "line", "prev_t", "prev_pt"),  # MovingPandas' working columns
    *("speed", "direction", "distance", "timedelta", "acceleration", "angular_difference"),  # and those it adds
}
CODE = r"[+-]?0\d+|\d{16,}"  # digits that a number would not give back


def tidy(ids: pd.Series, table: pd.DataFrame, decimal: str | None, from_text: bool) -> pd.DataFrame:
    """The ids and then the other columns. Only in a table `from_text` is text taken for numbers or booleans."""
    measures, classes = names.find(table.columns, *names.MEASURES), names.find(table.columns, "class")
    columns = []
    for at, (_, column) in enumerate(table.items()):
        if at in measures and is_text(column):
            columns.append(numbers(column.rename(names.source(column.name)), decimal))
        elif from_text:
            columns.append(_text(column) if at in classes else inferred(column, decimal))
        else:
            columns.append(storable(column))
    labels = unique_names([ids.name, *table.columns])
    if pd.api.types.is_integer_dtype(ids):
        ids = ids.astype("int64")
    return pd.DataFrame(dict(zip(labels, [ids, *columns], strict=True)), table.index)


def unique_names(columns: Iterable[object], reserved: Collection[str] = RESERVED) -> list[str]:
    """Names that are not reserved, and differ in more than letter case."""
    given = [str(column) for column in columns]
    original = {name.casefold() for name in given}
    taken: dict[str, str] = {}
    for name in given:
        stem = f"{name}_original" if name.casefold() in reserved else name
        new, count = stem, 1
        while new.casefold() in taken or (new != name and new.casefold() in original):
            count += 1
            new = f"{stem}_{count}"
        taken[new.casefold()] = new
    return list(taken.values())


def identifiers(column: pd.Series, from_text: bool) -> pd.Series:
    """Integers where every id is one, and otherwise text, so that "007" and "1.10" stay as they are."""
    cells = text(column)
    if (from_text or not is_text(column)) and matches(cells, r"(?:(?:0|-?[1-9]\d{0,17})(?:\.0)?)?").all():
        return cells.str.removesuffix(".0").mask(cells == "").astype("Int64")
    return cells.str.normalize("NFC").mask(cells == "")


def storable(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, GeometryDtype):
        return column.to_wkt()
    if pd.api.types.is_timedelta64_dtype(column):
        return _text(column)
    if column.dtype == object:
        column = column.convert_dtypes()
    return _text(column) if column.dtype == object else column


def inferred(column: pd.Series, decimal: str | None) -> pd.Series:
    """Booleans, integers or floats where every cell is one."""
    codes, distinct = pd.factorize(column.fillna(""))
    cells = text(pd.Series(distinct))
    present = cells[filled(cells)]
    if present.empty:
        return pd.Series(float("nan"), column.index)
    if matches(present, "(?i)true|false").all():
        values = (cells.str.lower() == "true").mask(cells == "")
        values = values.astype(bool) if len(present) == len(cells) else values
    elif present.str.contains("[A-DF-Za-df-z:]").any():
        values = _text(cells)
    else:
        mark = decimal_mark([present]) or decimal
        values = parse(cells, mark or ".")
        unclear = mark is None and matches(present, EITHER_WAY).any()
        if unclear or values.count() < len(present) or matches(present, CODE).any():
            values = _text(cells)
        elif values.notna().all() and ((values % 1 == 0) & (values.abs() < 2**53)).all():
            values = values.astype("int64")
    return values.take(codes).set_axis(column.index)


def _text(column: pd.Series) -> pd.Series:
    cells = text(column)
    return cells.astype(str).mask(cells == "")
