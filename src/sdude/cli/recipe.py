"""How to denoise each page, as the flags have it.

The library loads with this module, before any thread starts: threads that race to import Numba
can deadlock.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from sdude import api
from sdude.cli import terminal
from sdude.cli.inputs import census, only_page, plain, read_options, valid
from sdude.cli.noise import Noise, channel_for, given_loss, given_noise, loss_for
from sdude.cli.options import STREAM, Flags
from sdude.cli.records import Record
from sdude.errors import InvalidValue
from sdude.formats import Page, ReadOptions
from sdude.formats.large import Large, is_zarr, open_large
from sdude.formats.matrices import Matrix
from sdude.methods.specs import Dude, Method
from sdude.model.channel import Channel
from sdude.report.pictures import Change

_LARGE = 1 << 27  # Pixels.


@dataclass(frozen=True, eq=False)
class Question:
    """The flags, fitted to the values of one page."""

    channel: Channel | float | None
    loss: np.ndarray | None
    nodata: list[float] | None
    doubts: tuple[str, ...]

    def answered(self, record: Record, result: api.Result) -> Record:
        methods = result.method if isinstance(result.method, tuple) else (result.method,)
        is_idle = result.noise == "none" and methods == (Dude(0),)
        return replace(
            record,
            noise=result.noise,
            channel=result.channel,
            estimated=self.channel is None,
            methods=() if is_idle else methods,
            changed=result.changed,
            estimated_loss=result.estimated_loss,
            counts_errors=self.loss is None,
            warnings=result.warnings + self.doubts,
        )


@dataclass(frozen=True, eq=False)
class Recipe:
    reading: ReadOptions
    method: Method
    flatten: bool
    noise: Noise | None
    loss: Matrix | None
    nodata: tuple[float, ...]
    frozen: tuple[float, ...]
    protect: np.ndarray | None
    known: Page | None

    @classmethod
    def from_flags(cls, method: Method, flags: Flags) -> "Recipe":
        """Read the files that the flags name, once for the whole batch."""
        terminal.announce_compiling()
        reading = read_options(flags)
        return cls(
            reading=reading,
            method=method,
            flatten=flags["flatten"],
            noise=given_noise(flags),
            loss=given_loss(flags),
            nodata=flags["nodata"],
            frozen=flags["freeze"],
            protect=_read_mask(flags["protect"], reading) if flags["protect"] else None,
            known=_read_classes(flags["known"], reading) if flags["known"] else None,
        )

    def treat(
        self, page: Page, workers: int | None, progress: Callable[[float], object]
    ) -> tuple[Change, Record]:
        """Denoise a page that is in memory."""
        shape = page.values.shape
        record = Record(page.name, shape, census(page, self.nodata))
        if (question := self.question(page, record)) is None:
            return Change(page, page.values), record
        layout = (-1,) if self.flatten else shape
        options = api.Options(
            question.channel,
            self.method,
            question.loss,
            question.nodata,
            None if self.protect is None else self._mask_for(shape).reshape(layout),
            self._known_for(page),
            page.content,
        )
        noisy = page.masked().reshape(layout)
        result = api.work(noisy, options, api.as_pool(workers, progress), explain=True).result
        result = replace(result, changed=int(api.changes(noisy, result.denoised)))
        denoised = np.ma.getdata(result.denoised).reshape(shape)
        shifted = None if result.shifted is None else result.shifted.reshape(shape)
        return Change(page, denoised, result.regions, shifted), question.answered(record, result)

    def question(self, page: Page, record: Record) -> Question | None:
        """What to ask the library about a page; `None` if it is simply copied."""
        free = {value: n for value, n in record.values.items() if value not in self.frozen}
        if self.noise == 0 or len(free) < 2:
            return None
        # To the library, a value that is never changed and never produced is nodata.
        excluded = [*page.nodata, *self.nodata, *self.frozen]
        channel, loss, clean_values = None, None, list(free)
        if self.noise is not None:
            channel = channel_for(self.noise, page, free, excluded, clean=False)
        if isinstance(channel, Channel):
            clean_values = plain(np.asarray(channel.inputs))
        if self.loss is not None:
            loss = loss_for(self.loss, clean_values)
        return Question(channel, loss, excluded or None, self._doubts(len(clean_values)))

    def large(self, source: Path, destination: Path | None, *, always: bool) -> Large | None:
        """The file, if it is to be streamed: Zarr, or a GeoTIFF that is large (or `always`)."""
        given = {
            "--threshold": self.reading.threshold is not None,
            "--protect": self.protect is not None,
            "--known": self.known is not None,
            "--flatten": self.flatten,
            "-o -": destination == STREAM,
        }
        whole = [flag for flag, is_given in given.items() if is_given]
        if whole and is_zarr(source):
            raise InvalidValue(f"Zarr is read by blocks, which {whole[0]} cannot do; leave it out")
        is_tiff = destination is None or destination.suffix.lower() in (".tif", ".tiff")
        may_stream = is_tiff and not whole and source != STREAM and find_spec("dask")
        least = math.inf if not may_stream else 0 if always else _LARGE
        return open_large(source, self.reading, least)

    def _doubts(self, values: int) -> tuple[str, ...]:
        if isinstance(self.noise, float) and self.noise > 1 - 1 / values:
            return (
                f"--noise {self.noise:g} says that a pixel is wrong more often than a guess would "
                "be, so values are swapped wholesale; leave it out to have the rate estimated",
            )
        return ()

    def _known_for(self, page: Page) -> np.ndarray | None:
        """The known classes, masked where there are none."""
        if self.known is None:
            return None
        advice = "resample it to the data's grid, with the nearest neighbour"
        if self.known.values.shape != page.values.shape:
            raise InvalidValue(
                f"the --known raster has the shape {self.known.values.shape}, but the data has "
                f"{page.values.shape}; {advice}"
            )
        if not page.lies_on(self.known):
            raise InvalidValue(f"the --known raster is georeferenced to another grid; {advice}")
        return np.ma.masked_array(self.known.values, ~valid(self.known, ()), fill_value=0)

    def _mask_for(self, shape: tuple[int, ...]) -> np.ndarray:
        """The mask; a flat one covers every slice of a volume."""
        mask = np.asarray(self.protect)
        if mask.shape != shape[-mask.ndim :]:
            raise InvalidValue(
                f"the --protect mask has the shape {mask.shape}, but the data has {shape}"
            )
        return np.broadcast_to(mask, shape)


def _read_classes(path: Path, reading: ReadOptions) -> Page:
    return only_page(path, replace(reading, threshold=None, labels=True))


def _read_mask(path: Path, reading: ReadOptions) -> np.ndarray:
    page = _read_classes(path, reading)
    if page.kind in ("palette", "colour"):
        rgba = page.rgba(page.values)
        lit = rgba[..., :3].any(axis=-1) & (rgba[..., 3] > 0)
    else:
        lit = page.values != 0
    mask = lit & valid(page, ())
    if mask.all() or not mask.any():
        amount = "every" if mask.any() else "no"
        terminal.warn(f"{path}: this mask protects {amount} pixel; only black leaves one free")
    return mask[0] if reading.volume and len(mask) == 1 and mask.ndim == 3 else mask
