"""The diagnosis of a stack: its channel, and the brief changes that are taken to be real."""

import numpy as np

from sdude.errors import InvalidValue
from sdude.geometry.grid import Grid, Mask, overview_indices
from sdude.maps.time.events import Changes, Flicker, solid_patches, solid_width
from sdude.maps.time.fitting import fit_channel
from sdude.maps.time.neighbours import Symbols
from sdude.methods.advice import advice
from sdude.methods.encoded import Encoded
from sdude.methods.parameters import Temporal
from sdude.model.alphabet import Array
from sdude.model.channel import Channel

_WORTH_SAYING = 1e-4  # The share of the cells from which a kept pair of classes is named.
_MOST_NAMED = 4
_BOLD = {"flags": "--strength 0.75", "python": "method=sdude.Temporal(0.75)"}


def survey_stack(method: Temporal, data: Encoded) -> tuple[Channel, tuple[str, ...]]:
    """Return the channel, given or estimated, and warnings of what will be kept and what lost."""
    size, width, given = data.grid.size, solid_width(method.strength), data.assumptions.channel
    if data.model.channel.shape != (size, size) or data.model.loss.shape != (size, size):
        raise InvalidValue(
            "for maps of several dates, the channel must have the same values in its rows as in "
            "its columns; leave it out to have it estimated"
        )
    shown, warnings = overview(data.grid), tuple[str, ...]()
    if (channel := given) is None:
        flicker, confusable = Flicker.of(shown, size), np.ones((size, size), bool)
        if width:
            confusable = flicker.is_ragged() & flicker.is_lasting() & ~flicker.is_alternating()
        matrix = fit_channel(shown, solid_patches(Changes.of(shown, size), width), confusable)
        channel = data.assumptions.named(matrix)
        warnings = _pairs_kept(flicker, confusable, data.assumptions.alphabet.values)
    return channel, (_limit(width),) * bool(width and channel.rate) + warnings


def as_maps(symbols: Symbols, size: int) -> Symbols:
    """Copy a stack into the shape (dates, rows, columns), in a type that can also hold `size`."""
    maps = symbols.reshape(len(symbols), -1, symbols.shape[-1] if symbols.ndim > 1 else 1)
    return np.array(maps, np.min_scalar_type(size), order="C")


def overview(grid: Grid) -> Symbols:
    """Return the sample that Dask would take of the stack."""
    sample = grid.symbols[np.ix_(*overview_indices(grid.shape, grid.count, whole_axes=1))]
    return as_maps(sample if (sample != grid.size).any() else grid.symbols, grid.size)


def _limit(width: int) -> str:
    return advice(
        f"brief changes in smooth patches, or solid ones at least {width} cells wide, were kept as "
        "real events, but a small or ragged flood, burn, clear-cut or change at the last date "
        "looks like an error and may have gone; {}",
        flags="--freeze or --protect keeps it, and --strength 0.75 removes such patches too",
        python="nodata or protect keeps it, and a strength of 0.75 removes such patches too",
    )


def _pairs_kept(flicker: Flicker, confusable: Mask, values: Array) -> tuple[str, ...]:
    """Warn of the commonest one-date changes that no error may account for."""
    total = flicker.total
    kept = np.where(confusable | np.eye(len(total), dtype=bool), 0, total)
    order = np.argsort(-kept, axis=None, kind="stable")
    order = order[kept.flat[order] > _WORTH_SAYING * total.sum()]
    if not order.size:
        return ()
    pairs = values[np.column_stack(np.unravel_index(order, kept.shape))].tolist()
    names = ", ".join(f"{_name(usual)} to {_name(brief)}" for usual, brief in pairs[:_MOST_NAMED])
    more = f" and {len(pairs) - _MOST_NAMED} more" * (len(pairs) > _MOST_NAMED)
    text = (
        f"one-date changes from {names}{more} look like real events or crops in rotation, and were "
        "kept; to treat them as errors, use "
    )
    # The names are the user's, so they stay out of the template.
    return (advice("{}", **{key: text + setting for key, setting in _BOLD.items()}),)


def _name(value: object) -> str:
    return repr(int(value) if isinstance(value, float) and value.is_integer() else value)
