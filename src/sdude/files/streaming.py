"""Denoising a file that is larger than memory, through Dask.

Workers only read and compute. This process alone writes, so a worker may die at any moment, and no
two writers can meet in one tile or shard.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np

from sdude import api
from sdude.arrays.blocks import BLOCK_CELLS, block_side
from sdude.arrays.chunked import Chunked
from sdude.errors import InvalidValue, SdudeError, require
from sdude.files.inputs import ValueCounts, plain
from sdude.files.outputs import atomic_folder, atomic_write
from sdude.files.pages import options_for, with_result
from sdude.files.records import Record
from sdude.files.settings import Settings
from sdude.formats.discrete import MAX_SHADES, accept, continuous_tone, may_be_shades
from sdude.formats.large import LargeArray, Write
from sdude.formats.volumes.zarr import ZarrArray
from sdude.runtime.threads import ThreadPool

_BATCH_CELLS = 32 * BLOCK_CELLS  # Of the result, held at once.
_COUNTED, _PLANNED = 0.05, 0.2  # The progress shown after those stages.


def stream(
    large: LargeArray,
    settings: Settings,
    pool: ThreadPool,
    destination: Path | None = None,
    *,
    overwrite: bool = False,
) -> Record:
    """Denoise `large`, and write the result if there is a `destination`."""
    with ExitStack() as stack:
        write: Write | None = None
        dask.config.set(num_workers=pool.workers)  # Not undone: files may be streamed side by side.
        if destination is not None:
            if isinstance(large, ZarrArray):
                large.check_destination(destination)
            atomic = atomic_folder if isinstance(large, ZarrArray) else atomic_write
            path = stack.enter_context(atomic(destination, overwrite=overwrite))
            write = stack.enter_context(large.writing(path))
        noisy = _lazy(large)
        denoised: Any = noisy
        record = Record("", large.shape, _value_counts(noisy, large, settings))
        pool.report(_COUNTED)
        if options := options_for(large.blank, record.values, settings):
            result = api.work(noisy, options, pool.part(_COUNTED, _PLANNED), explain=True).result
            denoised, record = result.denoised, with_result(record, result, settings)

        changed, boxes = 0, list(da.core.slices_from_chunks(noisy.chunks))
        pairs = zip(noisy.to_delayed().flat, denoised.to_delayed().flat, strict=True)
        tasks = [dask.delayed(_finished)(large, *pair) for pair in pairs]
        step = max(1, _BATCH_CELLS // int(math.prod(noisy.chunksize)))
        for start in range(0, len(tasks), step):
            done = dask.compute(*tasks[start : start + step])
            for box, (values, changes) in zip(boxes[start:], done, strict=False):
                changed += changes
                if write is not None:
                    write(box, values)
            pool.part(_PLANNED, 1).report((start + len(done)) / len(tasks))
            del done
    return replace(record, changed=changed)


@contextmanager
def scheduler(address: str) -> Iterator[None]:
    """Send Dask's work to the cluster at `address`."""
    distributed = require("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise SdudeError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`, and give "
            "the address that it prints"
        ) from error
    with client:
        yield


def _lazy(large: LargeArray) -> da.Array:
    """In chunks of about a block that hold whole pieces of the file, so each is written once."""
    side = block_side(large.shape)
    chunks = da.core.normalize_chunks([-(-side // n) * n for n in large.unit], large.shape)
    meta = np.empty((0,) * len(large.shape), large.blank.values.dtype)

    def read(block_info: dict) -> np.ndarray:
        return large.read(tuple(slice(*span) for span in block_info[None]["array-location"]))

    return da.map_blocks(read, chunks=chunks, meta=meta, dtype=meta.dtype)


def _value_counts(noisy: da.Array, large: LargeArray, settings: Settings) -> ValueCounts:
    may_be_grey = not settings.reading.labels and may_be_shades(large.blank)
    try:
        found = Chunked.of(noisy, "the file", [*large.blank.nodata, *settings.nodata]).histogram()
    except InvalidValue:
        if may_be_grey:
            raise continuous_tone(large.blank) from None
        raise
    if may_be_grey and len(found.values) > MAX_SHADES:
        raise continuous_tone(large.blank)
    return dict(zip(plain(found.values), found.counts.tolist(), strict=True))


def _finished(large: LargeArray, noisy: np.ndarray, denoised: np.ndarray) -> tuple[np.ndarray, int]:
    """Values that the file can hold, and how many were changed."""
    page = accept(replace(large.blank, values=np.ma.getdata(noisy)), denoised)
    return page.values, int(api.changes(noisy, denoised))
