"""GeoTIFF. GDAL reads and writes the cells; the tags are copied byte for byte."""

import errno
import math
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sdude.errors import require
from sdude.formats import strips
from sdude.formats.document import Change, Document, blaming_the_file, same_layout
from sdude.formats.files import atomic_write
from sdude.formats.ifd import Directory, Reader, Tag, Writer, raw_segments
from sdude.formats.page import FormatError, Page
from sdude.formats.pixels import join_colours, split_colours
from sdude.formats.tiff import RGB, YCBCR, is_page

Dataset = Any
"""An open rasterio dataset."""
Window = tuple[tuple[int, int], tuple[int, int]]
"""The start and stop of the rows, and of the columns."""

_CACHE = 128 << 20  # Bytes. By default GDAL takes a twentieth of the memory.
_LERC, _GDAL_METADATA = 34887, 42112
# The JPEG tables, the description of YCbCr and LERC's parameters.
_LOSSY_TAGS = (347, 529, 530, 531, 532, 50674)


@dataclass(frozen=True)
class Layer:
    """The bands that make one page: a single band, or red, green and blue."""

    bands: tuple[int, ...]
    blank: Page
    """The page without cells: its dtype, nodata, palette and name."""
    masked: bool
    """Whether a mask or an alpha band says which cells have data."""


@dataclass(frozen=True)
class Header:
    shape: tuple[int, int]
    block: tuple[int, int]
    """The shape of a tile or strip."""
    layers: tuple[Layer, ...]


@contextmanager
def open_raster(path: Path, mode: str = "r") -> Iterator[Dataset]:
    """Open the file alone: a copy would not have the files that lie beside it.

    GDAL's settings are a stack, so two of these blocks must nest: never yield from inside one.
    """
    rasterio = require("rasterio", "geo", "keeping a GeoTIFF's georeferencing")
    with rasterio.Env(
        GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED=False, GDAL_CACHEMAX=_CACHE
    ):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            # An absolute path cannot be mistaken for a URL.
            dataset = rasterio.open(path.absolute(), mode, driver="GTiff")
        with dataset:
            yield dataset


def read_header(dataset: Dataset) -> Header:
    """What the raster holds, without reading a cell."""
    if "complex" in dataset.dtypes[0]:
        raise FormatError("the cells are complex numbers; save the classes as integers first")
    roles = [role.name for role in dataset.colorinterp]
    groups: list[tuple[int, ...]] = [(i + 1,) for i, role in enumerate(roles) if role != "alpha"]
    if roles[:3] == ["red", "green", "blue"] and dataset.dtypes[0] == "uint8":
        groups[:3] = [(1, 2, 3)]
    layers = []
    for bands in groups:
        name = f"band {bands[0]}" if len(groups) > 1 else ""
        placement = (str(dataset.crs), dataset.transform[:6]) if dataset.crs else None
        blank = replace(_blank(dataset, bands), name=name, content="labels", placement=placement)
        flags = [flag.name for flag in dataset.mask_flag_enums[bands[0] - 1]]
        layers.append(Layer(bands, blank, "per_dataset" in flags))
    return Header(dataset.shape, dataset.block_shapes[0], tuple(layers))


def read_page(dataset: Dataset, layer: Layer, window: Window | None = None) -> Page:
    """The cells of one layer, all of them or those in a window."""
    cells = dataset.read(layer.bands, window=window)
    values = cells[0] if len(cells) == 1 else join_colours(np.moveaxis(cells, 0, -1), 8)
    missing = dataset.read_masks(layer.bands[0], window=window) == 0 if layer.masked else None
    return replace(layer.blank, values=values, missing=missing)


@contextmanager
def create_like(source: Path, destination: Path) -> Iterator[Dataset]:
    """Yield a raster with all of the source's tags and its mask, for `write_pages` to fill.

    Overviews are built again afterwards. A write that failed is an `OSError`.
    """
    with source.open("rb") as old, destination.open("wb") as new:
        _copy_all_but_cells(old, new)
    with open_raster(destination, "r+") as dataset:
        yield dataset
        if factors := dataset.overviews(1):
            from rasterio.enums import Resampling

            dataset.build_overviews(factors, Resampling.mode)
    _check_complete(destination)


def write_pages(
    source: Dataset, output: Dataset, values: Sequence[np.ndarray], window: Window | None = None
) -> None:
    """Write each layer's values and the source's alpha. A block should be written only once."""
    cells = np.empty((output.count, *values[0].shape), output.dtypes[0])
    rest = set(output.indexes)
    for layer, array in zip(read_header(source).layers, values, strict=True):
        planes = np.moveaxis(split_colours(array, 8, 3), -1, 0) if len(layer.bands) > 1 else array
        cells[np.subtract(layer.bands, 1)] = planes
        rest -= set(layer.bands)
    for band in rest:
        cells[band - 1] = source.read(band, window=window)
    output.write(cells, window=window)


