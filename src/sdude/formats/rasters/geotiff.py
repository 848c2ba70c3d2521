"""GeoTIFF. GDAL reads and writes the cells; the tags are copied byte for byte."""

import errno
import math
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sdude.formats.document import Document, Edit, blaming_the_file, same_layout
from sdude.formats.large import Box, Write, check_reachable
from sdude.formats.page import FormatError, Page
from sdude.formats.rasters.gdal import (
    Dataset,
    Layer,
    Window,
    open_raster,
    read_header,
    read_page,
    write_pages,
)
from sdude.formats.tiff import strips
from sdude.formats.tiff.directory import Directory, Photometric, Tag, is_mask, is_page
from sdude.formats.tiff.ifd import Reader, Writer
from sdude.formats.tiff.pages import Tiff
from sdude.formats.tiff.validation import check_blocks, unsupported_compression

# Pixel scale, tie points, transformation, geo keys, GDAL's nodata and RPC coefficients.
_GEO_TAGS = {33550, 33922, 34264, 34735, Tag.GDAL_NODATA, 50844}
_LERC = 34887
_CLASSIC_BITS = 8 << 31  # 2 GB of cells, which with overviews and bad luck still fit in 4 GB.
# The JPEG tables, the description of YCbCr and LERC's parameters.
_LOSSY_TAGS = (347, 529, 530, 531, 532, 50674)


def open_tiff(file: BinaryIO) -> Document:
    """A GeoTIFF or a plain TIFF, as its tags say."""
    reader = Reader(file)
    first = next(filter(is_page, reader.directories), None)
    is_placed = first is not None and _GEO_TAGS & first.fields.keys()
    return GeoTiff(file, reader) if is_placed else Tiff(file, reader)


@contextmanager
def create_like(source: Path, destination: Path) -> Iterator[Dataset]:
    """Yield a raster with all of the source's tags and its mask, for `write_pages` to fill.

    Overviews are built again afterwards. A write that failed is an `OSError`.
    """
    with source.open("rb") as old, destination.open("wb") as new:
        reader = Reader(old)
        _copy_all_but_cells(reader, old, new)
    with open_raster(destination, "r+") as dataset:
        yield dataset
        if factors := _overview_factors(reader.directories):
            from rasterio.enums import Resampling

            dataset.build_overviews(factors, Resampling.mode)
    _check_complete(destination)


class GeoTiff(Document):
    """A raster that is read whole, with a page for each layer."""

    format = "GeoTIFF"
    suffix = ".tif"
    unconvertible = "no other format would keep the georeferencing"

    def __init__(self, file: BinaryIO, reader: Reader) -> None:
        super().__init__(file)
        if sum(map(is_page, reader.directories)) > 1:
            raise FormatError("this GeoTIFF holds several rasters; save them as bands or files")
        if fault := unsupported_compression(reader.directories[0]):
            raise FormatError(f"the raster {fault}")
        check_blocks(reader.directories[0])
        with ExitStack() as stack:
            if isinstance(file.name, str) and file.name.isprintable():
                self._path = Path(file.name)
            else:  # GDAL needs a name, and one in UTF-8.
                self._path = Path(stack.enter_context(_scratch_folder()), "in.tif")
                file.seek(0)
                with self._path.open("wb") as copy:
                    shutil.copyfileobj(file, copy)
            with open_raster(self._path) as dataset:
                self._header = read_header(dataset)
            self._open = stack.pop_all()
        self.shapes = [self._header.shape] * len(self._header.layers)

    def pages(self) -> Iterator[Page]:
        for layer in self._header.layers:
            with open_raster(self._path) as dataset:
                page = read_page(dataset, layer)
            yield page

    def rewrite(self, file: BinaryIO, change: Edit) -> None:
        values = []
        for old in self.pages():
            new = change(old)
            if not same_layout(old, new):
                raise FormatError(
                    "--threshold needs a GeoTIFF of plain numbers, and this one has colours or "
                    "packed bits; extract a grey band with gdal_translate first"
                )
            values.append(new.values)
        with _scratch_folder() as folder, open_raster(self._path) as source:
            for text in _differences(self._path, source):
                self.note(text)
            path = Path(folder, "out.tif")
            with create_like(self._path, path) as output:
                write_pages(source, output, values)
            with path.open("rb") as written:
                shutil.copyfileobj(written, file)

    def close(self) -> None:
        self._open.close()


