"""Compilation with numba: the decorators, a cache that notices every edit, and a word while it compiles."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

njit: Any = numba.njit  # its stubs omit the options used here
Function = TypeVar("Function", bound=Callable[..., Any])
LAYERS = ("_geometry", "_model", "_inference")  # a kernel calls only into its own layer and earlier ones
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}, "no_cfunc_wrapper": True}


class _Kernel:
    """One function, compiled apart for Python and for other kernels.

    Unpacking a model from Python takes more code than most kernels hold, so only those that Python calls get it.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function, self.inner = function, njit(no_cpython_wrapper=True, **OPTIONS)(function)
        self._numba_type_ = numba.typeof(self.inner)

    @functools.cached_property
    def outer(self) -> Callable[..., Any]:
        config: Any = numba.config
        folder = _cache(self.function.__module__.split(".")[1])
        usual, config.CACHE_DIR = config.CACHE_DIR, folder
        try:
            return njit(cache=bool(folder), nogil=True, **OPTIONS)(self.function)
        finally:
            config.CACHE_DIR = usual

    def __call__(self, *arguments: Any) -> Any:
        return self.outer(*arguments)


def kernel(function: Function) -> Function:
    """Compile a function that works on whole arrays, may allocate, and can be called from Python."""
    return cast(Function, _Kernel(function))


def scalar(function: Function) -> Function:
    """Compile a function that kernels call in their inner loops. It cannot allocate, so it counts no references."""
    return njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function)


def helper(function: Function) -> Function:
    """Like `scalar`, for a function that is too long or too seldom called to be worth inlining."""
    return njit(_nrt=False, no_cpython_wrapper=True, **OPTIONS)(function)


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
