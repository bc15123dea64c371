"""Writing a file so that nothing which the user has is lost, and so that an error names that file."""

import contextlib
import errno
import importlib.util
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from ..._types import FilePath

FORMATS = (".gpkg", ".parquet", ".csv")


def checked_path(path: FilePath, suffixes: Sequence[str] = FORMATS) -> Path:
    """Refuse, before any work is done, a file that could not be written."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise ValueError(f"{target.name!r} must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {os.fspath(target.parent)!r} to write {target.name!r} in")
    if target.is_dir():
        raise IsADirectoryError(f"{os.fspath(target)!r} is a folder")
    for place in (target.resolve(), target.resolve().parent):
        if place.exists() and not os.access(place, os.W_OK):
            raise PermissionError(f"{os.fspath(place)!r} is read-only; write {target.name!r} elsewhere")
    if target.suffix.lower() == ".parquet" and not importlib.util.find_spec("pyarrow"):
        raise ImportError("GeoParquet needs pyarrow: pip install pyarrow")
    return target


def refuse_inputs(target: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse to write over an input, however either is spelt or linked."""
    if target.exists() and any(source and source.exists() and source.samefile(target) for source in inputs):
        raise ValueError(f"{os.fspath(target)!r} is one of the input files; choose another name")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """An OSError within, which may be about a draft, becomes one of the same kind about the user's file."""
    try:
        yield
    except OSError as error:
        hint = "; close it if another program has it open" * isinstance(error, PermissionError)
        told = f"{os.fspath(path)!r} could not be written, and nothing was changed: {error.strerror or error}{hint}"
        raise OSError(error.errno or errno.EIO, told) from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A draft that takes a file's place once it is whole on the disk.

    It is made beside the file like any other, and so gets the permissions of that folder.
    """
    target = path.resolve()
    draft = target.with_name(f".draft-{uuid.uuid4().hex[:8]}")
    with writing(path):
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
