"""Put ink, pictures and dirt on paper, and scan it in grey or colour."""

from collections import deque
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import cv2
import numpy as np

from training.greys import ageing, inks
from training.greys.inks import Ink
from training.greys.photographs import photograph
from training.pages.canvas import Canvas
from training.pages.draws import COLUMNS, ROWS, SIDE, Field, Random, blurred, ramp
from training.pages.dust import scattered
from training.pages.sheets import panel

_PROCESSES = {inks.manuscript: 4, inks.letterpress: 1.8, inks.office: 3, inks.till: 1.6}
# The probability of each blemish on an old sheet. A new one has a fifth of it.
_BLEMISHES = {ageing.stain: 0.4, ageing.foxing: 0.2, ageing.smudges: 0.15, ageing.fibres: 0.25}
_BLEMISHES |= {ageing.grime: 0.12, ageing.crease: 0.2}
# The share of red, green and blue that each dye absorbs.
_BROWN, _YELLOW = (0.8, 1.0, 1.3), (0.03, 0.12, 1.0)
_DYES = (0.15, 1, 1), (1, 0.8, 0.2), (0.7, 1, 0.3), (1, 0.4, 0.8), (0.1, 1, 0.5), (0.1, 0.55, 1)
_LUMINANCE = np.float32([0.299, 0.587, 0.114])
# A stroke ends where it has faded to this share of its depth. Under a half, so that the pixel
# through which its edge runs is ink, and hairlines stay joined.
_EDGE = 0.4


class Scan(NamedTuple):
    page: np.ndarray  # Bytes, grey or RGB.
    ink: np.ndarray
    picture: np.ndarray
    darkness: float  # Of the page's main ink, which may lie outside this part of it.


class _Quality(NamedTuple):
    """What hides faint marks, in shares of the paper's light."""

    roughness: float  # Of the paper.
    noise: float  # Of the sensor.
    burn: float  # How far the paper is clipped to white, if at all.

    @classmethod
    def draw(cls, rng: Random, darkness: float, is_old: bool) -> "_Quality":
        roughness = rng.scale(0.012, 0.12) if is_old else rng.scale(0.002, 0.035)
        burn = rng.uniform(0, 0.1) * rng.chance(0.06 if is_old else 0.3)
        return cls(*(darkness * each for each in (roughness, rng.scale(0.003, 0.04), burn)))

    @property
    def faintest(self) -> float:
        """The least darkness at which a reader still sees a thin line."""
        return self.burn + max(0.06, 4 * float(np.hypot(self.roughness, self.noise)))


def scans(seed: int) -> Iterator[Scan]:
    """Endless scans. The back of each sheet is the front of an earlier one."""
    backs = {process: deque([process(Random(seed, 0))], 30) for process in _PROCESSES}
    for number in count(1):
        rng = Random(seed, number)
        process = rng.weighted(_PROCESSES)
        front = process(rng)
        back = min(backs[process], key=lambda ink: abs(np.log(ink.size / front.size)))
        backs[process].append(front)
        yield _scan(rng, front, back, process in (inks.manuscript, inks.letterpress))


class _Sheet:
    """The light that a sheet reflects, with the channels first, and the truth about it."""

    def __init__(self, rng: Random) -> None:
        self.rng, self.is_colour = rng, rng.chance(0.45)
        self.light = np.ones((3 if self.is_colour else 1, SIDE, SIDE), np.float32)
        self.covers: list[Field] = []
        self.picture = np.zeros((SIDE, SIDE), bool)

    def darken(self, amount: Field, dye: tuple[float, ...] = (1, 1, 1)) -> None:
        shares = np.float32(dye * self.rng.lognormal(0, 0.05, 3))
        shares = shares if self.is_colour else shares[None] @ _LUMINANCE
        self.light *= (1 - amount * shares[:, None, None]).clip(0.02)

    def write(
        self, cover: Field, amount: Field | float, dye: tuple[float, ...] = (1, 1, 1)
    ) -> None:
        self.darken(cover * np.minimum(amount, np.float32(0.97)), dye)
        self.covers.append(cover)

    def clear(self, where: Field) -> None:
        self.light += where * (1 - self.light)
        self.covers = [cover * (1 - where) for cover in self.covers]


