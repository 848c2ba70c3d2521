"""From a diagnosis to a method, and to advice about what is left alone."""

from sdude.automatic.diagnosis import Diagnosis
from sdude.geometry.grid import Grid
from sdude.geometry.windows import can_be_windowed
from sdude.methods.parameters import (
    Counted,
    Downsampled,
    Dude,
    Independent,
    Learned,
    Regional,
    SDude,
)

_LEARNABLE = 512  # Cells.

NOT_A_SCAN = (
    "the small marks may be specks, but nothing shows this to be a scanned page, so they were "
    "kept; to remove them, use --method specks, or method=sdude.Specks()"
)
FINE_PRINT = (
    "the page has some specks, but many times as many small marks of fine print, so all were "
    "kept; to remove the specks, use --method specks, or method=sdude.Specks()"
)


def choose(diagnosis: Diagnosis, grid: Grid) -> Independent:
    """The method for the independent noise; `Dude(0)`, which changes nothing, if there is none."""
    if diagnosis.regions is None and diagnosis.channel.rate == 0:
        return Dude(0)
    method = _suited(grid) if diagnosis.regions is None else Regional(_suited(grid))
    return method if diagnosis.factors is None else Downsampled(method, diagnosis.factors)


def why_dirt_stays(diagnosis: Diagnosis, *, insist: bool) -> str | None:
    """The warning for dirt that cannot be told from content, or `None` if any dirt may go."""
    if diagnosis.dirt is None:
        return None
    if not diagnosis.is_scan:
        return NOT_A_SCAN
    return FINE_PRINT if diagnosis.dirt.is_outnumbered and not insist else None


def lone_cells_kept(rate: float) -> str:
    """The warning that lone cells, which would be noise of this `rate`, were left alone."""
    return (
        "the lone cells may be real objects, so they were kept; to remove them, give the noise "
        f"rate, as in --noise {rate:.1g} or channel={rate:.1g}"
    )


def _suited(grid: Grid) -> Counted | Learned:
    """`Learned`, unless the data is too small, too thin, or a sequence that counts suit better."""
    is_text = len(grid.shape) == 1 and grid.size > 2
    can_learn = can_be_windowed(grid.shape) and grid.count >= _LEARNABLE and not is_text
    return Learned() if can_learn else SDude()