class GeoTiff(Document):
    format = "GeoTIFF"
    suffix = ".tif"
    unconvertible = "no other format would keep the georeferencing"

    def __init__(self, file: BinaryIO, reader: Reader) -> None:
        super().__init__(file)
        if sum(map(is_page, reader.directories)) > 1:
            raise FormatError("this GeoTIFF holds several rasters; save them as bands or files")
        with ExitStack() as stack:
            if isinstance(file.name, str) and file.name.isprintable():
                self._path = Path(file.name)
            else:  # GDAL needs a name, and one in UTF-8.
                self._path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "in.tif")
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

    def rewrite(self, file: BinaryIO, change: Change) -> None:
        values = []
        for old in self.pages():
            new = change(old)
            if not same_layout(old, new):
                raise FormatError(
                    "--threshold needs a GeoTIFF of plain numbers, and this one has colours or "
                    "packed bits; extract a grey band with gdal_translate first"
                )
            values.append(new.values)
        with tempfile.TemporaryDirectory() as folder, open_raster(self._path) as source:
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
        with open_raster(path) as dataset:
            header, notes = read_header(dataset), (*notes, *_differences(path, dataset))
        return cls(path.absolute(), header.shape, header.block, header.layers[0], notes)

    @property
    def blank(self) -> Page:
        return self.layer.blank

    def read(self, box: tuple[slice, ...]) -> np.ndarray:
        with blaming_the_file(), open_raster(self.path) as dataset:
            return read_page(dataset, self.layer, _window(box)).masked()

    @contextmanager
    def writing(
        self, destination: Path, *, overwrite: bool
    ) -> Iterator[Callable[[tuple[slice, ...], np.ndarray], None]]:
        with (
            atomic_write(destination, overwrite=overwrite) as path,
            open_raster(self.path) as source,
            create_like(self.path, path) as output,
        ):
            yield lambda box, values: write_pages(source, output, [values], _window(box))


def _window(box: tuple[slice, ...]) -> Window:
    rows, columns = box
    return (rows.start, rows.stop), (columns.start, columns.stop)


def _differences(path: Path, dataset: Dataset) -> Iterator[str]:
    """How a copy will differ from the file."""
    with path.open("rb") as file:
        if _is_lossy(Reader(file).directories[0]):
            yield strips.MADE_LOSSLESS
    if dataset.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG":
        yield "the copy is not cloud-optimised; gdal_translate -of COG makes it so"


def _blank(dataset: Dataset, bands: tuple[int, ...]) -> Page:
    band, dtype = bands[0], np.dtype(dataset.dtypes[0])
    nodata: tuple[float, ...] = ()
    if dataset.nodata is not None and not math.isnan(dataset.nodata):
        # The tag is decimal text, and the cells hold the nearest number of their type.
        value = dtype.type(dataset.nodata).item()
        nodata = (value,) if dtype.kind == "f" or value == dataset.nodata else ()
    if len(bands) > 1:
        colours = tuple(value * 0x010101 for value in nodata)
        return Page(np.empty((0, 0), np.uint32), colours, kind="colour")
    tags = {value.lower() for value in (dataset.tags() | dataset.tags(band)).values()}
    page = Page(np.empty((0, 0), dtype), nodata, classes="thematic" in tags)
    bits = int(dataset.tags(band, ns="IMAGE_STRUCTURE").get("NBITS", 8 * dtype.itemsize))
    if dataset.colorinterp[band - 1].name == "palette":
        palette = np.array(list(dataset.colormap(band).values()), np.uint8)
        return replace(page, kind="palette", bits=bits, palette=palette)
    if dtype.kind == "u" and bits < 16 and bits != 8:
        return replace(page, kind="grey", bits=bits)
    return page


def _is_lossy(directory: Directory) -> bool:
    scheme = directory.get(Tag.COMPRESSION, strips.NONE)
    if scheme == _LERC:
        return b'"MAX_Z_ERROR' in directory.numbers(_GDAL_METADATA).tobytes()
    return scheme not in strips.LOSSLESS


def _copy_all_but_cells(source: BinaryIO, destination: BinaryIO) -> None:
    """Write a sparse file: GDAL takes a block at offset 0 as one that is yet to be written."""
    reader = Reader(source)
    first = reader.directories[0]
    bits = math.prod(first.get(tag, 1) for tag in (Tag.WIDTH, Tag.HEIGHT, Tag.SAMPLES, Tag.BITS))
    writer = Writer(destination, reader.order, big=reader.big or bits > 8 << 31)
    for directory in reader.directories:
        if _is_mask(directory):
            writer.add(directory, raw_segments(source, directory), source)
            continue
        if _is_lossy(directory):
            directory = directory.without(_LOSSY_TAGS)
            directory.set(Tag.COMPRESSION, strips.DEFLATE)
            if directory.get(Tag.PHOTOMETRIC) == YCBCR:
                directory.set(Tag.PHOTOMETRIC, RGB)
        writer.add(directory, [b""] * len(directory.extents()), source)
    writer.finish()


def _check_complete(path: Path) -> None:
    """GDAL writes its last blocks on closing, when rasterio no longer reports a full disk."""
    with path.open("rb") as file:
        try:
            images = [entry for entry in Reader(file).directories if not _is_mask(entry)]
            complete = all(size for image in images for _, size in image.extents())
        except FormatError:
            complete = False
    if not complete:
        raise OSError(errno.EIO, "some blocks were not written; is the disk full?")


def _is_mask(directory: Directory) -> bool:
    return bool(directory.get(Tag.SUBFILE_TYPE) & 0b100)
