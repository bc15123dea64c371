"""How an estimate that is shared by several animals has the work on each of them done."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result")


class Workers(Protocol):
    def __call__(self, function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], /) -> list[Result]:
        """The function's result for each animal's arguments, in order."""


def in_turn(function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], /) -> list[Result]:
    return [function(*own) for own in arguments]
