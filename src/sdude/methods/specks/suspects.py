"""The two kinds of thing that may be dirt: small marks, and pixels near the edges of large ones."""

from dataclasses import dataclass, replace

import numpy as np

from sdude.geometry.marks import Indices, Mask, Plane
from sdude.methods.specks.clearance import Sums, within
from sdude.methods.specks.views import LARGE, SMALL, Scene, View, grid, square
from sdude.runtime.jit import kernel

Window = tuple[slice, slice]


@dataclass(frozen=True)
class SmallMarks:
    """A small mark stays or goes whole. Its place among the print tells a dot from a speck."""

    view: View
    unit: int
    sees_shape: bool = True  # The pixels of small marks, which are easily learned by heart.

    @classmethod
    def sized(cls, unit: int) -> "SmallMarks":
        boxes = [
            *grid(LARGE, (9, 7), (unit, unit)),
            *grid(LARGE, (7, 2), (unit, 12 * unit)),  # Where the line of text runs.
            *grid(SMALL, (1, 15), (3, 3 * unit // 2)),  # The other dots of a leader.
            *grid(SMALL, (3, 3), (3 * unit, 3 * unit)),
            *(square(kind, n * unit) for kind in (SMALL, LARGE) for n in (3, 6, 12)),
        ]
        return cls(View.of(4, boxes), unit)

    def find(self, scene: Scene, window: Window) -> Indices:
        rows, columns = scene.marks.centres(scene.small)
        down, across = window
        inside = (rows >= down.start) & (rows < down.stop)
        return scene.small[inside & (columns >= across.start) & (columns < across.stop)]

    def describe(self, scene: Scene, which: Indices) -> Plane:
        marks = scene.marks
        area, height, width = marks.area[which], marks.height[which], marks.width[which]
        sizes = [48 * np.log(area), 78 * np.log(height), 78 * np.log(width)]
        form = np.column_stack([*sizes, 255.0 * area / (height * width)]).astype(np.uint8)
        rows, columns = marks.centres(which)
        beats = (85 * (marks.beats(which, 6 * self.unit).clip(1, 4) - 1)).repeat(2, axis=1)
        if not self.sees_shape:
            scene = replace(scene, ink=scene.large)
        return np.hstack([self.view.at(scene, rows, columns), form, beats])

    def pixels(self, scene: Scene, which: Indices) -> tuple[Indices, Indices]:
        """For each pixel of these suspects, the suspect's position in `which`, and a flat index."""
        owners, rows, columns = scene.marks.pixels(which)
        return np.searchsorted(which, owners), rows * scene.ink.shape[1] + columns


@dataclass(frozen=True)
class Edges:
    """Specks that touch the print are shaved off it pixel by pixel."""

    view: View

    @classmethod
    def sized(cls, unit: int) -> "Edges":
        boxes = [
            *grid(LARGE, (5, 5), (unit + 1, unit + 1)),
            *(square(kind, n * unit) for kind in (SMALL, LARGE) for n in (3, 8)),
        ]
        return cls(View.of(5, boxes))

    def find(self, scene: Scene, window: Window) -> Indices:
        inner = np.argwhere(scene.large[window]) + [each.start for each in window]
        inner = inner[_is_outer(scene.sums[LARGE], inner)]
        return inner @ (scene.ink.shape[1], 1)

    def describe(self, scene: Scene, which: Indices) -> Plane:
        return self.view.at(scene, *np.divmod(which, scene.ink.shape[1]))

    def pixels(self, scene: Scene, which: Indices) -> tuple[Indices, Indices]:
        return np.arange(len(which)), which


@kernel
def _is_outer(sums: Sums, places: Indices) -> Mask:
    """Whether the 5x5 square about each place holds some paper."""
    outer = np.empty(len(places), np.bool_)
    for i in range(len(places)):
        outer[i] = within(sums, places[i, 0], places[i, 1], 2) <= 22
    return outer


Suspects = SmallMarks | Edges
