"""Whether a page has clumped dirt, and of what kind."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdude.geometry.grid import Grid
from sdude.geometry.marks import Indices, Marks
from sdude.methods.specks.census import LARGEST, Census
from sdude.methods.specks.dirt import Dirt, Shapes
from sdude.methods.specks.rates import dust, rate_map, sums
from sdude.runtime.threads import ThreadPool

LEAST_RATE = 3e-5  # Specks a pixel.

_DUST_RATE = 2 * LEAST_RATE
_FEWEST = 8
_GLYPH = 120  # No letter has a longer side.
_FAIR = 80  # Specks enough to show the sizes of the dirt without those near the print.


def survey(
    page: Grid, pool: ThreadPool, *, insist: bool = False, least_rate: float = LEAST_RATE
) -> tuple[Dirt, ...]:
    """The dirt of each colour that has some. To `insist` takes any lone marks for dirt."""
    found = pool.quiet().map(lambda symbol: _Finding.of(page, symbol), range(2))
    findings = [finding for finding in found if finding is not None]
    dirty = [finding for finding in findings if finding.is_dirt(least_rate)]
    if insist and findings and not dirty:
        dirty = [max(findings, key=lambda finding: finding.census.open_area(2))]
    return tuple(finding.dirt() for finding in dirty)


@dataclass(frozen=True)
class _Finding:
    """The small marks of one colour that stand alone in squares of some radius."""

    symbol: int
    census: Census
    radius: int
    letter: float  # The area of a typical glyph.
    largest: int
    specks: Indices

    @classmethod
    def of(cls, page: Grid, symbol: int) -> "_Finding | None":
        census = Census.of(page.symbols == symbol, page.counted)
        # The widest squares that still leave a fair part of the paper to count on.
        radius = max(r for r in range(2, 13) if census.open_area(r) >= 0.3 * census.open_area(2))
        specks = census.scattered(census.lone(radius, LARGEST // 2))
        if len(specks) < _FEWEST or not census.open_area(radius):
            return None
        area = census.marks.area
        glyphs = area[census.marks.side < _GLYPH]
        letter = np.quantile(glyphs, 0.5, weights=glyphs, method="inverted_cdf")
        largest = int(min(8 * np.median(area[specks]) + 8, max(0.6 * letter, 32), LARGEST))
        specks = census.scattered(census.lone(radius, largest))
        return cls(symbol, census, radius, letter, largest, specks) if len(specks) else None

    def is_dirt(self, least_rate: float) -> bool:
        """Whether the marks fall without regard to the print, and often enough to matter."""
        return self._rate >= least_rate and (0.8 < self._roominess < 1.4 or self._is_dust)

    @property
    def _is_dust(self) -> bool:
        """Whether they come in patches, yet are too fine and too many in open paper to be print."""
        fine = np.median(self.census.marks.area[self.specks]) <= min(4, self.letter / 8)
        plenty = self.radius >= 10 and len(self.specks) >= 50 and self._rate >= _DUST_RATE
        return bool(fine and plenty and 0.4 < self._roominess <= 0.8)

    @property
    def _rate(self) -> float:
        return len(self.specks) / self.census.open_area(self.radius)

    @cached_property
    def _roominess(self) -> float:
        """How often the marks have still more room about them, over how often empty places do.

        That is 1 for scattered dirt. Dots and stipple keep closer to other ink, and the dots of a
        screen further apart. It is 0 if there is too little to tell.
        """
        census, wider = self.census, self.radius + max(1, round(0.4 * self.radius))
        counts, area = census.marks_by_cell(self.specks), census.area_by_cell(self.radius)
        # Dirtier parts have less room, so each part of the page sets its own expectation.
        window = int(np.clip(np.sqrt(12 * counts.size / max(len(self.specks), 1)), 8, 64))
        roomy = sums(census.area_by_cell(wider), window) / (sums(area, window) + 1)
        expected, seen = (counts * roomy).sum(), np.sum(census.room[self.specks] >= wider)
        # Narrow squares fit inside the print, so they need many more marks to be believed.
        telling = self.radius > 2 and expected >= max(15, 1000 / self.radius**2)
        return float(seen / expected) if telling else 0.0

    def dirt(self) -> Dirt:
        # Dots and accents stand alone too, so take the specks furthest from the print.
        census, specks = self.census, self.specks
        print_ = census.marks.area > self.largest
        for distance in (8, 12, 17, 24):
            further = self.census.apart(print_, distance)
            left = specks[further.room[specks] > 0]
            if len(left) < max(_FAIR, 0.15 * len(self.specks)):
                break
            census, specks = further, left
        rate = len(specks) / max(census.open_area(self.radius), 1)
        rates = rate_map(self.census, specks, self.radius, rate)
        shapes = Shapes.cut(census.marks, self.specks, specks)
        unit = _unit(census.marks, self.largest)
        presumed = dust(self.census, np.clip(self.letter // 30, 1, 4)) if self._is_dust else None
        return Dirt(self.symbol, shapes, rates, self.largest, unit, presumed)


def _unit(marks: Marks, largest: int) -> int:
    letters = marks.height[(marks.area > largest) & (marks.side < _GLYPH)]
    return int(np.clip(round(np.median(letters) / 5), 2, 9)) if len(letters) >= 20 else 4
