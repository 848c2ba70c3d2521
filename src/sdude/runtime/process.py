"""Settings for a process that is ours alone, as the command's is. A library must leave them be."""

import atexit
import ctypes
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress

_ALLOCATIONS = 300_000  # Between collections of cycles: twice as many as start-up makes.
# By glibc's number for it: the free bytes that a heap keeps, the most in a block from a heap, and
# how many heaps there are. With one, each thread reuses what the others have freed.
_MALLOC = {-1: 128 << 20, -3: 32 << 20, -8: 1}
_STDERR = 2  # The last of the standard descriptors.


def tune() -> None:
    """Spare the process work that does it no good."""
    gc.set_threshold(_ALLOCATIONS)  # Numba's many objects are no garbage.
    atexit.register(gc.freeze)
    # Read when NumPy is imported. The threads would spin for a while, and then have nothing to do.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting, size in _MALLOC.items():  # Memory that is given back costs a fault a page.
            mallopt(setting, size)


def occupy_closed_streams() -> None:
    """Keep our files off descriptors 0 to 2, where a library would write its messages."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= _STDERR:
        pass
    os.close(descriptor)


def run_to_exit(main: Callable[[], object]) -> None:
    """Call `main`. If it succeeds, end without taking each module apart, which costs 0.03 s."""
    has_succeeded = False

    def leave() -> None:
        with suppress(OSError):  # Python then reports it, when it flushes in its turn.
            if has_succeeded:
                for stream in filter(None, (sys.stdout, sys.stderr)):
                    stream.flush()
                os._exit(0)

    atexit.register(leave)  # Before any other handler, so that it runs after them.
    try:
        main()
    except SystemExit as end:
        if end.code:
            raise
    has_succeeded = True


def compile_without_blas() -> None:
    """Keep Numba's compiler from importing SciPy's linear algebra, which no kernel uses."""
    import numba.np.linalg

    def absent() -> None:
        raise ImportError("kernels do without BLAS")

    numba.np.linalg.ensure_blas = absent
