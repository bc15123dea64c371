"""Calendar days from text. The order of day and month is settled from the whole column."""

import re
from datetime import date

import pandas as pd

from .cells import Unreadable, refuse

MONTH_NAMES = (
    "january januar janvier enero gennaio jän",
    "february februar février febrero fev",
    "march märz mrz mars marzo maart mrt",
    "april avril abril",
    "may mai mayo maggio mei maj",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre",
    "december dezember décembre diciembre desember",
)
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
UNREADABLE = 'is not a date and time. Correct the cell, or pass date_format=, such as "%d.%m.%Y %H:%M".'

Parts = tuple[int, int, int]


def days(column: pd.Series, written: pd.Series, dayfirst: bool | None) -> pd.Series:
    """The days that `written` holds. It is the date part of `column`, which errors quote."""
    certain: dict[str, date | None] = {}
    open_order: dict[str, Parts] = {}  # two numbers and then a year
    for cell in written.unique():
        parts, is_certain = _parts(cell)
        if parts and not is_certain:
            open_order[cell] = parts
        else:
            certain[cell] = _date(*parts) if parts else None
    if open_order:
        _refuse_half_converted(column, written, certain, open_order)
        certain |= _settle(column, written, open_order, dayfirst)
    if unread := [cell for cell, day in certain.items() if day is None]:
        refuse(column, written.isin(unread), UNREADABLE, Unreadable)
    return written.map(pd.Series(certain, dtype="datetime64[us]"))


def _parts(cell: str) -> tuple[Parts | None, bool]:
    """(year, month, day) and True where the order is plain; else the numbers as written and False."""
    if ":" in cell:  # the remains of a time, such as the 27:01.3 that Excel saves
        return None, True
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", cell):
        return (int(compact[1]), int(compact[2]), int(compact[3])), True
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bat\b|[年月日]", " ", WEEKDAY.sub("", cell.lower()))
    match re.findall(r"[0-9]+|[^\W\d_]+", plain):
        case [a, b, c] if (a + b + c).isdecimal():
            return (int(a), int(b), int(c)), len(a) == 4
        case [name, day, year] if (day + year).isdecimal() and (month := _month(name)):
            return (int(year), month, int(day)), True
        case [a, name, c] if (a + c).isdecimal() and (month := _month(name)):
            return ((int(a), month, int(c)) if len(a) == 4 else (int(c), month, int(a))), True
    return None, True


def _month(word: str) -> int | None:
    found = [n for n, names in enumerate(MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 and len(word) >= 3 else None


def _date(year: int, month: int, day: int) -> date | None:
    if year < 100:
        year += 1900 if year >= 69 else 2000
    try:
        return date(year, month, day) if 1900 <= year <= 2200 else None
    except (ValueError, OverflowError):
        return None


def _settle(
    column: pd.Series, written: pd.Series, cells: dict[str, Parts], dayfirst: bool | None
) -> dict[str, date | None]:
    by_day = {cell: _date(year, b, a) for cell, (a, b, year) in cells.items()}
    by_month = {cell: _date(year, a, b) for cell, (a, b, year) in cells.items()}
    need_day = written.isin([cell for cell in cells if by_day[cell] and not by_month[cell]])
    need_month = written.isin([cell for cell in cells if by_month[cell] and not by_day[cell]])
    if dayfirst is not None:
        if (against := need_month if dayfirst else need_day).any():
            refuse(column, against, f"is no date with dayfirst={dayfirst}. Correct the cell or the option.")
    elif need_day.any() and need_month.any():
        other = column[need_day]
        problem = f"has the month first, but {other.iloc[0]!r} in row {other.index[0]} has the day first."
        refuse(column, need_month, f"{problem} Write all dates one way.")
    elif not need_day.any() and not need_month.any() and by_day != by_month:
        unclear = written.isin([cell for cell in cells if by_day[cell] != by_month[cell]])
        problem = "may have the day or the month first, and no row settles it. Pass dayfirst=True or dayfirst=False."
        refuse(column, unclear, problem)
    chosen = by_day if dayfirst or need_day.any() else by_month

    by_year = {cell: _date(*parts) if parts[2] < 100 else None for cell, parts in cells.items()}
    if dayfirst is None and all(by_year.values()) and _span(by_year) < _span(chosen):
        problem = 'may have the year first or last. Pass date_format=, such as "%y-%m-%d %H:%M:%S", or dayfirst=.'
        refuse(column, written.isin(list(cells)), problem)
    return chosen


def _span(reading: dict[str, date | None]) -> int:
    ordinals = [day.toordinal() for day in reading.values() if day]
    return max(ordinals, default=0) - min(ordinals, default=0)


def _refuse_half_converted(
    column: pd.Series, written: pd.Series, certain: dict[str, date | None], open_order: dict[str, Parts]
) -> None:
    """A spreadsheet that expects the other order converts days up to the 12th, wrongly, and leaves the rest as text."""
    converted = {cell: day for cell, day in certain.items() if day}
    swappable = [cell for cell, day in converted.items() if day.day != day.month]
    only_early_days = all(day.day <= 12 for day in converted.values())
    if swappable and only_early_days and all(max(a, b) > 12 for a, b, _ in open_order.values()):
        problem = (
            f"is written unlike {next(iter(open_order))!r}, as when a spreadsheet has swapped day and month "
            "in some rows. Read the original file, or write all dates one way."
        )
        refuse(column, written.isin(swappable), problem)
