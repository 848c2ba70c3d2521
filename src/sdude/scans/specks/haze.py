"""A copier's haze: a band of grain that runs the whole length of one side of the sheet.

Seen from close by it is like a stippled picture, so the network keeps it. But a picture stops
short of the margins. Haze is also the same all along the band, so print within the band shows as
ink that is denser than the haze ever is at that distance from the edge.
"""

import numpy as np

from sdude.geometry.components import Components, Ints
from sdude.geometry.grid import Grid, Mask
from sdude.scans.components import PageComponents
from sdude.scans.specks.rows import in_rows

_GRAIN = 60  # The most area of a grain, in pixels: less than that of a letter.
_STRIP = 32  # Pixels. A band is made of strips of this width,
_SIDE = 1 / 4  # which lie within this share of the sheet from an edge.
_RIM = 3  # One of so many outermost strips belongs to it: a copier leaves a white rim.
_SECTIONS = 12  # Of a strip's length. The first and the last lie in the margins.
_FEWEST = 6  # Grains that every section of a band has. Dust makes fewer by chance.
_GRAINY = 2e-3  # And grains a pixel,
_CONTRAST = 2  # beyond so many times what the page's usual section has.

# The windows in which density is measured: an upright and a level stroke, a letter, and a word.
_WINDOWS = (25, 3), (3, 25), (15, 15), (21, 41), (41, 21)
_LANE = 24  # Pixels, across which the density of haze is averaged.
_THINNEST = 0.03  # The least density assumed, since the scatter of rare grains is far from normal.
_DEVIATIONS = 5  # By which print exceeds the haze's density in some window.
_BESIDE = 3  # Pixels from such a window's centre, within which ink may be a dot or a thin letter,
_DOT = 8  # unless it has less area than this.


def has_haze(page: Grid) -> bool:
    """Return whether a band of haze runs along a side of the page."""
    sides = page.symbols, page.symbols[:, ::-1], page.symbols.T, page.symbols.T[:, ::-1]
    if not any(_is_grainy(side[:, : _RIM * _STRIP + _GRAIN] == 1 - page.fill) for side in sides):
        return False  # This spares most pages the labelling of the whole sheet.
    parts = PageComponents.of_page(page, 1 - page.fill)
    holes = Components.of(~parts.ink, diagonal=False)  # `parts.holes` would stay in memory.
    return any(strips.any() for strips in _hazy_strips(parts.foreground, holes))


def haze(ink: Mask) -> Mask:
    """Return the pixels of a whole page's haze, without the print that lies in it."""
    found = np.zeros(ink.shape, bool)
    columns, rows = _hazy_strips(*Components.with_holes(ink))
    for page, result, strips in (ink, found, columns), (ink.T, found.T, rows):
        runs = Components.of(strips[None])
        for first, count in zip(runs.left, runs.width, strict=True):
            # A band fades out in the strip beside it.
            band = np.s_[:, max(first - 1, 0) * _STRIP : (first + count + 1) * _STRIP]
            result[band] |= _unprinted(np.ascontiguousarray(page), band)
    return found


def _is_grainy(rim: Mask) -> bool:
    """Return whether every section of a page's rim has the grains that any band would need."""
    rows = np.hstack([it.centres(it.area <= _GRAIN)[0] for it in Components.with_holes(rim)])
    counts = np.bincount(rows * _SECTIONS // len(rim), minlength=_SECTIONS)
    return bool(counts.min() >= _least_grains(len(rim)))


def _least_grains(length: int) -> float:
    """Return how many grains each section of a hazy strip of this length has at least."""
    return max(_FEWEST, _GRAINY * _STRIP * length / _SECTIONS)


def _hazy_strips(components: Components, holes: Components) -> tuple[Mask, Mask]:
    """Return which upright and which level strips hold haze."""
    are_small, pores = components.area <= _GRAIN, holes.centres(holes.area <= _GRAIN)
    height, width = components.shape

    rows, columns = np.array(components.centres(np.arange(len(are_small)))) // _STRIP

    def strips_of(are_grains: Mask) -> tuple[Mask, Mask]:
        """Find the bands of these grains, and of the pores that dense haze has among them."""
        y, x = np.hstack([components.centres(are_grains), pores])
        upright, level = _bands(y, x, height, width), _bands(x, y, width, height)
        return upright & upright[columns[are_small]].any(), level & level[rows[are_small]].any()

    upright, level = strips_of(are_small)
    if (grains := are_small & (upright[columns] | level[rows])).any():
        # A printed tint has as many dots, but they lie in rows.
        still_upright, still_level = strips_of(are_small & ~in_rows(components, grains))
        return upright & still_upright, level & still_level
    return upright, level


def _bands(along: Ints, across: Ints, length: int, width: int) -> Mask:
    """Return which strips along the first axis are hazy, given the places of the grains."""
    strips = -(-width // _STRIP)
    cells = across // _STRIP * _SECTIONS + along * _SECTIONS // length
    counts = np.bincount(cells, minlength=strips * _SECTIONS).reshape(strips, _SECTIONS)
    needed = _least_grains(length) + _CONTRAST * np.median(counts)
    are_grainy, found = counts.min(axis=1) >= needed, np.zeros(strips, bool)
    side = int(_SIDE * strips)
    for inwards in np.arange(side), strips - 1 - np.arange(side):
        found[inwards] = are_grainy[inwards] & are_grainy[inwards[:_RIM]].any()
    return found


def _unprinted(page: Mask, band: tuple[slice, slice]) -> Mask:
    """Return the components in an upright band of haze that are neither print nor beside any."""
    from scipy import ndimage  # Slow to import, and needed only at high strength.

    ink, dense = page[band].astype(np.float32), np.zeros(page.shape, bool)
    # Print only adds ink, so the emptiest section shows the haze alone.
    densities = [part.mean(axis=0) for part in np.array_split(ink, _SECTIONS)]
    usual = ndimage.uniform_filter1d(densities, _LANE, axis=1).min(axis=0)
    excess = (ink - usual) / np.sqrt((usual * (1 - usual)).clip(_THINNEST))
    for window in _WINDOWS:
        means = ndimage.uniform_filter(excess, window)
        deviation = min(part.std() for part in np.array_split(means, _SECTIONS))
        dense[band] |= means > _DEVIATIONS * deviation
    kept = np.ones(page.shape, np.uint8)
    kept[band] = ndimage.maximum_filter(dense[band], 2 * _BESIDE + 1)
    components = Components.of(page)
    return components.mask((components.sums(kept) == 0) | (components.area < _DOT))[band]
