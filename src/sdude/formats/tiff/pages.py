"""TIFF: each page is coded again as it was, under a copy of its own tags.

The writer is our own: tifffile writes no fax coding, and no library copies tags that it does not
know. tifffile decodes all but fax data.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np

from sdude.formats.document import (
    Document,
    Edit,
    complaints,
    damaged,
    dpi_of,
    same_layout,
    turned,
)
from sdude.formats.page import FormatError, Page
from sdude.formats.pixels import join_colours, opaque, split_colours, stored
from sdude.formats.tiff import fax, strips
from sdude.formats.tiff.ifd import LONG, RATIONAL, Directory, Reader, Tag, Writer, raw_segments

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, YCBCR = 0, 1, 2, 3, 6
# Tags that say how the samples are coded, and not what the picture is.
_CODING_TAGS = {258, 259, 262, 266, 273, 277, 278, 279, 280, 281, 284, 290, 291, 292, 293, 301}
_CODING_TAGS |= {317, 320, 322, 323, 324, 325, 338, 339, 340, 341, 347, 50674, *range(512, 533)}
_ICC_PROFILE = 34675


class Tiff(Document):
    format = "TIFF"
    suffix = ".tif"

    def __init__(self, file: BinaryIO, reader: Reader) -> None:
        super().__init__(file)
        self._reader = reader
        self._decoder: Any = None
        directories = reader.directories
        if not directories:
            raise damaged("it has no pages")
        # Some scanners mark every page as a reduced copy.
        self._indices = [i for i, entry in enumerate(directories) if is_page(entry)]
        self._indices = self._indices or list(range(len(directories)))
        self.shapes = [_shape(directories[index]) for index in self._indices]
        if len(directories) == 1 and _hides_pages(directories[0], file.seek(0, 2)):
            raise FormatError(
                "this stack lists only its first page, as ImageJ does past 4 GB; save it as "
                "BigTIFF or .npy first"
            )
        extras = any(Tag.SUB_DIRECTORIES in entry.children for entry in directories)
        if extras or len(self._indices) < len(directories):
            self.note("thumbnails, reduced copies and masks are not denoised")
        if reader.broken_links:
            self.note("a link to Exif data or a sub-image leads nowhere, and is left out")

    def pages(self) -> Iterator[Page]:
        return map(self._read, self._indices)

    def rewrite(self, file: BinaryIO, change: Edit) -> None:
        writer = Writer(file, self._reader.order, big=self._reader.big)
        for index, directory in enumerate(self._reader.directories):
            if index not in self._indices:
                writer.add(directory, raw_segments(self.file, directory), self.file)
                continue
            old = self._read(index)
            new = change(old)
            new = replace(new, values=stored(new.values, directory.get(Tag.ORIENTATION)))
            if not same_layout(old, new):
                directory = _describe(new, directory.without([*_CODING_TAGS, _ICC_PROFILE]))
            elif directory.get(Tag.COMPRESSION, strips.NONE) not in strips.LOSSLESS:
                self.note(strips.MADE_LOSSLESS)
                directory = _describe(new, directory.without(_CODING_TAGS))
            writer.add(directory, strips.encode(_samples(new, directory), directory), self.file)
        writer.finish()

    def close(self) -> None:
        if self._decoder:
            self._decoder.close()

    def _read(self, index: int) -> Page:
        directory = self._reader.directories[index]
        name = self.label("page", self._indices.index(index))
        _check_supported(directory, name or "the image")
        if directory.get(Tag.COMPRESSION) in fax.SCHEMES:
            bits, damage = strips.decode_fax(self.file, directory)
            samples = bits[..., None]
            self.note_damage(name, damage)
        else:
            samples = self._decode(index)
        page = replace(_interpret(samples, directory), name=name, dpi=_dpi(directory))
        if b"<OME" in self._reader.directories[0].numbers(Tag.DESCRIPTION).tobytes():
            page = replace(page, content="labels")
        elif directory.get(Tag.COMPRESSION) in fax.SCHEMES:
            page = replace(page, content="scan")
        return turned(page, directory.get(Tag.ORIENTATION))

    def _decode(self, index: int) -> np.ndarray:
        import tifffile

        with complaints("tifffile"):
            if not self._decoder:
                self._decoder = tifffile.TiffFile(self.file, name="source.tif", offset=0)
            page = self._decoder.pages.get(index)
            if len(self._reader.directories[index].extents()) < np.prod(page.chunked):
                raise damaged("some strips are missing")
            planes, _, height, width, _ = page.shaped
            samples = page.asarray(maxworkers=1).reshape(planes, height, width, -1)
        samples = np.moveaxis(samples, 0, 2).reshape(height, width, -1)
        return samples.astype(np.uint8) if samples.dtype == bool else samples


def create(file: BinaryIO, pages: Iterator[Page]) -> None:
    writer = Writer(file)
    for page in pages:
        directory = _describe(page, Directory("<"))
        if page.dpi:
            for tag, dots in zip((Tag.X_RESOLUTION, Tag.Y_RESOLUTION), page.dpi, strict=True):
                ratio = Fraction(dots).limit_denominator(10)
                directory.set(tag, ratio.as_integer_ratio(), RATIONAL)
            directory.set(Tag.RESOLUTION_UNIT, 2)
        writer.add(directory, strips.encode(_samples(page, directory), directory))
    writer.finish()


def is_page(directory: Directory) -> bool:
    """False for a reduced copy (bit 0) or a mask (bit 2) of another image."""
    return not directory.get(Tag.SUBFILE_TYPE) & 0b101


def _hides_pages(directory: Directory, length: int) -> bool:
    """Whether more pages follow the only listed one. A page cut from a stack keeps the claim."""
    description = directory.numbers(Tag.DESCRIPTION).tobytes()
    claim = re.search(rb'^ImageJ=.*\nimages=(?!1\n)|"truncated": true', description, re.DOTALL)
    page_size = np.prod(_shape(directory)) * directory.get(Tag.BITS, 1) // 8
    return bool(claim and length >= 2 * page_size)


def _shape(directory: Directory) -> tuple[int, int]:
    height, width = directory.get(Tag.HEIGHT), directory.get(Tag.WIDTH)
    return (width, height) if directory.get(Tag.ORIENTATION) in (5, 6, 7, 8) else (height, width)


def _dpi(directory: Directory) -> tuple[float, float] | None:
    unit = {2: 1, 3: 2.54}.get(directory.get(Tag.RESOLUTION_UNIT, 2))
    across, down = (directory.numbers(tag).tolist() for tag in (Tag.X_RESOLUTION, Tag.Y_RESOLUTION))
    if not (unit and len(across) == len(down) == 2 and across[1] and down[1]):
        return None
    return dpi_of(across[0] / across[1], down[0] / down[1], unit)


def _check_supported(directory: Directory, name: str) -> None:
    photometric, samples = directory.get(Tag.PHOTOMETRIC), directory.get(Tag.SAMPLES, 1)
    bits, number_format = directory.get(Tag.BITS, 1), directory.get(Tag.SAMPLE_FORMAT, 1)
    if photometric == YCBCR and directory.get(Tag.COMPRESSION) in (6, 7):
        photometric = RGB  # The JPEG decoder converts it.
    if samples == 1:
        known = photometric in (WHITE_IS_ZERO, BLACK_IS_ZERO, PALETTE) and number_format <= 4
    else:
        known = (photometric, samples) in ((BLACK_IS_ZERO, 2), (RGB, 3), (RGB, 4))
        known &= set(directory.numbers(Tag.BITS)) in ({8}, {16}) and number_format == 1
    if not known or directory.get(32997, 1) > 1:  # The tag is the depth of a 3-D tile.
        raise FormatError(
            f"{name} has {samples} sample(s) of {bits} bits in colour model {photometric}, which "
            "is not supported; save it as 1-bit, grey, palette or RGB first"
        )


def _interpret(samples: np.ndarray, directory: Directory) -> Page:
    bits, photometric = directory.get(Tag.BITS, 1), directory.get(Tag.PHOTOMETRIC)
    if samples.shape[2] > 1:
        return Page(join_colours(samples, bits), kind="colour", bits=bits)
    values = samples[..., 0]
    if values.dtype.kind != "u" or bits > 16:
        return Page(values)
    if photometric == PALETTE:
        colours = directory.numbers(Tag.COLOUR_MAP).reshape(3, -1).T
        # Old programs store 8-bit colours in the 16-bit table.
        palette = opaque(colours >> 8 if colours.max() > 255 else colours)
        return Page(values, kind="palette", bits=bits, palette=palette)
    if photometric == WHITE_IS_ZERO:
        values = values ^ (1 << bits) - 1
    return Page(values, kind="grey", bits=bits)


def _samples(page: Page, directory: Directory) -> np.ndarray:
    """The inverse of `_interpret`."""
    if page.kind == "colour":
        return split_colours(page.values, page.bits, directory.get(Tag.SAMPLES))
    inverted = page.kind == "grey" and directory.get(Tag.PHOTOMETRIC) == WHITE_IS_ZERO
    return (page.values ^ page.white if inverted else page.values)[..., None]


def _describe(page: Page, directory: Directory) -> Directory:
    """Add the tags that code a page: Group 4 for black and white, Deflate for the rest."""
    height, width = page.values.shape
    bits, samples, photometric, scheme = page.bits, 1, BLACK_IS_ZERO, strips.DEFLATE
    if page.kind == "numbers":
        bits = 8 * page.values.itemsize
        directory.set(Tag.SAMPLE_FORMAT, "uif".index(page.values.dtype.kind) + 1)
    elif page.kind == "palette":
        photometric = PALETTE
        colours = page.rgba(np.arange(1 << bits))[:, :3]
        directory.set(Tag.COLOUR_MAP, colours.T.astype(np.uint16) * 257)
    elif page.kind == "colour":
        photometric, samples = RGB, 3
        if page.values.max() >> 3 * bits:
            samples = 4
            directory.set(Tag.EXTRA_SAMPLES, 2)
    elif bits == 1:
        photometric, scheme = WHITE_IS_ZERO, fax.GROUP_4
    directory.set(Tag.WIDTH, width, LONG)
    directory.set(Tag.HEIGHT, height, LONG)
    directory.set(Tag.BITS, [bits] * samples)
    directory.set(Tag.SAMPLES, samples)
    directory.set(Tag.PHOTOMETRIC, photometric)
    directory.set(Tag.COMPRESSION, scheme)
    rows = height if scheme == fax.GROUP_4 else min(height, 256)
    directory.set(Tag.ROWS_PER_STRIP, rows, LONG)
    return directory
