"""An open file of any format: its pages, and a copy of it with new pixels."""

import gzip
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from sdude.errors import SdudeError
from sdude.formats.catalogue import TARGETS, Target, keeps_format, recognise, suffix_of, target_for
from sdude.formats.convert import keeping_numbers
from sdude.formats.discrete import ContinuousTone, accept, prepare
from sdude.formats.document import Document, blaming_the_file, blaming_the_format, system_reason
from sdude.formats.large import LargeArray
from sdude.formats.page import MAX_PIXELS, FormatError, Page, ReadOptions
from sdude.formats.rasters.geotiff import LargeRaster
from sdude.formats.volumes.zarr import ZarrArray, is_zarr

# Lower-case name endings worth picking out of a folder; test with `name.lower().endswith(...)`.
SUFFIXES = tuple(TARGETS)
MAX_STREAMED_PIXELS = 100_000_000_000


class _CallbackFailed(SdudeError):
    """Carries the caller's own exception past the handlers that blame the file."""


class Source:
    """A file opened by `open_source`."""

    def __init__(self, document: Document, options: ReadOptions, suffix: str) -> None:
        self.document = document
        self.format = document.format
        """PNG, TIFF, GeoTIFF, PNM, BMP, GIF, JPEG, PDF, NIfTI or NPY."""
        self.notes = document.notes
        """What the user should be told; complete once the pages have been read or rewritten."""
        self._options = options
        self._suffix = suffix
        self._stacked = options.volume and len(document.shapes) > 1
        self.shapes = document.shapes
        """The shape of each page."""
        if self._stacked:
            if len(set(self.shapes)) > 1:
                raise FormatError("the pages differ in size and are no volume; leave out --volume")
            self.shapes = [(len(self.shapes), *self.shapes[0])]
        for shape in self.shapes:
            check_size(shape, options.max_pixels or MAX_PIXELS)

    def __len__(self) -> int:
        """The number of pages: 1 for a volume, and for a PDF the number of its scans."""
        return len(self.shapes)

    def pages(self) -> Iterator[Page]:
        """Read the pages one at a time."""
        with blaming_the_file():
            pages = self.document.pages()
            for page in [_stack(list(pages))] if self._stacked else pages:
                yield self._prepared(page)

    def write(self, file: BinaryIO, suffix: str, change: Callable[[Page], np.ndarray]) -> None:
        """Write this file again with `change(page)` as each page's values, called in order.

        `file` must be seekable. The format is kept unless `suffix` names another. An unusable
        format is refused before `change` is first called, as far as that can be known.
        """

        def changed(page: Page) -> Page:
            try:
                values = change(page)
            except Exception as error:
                raise _CallbackFailed from error
            return accept(page, values)

        # A misnamed file that keeps its suffix keeps its format.
        if suffix in ("", self._suffix):
            suffix = self.document.suffix
        target = None if keeps_format(self.document, suffix) else self._target(suffix)
        try:
            with ExitStack() as stack:
                stack.enter_context(blaming_the_file(writing=True))
                if suffix == ".nii.gz":
                    file = cast(BinaryIO, stack.enter_context(gzip.GzipFile("", "wb", 6, file, 0)))
                if target:
                    with blaming_the_format(suffix):
                        target.create(file, self._converted(target, changed))
                elif self._stacked:
                    slices = _slices(changed(next(self.pages())))
                    self.document.rewrite(file, lambda _: next(slices))
                else:
                    self.document.rewrite(file, lambda page: changed(self._prepared(page)))
            return
        except _CallbackFailed as carrier:
            failure = cast(Exception, carrier.__cause__)
        raise failure

    def _prepared(self, page: Page) -> Page:
        """The page to denoise. A photograph among scans has no cell with data, so it is copied."""
        try:
            return prepare(page, self._options)
        except ContinuousTone:
            if not self.document.has_scans:
                raise
        self.document.note(
            f"{page.name} is copied as it is: it is grey or colour; --threshold auto would clean it"
        )
        return replace(page, missing=np.ones(page.values.shape, bool))

    def _fitted(self, page: Page, target: Target) -> Page:
        """The page recast for another format."""
        if self._options.labels:
            return keeping_numbers(page, target.fit)
        fitted = target.fit(page)
        is_rescaled = page.kind == fitted.kind == "grey" and 1 < page.white < fitted.white
        if is_rescaled:
            self.document.note("the grey levels are rescaled; --labels keeps their numbers")
        return fitted

    def _target(self, suffix: str) -> Target:
        target = target_for(suffix)
        own = self.document.suffix
        if self.document.unconvertible:
            raise FormatError(f"{self.document.unconvertible}; write {own}, not {suffix}")
        dimensions = len(self.shapes[0])
        if target.holds == "array":
            fits = len(set(self.shapes)) == 1
        elif target.holds == "pages":
            fits = dimensions in (2, 3)
        else:
            fits = dimensions == 2 and len(self) == 1
        if not fits:
            held = f"{len(self)} pages" if len(self) > 1 else f"{dimensions}-dimensional data"
            raise FormatError(f"a {suffix} file cannot hold this file's {held}; write {own}")
        return target

    def _converted(self, target: Target, changed: Callable[[Page], Page]) -> Iterator[Page]:
        for index, page in enumerate(self.pages()):
            if index == 0:
                self._fitted(page, target)  # Refuse before the long work, not after it.
                kept = "the pixels and their dpi" if page.dpi and target.has_dpi else "the pixels"
                if self.format not in ("PNM", "NPY"):
                    self.document.note(f"converted from {self.format}: only {kept} are kept")
            is_sliced = target.holds == "pages" and page.values.ndim == 3
            for part in _slices(changed(page)) if is_sliced else [changed(page)]:
                yield self._fitted(part, target)


