"""The file in which a streamed run keeps its finished blocks, for the next run to go on from."""

import hashlib
import os
import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sdude import __version__


def fingerprint(sources: Sequence[Path], *settings: object) -> bytes:
    """A digest that changes with the input's files, the settings, or sdude itself."""
    digest = hashlib.blake2b(pickle.dumps((__version__, settings)))
    for path in (file for source in sources for file in _files(source)):
        status = path.stat()
        digest.update(repr((str(path), status.st_size, status.st_mtime_ns)).encode())
    return digest.digest()


@contextmanager
def checkpoint_file(destination: Path) -> Iterator[BinaryIO]:
    """Yield a hidden file beside the destination, which stays if the block fails with work in it.

    After an `OSError` it goes all the same, since the disk may be full.
    """
    name = hashlib.blake2b(os.fsencode(destination.name), digest_size=8).hexdigest()
    path, keep = destination.with_name(f".sdude-{name}.resume"), False
    try:
        with open(path, "a+b", opener=_open_privately) as file:
            try:
                yield file
            except BaseException as error:
                if keep := not isinstance(error, OSError) and file.seek(0, 2) > 0:
                    error.add_note(f"the same command will go on from the blocks in {path}")
                raise
    finally:
        if not keep:
            with suppress(OSError):
                path.unlink()


def _open_privately(path: str, flags: int) -> int:
    # The name can be guessed, so a link that someone has put there is not followed.
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0), 0o600)


def _files(source: Path) -> Iterator[Path]:
    """A file, or those below a folder in a fixed order."""
    if source.is_file():
        yield source
    for root, folders, names in os.walk(source):
        folders.sort()
        yield from (Path(root, name) for name in sorted(names))
