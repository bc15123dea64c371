"""Where compiled kernels and cut-out coasts are kept between runs."""

import os
import tempfile
from pathlib import Path

import platformdirs


def cache_folder(name: str) -> Path | None:
    """A writable folder of this name, or None if there can be none."""
    root = os.environ.get("MOVINGPANDAS_LANGEVIN_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    folder = Path(root or platformdirs.user_cache_dir("movingpandas-langevin")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
