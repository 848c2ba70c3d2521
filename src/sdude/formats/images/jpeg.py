"""JPEG, as input to a threshold. It is never written."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from PIL import ExifTags, JpegImagePlugin

from sdude.formats.document import Document, Edit, dpi_of, lossy, turned
from sdude.formats.page import Page
from sdude.formats.pixels import QUARTER_TURNS, join_colours


class Jpeg(Document):
    format = "JPEG"
    suffix = ".jpg"

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        # Unlike `Image.open`, the plug-in's class leaves the pixel limit to us.
        self._image = JpegImagePlugin.JpegImageFile(file)
        self._orientation = self._image.getexif().get(ExifTags.Base.Orientation, 1)
        width, height = self._image.size
        self.shapes = [(width, height) if self._orientation in QUARTER_TURNS else (height, width)]

    def pages(self) -> Iterator[Page]:
        across, down = map(float, self._image.info.get("dpi", (0, 0)))
        dpi = dpi_of(across, down, 1)
        if self._image.mode == "L":
            page = Page(np.array(self._image), kind="grey", dpi=dpi)
        else:
            samples = np.asarray(self._image.convert("RGB"))
            page = Page(join_colours(samples, 8), kind="colour", dpi=dpi)
        yield turned(page, self._orientation)

    def rewrite(self, file: BinaryIO, change: Edit) -> None:
        raise lossy(self.suffix)
