"""Writing the files that belong beside an output: headers, world files, attribute tables."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from sdude.files import STREAM
from sdude.files.jobs import Job
from sdude.files.outputs import atomic_write, is_stream
from sdude.formats import FormatError
from sdude.formats.document import Companions
from sdude.formats.sidecars import in_force, overviews_of


def write_companions(
    files: Companions, job: Job, parts: Sequence[Path], *, overwrite: bool
) -> list[str]:
    """Put the files beside the job's output, and return notes on what is amiss there.

    Call this just before the output takes its name, so that it never appears without them.
    `parts` are the input's own companions, which are replaced only if the input is.
    """
    destination = job.destination
    if destination == STREAM or is_stream(destination):
        lost = ", ".join(sorted(path.name for path in parts) or sorted(files))
        return [f"a stream cannot carry {lost}; give -o a file name"] if files else []
    in_place = os.path.realpath(job.source) == os.path.realpath(destination)
    inputs = set() if in_place else set(map(os.path.realpath, [job.source, *parts]))
    with ExitStack() as stack:
        for name, data in files.items():
            if _holds(path := destination.with_name(name), data):
                continue
            if os.path.realpath(path) in inputs:
                raise FormatError(f"{path} is part of the input; give the output another name")
            stack.enter_context(atomic_write(path, overwrite=overwrite)).write_bytes(data)
    written = {name.casefold() for name in files}
    return [
        *(
            f"{path} still holds overviews of the old cells; delete it, or run gdaladdo again"
            for path in overviews_of(destination)
        ),
        *(
            f"{path} is older than the output, and a GIS will apply it; delete it if it is wrong"
            for path in in_force(destination)
            if path.name.casefold() not in written
        ),
    ]


def _holds(path: Path, data: bytes) -> bool:
    """Whether the file is there already, as when input and output share a stem."""
    try:
        return path.stat().st_size == len(data) and path.read_bytes() == data
    except OSError:
        return False
