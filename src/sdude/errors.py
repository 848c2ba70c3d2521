"""Errors that a user can cause. Each message names the cause and the cure."""

import importlib
import re
from types import ModuleType

_NO_MEMORY = re.compile(
    "bad.alloc|(failed to|cannot|could not) allocate|out of memory|allocation failed", re.IGNORECASE
)


class SdudeError(Exception):
    """Base of every error that a user can cause."""


class InvalidValue(SdudeError, ValueError):
    """An argument of the right type that cannot be used."""


class InvalidType(SdudeError, TypeError):
    """An argument of the wrong type."""


class SdudeWarning(UserWarning):
    """The work was done, but the data allowed less than was asked."""


def is_out_of_memory(error: BaseException) -> bool:
    """Whether an allocation failed. Libraries in C++ say so only in the text of their errors."""
    return isinstance(error, MemoryError) or bool(_NO_MEMORY.search(str(error)))


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SdudeError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed; "
            f'run pip install ".[{extra}]" in the sdude source folder'
        ) from error
