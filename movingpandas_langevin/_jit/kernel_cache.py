"""Compiled kernels on disk: used only if their source is unchanged and their files are whole."""

import contextlib
import functools
import hashlib
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path

import numba

from .._cache import cache_folder

PACKAGE = Path(__file__).parents[1]
LAYERS = ("_jit", "_geometry", "_model", "_inference")  # a kernel calls only into its own layer and earlier ones


@functools.cache
def folder_name(layer: str) -> str:
    """A name that changes with any source that a layer's kernels can depend on.

    numba itself notices edits only to a kernel's own file, not to what it calls, nor to constants and named tuples.
    """
    layers = LAYERS[: LAYERS.index(layer) + 1] if layer in LAYERS else LAYERS
    paths = [path for name in layers for path in sorted((PACKAGE / name).rglob("*.py"))]
    return "kernels-" + hashlib.sha256(b"".join(map(Path.read_bytes, paths))).hexdigest()[:16]


def compiled_mark(kind: str) -> Path | None:
    """The file whose presence tells that this kind of work has been compiled. None if there is no cache."""
    folder = cache_folder(folder_name(LAYERS[-1]))
    return folder / f"{kind}.{sys.implementation.cache_tag}.numba-{numba.__version__}.done" if folder else None


@dataclass(frozen=True)
class KernelFiles:
    """The files that numba keeps of one kernel, with a checksum of ours. numba would run whatever they hold."""

    folder: Path
    name: str  # module.function

    @property
    def paths(self) -> list[Path]:
        return sorted(self.folder.rglob(f"{self.name}-*.nb[ci]"))

    def seal(self) -> None:
        with contextlib.suppress(OSError):  # then they are discarded next time
            self._seal.write_bytes(self._checksum())

    def discard_unless_whole(self) -> None:
        with contextlib.suppress(OSError):
            if self._seal.read_bytes() == self._checksum():
                return
        for path in self.paths:
            path.unlink(missing_ok=True)

    @property
    def _seal(self) -> Path:
        return self.folder / f"{self.name}.crc"

    def _checksum(self) -> bytes:
        return "".join(f"{zlib.crc32(path.read_bytes()):08x} {path.name}\n" for path in self.paths).encode()
