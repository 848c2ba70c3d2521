"""What the user asks for, once for all files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sdude.errors import InvalidType
from sdude.files import Warn
from sdude.files.channels import GivenNoise, load_loss, load_noise
from sdude.files.inputs import only_page, valid
from sdude.formats import Page, ReadOptions
from sdude.formats.tables.matrices import NamedMatrix
from sdude.methods.specs import Method
from sdude.model.channel import ChannelLike


@dataclass(frozen=True, eq=False)
class Settings:
    """How to read and denoise each page."""

    reading: ReadOptions
    method: Method | tuple[Method, ...]
    flatten: bool
    noise: GivenNoise | None
    loss: NamedMatrix | None
    nodata: tuple[float, ...]
    frozen: tuple[float, ...]
    protect: np.ndarray | None
    known: Page | None

    @classmethod
    def load(
        cls,
        reading: ReadOptions,
        method: Method | tuple[Method, ...],
        warn: Warn,
        *,
        channel: ChannelLike | Path | None,
        loss: ArrayLike | Path | None,
        nodata: Sequence[float],
        freeze: Sequence[float],
        protect: ArrayLike | Path | None,
        known: ArrayLike | Path | None,
        flatten: bool = False,
    ) -> "Settings":
        """Check the arrays, and read the files that stand for them."""
        return cls(
            reading=reading,
            method=method,
            flatten=flatten,
            noise=None if channel is None else load_noise(channel, warn),
            loss=None if loss is None else load_loss(loss, warn),
            nodata=tuple(nodata),
            frozen=tuple(freeze),
            protect=None if protect is None else _load_mask(protect, reading, warn),
            known=None if known is None else _load_classes(known, reading),
        )


def _load_classes(classes: ArrayLike | Path, reading: ReadOptions) -> Page:
    if isinstance(classes, Path):
        return only_page(classes, replace(reading, threshold=None, labels=True))
    array: np.ma.MaskedArray = np.ma.asarray(classes)
    if array.dtype.kind not in "biuf":
        raise InvalidType(f"known must hold numbers, as files do, not {array.dtype}")
    return Page(array.data, missing=np.ma.getmaskarray(array))


def _load_mask(protect: ArrayLike | Path, reading: ReadOptions, warn: Warn) -> np.ndarray:
    """True where pixels stay: in a file, wherever it is neither black nor transparent."""
    if not isinstance(protect, Path):
        if (mask := np.asarray(protect)).dtype != bool:
            raise InvalidType(f"protect must be boolean, not {mask.dtype}; pass protect != 0")
        return mask
    page = _load_classes(protect, reading)
    if page.kind in ("palette", "colour"):
        rgba = page.rgba(page.values)
        lit = rgba[..., :3].any(axis=-1) & (rgba[..., 3] > 0)
    else:
        lit = page.values != 0
    mask = lit & valid(page, ())
    if mask.all() or not mask.any():
        amount = "every" if mask.any() else "no"
        warn(f"{protect}: this mask protects {amount} pixel; only black leaves one free")
    return mask[0] if reading.volume and len(mask) == 1 and mask.ndim == 3 else mask
