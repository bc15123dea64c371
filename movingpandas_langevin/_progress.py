"""Progress bars, which appear only once work has proved long."""

import sys
from collections.abc import Iterable

from tqdm import tqdm  # its text bar also works in a notebook, and needs no widgets

PATIENCE = 2.0  # seconds


def progress_bar(items: Iterable[object] | None, what: str, shown: bool, total: int | None = None) -> tqdm:
    """A tqdm bar that is drawn in a terminal or a notebook, and not into a file or a pipe."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(items, what, total, leave=False, delay=PATIENCE, disable=not (shown and watched))
