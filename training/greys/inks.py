"""What is written or printed on a sheet, and how evenly each process lays its ink."""

from typing import NamedTuple

import cv2
import numpy as np

from training.pages import figures, pictures, text
from training.pages.canvas import Canvas, font, font_files
from training.pages.draws import COLUMNS, ROWS, SIDE, Field, Random, blurred, ramp, turned
from training.pages.scans import distorted
from training.pages.sheets import with_margin

_TILL_FONTS = "LiberationMono-Regular LiberationMono-Bold DejaVuSans LiberationSans-Regular cmuntt"
_SCRIPT_FONTS = "DancingScript-* Joscelyn-* Kristi Breip Ecolier-court Z003-*"


class Ink(NamedTuple):
    cover: Field  # The share of each pixel that lies in a stroke.
    density: Field  # How much ink lies there, about 1 where it is sound.
    size: float  # The height of the type, in pixels.


def manuscript(rng: Random) -> Ink:
    """A pen, whose ink is darkest where the stroke is broad and fades until the next dip."""
    size = rng.scale(30, 150)
    kind = rng.weighted({text.handwriting: 6, _copperplate: 3, text.other_script: 0.7})
    cover = _spread(rng, distorted(rng, with_margin(rng, kind(rng, size)), size), size)
    breadth = blurred(cover, rng.uniform(1, 1.5 + size / 50))
    density = 1 + rng.uniform(-0.3, 1.1) * (breadth - 0.7)
    density *= np.exp(rng.uniform(0.03, 0.3) * rng.clouds(rng.scale(15, 120), 0.8))
    return Ink(cover, density * _mottle(rng, 0.25), size)


def letterpress(rng: Random) -> Ink:
    """Metal type or a typewriter, unevenly inked."""
    size = rng.scale(22, 80) if rng.chance(0.85) else rng.scale(80, 280)
    kind = rng.weighted({text.prose: 8, text.other_script: 1, text.table: 0.5, _engraving: 0.4})
    cover = _spread(rng, distorted(rng, with_margin(rng, kind(rng, size)), 0), size)
    density = np.exp(rng.uniform(0.02, 0.2) * rng.clouds(rng.scale(10, 100), 0.8))
    return Ink(cover, density * _mottle(rng, 0.3), size)


def office(rng: Random) -> Ink:
    """A laser printer or an offset press, scanned at 100 to 600 dpi."""
    size = rng.scale(11, 60) if rng.chance(0.85) else rng.scale(60, 260)
    kinds = {text.prose: 8, text.table: 2, text.other_script: 1.2, figures.plot: 1, _engraving: 0.3}
    kinds |= {figures.plan: 1, figures.music: 0.5, figures.code: 0.5, figures.lattice: 0.2}
    cover = with_margin(rng, rng.weighted(kinds)(rng, size)).astype(np.float32)
    if rng.chance(0.2):
        cover = np.float32(cover > 0.5)
    if rng.chance(0.7):
        cover = distorted(rng, cover, 0)
    return Ink(cover, _mottle(rng, 0.1), size)


def till(rng: Random) -> Ink:
    """A thermal head or a row of pins: coarse glyphs, with pale streaks along the paper's feed."""
    dots, canvas = int(rng.uniform(11, 26)), Canvas()
    face = font(rng.pick(font_files(_TILL_FONTS)), dots)
    tall = rng.scale(0.9, 2.2) if dots > 15 else rng.scale(1.5, 3.2)
    wide = max(0.8, tall * rng.scale(0.6, 1.1))
    for y in np.arange(dots, SIDE / tall + dots, dots * rng.uniform(1, 1.6)):
        line = text.phrase(rng, rng.integers(4, 50))
        line = rng.pick([line, line.upper(), line.upper(), f"{line[:9]}  {rng.scale(1, 1e4):.2f}"])
        line = rng.pick("-=*.") * 60 if rng.chance(0.12) else line
        canvas.write(rng.uniform(-20, 50), y, line, face)
    glyphs = np.float32(canvas.coverage() > rng.uniform(0.3, 0.55))
    x, y = COLUMNS / wide, ROWS / tall
    cover = ramp(
        rng.uniform(1, 2)
        * (cv2.remap(glyphs, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE) - 0.5)
    )
    density = np.exp(rng.uniform(0, 0.35) * rng.field(rng.scale(2, 40), 30).T)
    density *= _mottle(rng, 0.45)
    if rng.chance(0.35):  # Dead elements of the head.
        density *= 1 - rng.uniform(0.6, 1) * ramp(2 * (rng.field(1.5, 300).T - rng.uniform(1, 2)))
    if tall > 2 and rng.chance(0.7):  # The pins leave separate dots.
        pins = (1 + np.cos(2 * np.pi * x)) * (1 + np.cos(2 * np.pi * y)) / 4
        density *= 1 + rng.uniform(0.4, 1) * (1.5 * np.sqrt(pins) - 1)
    angle = rng.normal(0, 0.015)
    return Ink(turned(cover, angle), turned(density, angle), dots * tall)


