"""Times in UTC from text, spreadsheet serial numbers, Unix times and datetimes."""

import re
from datetime import tzinfo

import numpy as np
import pandas as pd

from ..columns import names
from .cells import Unreadable, filled, matches, refuse, text
from .days import UNREADABLE, days

CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[AaPp])\.? ?[Mm]\b\.?)?"
)
ZONE = r"\s*(?P<utc>Z\b|UTC|GMT)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?(?![\d/.-]))?"
MOMENT = re.compile(
    rf"^(?P<before>.*?)T?(?<![\d:]){CLOCK}{ZONE}(?P<after>(?:[\s,].*?|(?<=\s).*?)??)(?P<last>UTC|GMT)?$"
)
ISO = r"(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?"
SERIAL = r"[2-7]\d{4}(?:[.,]\d+)?"  # days since 1899: the years 1954 to 2119
UNIX = {"s": r"(?:[3-9]|1\d)\d{8}(?:[.,]\d+)?", "ms": r"(?:[3-9]|1\d)\d{11}(?:[.,]0)?"}  # the years 1979 to 2033
SERIAL_ORIGIN = pd.Timestamp("1899-12-30")


def holds(column: pd.Series) -> str:
    """What a column gives: "moments", only "days", only "clocks", or "nothing"."""
    present = column.dropna()
    cells = text(present.iloc[:: len(present) // 2000 + 1])
    cells = cells[filled(cells)]
    if cells.empty:
        return "nothing"
    if matches(_as_clock(cells), CLOCK + ZONE).mean() > 0.5:
        return "clocks"
    timed = cells.str.contains(r":|^\d+[.,]\d*[1-9]\d*$|\d{9}|\dT\d") & ~cells.str.contains(r"[ T]0?0:00(?::00)?$")
    return "moments" if timed.any() else "days"


def dayfirst_in(heading: object) -> bool | None:
    """Whether the day comes first, if a heading such as "Date (dd/mm/yyyy)" says."""
    stated = names.DATE_FORMAT.search(str(heading))
    return {"dd": True, "mm": False}.get(stated["format"][:2].lower()) if stated else None


def join(day: pd.Series, clock: pd.Series) -> pd.Series:
    """One column of text from a column of days and one of times of day."""
    first, second = text(day).str.replace(r"[ T]0?0:00(?::00)?$", "", regex=True), _as_clock(text(clock))
    if (serial := matches(first, SERIAL)).any():
        first[serial] = _from_serial(first[serial]).dt.strftime("%Y-%m-%d")
    return (first + " " + second).where(filled(first) & filled(second), "").rename(f"{day.name} + {clock.name}")


def from_parts(columns: list[pd.Series]) -> pd.Series:
    """One column of text from those of the year, the month, the day, and the time of day or its parts."""
    year, month, day, *clock = (text(column).str.replace(r"[.,]0+$", "", regex=True) for column in columns)
    year = year.mask(matches(year, r"[0-6]?\d"), "20" + year.str.zfill(2)).mask(matches(year, r"[7-9]\d"), "19" + year)
    if len(clock) == 1 and clock[0].str.contains("[:.,]").any():
        time = _as_clock(clock[0])
    else:
        two_digits = [part.str.replace(r"^(\d)\b", r"0\1", regex=True) for part in clock]
        time = two_digits[0].str.cat(two_digits[1:], ":") if len(clock) > 1 else two_digits[0] + ":00"
    return (year + "-" + month + "-" + day + " " + time).rename(" + ".join(str(column.name) for column in columns))


def to_utc(
    column: pd.Series, dayfirst: bool | None, date_format: str | None, timezone: str | tzinfo | None
) -> pd.Series:
    """Naive UTC times, NaT where the cell is empty. `timezone` serves for those that state none."""
    if pd.api.types.is_datetime64_any_dtype(column):
        local, zoned = column, np.full(len(column), column.dt.tz is not None)
        if column.dt.tz is not None:
            local = column.dt.tz_convert(None)
    else:
        cells = text(column)
        cells = cells[filled(cells)]
        local, zoned = _with_format(cells, date_format) if date_format else _recognise(cells, dayfirst)
    times = local.astype("datetime64[us]")
    if timezone is not None:
        placed = times[~zoned].dt.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
        if (lost := placed.isna() & times[~zoned].notna()).any():
            problem = f"occurs twice or never in {timezone}, as the clocks change. Add its offset, such as -08:00."
            refuse(column[lost.index], lost, problem)
        times[~zoned] = placed.dt.tz_convert(None)
    return times.reindex(column.index).rename(column.name)


def _with_format(cells: pd.Series, date_format: str) -> tuple[pd.Series, np.ndarray]:
    times = pd.to_datetime(cells, format=date_format, errors="coerce", utc=True).dt.tz_convert(None)
    if times.isna().any():
        refuse(
            cells,
            times.isna(),
            f"does not fit date_format={date_format!r}. Correct the cell or the format.",
            Unreadable,
        )
    return times, np.full(len(cells), "%z" in date_format.lower())


def _recognise(cells: pd.Series, dayfirst: bool | None) -> tuple[pd.Series, np.ndarray]:
    """The times, and which of them are in UTC for certain."""
    if matches(cells, ISO + "Z?").all():
        times = pd.to_datetime(cells.str.removesuffix("Z"), format="ISO8601", errors="coerce")
        if times.notna().all():
            return times, cells.str.endswith("Z").to_numpy(bool)
    for unit, pattern in UNIX.items():
        is_unix = matches(cells, pattern)
        if len(cells) / 2 < is_unix.sum() < len(cells):
            refuse(cells, ~is_unix, UNREADABLE, Unreadable)
        if is_unix.all():
            return pd.to_datetime(_floats(cells), unit=unit).dt.round("us"), np.ones(len(cells), bool)
    if (serial := matches(cells, SERIAL)).any():
        cells = cells.mask(serial, _from_serial(cells[serial]).dt.strftime("%Y-%m-%d %H:%M:%S.%f"))
    return _from_text(cells, dayfirst)


def _from_text(cells: pd.Series, dayfirst: bool | None) -> tuple[pd.Series, np.ndarray]:
    plain = cells.str.replace("[\u00a0\u202f]", " ", regex=True)
    plain = plain.str.replace(r"^(\d{8})[T ]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4", regex=True)
    plain = plain.str.replace(r"( \d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3", regex=True)
    parts = plain.str.extract(MOMENT)
    written = (parts["before"] + " " + parts["after"]).fillna(plain).str.strip()
    hour, minute, second, hours, minutes = (
        _floats(parts[name].fillna("0")) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    half = parts["half"].fillna("").str.lower()
    wrong = (hour * 3600 + minute * 60 + second > 86_400) | (minute > 59) | (second >= 61) | (hours > 14)
    if (wrong := wrong | (filled(half) & (hour > 12))).any():
        refuse(cells, wrong, UNREADABLE, Unreadable)
    hour = hour.mask(filled(half), hour % 12 + 12 * matches(half, "p"))
    offset = (hours * 60 + minutes) * np.where(matches(parts["sign"].fillna(""), "-"), -1, 1)
    microseconds = ((hour * 3600 + (minute - offset) * 60 + second) * 1e6).round().astype("int64")
    times = days(cells, written, dayfirst) + microseconds.astype("timedelta64[us]")
    return times, parts[["utc", "sign", "last"]].notna().any(axis=1).to_numpy()


def _from_serial(cells: pd.Series) -> pd.Series:
    return SERIAL_ORIGIN + _elapsed(cells)


def _elapsed(cells: pd.Series) -> pd.Series:
    """Days as durations: in whole seconds if the digits given allow that, and else in milliseconds."""
    seconds = _floats(cells) * 86_400
    digits = cells.str.replace(r"^\d*[.,]?", "", regex=True).str.len().max()
    if ((seconds - seconds.round()).abs() <= max(86_400 * 10.0**-digits, 1e-3)).all():
        seconds = seconds.round()
    return (seconds * 1000).round().astype("int64").astype("timedelta64[ms]")


def _as_clock(cells: pd.Series) -> pd.Series:
    """Times of day as text, from the forms that a spreadsheet or a Timedelta gives them."""
    cells = cells.str.replace(r"^(?:0 days|1899-12-3[01]|1900-01-01) ", "", regex=True)
    fraction = matches(cells, r"0(?:[.,]\d+)?|\d(?:[.,]\d+)?[eE]-\d+")
    if fraction.any():
        cells = cells.mask(fraction, _from_serial(cells[fraction]).dt.strftime("%H:%M:%S.%f"))
    return cells


def _floats(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    return pd.Series(np.array([float(cell.replace(",", ".")) for cell in distinct.tolist()])[codes], cells.index)