@dataclass(frozen=True)
class LargeRaster:
    """A raster of one layer, which is read and written by windows."""

    path: Path
    shape: tuple[int, ...]
    unit: tuple[int, ...]
    layer: Layer
    notes: tuple[str, ...]
    format: str = "GeoTIFF"

    @classmethod
    def of(cls, path: Path, notes: Sequence[str]) -> "LargeRaster":
        """Read the raster's header."""
        with open_raster(path) as dataset:
            header, notes = read_header(dataset), (*notes, *_differences(path, dataset))
        return cls(path.absolute(), header.shape, header.block, header.layers[0], notes)

    @property
    def blank(self) -> Page:
        return self.layer.blank

    def read(self, box: Box) -> np.ndarray:
        check_reachable(self.path)
        with blaming_the_file(), open_raster(self.path) as dataset:
            return read_page(dataset, self.layer, _window(box)).masked()

    @contextmanager
    def writing(self, path: Path) -> Iterator[Write]:
        with open_raster(self.path) as source, create_like(self.path, path) as output:
            yield lambda box, values: write_pages(source, output, [values], _window(box))


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="sdude-")


def _window(box: Box) -> Window:
    rows, columns = box
    return (rows.start, rows.stop), (columns.start, columns.stop)


def _differences(path: Path, dataset: Dataset) -> Iterator[str]:
    """How a copy will differ from the file."""
    with path.open("rb") as file:
        if _is_lossy(Reader(file).directories[0]):
            yield strips.MADE_LOSSLESS
    if dataset.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG":
        yield "the copy is not cloud-optimised; gdal_translate -of COG makes it so"


def _is_lossy(directory: Directory) -> bool:
    """Whether the compression may change values."""
    scheme = directory.get(Tag.COMPRESSION, strips.NONE)
    if scheme == _LERC:
        return b'"MAX_Z_ERROR' in directory.numbers(Tag.GDAL_METADATA).tobytes()
    return scheme not in strips.LOSSLESS


def _copy_all_but_cells(reader: Reader, source: BinaryIO, destination: BinaryIO) -> None:
    """Write a sparse file: GDAL takes a block at offset 0 as one that is yet to be written."""
    first = reader.directories[0]
    bits = math.prod(first.get(tag, 1) for tag in (Tag.WIDTH, Tag.HEIGHT, Tag.SAMPLES, Tag.BITS))
    writer = Writer(destination, reader.order, big=reader.big or bits > _CLASSIC_BITS)
    for directory in reader.directories:
        if is_mask(directory):
            writer.copy(directory, source)
            continue
        if _is_lossy(directory):
            directory = directory.without(_LOSSY_TAGS)
            directory.set(Tag.COMPRESSION, strips.DEFLATE)
            if directory.get(Tag.PHOTOMETRIC) == Photometric.YCBCR:
                directory.set(Tag.PHOTOMETRIC, Photometric.RGB)
        writer.add(directory, [b""] * len(directory.extents()), source)
    writer.finish()


def _check_complete(path: Path) -> None:
    """GDAL writes its last blocks on closing, when rasterio no longer reports a full disk."""
    with path.open("rb") as file:
        try:
            images = [entry for entry in Reader(file).directories if not is_mask(entry)]
            complete = all(size for image in images for _, size in image.extents())
        except FormatError:
            complete = False
    if not complete:
        raise OSError(errno.EIO, "some blocks were not written; is the disk full?")


def _overview_factors(directories: Sequence[Directory]) -> list[int]:
    """The factors by which GDAL knows the overviews. rasterio's go by the width alone."""
    (height, width), *overviews = (
        (each.get(Tag.HEIGHT), each.get(Tag.WIDTH)) for each in directories if not is_mask(each)
    )
    factors = set()
    for shape in overviews:
        ratio = width / shape[1] if width > 1 and width >= height // 2 else height / shape[0]
        factors.add(int(ratio + 0.5))
    return sorted(factors)