def annotation(rng: Random) -> Ink:
    """A stamp, a signature or a note in pencil, added to a finished page."""
    size = rng.scale(28, 110)
    if rng.chance(0.4):
        cover = text.stamp(rng, size)
    else:
        kind = rng.weighted({text.handwriting: 4, text.prose: 2, _signature: 2, figures.plan: 0.5})
        cover = kind(rng, size * (0.6 if kind is text.prose else 1))
        cover = with_margin(rng, with_margin(rng, cover))
    cover = turned(cover.astype(np.float32), rng.normal(0, 0.3) * rng.chance(0.5))
    return Ink(cover, _mottle(rng, 0.4) * np.exp(0.12 * rng.field(40)), size)


def pencil(rng: Random) -> Ink:
    """A few words, initials or ticks in a thin line, which varies with the hand's pressure."""
    size = rng.scale(24, 70)
    if rng.chance(0.45):  # A line or two. A page of them beneath print is show-through.
        band = np.abs(ROWS - rng.uniform(0, SIDE)) < size * rng.uniform(0.7, 1.6)
        cover = band * with_margin(rng, text.handwriting(rng, size))
    else:
        canvas, width = Canvas(), rng.scale(1.2, 3.5)
        for centre in rng.uniform(0, SIDE, (rng.integers(1, 9), 2)):
            knots = rng.integers(3, 12)
            loops = np.c_[rng.curve(knots), rng.curve(knots)] * rng.uniform(0.15, 0.6, 2)
            loops[:, 0] += np.linspace(0, rng.uniform(0, knots / 4), len(loops))
            canvas.line(centre + size * loops, width)
        cover = canvas.coverage()
    pressure = np.exp(rng.uniform(0.1, 0.35) * rng.field(rng.scale(8, 50)))
    return Ink(cover, _mottle(rng, 0.4) * pressure, size)


def _copperplate(rng: Random, size: float) -> Field:
    """Joined script from a font, leaning as a quick hand does."""
    canvas, face = Canvas(), font(rng.pick(font_files(_SCRIPT_FONTS)), round(size))
    for y in np.arange(rng.uniform(0, size), SIDE + size, size * rng.uniform(0.9, 1.8)):
        canvas.write(-rng.uniform(0, size), y, text.phrase(rng, int(3.5 * SIDE / size) + 3), face)
    x = (COLUMNS + rng.uniform(0.1, 0.8) * (ROWS - SIDE / 2)) / rng.uniform(1, 1.5)
    return cv2.remap(canvas.coverage(), x, ROWS, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)


def _signature(rng: Random, size: float) -> Field:
    canvas = Canvas()
    for y in rng.uniform(0, SIDE, rng.integers(1, 4)):
        knots = rng.integers(5, 40)
        x = np.linspace(*rng.uniform((-50, 250), (150, 450)), 300) + 10 * rng.curve(knots, 300)
        canvas.line(np.c_[x, y + size / 4 * rng.curve(knots, 300)], rng.scale(1.3, 5))
    return canvas.coverage()


def _engraving(rng: Random, size: float) -> Field:
    return rng.pick([pictures.engraving, pictures.stipple])(rng)


def _spread(rng: Random, cover: Field, size: float) -> Field:
    """The strokes, at times swollen and roughened by the paper's fibres."""
    if rng.chance(0.35):
        return cover
    soft = blurred(cover, rng.uniform(0.5, 0.8 + size / 100))
    edge = rng.uniform(0.25, 0.48) + rng.uniform(0, 0.07) * rng.field(rng.scale(2.5, 20))
    return ramp(4 * (soft - edge.clip(0.15, 0.55)))


def _mottle(rng: Random, most: float) -> Field:
    return (1 + most * rng.random() ** 1.5 * rng.field(rng.scale(1.5, 6))).clip(0.15)
