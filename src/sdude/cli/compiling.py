"""What a command does when Numba must compile a kernel that is not in its cache."""

import atexit
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from sdude.cli.terminal import note
from sdude.runtime import process
from sdude.runtime.folders import is_empty


@cache
def prepare() -> None:
    """Have the command say so, once, and load no more of the compiler than it needs."""
    from sdude.runtime.jit import before_compiling

    before_compiling.extend([process.compile_without_blas, _announce])


@cache
def share(jobs: int | None) -> None:
    """Have a second process compile the network, which takes as long as all that comes before it.

    Numba compiles in one thread at a time. Whatever that process fails to cache, this one compiles.
    It starts with the first kernel that is missing, or at once if all are.
    """
    from sdude.runtime.threads import available_cores

    if (jobs or available_cores()) == 1:
        return
    if is_empty(Path(__file__).parents[1] / "geometry"):  # Every method has kernels there.
        _compile_network()
    else:
        from sdude.runtime.jit import before_compiling

        before_compiling.append(_compile_network)


def _announce() -> None:
    note("compiling for this machine, which only the first run of a method has to do")


@cache
def _compile_network() -> None:
    from subprocess import DEVNULL, Popen

    command = [sys.executable, "-P", "-m", "sdude.neural"]  # -P: nothing from the current folder.
    with suppress(OSError):
        child = Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
        atexit.register(child.wait)
        atexit.register(child.kill)
        from sdude.runtime.jit import pending  # Slow to import, so the child starts first.

        pending["sdude.neural.network"] = child.wait
