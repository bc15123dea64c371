"""Checks of the numbers that users give, with errors that name them."""

from collections.abc import Sequence
from types import UnionType
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

Value = TypeVar("Value")


def numbers(name: str, value: object, shape: Sequence[int | None] | None = None) -> np.ndarray:
    """A private float copy of `value`. In `shape`, None stands for any length."""
    try:
        if np.asarray(value).dtype.kind in "mM":
            raise TypeError
        array = np.array(value, float, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers, not {_brief(value)}") from None
    if shape is not None and (
        array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True))
    ):
        wanted = str(tuple(shape)).replace("None", "n") if shape else "of a single number"
        raise ValueError(f"{name} must have the shape {wanted}, not {array.shape}")
    return array


def require(name: str, values: ArrayLike, holds: ArrayLike, what: str) -> None:
    """Raise an error that quotes the first of `values` for which `holds` is false."""
    if not np.all(holds):
        at = np.argwhere(~np.atleast_1d(holds))[0]
        row = f" (row {at[0]})" if np.size(holds) > 1 else ""
        raise ValueError(f"{name} must be {what}, not {np.atleast_1d(values)[tuple(at)]}{row}")


def finite(name: str, value: object, shape: Sequence[int | None] | None = None) -> np.ndarray:
    array = numbers(name, value, shape)
    require(name, array, np.isfinite(array), "finite")
    return array


def positive(name: str, value: object, infinite: bool = False) -> float:
    number = float(numbers(name, value, ()))
    require(name, number, number > 0 and (infinite or number < np.inf), "positive" + " and finite" * (not infinite))
    return number


def count(name: str, value: object, most: int, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if value > most:
        raise ValueError(f"{name} is {value:,}, above the limit of {most:,}")
    return int(value)


def instance(name: str, value: Value, kind: type | UnionType, what: str) -> Value:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {what}, not {_brief(value)}")
    return value


def one_of(name: str, value: Value, choices: Sequence[object]) -> Value:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {_brief(value)}")
    return value


def positive_definite(name: str, matrix: np.ndarray) -> None:
    if not np.allclose(matrix, matrix.T, atol=1e-12 * np.abs(matrix).max()) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ValueError(f"{name} must be symmetric and positive definite, not {matrix.tolist()}")


def require_finite(*values: np.ndarray | float) -> None:
    if not all(np.isfinite(value).all() for value in values):
        raise FloatingPointError(
            "the filter diverged: its steps are too long for the wall or the potential, or the fixes are impossible "
            "under the error model; try max_step=None, a larger softness, or heavy-tailed errors"
        )


def _brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
