"""The dates of a raster's maps, in UTC, and the values between them. Time is as in the CF conventions, 4.4."""

import contextlib
import datetime
import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import xarray as xr

REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
SECOND = np.timedelta64(1, "s")
LASTS = 1.0  # usual intervals, for which the first and the last map may stand in: a day's is often dated at its start
GAP = 3.0  # usual intervals from the nearest map, beyond which a date lies in a gap of the series; by judgement


def time_of(grid: "xr.DataArray") -> "xr.DataArray | None":
    """The coordinate that dates its maps, if it has several."""
    for coordinate in grid.coords.values():
        if coordinate.ndim == 1 and coordinate.size > 1:
            first = coordinate.to_numpy()[0]
            is_date = isinstance(first, np.datetime64 | datetime.date | pd.Period) or hasattr(first, "calendar")
            is_text = isinstance(first, str) and str(coordinate.name).lower() in ("time", "date")
            if is_date or is_text or " since " in str(coordinate.attrs.get("units")):
                return coordinate
    return None


def dates_of(title: str, times: Any) -> np.ndarray:
    """Timestamps of any kind, or a coordinate of CF, as distinct datetime64. `title` is what messages call them."""
    values, attrs = np.asarray(times), getattr(times, "attrs", {})
    calendar = str(getattr(values.flat[0], "calendar", attrs.get("calendar", "standard"))).lower()
    if calendar not in REAL_CALENDARS:
        raise ValueError(
            f"{title} has the calendar {calendar!r}, whose days are not those of a track. Give it real dates, as with "
            '.convert_calendar("standard", align_on="date") or .assign_coords(time=dates)'
        )
    if values.dtype.kind in "iuf":
        return dates_of(title, _decoded(title, values, str(attrs.get("units")), calendar))
    try:
        plain = [own.isoformat() if hasattr(own, "calendar") else getattr(own, "start_time", own) for own in values]
        dates = pd.to_datetime(plain, format="ISO8601", utc=True).tz_localize(None)
    except (TypeError, ValueError):
        raise ValueError(f"the times of {title} must be dates, not such as {values[0]}") from None
    if dates.hasnans:
        raise ValueError(f"one of the maps of {title} has no date; leave it out")
    if dates.has_duplicates:
        raise ValueError(
            f'{title} has two maps for {dates[dates.duplicated()][0]}; keep one, as with .drop_duplicates("time")'
        )
    return dates.to_numpy("datetime64[us]")


def _decoded(title: str, numbers: np.ndarray, units: str, calendar: str) -> np.ndarray:
    import xarray as xr

    coded = xr.Dataset({"dates": ("map", numbers, {"units": units, "calendar": calendar})})
    if re.match(r"\s*(days?|hours?|minutes?|\w*seconds?) since ", units, re.IGNORECASE):
        with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            return xr.decode_cf(coded)["dates"].to_numpy()
    raise ValueError(
        f"{title} counts its time in {units!r}, which gives no exact dates. Give it real ones, as with "
        ".assign_coords(time=dates)"
    )


def neighbours(times: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each wanted time, the maps before and after it, and the later one's weight. At a map's own time, and beyond
    the ends, the two are the same."""
    places = np.interp(wanted, times, np.arange(len(times)))
    return np.floor(places).astype(int), np.ceil(places).astype(int), places % 1


def nearest_of(times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The map that is nearest to each wanted time."""
    earlier, later, weights = neighbours(times, wanted)
    return np.where(weights < 0.5, earlier, later)


def linear_in_time(times: np.ndarray, maps: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Maps at these rising times, at the wanted ones."""
    found = np.empty((len(wanted), *maps.shape[1:]), maps.dtype)
    for k, (earlier, later, weight) in enumerate(zip(*neighbours(times, wanted), strict=True)):
        found[k] = maps[earlier] + weight * (maps[later] - maps[earlier])
    return found


def spanning(times: np.ndarray, first: Any, last: Any) -> slice:
    """The fewest of some rising times that hold the first and the last between them, as far as any do."""
    return slice(max(int(np.searchsorted(times, first, "right")) - 1, 0), int(np.searchsorted(times, last)) + 1)


def intervals_off(dates: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each wanted date is beyond the first or the last map, and from the nearest; in their usual intervals."""
    times, at = (dates - dates[0]) / SECOND, (wanted - dates[0]) / SECOND
    earlier, later, _ = neighbours(times, at)
    nearest = np.minimum(np.abs(at - times[earlier]), np.abs(times[later] - at))
    nearest /= np.median(np.diff(times)) if len(times) > 1 else 1.0
    return np.where((at < 0) | (at > times[-1]), nearest, 0.0), nearest


def span_in_words(dates: np.ndarray) -> str:
    return " to ".join(f"{pd.Timestamp(date):%Y-%m-%d %H:%M}" for date in (dates.min(), dates.max()))
