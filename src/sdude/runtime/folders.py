"""Where compiled kernels are kept. A command can ask this before it imports NumPy or LLVM."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def cache_folder(package: Path) -> Path | None:
    """The first that can be written of NUMBA_CACHE_DIR, the package's own and the user's."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    for name in os.environ.get("NUMBA_CACHE_DIR"), package / "__pycache__", Path(home, "sdude"):
        with suppress(OSError, RuntimeError):  # The latter is for a user with no home.
            if name:
                (folder := Path(name).expanduser()).mkdir(parents=True, exist_ok=True)
                if os.access(folder, os.W_OK):
                    return folder
    return None


def is_empty(package: Path) -> bool:
    """Whether this package has a cache, with nothing in it."""
    return (folder := cache_folder(package)) is not None and not any(folder.glob("*.nbc"))