def _scan(rng: Random, front: Ink, back: Ink, is_old: bool) -> Scan:
    sheet = _Sheet(rng)
    darkness = rng.uniform(0.55, 0.95) if rng.chance(0.6) else rng.scale(0.16, 0.55)
    is_blank = rng.chance(0.06)
    if not is_blank and rng.chance(0.96):  # Otherwise the print is elsewhere on the page.
        darkness = _print(rng, sheet, front, darkness, is_old)
    if rng.chance(0.1 if is_old else 0.3):
        note, dye = inks.annotation(rng), rng.pick([*_DYES, *[(1, 1, 1)] * 4])
        amount = rng.scale(0.22 if is_old else 0.14, 0.7) / float(dye @ _LUMINANCE)
        sheet.write(note.cover, amount * note.density, dye)
    quality = _Quality.draw(rng, darkness, is_old)
    if rng.chance(0.04 if is_old else 0.3):
        note = inks.pencil(rng)
        sheet.write(note.cover, quality.faintest * rng.scale(1, 3) * note.density)
    if not is_old and rng.chance(0.25):
        _add_fill(rng, sheet, front)
    if rng.chance(0.03 if is_old else 0.28):
        _add_picture(rng, sheet)
    if not is_blank and rng.chance(0.55 if is_old else 0.25):
        ghost = ageing.show_through(rng, back, darkness * (1 if is_old else 0.45))
        sheet.darken(ghost, _BROWN if is_old else (1, 1, 1))
    if rng.chance(0.4 if is_blank else 0.12):
        sheet.darken(ageing.gutter(rng))
    _age(rng, sheet, darkness, quality.roughness, is_old)
    if rng.chance(0.04):  # A punched hole, or the dark around the sheet.
        hole = rng.uniform(12, 45) - np.hypot(ROWS - rng.uniform(0, SIDE), COLUMNS - 200)
        edge = rng.uniform(20, 330) - ROWS + rng.normal(0, 0.05) * COLUMNS
        black = np.rot90(ramp(hole if rng.chance(0.3) else edge), rng.integers(4))
        sheet.clear(black)
        sheet.write(black, rng.uniform(0.82, 0.97))
    if rng.chance(0.22):  # Dark dust is ink here. The despeckler decides about it.
        dust = np.float32(scattered(rng, rng.scale(2e-5, 1.5e-3), rng.scale(3, 25)))
        sheet.write(dust, max(darkness, 0.6) * rng.uniform(0.8, 1.1))
    blur = rng.scale(0.35, np.interp(front.size, [12, 40, 120], [0.6, 1.1, 1.9]))
    if front.size > 22 and rng.chance(0.22):  # Out of focus: softness alone is no show-through.
        blur = rng.uniform(1, np.interp(front.size, [22, 45, 120], [1.2, 1.9, 3]))
    page = _digitised(rng, sheet.light, blur, quality, is_old)
    ink = np.zeros((SIDE, SIDE), bool)
    for cover in sheet.covers:
        ink |= _strokes(cover, blur)
    turns = rng.integers(1, 4) if rng.chance(0.1) else 0
    images = (np.rot90(each, turns).copy() for each in (page, ink, sheet.picture))
    return Scan(*images, 0 if is_blank else darkness)


def _print(rng: Random, sheet: _Sheet, front: Ink, darkness: float, is_old: bool) -> float:
    """Lay the main ink, and return its darkness in grey, which a dye lessens."""
    amount = darkness * front.density
    if rng.chance(0.3):  # A part has faded, gradually or from one word to the next.
        edge = np.rot90(ROWS - rng.uniform(0, SIDE), rng.integers(4))
        part = ramp(edge if rng.chance(0.4) else 2 * rng.field(rng.scale(50, 200)))
        amount *= 1 - part * rng.uniform(0.3, 0.65 if is_old else 0.82)
    dye = _BROWN if is_old and rng.chance(0.6) else (1, 1, 1)
    dye = rng.pick(_DYES) if darkness > 0.4 and rng.chance(0.1) else dye
    sheet.write(front.cover, np.maximum(amount, (0.13 * front.density).clip(max=0.13)), dye)
    if is_old and rng.chance(0.2):  # Ink seeps into the paper around it.
        sheet.darken(blurred(front.cover, rng.scale(2, 7)) * darkness * rng.uniform(0.1, 0.5), dye)
    return darkness * float(dye @ _LUMINANCE)


def _add_fill(rng: Random, sheet: _Sheet, front: Ink) -> None:
    """A banner with white print is ink. Of a tint under dark print, only the outline is."""
    dye = rng.pick([*_DYES, *[(1, 1, 1)] * 4])
    canvas = Canvas()
    for corner in rng.uniform(-80, 300, (rng.integers(1, 4), 2)):
        sides = rng.scale(50, 450), rng.scale(35, 300)
        canvas.polygon(corner + sides * np.array([(0, 0), (1, 0), (1, 1), (0, 1)]))
    shape = canvas.coverage()
    if rng.chance(0.4):
        sheet.clear(shape)
        lettering = front.cover * rng.chance(0.8)
        least = 0.4 if lettering.any() else 0.65
        sheet.write(shape * (1 - lettering), rng.uniform(least, 1) / (dye @ _LUMINANCE), dye)
    else:
        if is_empty := rng.chance(0.25):
            sheet.clear(shape)
        sheet.darken(shape * rng.uniform(0.14, 0.55 if is_empty else 0.7), dye)
        sheet.covers.append(shape - cv2.erode(shape, np.ones((5, 5))))


