"""Denoising a file that is larger than memory, through Dask.

Workers only read and compute. This process alone writes, so a worker may die at any moment, and no
two writers can meet in one tile or shard.
"""

import math
from collections.abc import Callable, Iterator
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
from sdude.cli.inputs import Census, plain
from sdude.cli.recipe import Recipe
from sdude.cli.records import Record
from sdude.errors import InvalidValue, SdudeError, require
from sdude.formats.discrete import MAX_SHADES, accept, continuous_tone, may_be_shades
from sdude.formats.large import Large, Write

_BATCH_CELLS = 32 * BLOCK_CELLS  # Of the result, held at once.


def stream(
    large: Large,
    recipe: Recipe,
    destination: Path | None,
    overwrite: bool,
    workers: int | None,
    progress: Callable[[float], object],
) -> Record:
    """Denoise `large`, writing the result if there is a `destination`."""
    with ExitStack() as stack:
        write: Write | None = None
        if workers:
            dask.config.set(num_workers=workers)  # Not undone: files may be streamed side by side.
        if destination is not None:
            write = stack.enter_context(large.writing(destination, overwrite=overwrite))
        noisy = _lazy(large)
        denoised: Any = noisy
        record = Record("", large.shape, _census(noisy, large, recipe))
        progress(0.05)
        if question := recipe.question(large.blank, record):
            pool = api.as_pool(workers, progress).part(0.05, 0.2)
            channel, loss, nodata = question.channel, question.loss, question.nodata
            options = api.Options(channel, recipe.method, loss, nodata, content=large.blank.content)
            result = api.work(noisy, options, pool, explain=True).result
            denoised, record = result.denoised, question.answered(record, result)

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
            progress(0.2 + 0.8 * (start + len(done)) / len(tasks))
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


def _lazy(large: Large) -> da.Array:
    """In chunks of about a block that hold whole pieces of the file, so each is written once."""
    side = block_side(large.shape)
    chunks = da.core.normalize_chunks([-(-side // n) * n for n in large.unit], large.shape)
    meta = np.empty((0,) * len(large.shape), large.blank.values.dtype)

    def read(block_info: dict) -> np.ndarray:
        return large.read(tuple(slice(*span) for span in block_info[None]["array-location"]))

    return da.map_blocks(read, chunks=chunks, meta=meta, dtype=meta.dtype)


def _census(noisy: da.Array, large: Large, recipe: Recipe) -> Census:
    may_be_grey = not recipe.reading.labels and may_be_shades(large.blank)
    try:
        found = Chunked.of(noisy, "the file", [*large.blank.nodata, *recipe.nodata]).histogram()
    except InvalidValue:
        if may_be_grey:
            raise continuous_tone(large.blank) from None
        raise
    if may_be_grey and len(found.values) > MAX_SHADES:
        raise continuous_tone(large.blank)
    return dict(zip(plain(found.values), found.counts.tolist(), strict=True))


def _finished(large: Large, noisy: np.ndarray, denoised: np.ndarray) -> tuple[np.ndarray, int]:
    """Values that the file can hold, and how many were changed."""
    page = accept(replace(large.blank, values=np.ma.getdata(noisy)), denoised)
    return page.values, int(api.changes(noisy, denoised))
