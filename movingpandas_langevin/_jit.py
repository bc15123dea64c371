"""Compilation with numba: the decorators, their cache, and a word while it compiles."""

import _signal  # `signal` without its enums, which cost more than a small kernel
import atexit
import contextlib
import functools
import gc
import multiprocessing
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from signal import SIGINT
from typing import Any, TypeVar, cast

import joblib
import numba
import numpy as np
from numba.core import event

from ._cache import cache_folder
from ._kernel_cache import KernelFiles, folder_name

njit: Any = numba.njit  # its stubs omit the options used here
Function = TypeVar("Function", bound=Callable[..., Any])
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}, "no_cfunc_wrapper": True}
IS_INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
_CONFIGURING = threading.Lock()


class _Kernel:
    """One function, compiled apart for Python and for other kernels.

    Unpacking a model from Python takes more code than most kernels hold, so only those that Python calls get it.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function, self.inner = function, njit(no_cpython_wrapper=True, **OPTIONS)(function)
        self._numba_type_ = numba.typeof(self.inner)
        self.compiler: subprocess.Popen[bytes] | None = None  # another process, which is filling the cache
        self.folder_name = folder_name(function.__module__.split(".")[1])  # of the source as it is now, on import
        self.files: KernelFiles | None = None  # unless there is no cache
        self.sealed = 0  # the number of signatures when the files were last sealed

    @functools.cached_property
    def outer(self) -> Any:
        with contextlib.suppress(OSError, RuntimeError):  # the second is numba's, where it can write nowhere
            if folder := cache_folder(self.folder_name):
                cached = _cached_in(folder, self.function)
                name = f"{self.function.__module__.rpartition('.')[2]}.{self.function.__qualname__}"
                files = KernelFiles(Path(cached.stats.cache_path), name)
                if files.folder.is_relative_to(folder):  # else numba chose a folder where edits would go unnoticed
                    files.discard_unless_whole()
                    self.files = files
                    return cached
        return njit(nogil=True, **OPTIONS)(self.function)

    def __call__(self, *arguments: Any) -> Any:
        if self.compiler:
            self.compiler.wait()
        try:
            return _uninterrupted(self.outer, arguments)
        except OSError:  # a kernel raises none, so it was compiled but not run: there is no room to keep it
            return _uninterrupted(self.outer, arguments)
        finally:
            if self.files and self.sealed != len(self.outer.signatures):
                self.sealed = len(self.outer.signatures)
                if self.outer.stats.cache_misses:
                    self.files.seal()


def _cached_in(folder: Path, function: Callable[..., Any]) -> Any:
    config: Any = numba.config
    with _CONFIGURING:
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            return njit(cache=True, nogil=True, **OPTIONS)(function)
        finally:
            config.CACHE_DIR = usual


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel for NUMBA_DISABLE_JIT=1. Like a compiled one, it gives inf and NaN without a warning."""
    return np.errstate(all="ignore")(function)


def _uninterrupted(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    """Hold Ctrl-C until a kernel has returned: numba crashes the process if it lands while a result is handed over."""
    usual, held = _signal.getsignal(SIGINT), []
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        return compiled(*arguments)
    _signal.signal(SIGINT, lambda *signal: usual(*signal) if _WATCHER.depth else held.append(signal))
    try:
        return compiled(*arguments)
    finally:
        _signal.signal(SIGINT, usual)
        if held:
            usual(*held[0])


def kernel(function: Function) -> Function:
    """Compile a function that works on whole arrays, may allocate, and can be called from Python."""
    return cast(Function, _interpreted(function) if IS_INTERPRETED else _Kernel(function))


def scalar(function: Function) -> Function:
    """Compile a function that kernels call in their inner loops. It cannot allocate, so it counts no references."""
    return njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function)


def helper(function: Function) -> Function:
    """Like `scalar`, for a function that is too long or too seldom called to be worth inlining."""
    return njit(_nrt=False, no_cpython_wrapper=True, **OPTIONS)(function)


def compile_aside(slow: Any, rehearse: Callable[[], None]) -> bool:
    """Unless the kernel `slow` is cached, have a spare core call `rehearse`, which compiles it into the cache.

    Returns whether this call set that going.
    """
    if IS_INTERPRETED or slow.compiler or slow.outer.signatures or not slow.files:
        return False
    is_cached = bool(slow.files.paths)
    is_python = Path(sys.executable or "").name.lower().startswith("python")  # and not a program that embeds it
    if is_cached or not is_python or multiprocessing.parent_process() or joblib.cpu_count() < 2:
        return False
    code = f"import sys; sys.path[:] = sys.argv[1:]; from {rehearse.__module__} import {rehearse.__name__} as f; f()"
    with contextlib.suppress(OSError):  # whatever goes wrong there, the kernel is compiled here when it is called
        command, silent = [sys.executable, "-c", code, *map(str, sys.path)], subprocess.DEVNULL
        slow.compiler = subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)
        atexit.register(slow.compiler.kill)
    return slow.compiler is not None


class _Watcher(event.Listener):
    """Says once that our kernels are compiling, and meanwhile holds the garbage collector, which slows that down."""

    announced, collecting, depth = False, False, 0

    def on_start(self, started: event.Event) -> None:
        if not _is_ours(started):
            return
        if not self.announced:
            self.announced = True
            print("movingpandas-langevin is compiling its kernels; later runs will skip this.", file=sys.stderr)
        if self.depth == 0:
            self.collecting = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, ended: event.Event) -> None:
        self.depth -= _is_ours(ended)
        if _is_ours(ended) and self.depth == 0 and self.collecting:
            gc.enable()


def _is_ours(compiling: event.Event) -> bool:
    return (compiling.data["dispatcher"].py_func.__module__ or "").startswith(__package__)


_WATCHER = _Watcher()
event.register("numba:compile", _WATCHER)
