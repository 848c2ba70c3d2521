"""Denoising a file that is larger than memory, through Dask.

Workers read, compute and pack. This process alone writes, so a worker may die at any moment, and no
two writers can meet in one tile or shard. Finished blocks go to a `BlockStore` first, from which
the output is written at the end, or from which an interrupted run goes on.
"""

import math
import tempfile
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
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
from sdude.files.companions import write_companions
from sdude.files.faults import naming
from sdude.files.inputs import plain
from sdude.files.jobs import Job
from sdude.files.large import claim
from sdude.files.overlays import Overlay, check_fit, known_classes, protected
from sdude.files.pages import options_for, with_result
from sdude.files.records import Record
from sdude.files.resume import checkpoint_file, fingerprint
from sdude.files.scratch import BlockStore, Packed, Pieces
from sdude.files.settings import Settings
from sdude.formats import Page
from sdude.formats.discrete import MAX_SHADES, accept, continuous_tone, may_be_shades
from sdude.formats.large import Box, LargeArray, with_cells
from sdude.model.alphabet import Histogram
from sdude.runtime.threads import ThreadPool

_BATCH_CELLS = 32 * blocks.BLOCK_CELLS  # Of the result, held at once.
_SLAB_BLOCKS = 4  # The most blocks' worth of cells that are read or written in one piece.
_COUNTED, _PLANNED, _COMPUTED = 0.05, 0.2, 0.95  # The progress shown after those stages.


def stream(
    large: LargeArray,
    settings: Settings,
    pool: ThreadPool,
    job: Job | None = None,
    *,
    overwrite: bool = False,
) -> tuple[list[Record], list[str]]:
    """Denoise each layer, and write the result if there is a `job`. Returns records and notes."""
    check_fit(settings.protect, settings.known, large.layers[0], large.shape)
    with ExitStack() as stack:
        path = claim(large, job.destination, overwrite, stack) if job else None
        folder, pool = path.parent if path else None, _computing(pool, stack)
        overlays = {
            name: _lazy_overlay(overlay, convert, large, folder, stack, pool.quiet())
            for name, overlay, convert in (
                ("protect", settings.protect, protected),
                ("known", settings.known, known_classes),
            )
            if overlay is not None
        }
        store = None
        if job and path:
            store = _block_store(large, settings, path.with_name(job.output_name), stack)
        records, count = [], len(large.layers)
        for layer, blank in enumerate(large.layers):
            part = pool.part(_COMPUTED * layer / count, _COMPUTED * (layer + 1) / count)
            with naming(blank.name), ExitStack() as staging:
                noisy = _lazy(large, layer, folder, staging, part.part(0, _COUNTED))
                records.append(_layer(blank, layer, noisy, settings, overlays, store, part))
        if not (job and path and store):
            return records, list(large.notes)
        with large.writing(path, job.output_name, threads=pool.workers) as write:
            for number, box in enumerate(boxes := _boxes(_grids(large)[1]), 1):
                write(box, (store.get(_in_layer(layer, box))[0] for layer in range(count)))
                pool.part(_COMPUTED, 1).report(number / len(boxes))
        notes = write_companions(large.companions, job, large.parts, overwrite=overwrite)
        return records, [*large.notes, *notes]


def _layer(
    blank: Page,
    layer: int,
    noisy: da.Array,
    settings: Settings,
    overlays: dict[str, Any],
    store: BlockStore | None,
    pool: ThreadPool,
) -> Record:
    """Denoise one layer into the store, and return its record."""
    denoised: Any = noisy
    histogram = _histogram(noisy, blank, settings)
    counts = dict(zip(plain(histogram.values), histogram.counts.tolist(), strict=True))
    record = Record(blank.name, noisy.shape, counts)
    pool.report(_COUNTED)
    if options := options_for(blank, record.values, settings):
        options = replace(options, histogram=histogram, **overlays)
        details = api.work(noisy, options, pool.part(_COUNTED, _PLANNED), explain=True)
        denoised, record = details.result.denoised, with_result(record, details, settings)
    changed = _compute(blank, layer, noisy, denoised, store, pool.part(_PLANNED, 1))
    if store is not None:
        changed = store.changed(_in_layer(layer, tuple(slice(0, n) for n in noisy.shape)))
    return replace(record, changed=changed)


def _block_store(
    large: LargeArray, settings: Settings, destination: Path, stack: ExitStack
) -> BlockStore:
    """A store with the layers along its first axis, which a long run keeps if it is stopped."""
    grids = [((1,) * len(large.layers), *grid) for grid in _grids(large)]
    if math.prod(large.shape) * len(large.layers) > _BATCH_CELLS:
        inputs = [it for it in (large, settings.protect, settings.known) if it is not None]
        paths = [p for it in inputs if not isinstance(it, Page) for p in (it.path, *it.parts)]
        key = fingerprint(paths, settings, grids)
        file = stack.enter_context(checkpoint_file(destination))
    else:
        key, file = b"", _scratch(destination.parent, stack)
    # One type serves the layers, even where one of them is colours.
    dtype = np.result_type(*{blank.values.dtype for blank in large.layers})
    return BlockStore(file, dtype, grids, key)


