"""Before, after and what changed, as pictures."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from sdude.methods.plan import Removal
from sdude.report.change import Change, differs
from sdude.report.images import COLOURS, data_url, overlay, paletted, tint
from sdude.report.text import percent

TILE = 16  # Shifts are shown, and windows placed, on a grid of this many pixels.
THUMBNAIL = 96
CLOSE_UP = 48  # Pixels across: a removed mark and the letters on both sides of it.
CLOSE_UPS = 12
_DEEPEST_TINT = 0.6  # The opacity of the highest rate, under which the page still shows.


class Drawing(Change):
    """The pictures of a change. A volume is drawn by its most changed slice."""

    @classmethod
    def of(cls, change: Change) -> "Drawing":
        return cls(**vars(change))

    @property
    def doubt(self) -> float:
        """The expected number of real marks among the removals that are shown."""
        return sum(1 - removal.chance for removal in self.removals[:CLOSE_UPS])

    def thumbnail(self) -> str:
        """A small copy of the result, as a data URL."""
        step = math.ceil(max(self._after.shape) / THUMBNAIL / 6)
        picture = self._draw(self._after[::step, ::step]).convert("RGB")
        picture.thumbnail((THUMBNAIL, THUMBNAIL), Image.Resampling.BOX)
        return data_url(picture.quantize(16))

    def view(self, side: int) -> dict[str, Any]:
        """What the viewer needs of the most changed window of at most `side` pixels a side."""
        rows, columns = window = self._busiest(side)
        before, after, changed = self._before[window], self._after[window], self._changed[window]
        kinds, names = self._kinds(after, changed)
        notes = [self._cut[1]] if self._cut[1] else []
        if after.shape != self._after.shape:
            notes.append(
                f"Only the most changed {after.shape[1]} x {after.shape[0]} pixels are shown, "
                "to keep this report small."
            )
        return {
            "before": data_url(self._draw(before)),
            "after": data_url(self._draw(after)),
            "changes": data_url(overlay(kinds)),
            "legend": [[name, int((kinds == i).sum())] for i, name in enumerate(names, 1)],
            "shifted": self._shifts(window),
            "tile": TILE,
            **self._rates(window),
            "removals": [self._close_up(removal) for removal in self.removals[:CLOSE_UPS]],
            "regions": self._boxes(),
            "origin": [columns.start, rows.start],
            "note": " ".join(notes),
        }

    def outlined(self) -> Image.Image:
        """The result with the borders of its regions drawn over it."""
        picture = self._draw(self._after).convert("RGB")
        pen, width = ImageDraw.Draw(picture), 1 + max(picture.size) // 1000
        for box in self._boxes():
            pen.rectangle(box, outline=COLOURS["region"], width=width)
        return picture

    @cached_property
    def _cut(self) -> tuple[tuple[int | slice, ...], str]:
        """The index that leaves at most two axes, and a sentence that says so."""
        shape = self.denoised.shape
        if len(shape) < 2:
            return (), "The sequence is folded into rows."
        if len(shape) == 2:
            return (), ""
        kept = tuple(np.argsort(shape, kind="stable")[-2:])
        counts = differs(self.page.values, self.denoised).sum(axis=kept, keepdims=True)
        at = np.unravel_index(counts.argmax(), counts.shape)
        index = tuple(slice(None) if axis in kept else int(i) for axis, i in enumerate(at))
        label = ", ".join(":" if isinstance(i, slice) else str(i) for i in index)
        return index, f"The most changed slice, [{label}], is shown."

    def _plane(self, array: np.ndarray, filler: float) -> np.ndarray:
        if array.ndim >= 2:
            return array[self._cut[0]]
        width = math.isqrt(array.size - 1) + 1
        folded = np.pad(array.ravel(), (0, -array.size % width), constant_values=filler)
        return folded.reshape(-1, width)

    @cached_property
    def _before(self) -> np.ndarray:
        return self._plane(self.page.values, self.page.values.flat[0])

    @cached_property
    def _after(self) -> np.ndarray:
        return self._plane(self.denoised, self.page.values.flat[0])

    @cached_property
    def _changed(self) -> np.ndarray:
        return differs(self._before, self._after)

    def _busiest(self, side: int) -> tuple[slice, slice]:
        height, width = self._changed.shape
        if max(height, width) <= side:
            return slice(0, height), slice(0, width)
        sums = np.pad(_tiles(self._changed).cumsum(0).cumsum(1), (1, 0))
        down, across = (min(side // TILE, length - 1) for length in sums.shape)
        bands = sums[down:] - sums[:-down]
        counts = bands[:, across:] - bands[:, :-across]
        top, left = (int(i) * TILE for i in np.unravel_index(counts.argmax(), counts.shape))
        return slice(top, top + side), slice(left, left + side)

    def _kinds(self, after: np.ndarray, changed: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """1 and 2 for the kinds of change, and their names. The commoner value is the paper."""
        first = self._before == self._before.flat[0]
        others = self._before[~first]
        if (others != others[:1]).any():
            return changed.astype(np.uint8), ["relabelled"]
        mostly_first = 2 * np.count_nonzero(self._after == self._before.flat[0]) >= first.size
        is_ink = (after == self._before.flat[0]) != mostly_first
        return changed * (1 + is_ink.astype(np.uint8)), ["removed", "added"]

    def _shifts(self, window: tuple[slice, slice]) -> str | None:
        """A pixel for each tile, the more opaque the more answers shifting changed there."""
        if self.shifted is None:
            return None
        counts = _tiles(self._plane(self.shifted, False)[window])
        if not counts.any():
            return None
        return data_url(tint(np.ceil(15 * counts / counts.max()), np.linspace(0, 1, 16), "shifted"))

    def _rates(self, window: tuple[slice, slice]) -> dict[str, Any]:
        """A tint that deepens with the noise rate, and the opacity of each rate."""
        if self.rates is None:
            return {"rates": None, "scale": []}
        rates = np.nan_to_num(self._plane(self.rates, 0)[window])
        levels = np.unique(rates)
        opacities = _DEEPEST_TINT * np.sqrt(levels / (levels[-1] or 1))
        return {
            "rates": data_url(tint(np.searchsorted(levels, rates), opacities, "rate")),
            "scale": list(zip(map(percent, levels.tolist()), opacities.tolist(), strict=True)),
        }

    def _close_up(self, removal: Removal) -> dict[str, Any]:
        """A removed mark, in colour, amid its surroundings as they were."""
        side = max(CLOSE_UP, *(2 * (span.stop - span.start) for span in removal.box))
        row, column = (int(span.start + span.stop) // 2 for span in removal.box)
        top, left = (max(0, centre - side // 2) for centre in (row, column))
        window = np.s_[top : top + side, left : left + side]
        pixels = np.array(self._draw(self._before[window]).convert("RGB"))
        inside = tuple(
            slice(span.start - start, span.stop - start)
            for span, start in zip(removal.box, (top, left), strict=True)
        )
        pixels[inside][self._changed[removal.box]] = ImageColor.getrgb(COLOURS["removed"])
        picture = data_url(Image.fromarray(pixels).quantize(4))
        return {"picture": picture, "x": column, "y": row, "chance": float(removal.chance)}

    @cached_property
    def _colours(self) -> Callable[[np.ndarray], np.ndarray]:
        """The page's own, unless its classes are greys too alike to see, such as 0, 1 and 2."""
        page = self.page
        if page.kind == "grey" and page.bits > 1:
            levels = np.unique(self._before)
            if len(levels) > 1 and np.diff(levels).min() < page.white / 16:
                return replace(page, kind="numbers").colours
        return page.colours

    def _draw(self, values: np.ndarray) -> Image.Image:
        return paletted(values, self._colours)

    def _boxes(self) -> list[tuple[int, int, int, int]]:
        """Left, top, right and bottom of the regions that cross the plane."""
        if self.regions is None or self.denoised.ndim < 2:
            return []
        index = self._cut[0] or (slice(None), slice(None))
        boxes = []
        for region in self.regions:
            axes = list(zip(index, region, strict=True))
            if all(isinstance(i, slice) or span.start <= i < span.stop for i, span in axes):
                rows, columns = (span for i, span in axes if isinstance(i, slice))
                left, top, right, bottom = columns.start, rows.start, columns.stop, rows.stop
                boxes.append((int(left), int(top), int(right), int(bottom)))
        return boxes


def _tiles(mask: np.ndarray) -> np.ndarray:
    """How many pixels are set in each tile."""
    mask = np.pad(mask, [(0, -length % TILE) for length in mask.shape])
    return mask.reshape(len(mask) // TILE, TILE, -1, TILE).sum(axis=(1, 3))
