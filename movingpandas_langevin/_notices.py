"""How the package speaks to its user: one warning class."""

import sys
import warnings
from collections.abc import Hashable, Mapping
from pathlib import Path

PACKAGE = str(Path(__file__).parent)


class LangevinWarning(UserWarning):
    """Something was left out, assumed or poorly determined, and the result is still usable."""


def warn(message: str) -> None:
    """Raise a `LangevinWarning` that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LangevinWarning, stacklevel=level)


def tell_failures(failures: Mapping[Hashable, Exception], animals: int) -> None:
    """Warn of those of so many animals that failed, or raise an error if all did."""
    told = "; ".join(f"{key}: {error}" for key, error in failures.items())
    if failures and len(failures) == animals:
        raise ValueError(f"every animal failed. {told}") from next(iter(failures.values()))
    if failures:
        warn(f"{len(failures)} of {animals} animals failed, and are left out. {told}")
