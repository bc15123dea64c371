"""Checks of the numbers that users give, with errors that name them."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def numbers(name: str, value: Any, shape: Sequence[int | None] | None = None) -> np.ndarray:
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


def require(name: str, values: Any, holds: Any, what: str) -> None:
    """Raise an error that quotes the first of `values` for which `holds` is false."""
    if not np.all(holds):
        at = np.argwhere(~np.atleast_1d(holds))[0]
        row = f" (row {at[0]})" if np.size(holds) > 1 else ""
        raise ValueError(f"{name} must be {what}, not {np.atleast_1d(values)[tuple(at)]}{row}")


def finite(name: str, value: Any, shape: Sequence[int | None] | None = None) -> np.ndarray:
    array = numbers(name, value, shape)
    require(name, array, np.isfinite(array), "finite")
    return array


def positive(name: str, value: Any, infinite: bool = False) -> float:
    number = float(numbers(name, value, ()))
    require(name, number, number > 0 and (infinite or number < np.inf), "positive" + " and finite" * (not infinite))
    return number


def count(name: str, value: Any, most: int, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if value > most:
        raise ValueError(f"{name} is {value:,}, above the limit of {most:,}")
    return int(value)


def one_of(name: str, value: Any, choices: Sequence[Any]) -> Any:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {_brief(value)}")
    return value


def positive_definite(name: str, matrix: np.ndarray) -> None:
    if not np.allclose(matrix, matrix.T, atol=1e-12 * np.abs(matrix).max()) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ValueError(f"{name} must be symmetric and positive definite, not {matrix.tolist()}")


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
