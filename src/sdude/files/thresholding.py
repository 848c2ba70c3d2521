"""The step of the pipeline that makes a grey or colour page black and white."""

from dataclasses import replace

import numpy as np

from sdude.formats import FormatError, Page, Source
from sdude.formats.discrete import continuous_tone, is_continuous
from sdude.formats.threshold import otsu
from sdude.neural.onnx import release_memory


def as_discrete(page: Page, source: Source) -> Page:
    """A page of `source` as discrete data, thresholded if that was asked for.

    A continuous-tone page is refused. Among 1-bit pages it has no data instead, so it is copied.
    """
    if (level := source.options.threshold) is not None and page.possible is None:
        return thresholded(page, level)
    if not is_continuous(page, source.options):
        return page
    if not source.document.has_scans:
        raise continuous_tone(page)
    source.document.note(
        f"{page.name} is copied as it is: it is grey or colour; --threshold auto would clean it"
    )
    return replace(page, missing=np.ones(page.values.shape, bool))


def thresholded(page: Page, level: float | str) -> Page:
    """The page in black and white."""
    grey = page.values
    if page.kind != "numbers":
        is_coloured = page.kind in ("palette", "colour") or page.key is not None
        white = 255 if is_coloured else page.white
        if not isinstance(level, str) and (not 0 <= level < white or (0 < level < 1 < white)):
            raise FormatError(
                f"--threshold {level:g} is not a level of {page.name or 'this image'}, whose grey "
                f"runs from 0 to {white}; give a whole number below {white}, or auto"
            )
        if level == "auto":
            paper = _paper(page.colours() if is_coloured else grey, grey.shape)
        else:
            grey = _luma(page.colours()) if is_coloured else grey
            paper = grey > (otsu(grey, white / 2) if level == "otsu" else level)
        content = page.content or "scan"
        bilevel = paper.view(np.uint8)
        return Page(bilevel, name=page.name, kind="grey", bits=1, dpi=page.dpi, content=content)
    if 0 in page.nodata or 1 in page.nodata:
        raise FormatError(
            "--threshold writes 0 and 1, and this file marks missing data with one of them; "
            "give it another nodata value first"
        )
    absent = np.isnan(grey) | np.isin(grey, page.nodata)
    if page.missing is not None:
        absent |= page.missing
    shown = ~absent & np.isfinite(grey)
    if level == "auto" and grey.ndim > 1 and shown.any():
        paper = _paper(np.ma.array(grey, mask=~shown), grey.shape)
    else:
        paper = grey > (otsu(grey[shown], 0) if isinstance(level, str) else level)
    return replace(page, values=np.where(absent, grey, paper))


def _paper(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Where a grey or RGB image of this `shape` shows no ink. Each slice of a volume is a page."""
    from sdude.scans.binarize import binarize  # It loads Pillow, which a 1-bit scan does without.

    pages = image.reshape(-1, *shape[-2:], *image.shape[len(shape) :])
    ink = np.stack([binarize(each) for each in pages]).reshape(shape)
    release_memory()
    return ~ink


def _luma(rgb: np.ndarray) -> np.ndarray:
    grey = np.full(rgb.shape[:-1], 128, np.uint16)
    for channel, weight in enumerate((77, 150, 29)):  # Rec. 601, in 256ths
        grey += rgb[..., channel] * np.uint16(weight)
    return (grey >> 8).astype(np.uint8)
