"""Counting the pairs of values that two files hold at the same places."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np

from sdude.errors import InvalidValue
from sdude.files import Warn
from sdude.files.faults import naming
from sdude.files.inputs import opened, plain, valid
from sdude.formats import Page, ReadOptions

MAX_VALUES = 1024
_BLOCK = 1 << 20

Pairs = Counter[tuple[float, float]]


def confusion(
    reference: Path, other: Path, reading: ReadOptions, nodata: Sequence[float], warn: Warn
) -> Pairs:
    """The counts over all pages, of the cells where both files have data."""
    pairs: Pairs = Counter()
    lopsided = 0
    for first, second in zip_longest(
        _pages(reference, reading, warn), _pages(other, reading, warn)
    ):
        if first is None or second is None:
            longer, shorter = (other, reference) if first is None else (reference, other)
            raise InvalidValue(f"{longer} has more pages than {shorter}")
        with naming(first.name):
            if first.values.shape != second.values.shape:
                raise InvalidValue(
                    f"{reference} has the shape {first.values.shape}, "
                    f"but {other} has {second.values.shape}"
                )
            here, there = valid(first, nodata), valid(second, nodata)
            lopsided += int(np.count_nonzero(here != there))
            both = here & there
            counted = _count(first.values[both], second.values[both])
            pairs += _by_colour(counted, first, second, warn)
    if lopsided:
        warn(f"{lopsided:,} pixels have data in only one file, and are not counted")
    if not pairs:
        raise InvalidValue("no pixel has data in both files")
    return pairs


def _pages(path: Path, reading: ReadOptions, warn: Warn) -> Iterator[Page]:
    with naming(path), opened(path, reading) as source:
        for page in source.pages():
            if page.missing is not None and page.missing.all():
                warn(f"{path}: {page.name or 'the image'} has no discrete data to compare")
            yield page


def _count(first: np.ndarray, second: np.ndarray) -> Pairs:
    rows, columns = np.unique(first), np.unique(second)
    if max(len(rows), len(columns)) > MAX_VALUES:
        raise InvalidValue(f"at most {MAX_VALUES:,} values can be compared")
    counts = np.zeros(len(rows) * len(columns), np.int64)
    for start in range(0, len(first), _BLOCK):
        block = slice(start, start + _BLOCK)
        codes = rows.searchsorted(first[block]) * len(columns) + columns.searchsorted(second[block])
        counts += np.bincount(codes, minlength=len(counts))
    found = np.flatnonzero(counts)
    pairs = zip(
        plain(rows[found // len(columns)]), plain(columns[found % len(columns)]), strict=True
    )
    return Counter(dict(zip(pairs, counts[found].tolist(), strict=True)))


def _by_colour(pairs: Pairs, first: Page, second: Page, warn: Warn) -> Pairs:
    """Rename the first page's values to those that show the same colour in the second.

    The same picture can be stored as 0 and 1, as 0 and 255, or under any order of palette.
    """
    if "numbers" in (first.kind, second.kind) or not pairs:
        return pairs
    ours = _colours(first, sorted({value for value, _ in pairs}))
    theirs = _colours(second, sorted({value for _, value in pairs}.union(second.possible or ())))
    named = {colour: value for value, colour in theirs.items()}
    distinct = len(named) == len(theirs) and len(set(ours.values())) == len(ours)
    if distinct and named.keys() >= set(ours.values()):
        return Counter({(named[ours[a]], b): count for (a, b), count in pairs.items()})
    stored_alike = (first.kind, first.bits) == (second.kind, second.bits)
    if not stored_alike or any(theirs.get(value, rgb) != rgb for value, rgb in ours.items()):
        warn("the files store their colours differently; their numbers are compared")
    return pairs


def _colours(page: Page, values: list[float]) -> dict[float, bytes]:
    colours = page.colours(np.array(values, page.values.dtype))
    return {value: rgb.tobytes() for value, rgb in zip(values, colours, strict=True)}
