"""Which format a file is in, by its content, and which a destination asks for, by its suffix."""

import importlib
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

from sdude.formats import convert
from sdude.formats.document import Document, lossy
from sdude.formats.page import FormatError, Page

# The first bytes of each format, and the module and name of what opens it.
_SIGNATURES = [
    (rb"\x89PNG\r\n\x1a\n", "images.png", "Png"),
    (rb"II[*+]\0|MM\0[*+]", "rasters.geotiff", "open_tiff"),
    (rb"P[1-6][\s#]", "images.pnm", "Pnm"),
    (rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", "images.bmp", "Bmp"),
    (rb"GIF8[79]a", "images.gif", "Gif"),
    (rb"\x93NUMPY", "volumes.npy", "Npy"),
    (rb"\xff\xd8\xff", "images.jpeg", "Jpeg"),
    (rb".{344}n\+1\0|.{4}n\+2\0", "volumes.nifti", "Nifti"),
    (rb".*%PDF-\d", "pdf.pages", "ScannedPdf"),
]
_LOSSY = (".jpg", ".jpeg", ".jpe", ".jfif", ".webp", ".jp2", ".jxl", ".avif", ".heic", ".heif")


@dataclass(frozen=True)
class Target:
    """A format that pages can be converted to."""

    module: str
    fit: Callable[[Page], Page]
    """Recast a page for the format, or refuse it."""
    holds: str = "image"
    """One "image", several "pages", or an "array" of any shape."""
    has_dpi: bool = False

    def create(self, file: BinaryIO, pages: Iterator[Page]) -> None:
        """Write pages that `fit` has recast."""
        _module(self.module).create(file, pages)


_TIFF = Target("tiff.pages", convert.for_tiff, "pages", has_dpi=True)
_NIFTI = Target("volumes.nifti", convert.for_array, "array")
TARGETS = {
    ".png": Target("images.png", convert.for_png, has_dpi=True),
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".pbm": Target("images.pnm", convert.for_bilevel),
    ".pgm": Target("images.pnm", convert.for_pgm),
    ".ppm": Target("images.pnm", convert.for_ppm),
    ".pnm": Target("images.pnm", convert.for_pnm),
    ".bmp": Target("images.bmp", convert.for_bmp, has_dpi=True),
    ".gif": Target("images.gif", convert.for_gif),
    ".pdf": Target("pdf.pages", convert.for_bilevel, "pages", has_dpi=True),
    ".nii": _NIFTI,
    ".nii.gz": _NIFTI,
    ".npy": Target("volumes.npy", convert.for_array, "array"),
}


def recognise(file: BinaryIO) -> Document:
    """Open a file as whatever its first bytes say it is."""
    head = file.read(1024)
    if not head:
        raise FormatError("the file is empty")
    signatures = _SIGNATURES
    if head.startswith(b"\x1f\x8b"):
        head = zlib.decompressobj(31).decompress(head + file.read(1 << 16), 1024)
        signatures = [entry for entry in signatures if entry[1] == "volumes.nifti"]
    file.seek(0)
    for pattern, module, opener in signatures:
        if re.match(pattern, head, re.DOTALL):
            return getattr(_module(module), opener)(file)
    raise FormatError(
        "the content is not PNG, TIFF, GeoTIFF, PBM, PGM, PPM, BMP, GIF, JPEG, PDF, NIfTI or .npy; "
        "convert it to one of these first"
    )


def suffix_of(place: Path | BinaryIO) -> str:
    """The lower-case suffix of a path, and nothing for a stream."""
    if not isinstance(place, Path):
        return ""
    return ".nii.gz" if place.name.lower().endswith(".nii.gz") else place.suffix.lower()


def keeps_format(document: Document, suffix: str) -> bool:
    """Whether a suffix is one that the document's own format goes by."""
    if suffix == ".pnm":
        return document.format == "PNM"
    return suffix in TARGETS and TARGETS[suffix] is TARGETS.get(document.suffix)


def target_for(suffix: str) -> Target:
    """The format that a suffix names."""
    if suffix in _LOSSY:
        raise lossy(suffix)
    if suffix not in TARGETS:
        raise FormatError(f"cannot write {suffix} files; use one of {', '.join(TARGETS)}")
    return TARGETS[suffix]


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"sdude.formats.{name}")
