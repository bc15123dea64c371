"""How the package speaks to its user: one warning class."""

import sys
import warnings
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
