"""The protocol of files that are read and written a window at a time.

A `LargeArray` holds only a path and a header, so it can be sent to another process to read there.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

import numpy as np

from sdude.formats.page import FormatError, Page

Box = tuple[slice, ...]
Write = Callable[[Box, np.ndarray], None]


class LargeArray(Protocol):
    """One array in a file."""

    @property
    def path(self) -> Path: ...

    @property
    def format(self) -> str: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def unit(self) -> tuple[int, ...]:
        """The shape of the pieces that the file is stored in."""

    @property
    def blank(self) -> Page:
        """The page without its cells."""

    @property
    def notes(self) -> tuple[str, ...]: ...

    def read(self, box: Box) -> np.ndarray:
        """The values, masked if the file has a mask."""

    def writing(self, path: Path) -> AbstractContextManager[Write]:
        """Make a copy without cells at `path`, and yield the function that fills it."""


def check_reachable(path: Path) -> None:
    """Refuse to read a file that was there when it was opened, perhaps on another machine."""
    if not path.exists():
        raise FormatError(f"{path} is not there to be read; workers need it under the same path")