@contextmanager
def open_source(origin: Path | BinaryIO, options: ReadOptions | None = None) -> Iterator[Source]:
    """Recognise a file by its content and read its headers."""
    with _seekable(origin) as file:
        with blaming_the_file():
            document = recognise(file)
        try:
            with blaming_the_file():
                document.configure(options or ReadOptions())
            if isinstance(origin, Path):
                _note_sidecars(document, origin)
            yield Source(document, options or ReadOptions(), suffix_of(origin))
        finally:
            document.close()


def open_large(path: Path, options: ReadOptions, least: float) -> LargeArray | None:
    """A Zarr array, or a GeoTIFF of one layer and more than `least` pixels."""
    limit = options.max_pixels or MAX_STREAMED_PIXELS
    if is_zarr(path):
        array = ZarrArray.of(path)
        check_size(array.shape, limit)
        return array
    if least == math.inf or not _is_tiff(path):
        return None
    with open_source(path, ReadOptions(max_pixels=limit)) as source:
        if source.format != "GeoTIFF" or len(source) > 1 or math.prod(source.shapes[0]) <= least:
            return None
        with blaming_the_file():
            return LargeRaster.of(path, source.notes)


def _is_tiff(path: Path) -> bool:
    try:
        if not path.is_file() or not str(path).isprintable():
            return False
        with path.open("rb") as file:
            return file.read(2) in (b"II", b"MM")
    except OSError:
        return False  # The ordinary reader says why.


@contextmanager
def _seekable(origin: Path | BinaryIO) -> Iterator[BinaryIO]:
    """Yield a seekable file; a stream or a pipe is first copied to a nameless temporary one."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(origin.open("rb")) if isinstance(origin, Path) else origin
            if file is origin or not file.seekable():
                stream, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(stream, file)
                file.seek(0)
        except OSError as error:
            raise FormatError(f"cannot read the file: {system_reason(error)}") from error
        yield file


def _note_sidecars(document: Document, path: Path) -> None:
    """Maps are often placed by files beside them, which the output would silently lack."""
    beside = [path.with_suffix(suffix) for suffix in (".tfw", ".pgw", ".bpw", ".gfw", ".wld")]
    beside += [Path(f"{path}{suffix}") for suffix in (".aux.xml", ".vat.dbf", ".msk")]
    for sidecar in beside:
        if os.path.isfile(sidecar):  # noqa: PTH113  (Path.is_file raises on an overlong name)
            document.note(f"{sidecar.name} is neither read nor copied; put a copy by the output")


def check_size(shape: tuple[int, ...], limit: int) -> None:
    """Refuse a shape with no pixels, or with more than `limit`."""
    if min(shape, default=0) <= 0:
        raise FormatError(f"the header declares no pixels (shape {shape}); export the file again")
    if math.prod(shape) > limit:
        raise FormatError(
            f"the header declares {math.prod(shape):,} pixels, more than the limit of {limit:,}; "
            "pass a larger --max-pixels if the file is sound"
        )


def _stack(pages: list[Page]) -> Page:
    """The pages as one volume."""

    def layout(page: Page) -> tuple[object, ...]:
        palette = None if page.palette is None else page.palette.tobytes()
        return page.kind, page.white, page.inverted, page.values.dtype, page.nodata, palette

    if len({layout(page) for page in pages}) > 1:
        raise FormatError(
            "the pages differ in depth or palette and are no volume; leave out --volume"
        )
    missing = None
    if any(page.missing is not None for page in pages):
        missing = np.stack([np.ma.getmaskarray(page.masked()) for page in pages])
    values = np.stack([page.values for page in pages])
    return replace(pages[0], values=values, missing=missing, name="")


def _slices(volume: Page) -> Iterator[Page]:
    return (replace(volume, values=values, missing=None) for values in volume.values)
