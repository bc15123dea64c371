"""Compilation with numba: the decorators, their cache, and a word while it compiles.

No compiled function allocates, and a kernel returns only numbers. Its caller in Python makes the arrays that it fills.
So numba hands no object back, during which Ctrl-C would crash the process, and it need count no references.
"""

import contextlib
import functools
import gc
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from .._cache import cache_folder
from . import meanwhile
from .kernel_cache import KernelFiles, folder_name

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)
njit: Any = numba.njit  # its stubs omit the options used here
config: Any = numba.config
FAST_MATH = {"contract", "arcp", "nsz"}  # those of LLVM's liberties that keep inf and NaN
_CONFIGURING = threading.Lock()


class _ByValue(NamedTuple):
    values: np.ndarray


class _ByReference(_ByValue):
    """The same, but for how it is passed."""


def _passes_trial(inner: dict[str, Any], outer: dict[str, Any], argument: tuple[np.ndarray]) -> bool:
    """Whether a small kernel and its inner function compile and run with these options."""
    with contextlib.suppress(Exception):  # what numba no longer knows may fail in any way
        first = njit(**inner)(lambda trial: trial.values[0])
        return bool(njit(**outer)(lambda trial: first(trial))(argument) == 1)
    return False


def _undocumented() -> tuple[dict[str, Any], dict[str, Any]]:
    """As many of the options that numba does not document as pass the trial, for inner functions and for kernels.

    They are for no reference counts, no entries from C or Python, and inlining by LLVM; and beyond those, for
    `linking.py` with `references.py`.
    """
    outer: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}
    inner = outer | {"no_cpython_wrapper": True, "forceinline": True}
    if config.DISABLE_JIT:
        return {}, {}
    with contextlib.suppress(Exception):
        from . import linking, references

        references.register(_ByReference)
        tuned = inner | {"pipeline_class": linking.InnerCompiler}, outer | {"pipeline_class": linking.KernelCompiler}
        if _passes_trial(*tuned, _ByReference(np.ones(1))):
            return tuned
    return (inner, outer) if _passes_trial(inner, outer, _ByValue(np.ones(1))) else ({}, {})


SCALAR, KERNEL = ({"error_model": "numpy", "fastmath": FAST_MATH} | options for options in _undocumented())
HELPER = {name: value for name, value in SCALAR.items() if name != "forceinline"}
KERNEL["nogil"] = True
IS_TUNED = "pipeline_class" in KERNEL
if IS_TUNED:
    from . import linking, references


def by_reference(cls: Class) -> Class:
    """For a NamedTuple that Python makes. Compiled code can read its fields by name, and do nothing else with it."""
    if IS_TUNED:
        references.register(cls)
    return cls


def kernel(function: Function) -> Function:
    """Compile a function for Python to call, and keep it on disk. It may be a `helper` as well."""
    if config.DISABLE_JIT:  # like a compiled one, it then gives inf and NaN without a warning
        return np.errstate(all="ignore")(function)
    return cast(Function, _Kernel(getattr(function, "py_func", function)))


def helper(function: Function) -> Function:
    """Compile a function for kernels to call."""
    return _inner(function, HELPER)


def scalar(function: Function) -> Function:
    """Compile a function that kernels call in their inner loops, where it is inlined."""
    return _inner(function, SCALAR)


def summing(function: Function) -> Function:
    """Like `scalar`, for a loop whose sums may be taken in any order, and so several terms at a time."""
    return _inner(function, SCALAR | {"fastmath": FAST_MATH | {"reassoc"}})


def compile_meanwhile() -> None:
    """Say that the particles' kernels will soon be needed; see `meanwhile.py`."""
    if not config.DISABLE_JIT:
        meanwhile.start()


def _inner(function: Function, options: dict[str, Any]) -> Function:
    compiled = njit(**options)(function)
    return linking.for_any_value(compiled) if IS_TUNED else compiled


class _Kernel:
    """A compiled function, whose files are checked before numba loads them and sealed after it writes them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.folder_name = folder_name(function.__module__.split(".")[1])  # of the source as it is now, on import
        self.files: KernelFiles | None = None  # unless there is no cache

    @functools.cached_property
    def compiled(self) -> Callable[..., Any]:
        meanwhile.wait_for(self.function.__module__)
        with contextlib.suppress(OSError, RuntimeError):  # the second is numba's, where it can write nowhere
            if folder := cache_folder(self.folder_name):
                module = self.function.__module__.rpartition(".")[2]
                self.files = KernelFiles(folder, f"{module}.{self.function.__qualname__}")
                self.files.discard_unless_whole()
                return _cached_in(folder, self.function)
        return njit(**KERNEL)(self.function)

    def __call__(self, *arguments: Any) -> Any:
        compilations = _WATCHER.compilations
        try:
            return self.compiled(*arguments)
        except OSError:  # a kernel raises none, so it was compiled but not run: there is no room to keep it
            return self.compiled(*arguments)
        finally:
            if self.files and _WATCHER.compilations != compilations:
                self.files.seal()


def _cached_in(folder: Path, function: Callable[..., Any]) -> Callable[..., Any]:
    with _CONFIGURING:
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            return njit(cache=True, **KERNEL)(function)
        finally:
            config.CACHE_DIR = usual


class _Watcher(event.Listener):
    """Says once that our kernels are compiling, and meanwhile holds the garbage collector, which slows that down."""

    compilations, depth, collecting = 0, 0, False

    def on_start(self, started: event.Event) -> None:
        if not _is_ours(started):
            return
        if self.compilations == 0:
            print("movingpandas-langevin is compiling its kernels; later runs will skip this.", file=sys.stderr)
        if self.depth == 0:
            self.collecting = gc.isenabled()
            gc.disable()
        self.compilations += 1
        self.depth += 1

    def on_end(self, ended: event.Event) -> None:
        self.depth -= _is_ours(ended)
        if _is_ours(ended) and self.depth == 0 and self.collecting:
            gc.enable()


def _is_ours(compiling: event.Event) -> bool:
    return (compiling.data["dispatcher"].py_func.__module__ or "").startswith(__name__.partition(".")[0])


_WATCHER = _Watcher()
event.register("numba:compile", _WATCHER)
