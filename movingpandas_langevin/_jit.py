"""Compilation with numba: the decorators, a cache that notices every edit, and a word while it compiles."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
LAYERS = ("_geometry", "_model", "_inference")  # a kernel calls only into its own layer and earlier ones
OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that works on whole arrays, may allocate, and can be called from Python."""
    folder = _cache(function.__module__.split(".")[1])
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder  # type: ignore[attr-defined]
    try:
        return numba.njit(cache=bool(folder), nogil=True, **OPTIONS)(function)  # type: ignore[call-overload]
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]


def scalar(function: Function) -> Function:
    """Compile a function that kernels call in their inner loops. It cannot allocate, so it counts no references."""
    return numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function)  # type: ignore[call-overload]


def helper(function: Function) -> Function:
    """Like `scalar`, for a function that is too long or too seldom called to be worth inlining."""
    return numba.njit(_nrt=False, no_cpython_wrapper=True, **OPTIONS)(function)  # type: ignore[call-overload]


@functools.cache
def _cache(layer: str) -> str:
    """A writable folder named after the source of all that a layer's kernels can call, or "" if there is none.

    numba itself would keep a stale kernel when a function that it calls changes in another file.
    """
    here = Path(__file__)
    paths = [path for name in LAYERS[: LAYERS.index(layer) + 1] for path in sorted(here.with_name(name).glob("*.py"))]
    sources = [source for source in map(Path.read_bytes, [here, *paths]) if b"_jit import" in source]
    digest = hashlib.sha256(b"".join(sources)).hexdigest()[:16]
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("movingpandas-langevin")
    folder = Path(root) / f"kernels-{digest}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return ""
    return str(folder)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: event.Event) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.announced = True
            print("movingpandas-langevin is compiling its kernels; later runs will skip this.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
