"""What the user asks for, once for all files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from numpy.typing import ArrayLike

from sdude.files import Warn
from sdude.files.channels import GivenNoise, load_loss, load_noise
from sdude.files.overlays import Overlay, load_known, load_protect
from sdude.formats import ReadOptions
from sdude.formats.tables.matrices import NamedMatrix
from sdude.methods.parameters import Method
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
    protect: Overlay | None
    known: Overlay | None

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
            protect=None if protect is None else load_protect(protect, reading, warn),
            known=None if known is None else load_known(known, reading),
        )
