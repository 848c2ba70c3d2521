"""What the networks see of a page."""

from dataclasses import dataclass

import numpy as np

from sdude.geometry.marks import Indices, Ints, Marks, Mask, Plane
from sdude.methods.specks.census import LONGEST
from sdude.methods.specks.clearance import Sums, summed
from sdude.runtime.jit import float_kernel, kernel

SMALL, LARGE = 0, 1
Box = tuple[int, int, int, int, int]  # The kind of ink; first and last row; first and last column.


@dataclass(frozen=True)
class Scene:
    """A piece of a page, its marks sorted into small ones, which may be specks, and large ones."""

    ink: Plane
    marks: Marks
    small: Indices
    large: Plane
    sums: Sums  # Of the small ink and of the large.

    @classmethod
    def of(cls, ink: Mask, largest: int) -> "Scene":
        marks, plane = Marks.of(ink), ink.view(np.uint8)
        small = (marks.area <= largest) & (marks.side <= LONGEST)
        large = marks.painted(~small)
        sums = np.stack([summed(plane - large), summed(large)])
        return cls(plane, marks, np.flatnonzero(small), large, sums)


@dataclass(frozen=True)
class View:
    """A square of pixels about a place, then the shares of some boxes that are inked."""

    radius: int
    boxes: Ints

    @classmethod
    def of(cls, radius: int, boxes: list[Box]) -> "View":
        return cls(radius, np.array(boxes, np.int32))

    @property
    def reach(self) -> int:
        return max(self.radius, int(np.abs(self.boxes[:, 1:]).max()))

    def at(self, scene: Scene, rows: Indices | Ints, columns: Indices | Ints) -> Plane:
        """A row of bytes for each place. Places must lie `reach` within the scene."""
        rows, columns, side = rows.astype(np.intp), columns.astype(np.intp), 2 * self.radius + 1
        for places, length in zip((rows, columns), scene.ink.shape, strict=True):
            assert np.all((places >= self.reach) & (places < length - self.reach))
        seen = np.empty((len(rows), side**2 + len(self.boxes)), np.uint8)
        _copy_squares(scene.ink, rows, columns, self.radius, seen)
        _weigh_boxes(scene.sums, rows, columns, self.boxes, seen)
        return seen


def square(kind: int, radius: int, row: int = 0, column: int = 0) -> Box:
    return kind, row - radius, row + radius, column - radius, column + radius


def grid(kind: int, count: tuple[int, int], size: tuple[int, int]) -> list[Box]:
    """Rows and columns of boxes of one size, centred on the place."""
    tops, lefts = (
        range(-(n * s // 2), (n * s + 1) // 2, s) for n, s in zip(count, size, strict=True)
    )
    return [(kind, y, y + size[0] - 1, x, x + size[1] - 1) for y in tops for x in lefts]


@kernel
def _copy_squares(ink: Plane, rows: Indices, columns: Indices, radius: int, seen: Plane) -> None:
    side, flat = np.uint64(2 * radius + 1), ink.ravel()
    width = np.uint64(ink.shape[1])
    for i in range(len(rows)):
        corner = np.uint64((rows[i] - radius) * ink.shape[1] + columns[i] - radius)
        for down in range(side):
            for across in range(side):
                seen[i, down * side + across] = flat[corner + down * width + across] * 255


@float_kernel
def _weigh_boxes(sums: Sums, rows: Indices, columns: Indices, boxes: Ints, seen: Plane) -> None:
    """Fill the last columns with the root of each box's share, which spreads out small shares."""
    _, height, width = sums.shape
    flat, first = sums.ravel(), seen.shape[1] - len(boxes)
    corners = np.empty((4, len(boxes)), np.int64)
    scales, totals = np.empty(len(boxes), np.float32), np.empty(len(boxes), np.float32)
    for box in range(len(boxes)):
        kind, top, bottom, left, right = boxes[box]
        above, below = (kind * height + top) * width, (kind * height + bottom + 1) * width
        corners[0, box], corners[1, box] = above + left, below + right + 1
        corners[2, box], corners[3, box] = above + right + 1, below + left
        scales[box] = 255**2 / ((bottom + 1 - top) * (right + 1 - left))
    for i in range(len(rows)):
        at, out = rows[i] * width + columns[i], seen[i, first:]
        for box in range(len(boxes)):
            plus = flat[np.uint64(at + corners[0, box])] + flat[np.uint64(at + corners[1, box])]
            minus = flat[np.uint64(at + corners[2, box])] + flat[np.uint64(at + corners[3, box])]
            totals[box] = np.uint16(plus - minus)
        for box in range(len(boxes)):
            out[box] = np.int32(np.sqrt(totals[box] * scales[box]) + np.float32(0.5))
