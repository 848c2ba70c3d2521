"""Paths for the libraries that read and write only files with names."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """Yield a private temporary folder: a hidden one in `parent`, or one of the system's."""
    prefix, suffix = (".sdude-", ".part") if parent else ("sdude-", "")
    with tempfile.TemporaryDirectory(suffix, prefix, parent) as folder:
        yield Path(folder)


def path_of(file: BinaryIO) -> Path | None:
    """The path of an open file; a stream has none."""
    name = getattr(file, "name", None)
    return Path(name) if isinstance(name, str) else None


@contextmanager
def on_disk(file: BinaryIO, suffix: str) -> Iterator[Path]:
    """Yield the file's path, or that of a copy if it has no name in UTF-8."""
    if (path := path_of(file)) and str(path).isprintable():
        yield path
        return
    with scratch_folder() as folder:
        file.seek(0)
        with (folder / f"in{suffix}").open("wb") as copy:
            shutil.copyfileobj(file, copy)
        yield folder / f"in{suffix}"
