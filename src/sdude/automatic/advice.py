"""Warnings about what the default leaves alone, each with the setting that would remove it."""

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sdude.automatic.classes import Endangered
from sdude.automatic.clumps import largest_stray, longest_burst
from sdude.automatic.independent import Doubt
from sdude.automatic.page import is_scan, may_be_scan
from sdude.estimation.independence import Verdict
from sdude.geometry.grid import Grid
from sdude.methods.advice import advice
from sdude.methods.encoded import Encoded
from sdude.runtime.threads import ThreadPool
from sdude.scans.specks import has_border, has_haze, without_surround

_MAX_SEARCHED = 1 << 27  # Cells, as in a CT scan. A sample would miss its few stray blobs.
_SAMPLE = 1 << 21  # Pixels.
_MAX_EASY_STRAY = 80  # Cells. `Islands` removes a larger blob only at full strength.

_SPECKS = {"flags": "--method specks", "python": "method=sdude.Specks()"}
_BOLD = {"flags": "--strength 0.75", "python": "method=sdude.Auto(0.75)"}

NOT_A_SCAN = advice(
    "the small marks may be specks, but nothing shows this to be a scanned page, so they were "
    "kept; to remove them, use {}",
    **_SPECKS,
)
FINE_PRINT = advice(
    "the page has some specks, but many times as many small marks of fine print, so all were "
    "kept; to remove the specks, use {}",
    **_SPECKS,
)
BORDER = advice(
    "a black border runs along an edge of the page, and was kept; to remove it, use {}", **_BOLD
)
HAZE = advice(
    "a band of grain, like a copier's haze, runs along a side of the page, and was kept; to remove "
    "it, use {}, and check the result",
    **_BOLD,
)
LOOKS_CLASSIFIED = advice(
    "this looks like a classifier's map, whose errors come in patches that the default leaves "
    "alone; to remove them, use {}",
    flags="--method islands",
    python="method=sdude.Islands()",
)
KNOWN_CELLS_UNUSED = advice(
    "the known cells come out as given, but only {} learns from them",
    flags="--method islands",
    python="the method Islands",
)
SCATTERED = "some classes occur only as scattered cells, as point markers do, so these were kept"
VANISHED = "some rare classes could not be told from the noise, so one cell of each was kept"
_DOUBTS = {
    Verdict.DEPENDENT: "the lone cells do not fall as independent noise does, and may be real",
    Verdict.TOO_FEW: "the lone cells are too few to tell noise from real objects",
}


def artefacts_kept(data: Encoded, pool: ThreadPool) -> tuple[str, ...]:
    """Warn of a scan's black border and haze, which only a high strength removes."""
    if not may_be_scan(data):
        return ()
    page = data.grid

    def if_scan(text: str, is_there: bool) -> tuple[str, ...]:
        # A sample shows most pages to be scans, in a quarter of the time.
        is_seen = is_there and (is_scan(replace(data, grid=page.sample(_SAMPLE))) or is_scan(data))
        return (text,) if is_seen else ()

    # The haze needs much memory. This thread takes the first job, and reuses what it frees.
    jobs: list[Callable[[], Any]] = [
        lambda: if_scan(HAZE, has_haze(page)),
        lambda: if_scan(BORDER, has_border(page)),
        lambda: page.once(without_surround),
    ]
    haze, border, surround = pool.map(operator.call, jobs)
    return (BORDER,) if surround else border + haze


def classifier_map(coarse: Grid, data: Encoded, pool: ThreadPool) -> tuple[str, ...]:
    """Warn if the data, which is `coarse` at its original resolution, is a classifier's map."""
    if data.assumptions.content == "scan" and may_be_scan(data):
        return ()
    from sdude.maps.islands import looks_classified  # Slow to import, and scans do without it.

    return (LOOKS_CLASSIFIED,) if looks_classified(coarse, pool) and not is_scan(data) else ()


def isolated_cells_kept(doubt: Doubt) -> str:
    """Warn that isolated cells failed the test of independence, and were left alone."""
    return _unless_rate_is_given(f"{_DOUBTS[doubt.verdict]}, so they were kept", doubt.rate)


def classes_kept(endangered: Endangered, rate: float) -> tuple[str, ...]:
    """Warn that classes were kept although noise of this `rate` would account for them."""
    kinds = (endangered.scattered, SCATTERED), (endangered.vanished, VANISHED)
    kept = (text for classes, text in kinds if endangered.removed[classes].any())
    return tuple(_unless_rate_is_given(text, rate) for text in kept)


def clumps_kept(data: Encoded) -> tuple[str, ...]:
    """Warn of bursts in a sequence, or of stray blobs beside a large object."""
    if data.assumptions.content == "scan":
        return ()
    if longest := longest_burst(sample := data.grid.sample(_MAX_SEARCHED)):
        text = f"bursts of up to {longest} steps break into much longer states"
        flag, argument = f" --scale {longest + 1}", f"scale={longest + 1}"
    elif not is_scan(data) and (largest := largest_stray(sample)):
        text = "a few small blobs lie apart from a large object of their class"
        flag, argument = (" --strength 1", "strength=1") if largest > _MAX_EASY_STRAY else ("", "")
    else:
        return ()
    flags, python = f"--method islands{flag}", f"method=sdude.Islands({argument})"
    return (advice(text + ", and were kept; to remove them, use {}", flags=flags, python=python),)


def _unless_rate_is_given(text: str, rate: float) -> str:
    template = text + "; to remove them, give the noise rate, as in {}"
    return advice(template, flags=f"--noise {rate:.1g}", python=f"channel={rate:.1g}")
