"""Denoising a file that is larger than memory, through Dask.

Workers only read and compute. This process alone writes, so a worker may die at any moment, and no
two writers can meet in one tile or shard. Finished blocks go to a `BlockStore` first, from which
the output is written at the end, or from which an interrupted run goes on.
"""

import math
import tempfile
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import dask
import dask.array as da
import numpy as np

from sdude import api
from sdude.arrays import blocks
from sdude.arrays.blocks import Chunks
from sdude.arrays.chunked import Chunked
from sdude.errors import InvalidValue
from sdude.files import schedulers
from sdude.files.inputs import ValueCounts, plain
from sdude.files.outputs import atomic_folder, atomic_write
from sdude.files.pages import options_for, with_result
from sdude.files.records import Record
from sdude.files.resume import checkpoint_file, fingerprint
from sdude.files.scratch import BlockStore
from sdude.files.settings import Settings
from sdude.formats.discrete import MAX_SHADES, accept, continuous_tone, may_be_shades
from sdude.formats.large import Box, LargeArray
from sdude.formats.volumes.zarr import ZarrArray
from sdude.runtime.threads import ThreadPool

_BATCH_CELLS = 32 * blocks.BLOCK_CELLS  # Of the result, held at once.
_SLAB_BLOCKS = 4  # The most blocks' worth of cells that are read or written in one piece.
_COUNTED, _PLANNED, _COMPUTED = 0.05, 0.2, 0.95  # The progress shown after those stages.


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
        path = None if destination is None else _claim(large, destination, overwrite, stack)
        pool = _computing(pool, stack)

        def scratch() -> BinaryIO:
            # Beside the output, since the system's temporary folder may be held in memory.
            return stack.enter_context(tempfile.TemporaryFile(dir=path and path.parent))

        chunks, slabs = _grids(large)
        is_staged = chunks != slabs
        noisy = _lazy(large, chunks, _staged(large, scratch(), pool) if is_staged else large.read)
        denoised: Any = noisy
        record = Record("", large.shape, _value_counts(noisy, large, settings))
        pool.report(_COUNTED)
        if options := options_for(large.blank, record.values, settings):
            details = api.work(noisy, options, pool.part(_COUNTED, _PLANNED), explain=True)
            denoised, record = details.result.denoised, with_result(record, details, settings)

        computing = pool.part(_PLANNED, _COMPUTED)
        if destination is None or path is None:
            return replace(record, changed=_compute(large, noisy, denoised, None, computing))
        if noisy.size > _BATCH_CELLS:
            key = fingerprint(large.path, options, chunks, slabs)
            file = stack.enter_context(checkpoint_file(path.with_name(destination.name)))
        else:
            key, file = b"", scratch()
        finished = BlockStore(file, noisy.dtype, [chunks, slabs], key)
        _compute(large, noisy, denoised, finished, computing)
        with large.writing(path) as write:
            for number, box in enumerate(boxes := _boxes(slabs), 1):
                write(box, finished.get(box))
                pool.part(_COMPUTED, 1).report(number / len(boxes))
        return replace(record, changed=finished.changed)


def _claim(large: LargeArray, destination: Path, overwrite: bool, stack: ExitStack) -> Path:
    """A temporary path that becomes the destination if the stack closes without an error."""
    if isinstance(large, ZarrArray):
        large.check_destination(destination)
        return stack.enter_context(atomic_folder(destination, overwrite=overwrite))
    return stack.enter_context(atomic_write(destination, overwrite=overwrite))


def _computing(pool: ThreadPool, stack: ExitStack) -> ThreadPool:
    """Start Dask's threads. After each task they repeat the last report, which may stop the run."""
    last = 0.0

    def report(done: float) -> None:
        nonlocal last
        pool.report(last := done)

    stack.enter_context(schedulers.computing(pool.workers, lambda: report(last)))
    return ThreadPool(pool.workers, report)


def _grids(large: LargeArray) -> tuple[Chunks, Chunks]:
    """The chunks to work in, and the slabs of whole tiles or strips to read and write in.

    They differ for a file in long strips or in slices, of which a block would span too many. That
    is copied into blocks first, unless workers elsewhere must read it.
    """
    side, most = blocks.block_side(large.shape), _SLAB_BLOCKS * blocks.BLOCK_CELLS
    slab = [
        min(-(-side // unit) * unit, n) for unit, n in zip(large.unit, large.shape, strict=True)
    ]
    if math.prod(slab) <= most or schedulers.is_chosen():
        chunks = da.core.normalize_chunks(slab, large.shape)
        return chunks, chunks
    while math.prod(slab) > most and (axes := np.flatnonzero(np.less(large.unit, slab))).size:
        axis = max(axes, key=slab.__getitem__)
        slab[axis] = large.unit[axis] * max(1, slab[axis] // large.unit[axis] // 2)
    return blocks.aligned_chunks(large.shape), da.core.normalize_chunks(slab, large.shape)


def _boxes(chunks: Chunks) -> list[Box]:
    return da.core.slices_from_chunks(chunks)


def _staged(large: LargeArray, file: BinaryIO, pool: ThreadPool) -> Callable[[Box], np.ndarray]:
    """Copy the cells into `file` slab by slab, and return a function that reads a chunk of it."""
    chunks, slabs = _grids(large)
    store = BlockStore(file, large.blank.values.dtype, [chunks, slabs])
    pool.part(0, _COUNTED).map(lambda box: store.put(box, large.read(box)), _boxes(slabs))
    return store.get


def _lazy(large: LargeArray, chunks: Chunks, read: Callable[[Box], np.ndarray]) -> da.Array:
    """The file as a Dask array whose chunks come from `read`."""
    meta = np.empty((0,) * len(large.shape), large.blank.values.dtype)

    def chunk(block_info: dict) -> np.ndarray:
        return read(tuple(slice(*span) for span in block_info[None]["array-location"]))

    # A name of its own, or a cluster might answer with what it read of an older file.
    name = f"read-{uuid.uuid4().hex}"
    return da.map_blocks(chunk, name=name, chunks=chunks, meta=meta, dtype=meta.dtype)


def _value_counts(noisy: da.Array, large: LargeArray, settings: Settings) -> ValueCounts:
    """How many cells hold each value; continuous-tone data is refused."""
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


def _compute(
    large: LargeArray,
    noisy: da.Array,
    denoised: da.Array,
    store: BlockStore | None,
    pool: ThreadPool,
) -> int:
    """Compute the chunks that the store lacks, and return how many of their cells changed."""
    arrays = noisy.to_delayed().flat, denoised.to_delayed().flat
    tasks = [
        (box, dask.delayed(_finished)(large, *pair))
        for box, *pair in zip(_boxes(noisy.chunks), *arrays, strict=True)
        if store is None or box not in store
    ]
    changed, step = 0, max(1, _BATCH_CELLS // int(math.prod(noisy.chunksize)))
    for start in range(0, len(tasks), step):
        boxes, batch = zip(*tasks[start : start + step], strict=True)
        for box, (values, changes) in zip(boxes, dask.compute(*batch), strict=True):
            changed += changes
            if store is not None:
                store.put(box, values, changes)
        pool.report(1 - (len(tasks) - start - len(batch)) / noisy.npartitions)
    return changed


def _finished(large: LargeArray, noisy: np.ndarray, denoised: np.ndarray) -> tuple[np.ndarray, int]:
    """Values that the file can hold, and how many were changed."""
    page = accept(replace(large.blank, values=np.ma.getdata(noisy)), denoised)
    return page.values, int(api.changes(noisy, denoised))