def _scratch(folder: Path | None, stack: ExitStack) -> BinaryIO:
    # Beside the output, since the system's temporary folder may be held in memory.
    return stack.enter_context(tempfile.TemporaryFile(dir=folder))


def _in_layer(layer: int, box: Box) -> Box:
    return slice(layer, layer + 1), *box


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


def _lazy_overlay(
    overlay: Overlay,
    convert: Callable[[Page], np.ndarray],
    large: LargeArray,
    folder: Path | None,
    stack: ExitStack,
    pool: ThreadPool,
) -> da.Array:
    """What `convert` makes of an overlay, in the shape and the chunks of the data."""
    chunks = _grids(large)[0]
    if isinstance(overlay, Page):
        cells = da.from_array(convert(overlay), chunks[-overlay.values.ndim :], name=False)
    else:
        blank = overlay.layers[0]
        cells = _lazy(overlay, 0, folder, stack, pool)
        meta = convert(with_cells(blank, cells._meta))
        cells = cells.map_blocks(lambda block: convert(with_cells(blank, block)), meta=meta)
        cells = cells.rechunk(chunks[-cells.ndim :])
    return cells if cells.shape == large.shape else da.broadcast_to(cells, large.shape, chunks)


def _lazy(
    large: LargeArray, layer: int, folder: Path | None, stack: ExitStack, pool: ThreadPool
) -> da.Array:
    """A layer as a Dask array. One in strips or slices is first copied into blocks in `folder`."""
    chunks, slabs = _grids(large)
    meta = np.empty((0,) * len(large.shape), large.layers[layer].values.dtype)
    read: Callable[[Box], np.ndarray] = partial(large.read, layer=layer)
    if chunks != slabs:
        store = BlockStore(_scratch(folder, stack), meta.dtype, [chunks, slabs])
        pool.map(lambda box: store.put(box, large.read(box, layer)), _boxes(slabs))
        read = store.get

    def chunk(block_info: dict) -> np.ndarray:
        return read(tuple(slice(*span) for span in block_info[None]["array-location"]))

    # A name of its own, or a cluster might answer with what it read of an older file.
    name = f"read-{uuid.uuid4().hex}"
    return da.map_blocks(chunk, name=name, chunks=chunks, meta=meta, dtype=meta.dtype)


def _histogram(noisy: da.Array, blank: Page, settings: Settings) -> Histogram:
    """How many cells hold each value; continuous-tone data is refused."""
    may_be_grey = not settings.reading.labels and may_be_shades(blank)
    try:
        found = Chunked.of(noisy, "the file", [*blank.nodata, *settings.nodata]).histogram()
    except InvalidValue:
        if may_be_grey:
            raise continuous_tone(blank) from None
        raise
    if may_be_grey and len(found.values) > MAX_SHADES:
        raise continuous_tone(blank)
    return found


def _compute(
    blank: Page,
    layer: int,
    noisy: da.Array,
    denoised: da.Array,
    store: BlockStore | None,
    pool: ThreadPool,
) -> int:
    """Compute the chunks that the store lacks, and return how many of their cells changed."""
    arrays = noisy.to_delayed().flat, denoised.to_delayed().flat
    boxes = (_in_layer(layer, box) for box in _boxes(noisy.chunks))
    pieces = None if store is None else store.pieces
    tasks = [
        dask.delayed(partial(_finished, blank, pieces, box))(*pair)
        for box, *pair in zip(boxes, *arrays, strict=True)
        if store is None or box not in store
    ]
    changed, left = 0, len(tasks)
    step = max(1, _BATCH_CELLS // int(math.prod(noisy.chunksize)))
    for batch in schedulers.in_turn(tasks[i : i + step] for i in range(0, len(tasks), step)):
        for packed, changes in batch:
            if store is not None:
                store.add(packed, changes)
            changed += changes
        left -= len(batch)
        pool.report(1 - left / noisy.npartitions)
    return changed


def _finished(
    blank: Page, pieces: Pieces | None, box: Box, noisy: np.ndarray, denoised: np.ndarray
) -> tuple[Packed, int]:
    """Values that the file can hold, packed if they are to be kept, and how many were changed."""
    page = accept(replace(blank, values=np.ma.getdata(noisy)), denoised)
    packed = [] if pieces is None else pieces.packed(box, page.values[None])
    return packed, int(api.changes(noisy, denoised))
