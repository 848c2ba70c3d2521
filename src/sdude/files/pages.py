"""Denoising one page: the settings fitted to its values, the library's work, and the record."""

from dataclasses import replace

import numpy as np

from sdude import api
from sdude.errors import InvalidValue
from sdude.files.channels import channel_for, loss_for
from sdude.files.inputs import ValueCounts, plain, valid, value_counts
from sdude.files.records import Record
from sdude.files.settings import Settings
from sdude.formats import Page
from sdude.methods.specs import Dude
from sdude.model.channel import Channel
from sdude.report.pictures import Change
from sdude.runtime.threads import ThreadPool


def denoise_page(page: Page, settings: Settings, pool: ThreadPool) -> tuple[Change, Record]:
    """What a page in memory becomes, and its record."""
    shape = page.values.shape
    record = Record(page.name, shape, value_counts(page, settings.nodata))
    if (options := options_for(page, record.values, settings)) is None:
        return Change(page, page.values), record
    layout = (-1,) if settings.flatten else shape
    if settings.protect is not None:
        options = replace(options, protect=_protected(settings.protect, shape).reshape(layout))
    if settings.known is not None:
        options = replace(options, known=_known_cells(settings.known, page))
    noisy = page.masked().reshape(layout)
    details = api.work(noisy, options, pool, explain=True)
    result = details.result
    record = replace(record, changed=int(api.changes(noisy, result.denoised)))
    denoised = np.ma.getdata(result.denoised).reshape(shape)
    shifted, rates = (
        None if a is None else a.reshape(shape) for a in (result.shifted, result.rates)
    )
    change = Change(page, denoised, result.regions, shifted, rates, details.removals)
    return change, with_result(record, details, settings)


def options_for(page: Page, counts: ValueCounts, settings: Settings) -> api.Options | None:
    """The library's options for a page that holds these values; `None` if it is simply copied."""
    free = {value: n for value, n in counts.items() if value not in settings.frozen}
    if settings.noise == 0 or len(free) < 2:
        return None
    # To the library, a value that is never changed and never produced is nodata.
    excluded = [*page.nodata, *settings.nodata, *settings.frozen]
    channel, loss, clean_values = None, None, list(free)
    if settings.noise is not None:
        channel = channel_for(settings.noise, page, free, excluded, clean=False)
    if isinstance(channel, Channel):
        clean_values = plain(np.asarray(channel.inputs))
    if settings.loss is not None:
        loss = loss_for(settings.loss, clean_values)
    return api.Options(channel, settings.method, loss, excluded or None, content=page.content)


def with_result(record: Record, details: api.Details, settings: Settings) -> Record:
    """The record of a page, completed by what the library did to it."""
    result = details.result
    methods = result.method if isinstance(result.method, tuple) else (result.method,)
    is_idle = result.noise == "none" and methods == (Dude(0),)
    return replace(
        record,
        noise=result.noise,
        channel=result.channel,
        estimated=settings.noise is None,
        methods=() if is_idle else methods,
        rate_range=details.rate_range,
        estimated_loss=result.estimated_loss,
        counts_errors=settings.loss is None,
        warnings=result.warnings + _rate_warnings(record.values, settings),
    )


def _rate_warnings(counts: ValueCounts, settings: Settings) -> tuple[str, ...]:
    rate, values = settings.noise, len(counts.keys() - settings.frozen)
    if isinstance(rate, float) and rate > 1 - 1 / values:
        return (
            f"--noise {rate:g} says that a pixel is wrong more often than a guess would be, so "
            "values are swapped wholesale; leave it out to have the rate estimated",
        )
    return ()


def _known_cells(known: Page, page: Page) -> np.ndarray:
    """The known classes, masked where there are none."""
    advice = "resample it to the data's grid, with the nearest neighbour"
    if known.values.shape != page.values.shape:
        raise InvalidValue(
            f"the --known raster has the shape {known.values.shape}, but the data has "
            f"{page.values.shape}; {advice}"
        )
    if not page.lies_on(known):
        raise InvalidValue(f"the --known raster is georeferenced to another grid; {advice}")
    return np.ma.masked_array(known.values, ~valid(known, ()), fill_value=0)


def _protected(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The mask in the data's shape; a flat one covers every slice of a volume."""
    if mask.shape != shape[-mask.ndim :]:
        raise InvalidValue(
            f"the --protect mask has the shape {mask.shape}, but the data has {shape}"
        )
    return np.broadcast_to(mask, shape)
