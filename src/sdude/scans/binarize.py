"""Tell the ink and the pictures of a grey or colour scan from its paper."""

import logging
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from sdude.errors import InvalidType, InvalidValue
from sdude.geometry.grid import Mask
from sdude.scans.binarize_network import CUT, Floats, logits
from sdude.scans.binarize_pictures import halftoned, picture_regions
from sdude.scans.paper import Bytes, Paper, is_negative, luminance

_DIMMEST = 64  # Bytes that all lie below this hold fewer bits, and are scaled up.

_log = logging.getLogger(__name__)


def binarize(image: ArrayLike) -> Mask:
    """Make a grey or colour scan black and white, as ``--threshold auto`` does.

    A small network finds the ink, however pale, and leaves out the paper's shade, stains and
    show-through. Photographs on the page become halftones. Dark dust counts as ink, and `denoise`
    removes it.

    Parameters
    ----------
    image : array_like
        One page, of shape (rows, columns), or (rows, columns, 3) for RGB. A last channel of
        opacity may follow the grey or the RGB. The numbers may be integers or floats of any
        range. NaN, masked and transparent pixels are paper. An image of two values, such as
        booleans, is black and white already, and the lower value is its ink.

    Returns
    -------
    ndarray of bool
        True where there is ink. On a negative, the ink is the light print.

    Examples
    --------
    >>> import numpy as np, sdude
    >>> page = np.tile(np.linspace(120, 240, 200), (100, 1))  # Unevenly lit paper.
    >>> page[50:54, 20:180] *= 0.6  # A grey line.
    >>> ink = sdude.binarize(page)
    >>> bool(ink[51, 170]), bool(ink[20, 30])
    (True, False)
    """
    page = as_bytes(np.asanyarray(image))
    levels = np.flatnonzero(Image.fromarray(luminance(page)).histogram())
    if len(levels) <= 2:
        return luminance(page) < levels[-1]
    return Segmentation.of(page).bilevel(page)


@dataclass(frozen=True)
class Segmentation:
    """What the network sees in a grey or RGB page."""

    ink_logits: Floats  # For each pixel. They mean little inside a picture.
    picture_logits: Floats  # For each cell of 2 x 2 pixels.
    paper: Paper  # Of the positive, if the page is a negative.
    is_negative: bool

    @classmethod
    def of(cls, page: Bytes) -> "Segmentation":
        """Run the network on a page such as `as_bytes` returns."""
        positive = ~page if (negative := is_negative(page)) else page
        paper = Paper.of(positive)
        _log.info("finding the ink of a %s", "negative" if negative else "page")
        return cls(*logits(positive, paper), paper, negative)

    def ink(self) -> Mask:
        """Print, writing, solid black and dark dust."""
        return self.ink_logits > CUT

    def pictures(self) -> Mask:
        """The pixels of photographs and other pictures in continuous tone."""
        return picture_regions(self.picture_logits, self.ink_logits.shape)

    def bilevel(self, page: Bytes) -> Mask:
        """The ink of the page, with its pictures as halftones."""
        ink, pictures = self.ink(), self.pictures()
        if pictures.any():
            dots = halftoned(~page if self.is_negative else page, self.paper)
            np.copyto(ink, dots, where=pictures)
        return ink


def as_bytes(image: np.ndarray) -> Bytes:
    """An image that `binarize` accepts, as grey or RGB from 0 to 255."""
    if image.dtype.kind not in "buif":
        raise InvalidType(f"the image must hold real numbers, not {image.dtype}")
    if image.ndim not in (2, 3) or not image.size or image.shape[2:] > (4,):
        raise InvalidValue(
            f"an image of shape {image.shape} is not one page; give (rows, columns) for grey, or "
            "(rows, columns, 3) for RGB, and binarize a stack page by page"
        )
    channels = np.atleast_3d(np.ma.masked_invalid(image) if image.dtype.kind == "f" else image)
    page = _scaled(channels[..., : 3 if channels.shape[2] > 2 else 1])
    if channels.shape[2] % 2 == 0:
        opacity = _scaled(channels[..., -1:]).astype(np.uint16)
        page = ~(~page * opacity // 255).astype(np.uint8)
    return np.ascontiguousarray(page if page.shape[2] == 3 else page[..., 0])


def _scaled(channels: np.ndarray) -> Bytes:
    """The values as bytes, with masked ones at the median of the rest, which is the paper.

    Other types are scaled by their largest value, since 12-bit scans come in 16 bits.
    """
    values, absent = np.ma.getdata(channels), np.ma.getmask(channels)
    if absent.all():
        return np.full(values.shape, 255, np.uint8)
    if absent.any():
        usual = np.ma.median(channels.reshape(-1, channels.shape[2]), axis=0).filled(0)
        values = np.where(absent, usual.astype(values.dtype), values)
    if values.dtype == np.uint8 and values.max() >= _DIMMEST:
        return values
    low, high = min(float(values.min()), 0), float(values.max())
    scaled = np.empty(values.shape, np.uint8)
    for row, numbers in zip(scaled, values, strict=True):  # A float copy of it all would be large.
        row[:] = (numbers.astype(float) - low) * (255 / (high - low or 1)) + 0.5
    return scaled
