"""On a first call ever, a second process compiles the particles' kernels while this one loads the coast and estimates.

It only fills the cache. If it cannot be started, or fails, this process compiles those kernels when it needs them.
"""

import atexit
import contextlib
import functools
import os
import subprocess
import sys
from pathlib import Path

import joblib

from .kernel_cache import PACKAGE, compiled_mark

SCRIPT = f"{PACKAGE.name}._inference.posterior.first_use"
ITS_KERNELS = ("._inference.particle.", "._inference.posterior.")  # by their modules
MARK = "meanwhile"  # which it leaves when it is done
PATIENCE = 120.0  # seconds that it is waited for
_RUNNING: list[subprocess.Popen[bytes]] = []


@functools.cache
def start() -> None:
    """Once in a process. Within a GIS, `sys.executable` may be that program, which must not be started again."""
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
    mark = compiled_mark(MARK)
    if not is_python or mark is None or mark.exists() or joblib.cpu_count() < 2:
        return
    program = f"import sys; sys.path[:] = {list(map(os.fspath, sys.path))!r}; import {SCRIPT} as script; script.main()"
    quiet = subprocess.DEVNULL
    with contextlib.suppress(OSError):
        _RUNNING.append(subprocess.Popen([sys.executable, "-c", program], stdin=quiet, stdout=quiet, stderr=quiet))
        atexit.register(_stop)


def wait_for(module: str) -> None:
    """Before a kernel of this module is first used, so that it is compiled once and its files have one writer."""
    if _RUNNING and any(part in module for part in ITS_KERNELS):
        with contextlib.suppress(subprocess.TimeoutExpired):
            _RUNNING[0].wait(PATIENCE)
        _stop()


def _stop() -> None:
    for process in _RUNNING:
        process.kill()
        process.wait()
