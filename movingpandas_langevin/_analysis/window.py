"""The time that the user asks a measure for: within dates, less long gaps, and when some conditions hold."""

import functools
import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._notices import warn
from .._reading.clocks import timestamps
from .._reading.selection import some_of
from .._tracks.inward.fixes import Fixes
from .._tracks.inward.options import duration
from .._tracks.inward.spans import spans_of
from .._tracks.solution import Solution
from .._types import Duration, Moment, When
from .behaviour.names import STATES
from .behaviour.states import States, states_of
from .owners import by_owner
from .period import Animals, Membership, Period
from .sun import daylight

WORDS = (*STATES, "day", "night")
NEVER = Period(np.zeros(0), np.zeros(0))


class Window(NamedTuple):
    """None is no limit."""

    start: Moment | None = None
    end: Moment | None = None
    max_gap: Duration | None = None
    when: When = None

    def check(self) -> None:
        """Refuse what is wrong for any animal."""
        _conditions(self.when)
        for name, moment in (("start", self.start), ("end", self.end)):
            if moment is not None:
                _timestamp(name, moment)

    def __str__(self) -> str:
        given = {name: value for name, value in self._asdict().items() if value is not None}
        texts = {name: repr(value) for name, value in given.items()}
        if "when" in given and not all(isinstance(own, str) for own in _conditions(self.when)):
            texts["when"] = "these periods"
        return ", ".join(f"{name}={text}" for name, text in texts.items())


def periods_of(solutions: Sequence[Solution], window: Window) -> Animals:
    """The animals that have any time in the window, each with that time. The user is told of the others."""
    if not solutions:
        raise ValueError("there are no fits to measure")
    limits = [[_between_dates(solution.fixes, window) for solution in solutions]]
    limits += [_periods_when(solutions, condition) for condition in _conditions(window.when)]
    periods = [functools.reduce(operator.and_, own) for own in zip(*limits, strict=True)]
    animals = list(zip(solutions, periods, strict=True))
    absent = [solution.fixes.id for solution, period in animals if period.seconds == 0]
    if len(absent) == len(animals):
        first = min(solution.fixes.times[0] for solution in solutions)
        last = max(solution.fixes.times[-1] for solution in solutions)
        raise ValueError(f"no tracked time is left with {window}; the fixes run from {first} to {last}")
    if absent:
        warn(f"{len(absent)} of {len(animals)} animals have no time with {window}, and are left out: {some_of(absent)}")
    return [(solution, period) for solution, period in animals if period.seconds > 0]


def _between_dates(fixes: Fixes, window: Window) -> Period:
    longest = math.inf if window.max_gap is None else duration("max_gap", window.max_gap).total_seconds()
    first = -math.inf if window.start is None else _second(fixes, "start", window.start)
    last = math.inf if window.end is None else _second(fixes, "end", window.end)
    if last <= first:
        raise ValueError(f"end must be after start, but they are {window.end} and {window.start}")
    return Period.tracked(fixes, longest) & Period(np.array([first]), np.array([last]))


def _second(fixes: Fixes, name: str, moment: Moment) -> float:
    return fixes.seconds_of_any(fixes.on_own_clock(pd.DatetimeIndex([_timestamp(name, moment)])))[0]


def _timestamp(name: str, moment: Moment) -> pd.Timestamp:
    try:
        (given,) = timestamps(moment)
    except (TypeError, ValueError):
        raise ValueError(f'{name} must be one timestamp, such as "2024-06-01 12:00", not {moment!r}') from None
    return given


def _conditions(when: Any) -> list[Any]:
    """A list holds conditions if it holds a word or a table, and is otherwise one: pairs of start and end."""
    if when is None:
        return []
    are_several = isinstance(when, list | tuple) and any(
        isinstance(own, pd.DataFrame | Mapping) or (isinstance(own, str) and own.isalpha()) for own in when
    )
    conditions = list(when) if are_several else [when]
    words = [own for own in conditions if isinstance(own, str)]
    if unknown := [word for word in words if word not in WORDS]:
        wanted = f"{', '.join(map(repr, WORDS))}, or a table of start and end"
        raise ValueError(f"when must be one of {wanted}, not {unknown[0]!r}")
    if len(set(words) & set(STATES)) > 1:
        raise ValueError(f"all the conditions of when must hold at once, so it can have only one state, not {words}")
    return conditions


def _periods_when(solutions: Sequence[Solution], condition: Any) -> list[Period]:
    if isinstance(condition, str) and condition in STATES:
        return [_in_state(states, STATES.index(condition)) for states in states_of(solutions).values()]
    if isinstance(condition, str):
        return [daylight(solution, is_day=condition == "day") for solution in solutions]
    if isinstance(condition, pd.DataFrame):
        return [_listed(solution.fixes, rows) for solution, rows in by_owner(condition, solutions).items()]
    if not isinstance(condition, Mapping):
        return [_listed(solution.fixes, condition) for solution in solutions]
    if condition and not any(solution.fixes.id in condition for solution in solutions):
        raise ValueError(f"when is a mapping, so its keys must be ids, but they are {some_of(list(condition))}")
    return [_listed(solution.fixes, condition.get(solution.fixes.id, [])) for solution in solutions]


def _in_state(states: States, state: int) -> Period:
    """None of the time, unless the state is at some time the likeliest. A few stray paths would make a whole map."""
    if not (states.chances.argmax(axis=1) == state).any():
        return NEVER
    members = Membership(states.borders, states.draws == state)
    return replace(Period.where(members.borders, members.counts.max(axis=0)), members=members)


def _listed(fixes: Fixes, periods: Any) -> Period:
    spans, notes = spans_of("when", fixes, periods)
    for note in notes:
        warn(f"{fixes.id}: {note}")
    return Period(*spans.T)
