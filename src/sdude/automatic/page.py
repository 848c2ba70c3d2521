"""Find out whether an array is a scanned page, and whether that page is dirty."""

import numpy as np

from sdude.geometry.grid import Grid
from sdude.methods.encoded import Encoded
from sdude.runtime.threads import ThreadPool
from sdude.scans.printed import bears_print
from sdude.scans.specks import Dirt, ink_and_statistics, survey

_GLANCE = 1 << 18  # Pixels, which hold a hundred specks or more at the density below.
_MIN_UNCOVERED = 0.0008  # Isolated components a pixel: more than a denoiser or a photograph leaves.
_MIN_SPECKS = 0.1  # With fewer specks for each small part of the print, they are the denoiser's.


def is_page(grid: Grid) -> bool:
    """Return whether the grid is flat and has two values, as a scan has, and many a mask."""
    return grid.size == 2 and len(grid.shape) == 2


def may_be_scan(data: Encoded) -> bool:
    """Return whether the data is a page that is not known to hold labels."""
    return is_page(data.grid) and data.assumptions.content != "labels"


def is_scan(data: Encoded) -> bool:
    """Return whether the file or, if that is silent, the print shows a scanned page."""
    content = data.assumptions.content
    return may_be_scan(data) and (content == "scan" or data.grid.once(bears_print))


def find_dirt(page: Grid, pool: ThreadPool, *, force: bool) -> Dirt | None:
    """Return the dirt of a page, if it has enough. With `force`, any amount is enough."""
    dirt = page.once(survey, pool)
    return dirt if dirt is not None and (force or dirt.is_significant) else None


def find_dirt_under_noise(denoised: Encoded, pool: ThreadPool) -> Dirt | None:
    """Return the dirt that heavy noise hid, unless it may be the denoiser's own errors."""
    loss = denoised.assumptions.loss
    if loss is not None and not np.array_equal(loss, loss.T):  # It leaves specks on purpose.
        return None
    glimpsed = ink_and_statistics(sample := denoised.grid.sample(_GLANCE), pool)
    if glimpsed is None or glimpsed[1].lone[0] < _MIN_UNCOVERED:
        return None
    dirt = find_dirt(sample, pool, force=False) and find_dirt(denoised.grid, pool, force=False)
    return (
        None if dirt and (dirt.is_outnumbered or dirt.count < _MIN_SPECKS * dirt.spared) else dirt
    )