def _add_picture(rng: Random, sheet: _Sheet) -> None:
    """A photograph, in continuous tone or screened."""
    frame = panel(rng) | rng.chance(0.15)
    sheet.clear(np.float32(cv2.dilate(np.uint8(frame), np.ones((rng.integers(1, 40),) * 2))))
    tones = photograph(rng, len(sheet.light))
    sheet.light *= 1 - frame * tones
    sheet.picture = frame
    sheet.covers.append(np.float32(frame & (tones.mean(0) > 0.5)))


def _age(rng: Random, sheet: _Sheet, darkness: float, roughness: float, is_old: bool) -> None:
    for blemish, probability in _BLEMISHES.items():
        if rng.chance(probability if is_old else probability / 5):
            sheet.darken(blemish(rng) * min(1, 0.3 + darkness), rng.pick([_BROWN, (1, 1, 1)]))
    if is_old and rng.chance(0.1):
        shade, beyond = ageing.leaves(rng)
        sheet.clear(beyond)
        sheet.darken(shade, _BROWN)
    if not is_old and rng.chance(0.06):
        sheet.darken(ageing.highlighter(rng), rng.pick([_YELLOW, (0, 0.5, 0.25), (0.4, 0, 0.5)]))
    if rng.chance(0.04 if is_old else 0.17):
        sheet.darken(ageing.cast_shadow(rng), (1, 1, rng.uniform(0.8, 1.1)))
    grain = rng.clouds(rng.scale(1.5, 14), rng.uniform(0.7, 1.4))
    if rng.chance(0.15):  # Laid paper, cloth, or the streaks of a scanner.
        grain += np.rot90(rng.field(rng.scale(2, 12), rng.scale(3, 40)), rng.integers(2))
    sheet.darken(roughness * grain + rng.scale(0.005, 0.1) * rng.field(rng.scale(150, 500)))


def _digitised(
    rng: Random, light: Field, blur: float, quality: _Quality, is_old: bool
) -> np.ndarray:
    """The bytes that a scanner or a camera makes of the light."""
    level = 1 + quality.burn if quality.burn else 1.04 - rng.scale(0.06, 0.6)
    tint = rng.pick([(0, 0.3, 1), (0, 0.3, 1), rng.random(3)]) * np.array(rng.scale(0.01, 0.35))
    gains = level * (1 - tint * (not quality.burn))
    sharpening, radius = rng.uniform(0.3, 1.3) * rng.chance(0.3), rng.uniform(0.9, 2)
    noise = quality.noise * rng.standard_normal((SIDE, SIDE), np.float32)
    gamma, channels = rng.scale(0.8, 1.25), []
    for channel, gain in zip(light, gains, strict=False):
        channel = blurred(channel, blur)
        if sharpening:
            channel += sharpening * (channel - blurred(channel, radius))
        channel = float(gain) * (channel.clip(0.002) ** gamma + noise)
        channels.append((255 * channel + 0.5).clip(0, 255).astype(np.uint8))
    if len(channels) == 3 and rng.chance(0.2):  # The sensor's rows are a little out of register.
        channels[0] = cv2.remap(
            channels[0], COLUMNS, ROWS + 0.5, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        )
    page = cv2.merge(channels[::-1])  # OpenCV has blue first.
    if rng.chance(0.3 if is_old else 0.6):
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.uniform(25, 95))]
        page = cv2.imdecode(cv2.imencode(".jpg", page, quality)[1], cv2.IMREAD_UNCHANGED)
    return page[..., ::-1] if page.ndim == 3 else page


def _strokes(cover: Field, blur: float) -> np.ndarray:
    """The pixels of the strokes as the scanner's blur shows them, with narrow gaps left open."""
    soft = blurred(np.ascontiguousarray(cover, np.float32), blur)
    window = np.ones((2 * int(blur + 1.2) + 1,) * 2, np.uint8)
    low, high = cv2.erode(soft, window), cv2.dilate(soft, window)
    level = np.maximum(low + _EDGE * (high - low), np.maximum(0.16, _EDGE * high))
    return soft > np.minimum(level, 0.7)
