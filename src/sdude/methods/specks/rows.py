"""Find the dots of leaders and dotted lines. Each looks like a speck, but dirt keeps no step."""

import numpy as np

from sdude.geometry.grid import Mask
from sdude.geometry.marks import Indices, Ints, Marks, Plane
from sdude.runtime.jit import inline, kernel, widened

_AREAS = 4, 120  # Of a dot. Smaller marks are so many in dust that they line up by chance.
_PITCH = 48  # The longest step, in pixels: that of leaders at 600 dpi.
_SWERVE = 3  # Pixels by which a dot may lie off the course of the two before it,
_UNEVEN = 1.5  # and by which its step may differ in length.
_LENGTH = 5  # The fewest dots in a row. Dense dust makes rows of four.
_LARGE = 20  # Pixels. Specks of this area are too few to line up, so such dots may stray further.
_MARGIN = _PITCH + 2 * _SWERVE * _LENGTH


def in_rows(marks: Marks, asked: Mask) -> Mask:
    """Which of the `asked` marks lie in an evenly spaced row of their like, straight or curved."""
    is_dot = (marks.area >= _AREAS[0]) & (marks.area <= _AREAS[1])
    areas, found = np.zeros(np.add(marks.shape, 2 * _MARGIN), np.uint8), np.zeros_like(asked)
    rows, columns = np.add(marks.centres(np.arange(len(asked))), _MARGIN, dtype=np.int32)
    areas[rows[is_dot], columns[is_dot]] = marks.area[is_dot]
    _in_rows(areas, rows, columns, np.flatnonzero(is_dot & asked), marks.area, found)
    return found


@inline
def _is_like(other: int, area: int) -> bool:
    return other > 0 and 5 * abs(widened(other) - area) <= 2 * max(widened(other), area)


@kernel
def _followed(areas: Plane, area: int, row: int, column: int, down: int, across: int) -> int:
    """How many more dots of like area follow the one at this place, starting with this step."""
    # A speck that sticks to a large dot leaves it like its neighbours, but moves its centre.
    pitch, uneven = np.hypot(down, across), _UNEVEN if area < _LARGE else 2 * _SWERVE
    swerve = min(_SWERVE, 1 + int(pitch) // 6) * (1 if area < _LARGE else 2)
    for count in range(_LENGTH - 2):
        least, step = 2 * swerve**2 + 1, (0, 0)
        for y in range(down - swerve, down + swerve + 1):
            for x in range(across - swerve, across + swerve + 1):
                miss = (y - down) ** 2 + (x - across) ** 2
                is_like = miss < least and _is_like(areas[row + y, column + x], area)
                if is_like and abs(np.hypot(y, x) - pitch) <= uneven:
                    least, step = miss, (y, x)
        if step == (0, 0):
            return count
        down, across = step
        row, column = row + down, column + across
    return _LENGTH - 2


@kernel
def _in_rows(
    areas: Plane, rows: Ints, columns: Ints, asked: Indices, own: Ints, found: Mask
) -> None:
    """For each `asked` mark, try every dot within `_PITCH` as the next in its row."""
    for i in asked:
        row, column, area = widened(rows[i]), widened(columns[i]), widened(own[i])
        for down in range(-_PITCH, _PITCH + 1):
            line = areas[row + down, column - _PITCH : column + _PITCH + 1]
            any_dot = np.uint8(0)
            for place in range(len(line)):  # This vectorises, and most lines are empty.
                any_dot |= line[place]
            for place in range(len(line) if any_dot else 0):
                across = place - _PITCH
                if _is_like(line[place], area) and (down or across) and not found[i]:
                    ahead = _followed(areas, area, row + down, column + across, down, across)
                    if ahead:  # Or else the row, if any, is found from its other side.
                        behind = _followed(areas, area, row, column, -down, -across)
                        found[i] = 2 + ahead + behind >= _LENGTH
