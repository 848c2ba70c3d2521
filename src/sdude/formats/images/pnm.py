"""PBM, PGM and PPM, plain or raw. The header is copied, with its comments and its maximum.

The writer is our own: no library writes the plain forms, or keeps a maximum such as 5.
"""

import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from sdude.formats.document import (
    Document,
    Edit,
    check_length,
    damaged,
    read_exactly,
    same_layout,
)
from sdude.formats.page import Page
from sdude.formats.pixels import join_colours, pack_rows, split_colours, unpack_rows

_COMMENT = rb"#[^\r\n]*+"
_NUMBER = rb"(?:\s|" + _COMMENT + rb")++(\d++)"
_HEADER = re.compile(rb"\s*P(?:([14])|([2356]))%b%b(?(2)%b)(?:%b)?\s" % (*[_NUMBER] * 3, _COMMENT))


@dataclass(frozen=True)
class _Image:
    """One image's header, and the byte at which its pixels start."""

    header: bytes
    start: int
    magic: int
    width: int
    height: int
    maximum: int

    @property
    def plain(self) -> bool:
        return self.magic <= 3

    @property
    def bilevel(self) -> bool:
        return self.magic in (1, 4)

    @property
    def channels(self) -> int:
        return 3 if self.magic in (3, 6) else 1

    @property
    def depth(self) -> int:
        return 1 if self.bilevel else 8 if self.maximum < 256 else 16

    @property
    def size(self) -> int:
        """The number of bytes of raw pixels."""
        return self.height * -(-self.width * self.channels * self.depth // 8)


class Pnm(Document):
    format = "PNM"

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        self._images: list[_Image] = []
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            # Raw images may follow one another in a file; a plain one runs to the end.
            start = 0
            while match := _HEADER.match(data, start):
                magic, width, height, maximum = (
                    int(text) for text in (match[1] or match[2], match[3], match[4], match[5] or 1)
                )
                if not 0 < maximum < 65536:
                    raise damaged(f"its maximum value is {maximum}")
                image = _Image(match[0].lstrip(), match.end(), magic, width, height, maximum)
                self._images.append(image)
                start = min(len(data), len(data) if image.plain else image.start + image.size)
            if not self._images or re.match(rb"\s*P", data[start : start + 16]):
                raise damaged("a header is incomplete")
        self.suffix = (".ppm", ".pbm", ".pgm")[self._images[0].magic % 3]
        self.has_scans = any(image.bilevel for image in self._images)
        self.shapes = [(image.height, image.width) for image in self._images]

    def pages(self) -> Iterator[Page]:
        for index, image in enumerate(self._images):
            samples, name = self._samples(image), self.label("image", index)
            top = image.maximum
            if image.bilevel:
                yield Page(samples[..., 0] ^ 1, name=name, kind="grey", bits=1)
            elif image.channels == 1:
                yield Page(
                    samples[..., 0], name=name, kind="grey", bits=top.bit_length(), maximum=top
                )
            else:
                values = join_colours(samples, image.depth)
                yield Page(values, name=name, kind="colour", bits=image.depth, maximum=top)

    def rewrite(self, file: BinaryIO, change: Edit) -> None:
        for image, old in zip(self._images, self.pages(), strict=True):
            new = change(old)
            if same_layout(old, new):
                samples = _samples(new, image)
            else:
                samples = np.repeat(new.values[..., None], image.channels, 2)
                samples = samples.astype(f"uint{image.depth}") * image.maximum
            _write(file, image, samples)

    def _samples(self, image: _Image) -> np.ndarray:
        count = image.height * image.width * image.channels
        if not image.plain:
            data = np.frombuffer(read_exactly(self.file, image.size, image.start), np.uint8)
            if image.bilevel:
                samples = unpack_rows(data.reshape(image.height, -1), 1, image.width)
            else:
                samples = data.view(f">u{image.depth // 8}")
        else:
            check_length(self.file, image.start + count)
            self.file.seek(image.start)
            text = re.sub(_COMMENT, b"", self.file.read())
            if text.translate(None, b"0123456789 \t\r\n\v\f"):
                raise damaged("its pixels are not all numbers")
            if image.bilevel:
                samples = np.frombuffer(text.translate(None, b" \t\r\n\v\f"), np.uint8) - ord("0")
            else:
                samples = np.fromstring(text, np.int64, sep=" ")
        if samples.size != count:
            raise damaged(f"it has {samples.size:,} values where its header declares {count:,}")
        if samples.max() > image.maximum:
            raise damaged(f"it has values above its maximum of {image.maximum}")
        dtype = np.uint16 if image.depth == 16 else np.uint8
        return samples.astype(dtype).reshape(image.height, image.width, image.channels)


def create(file: BinaryIO, pages: Iterator[Page]) -> None:
    """Write one page as a new raw PBM, PGM or PPM."""
    (page,) = pages
    height, width = page.values.shape
    magic = 6 if page.kind == "colour" else 4 if page.bits == 1 else 5
    header = f"P{magic}\n{width} {height}\n" + ("" if magic == 4 else f"{page.white}\n")
    image = _Image(header.encode(), 0, magic, width, height, page.white)
    _write(file, image, _samples(page, image))


def _samples(page: Page, image: _Image) -> np.ndarray:
    if page.kind == "colour":
        return split_colours(page.values, page.bits, 3)
    return page.values ^ 1 if image.bilevel else page.values


def _write(file: BinaryIO, image: _Image, samples: np.ndarray) -> None:
    file.write(image.header)
    if not image.plain:
        file.write(pack_rows(samples, image.depth).tobytes())
        return
    # Equally wide numbers can be looked up and laid out as an array, in lines of 70 at most.
    width = len(str(image.maximum))
    words = np.array([b"%*d " % (width, value) for value in range(image.maximum + 1)])
    text = words[samples.reshape(image.height, -1)].view(np.uint8)
    line = 70 - 70 % (width + 1)
    text[:, line - 1 :: line] = text[:, -1:] = ord("\n")
    file.write(text.tobytes())
