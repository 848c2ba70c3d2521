"""Files that are read and written a window at a time: large GeoTIFFs, and Zarr arrays.

A `Large` holds only a path and a header, so it can be sent to another process to read there.
"""

import json
import math
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from sdude.errors import require
from sdude.formats.document import blaming_the_file
from sdude.formats.files import atomic_folder
from sdude.formats.page import FormatError, Page, ReadOptions
from sdude.formats.source import check_size, open_source

MAX_STREAMED_PIXELS = 100_000_000_000

Box = tuple[slice, ...]
Write = Callable[[Box, np.ndarray], None]

_ZARR_HEADERS = ("zarr.json", ".zarray", ".zattrs", ".zgroup")


class Large(Protocol):
    @property
    def format(self) -> str: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def unit(self) -> tuple[int, ...]:
        """The shape of the pieces that the file is stored in."""

    @property
    def blank(self) -> Page:
        """The page without its cells."""

    @property
    def notes(self) -> tuple[str, ...]: ...

    def read(self, box: Box) -> np.ndarray:
        """The values, masked if the file has a mask."""

    def writing(self, destination: Path, *, overwrite: bool) -> AbstractContextManager[Write]:
        """A copy to fill, which takes its name only if the block succeeds."""


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).is_file() for name in _ZARR_HEADERS)


def open_large(path: Path, options: ReadOptions, least: float) -> Large | None:
    """A Zarr array, or a GeoTIFF of one layer and more than `least` pixels."""
    limit = options.max_pixels or MAX_STREAMED_PIXELS
    if is_zarr(path):
        array = _Zarr.of(path)
        check_size(array.shape, limit)
        return array
    if least == math.inf or not _is_tiff(path):
        return None
    with open_source(path, ReadOptions(max_pixels=limit)) as source:
        if source.format != "GeoTIFF" or len(source) > 1 or math.prod(source.shapes[0]) <= least:
            return None
        from sdude.formats.geotiff import LargeRaster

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


@dataclass(frozen=True)
class _Zarr:
    path: Path
    shape: tuple[int, ...]
    unit: tuple[int, ...]
    blank: Page
    format: str = "Zarr"
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, path: Path) -> "_Zarr":
        if not _is_array(path):
            inside = sorted(each.name for each in path.iterdir() if is_zarr(each)) or ["NAME"]
            raise FormatError(f"this is a Zarr group; name an array in it, as {path / inside[0]}")
        with blaming_the_file():
            array = _open(path, "r")
        if array.dtype.kind not in "biuf":
            raise FormatError(f"the cells are {array.dtype}; save the classes as integers first")
        marks = (array.attrs.get(key) for key in ("nodata", "_FillValue"))
        nodata = tuple(mark for mark in marks if isinstance(mark, int | float) and mark == mark)
        blank = Page(np.empty(0, array.dtype), nodata, classes=True, content="labels")
        return cls(path.absolute(), array.shape, array.shards or array.chunks, blank)

    def read(self, box: Box) -> np.ndarray:
        with blaming_the_file():
            return _open(self.path, "r")[box]

    @contextmanager
    def writing(self, destination: Path, *, overwrite: bool) -> Iterator[Write]:
        if destination.suffix.lower() not in ("", ".zarr", self.path.suffix.lower()):
            raise FormatError(f"a Zarr array stays one; write .zarr, not {destination.suffix}")
        if destination.exists() and not _is_array(destination):
            raise FormatError(f"{destination} exists and is no Zarr array; choose another name")
        with atomic_folder(destination, overwrite=overwrite) as folder:
            for name in _ZARR_HEADERS:
                if (self.path / name).is_file():
                    shutil.copyfile(self.path / name, folder / name)
            yield _open(folder, "r+").__setitem__


def _is_array(path: Path) -> bool:
    with blaming_the_file():
        if (header := path / "zarr.json").is_file():
            return json.loads(header.read_bytes())["node_type"] == "array"
        return (path / ".zarray").is_file()


def _open(path: Path, mode: str) -> Any:
    return require("zarr", "dask", "reading Zarr").open_array(path.absolute(), mode=mode)
