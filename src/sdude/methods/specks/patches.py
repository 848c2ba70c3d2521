"""Learn from a dusty page itself which pixels of its print are specks that have stuck to it.

That takes a knowledge of the page's own type and screens, which no shipped network has. So the
specks that the U-Net found are taken off and scattered again, and a small classifier learns to tell
their pixels from the rest by the patch around each. Specks that touch the print are still among
the rest, so each further round takes off those that the last one found. The classifier starts from
weights that were trained on simulated pages.
"""

from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import product
from pathlib import Path

import numpy as np

from sdude.geometry.grid import Mask
from sdude.geometry.marks import Indices, Marks, Plane
from sdude.neural.network import REPLICAS, Examples, Floats, Network
from sdude.runtime.intrinsics import RUN, copy_run, prefetch
from sdude.runtime.jit import float_kernel
from sdude.runtime.threads import ThreadPool

_RADIUS = 5  # Of the square of single pixels in a patch.
_BOX = 5  # Around it lie so many rows and columns of boxes, each of so many pixels a side.
_REACH = _BOX**2 // 2
_SIDE = 2 * _RADIUS + 1
_INPUTS = _SIDE**2 + _BOX**2
# The runs of inputs that lie side by side: each one's plane, row and column, and its first input.
_STEPS = (np.arange(_BOX) - _BOX // 2) * _BOX
_RUNS = np.array(
    [(0, i - _RADIUS, -_RADIUS) for i in range(_SIDE)] + [*product([1], _STEPS, _STEPS)]
)
_FIRSTS = np.append(np.arange(_SIDE) * _SIDE, np.arange(_SIDE**2, _INPUTS))
_PAPER, _SCALE = np.float32(-0.75), np.float32(2 / _BOX**2)  # So that ink reads as 1.25.
_DEEP = 23  # A pixel with so much ink in its box lies inside the print, where no speck shows.

SIZES = _INPUTS, 64, 32
WEIGHTS = Path(__file__).with_name("patches.npy")  # To start from. `training/pages` makes them.
# Steps, and copies of the page. A long early round would learn its own specks by heart.
_ROUNDS = (16, 2), (24, 3), (72, 8)
_DECAY = 0.05
DOSE = 0.004  # The least specks a pixel on a copy, so that enough of them touch the print.
_KEPT = 0.125  # The share of the print's pixels that are used, for they are so many.
# The share of examples that is used, by the size of their last score: easy ones teach little.
_SURE, _SURE_KEPT = (2, 4, 7), (1, 0.3, 0.05)
_TAKEN_OFF = 0.35, 0.65  # Each copy lacks the ink whose chance passes a level in this range.
_AHEAD = 4  # Patches by which the prefetching leads.
_BATCH = 2048  # Patches that are scored at once.


@dataclass(frozen=True)
class PatchReader:
    """An image, ready to be read in patches around the pixels of ink that are near paper."""

    planes: Plane  # The ink, and the ink in the box around each pixel, with a margin of `_REACH`.
    places: Indices  # Flat, in the image without that margin.

    @classmethod
    def of(cls, ink: Mask) -> "PatchReader":
        wide, trim = np.pad(ink, _REACH + _BOX // 2).view(np.uint8), _BOX // 2
        height, width = np.add(ink.shape, 2 * _REACH)
        rows = reduce(np.add, (wide[i : i + height] for i in range(_BOX)))
        planes = np.zeros((2, height + RUN, width), np.uint8)  # A run may be read past the end.
        pixels, boxes = planes[:, :height]
        np.multiply(wide[trim:-trim, trim:-trim], _BOX**2, out=pixels)
        for i in range(_BOX):
            boxes += rows[:, i : i + width]
        return cls(planes, np.flatnonzero(ink & (boxes[_REACH:-_REACH, _REACH:-_REACH] < _DEEP)))

    def at(self, places: Indices) -> Floats:
        """A row of the classifier's inputs for each place."""
        inputs, (_, height, width) = np.empty((len(places), _INPUTS), np.float32), self.planes.shape
        centres = places + (places // (width - 2 * _REACH) * 2 + width + 1) * _REACH
        offsets, patch = _RUNS @ (height * width, width, 1), np.empty(_INPUTS + RUN, np.uint8)
        _read(self.planes.ravel(), centres, offsets, _FIRSTS, patch, inputs)
        return inputs

    def only(self, kept: Mask) -> "PatchReader":
        """With just the `kept` places, unless that would leave none."""
        return replace(self, places=self.places.compress(kept)) if kept.any() else self

    def scores(self, network: Network, pool: ThreadPool) -> Floats:
        """The network's score at each place."""
        scores = np.empty(len(self.places), np.float32)

        def score(span: slice) -> None:
            scores[span] = network.score(self.at(self.places[span]))

        pool.spans(score, len(scores), _BATCH)
        return scores


@dataclass(frozen=True)
class PatchClassifier:
    """A network whose score, plus `prior`, is the log odds that a pixel of ink is dust."""

    network: Network
    prior: float

    @classmethod
    def trained(
        cls, ink: Mask, specks: Mask, shapes: Marks, rate: float, pool: ThreadPool
    ) -> "PatchClassifier":
        """The classifier for dust of these `shapes` and this `rate`, some of it in `specks`."""
        rng, dose = np.random.default_rng(0), max(rate, DOSE)
        prior, chance = float(np.log(_KEPT * rate / dose)), specks * np.float32(1)
        network, last = Network(SIZES, np.load(WEIGHTS).astype(np.float32)), None
        for part, (steps, count) in zip(pool.parts(len(_ROUNDS)), _ROUNDS, strict=True):
            if last is not None:
                # Against a page that keeps its dust, the odds of added dust are the chance of it.
                odds = cls(last, prior).log_odds(ink, pool.quiet())
                chance = np.maximum(specks, np.exp(odds.clip(max=0)))
            soil = partial(_soiled, ink, chance, shapes, dose, last)
            copies = pool.quiet().map(soil, rng.spawn(count))
            draws = [partial(drawn, copies, own) for own in rng.spawn(REPLICAS)]
            network = last = network.trained(draws, steps, part, _DECAY)
        return cls(network, prior)

    def log_odds(self, ink: Mask, pool: ThreadPool) -> Floats:
        """For each pixel, the log odds that it is dust; minus infinity on paper and deep in ink."""
        patches, odds = PatchReader.of(ink), np.full(ink.shape, -np.inf, np.float32)
        odds.reshape(-1)[patches.places] = patches.scores(self.network, pool) + self.prior
        return odds


def _soiled(
    ink: Mask,
    chance: Floats,
    shapes: Marks,
    rate: float,
    last: Network | None,
    rng: np.random.Generator,
) -> tuple[PatchReader, Mask]:
    """Examples from a copy of the page, and which of them are added ink.

    The copy lacks the ink that has a high `chance` of being dust, and gains `rate` specks a pixel.
    """
    cleaned = ink & (chance < rng.uniform(*_TAKEN_OFF))
    added = _scattered(shapes, round(rate * ink.size) + 1, rng) & ~cleaned
    return examples(cleaned, added, last, rng)


def examples(
    ink: Mask, added: Mask, last: Network | None, rng: np.random.Generator
) -> tuple[PatchReader, Mask]:
    """The places to learn from, on `ink` with `added` dust, and which of them are that dust.

    Most that the `last` network is sure of are dropped. That depends on their patches alone, so it
    leaves the odds as they were.
    """
    patches = PatchReader.of(ink | added)
    patches = patches.only(added.take(patches.places) | (rng.random(len(patches.places)) < _KEPT))
    if last is not None:
        sureness = np.abs(patches.scores(last, ThreadPool()))
        patches = patches.only(rng.random(len(sureness)) < np.interp(sureness, _SURE, _SURE_KEPT))
    return patches, added.take(patches.places)


def drawn(copies: list[tuple[PatchReader, Mask]], rng: np.random.Generator, count: int) -> Examples:
    """So many examples from one of the copies."""
    patches, added = copies[rng.integers(len(copies))]
    picks = rng.integers(len(added), size=count)
    return Examples.yes_or_no(patches.at(patches.places[picks]), added[picks], ~added[picks])


def _scattered(shapes: Marks, count: int, rng: np.random.Generator) -> Mask:
    """An image of `count` of these marks, moved at random and half of them turned over."""
    _, rows, columns = shapes.pixels(np.arange(len(shapes.area)))
    chosen, image = rng.integers(len(shapes.area), size=count), np.zeros(shapes.shape, bool)
    areas = shapes.area[chosen]
    pixels = np.repeat(shapes.area.cumsum()[chosen] - areas.cumsum(), areas) + np.arange(
        areas.sum()
    )
    shifts = np.repeat(rng.integers(image.size, size=count), areas)
    turns = np.repeat(rng.choice([-1, 1], count), areas)
    image.put(shifts + turns * (rows * image.shape[1] + columns)[pixels], True, mode="wrap")
    return image


@float_kernel
def _read(
    planes: Plane, centres: Indices, offsets: Indices, firsts: Indices, patch: Plane, inputs: Floats
) -> None:
    """The pixels and boxes about each centre. `patch` is room for one, and a `RUN` more."""
    for i in range(len(centres)):
        ahead = centres[i + _AHEAD if i + _AHEAD < len(centres) else i]
        for run in range(len(offsets)):
            prefetch(planes, ahead + offsets[run])
            copy_run(planes, centres[i] + offsets[run], patch, firsts[run])
        for j in range(inputs.shape[1]):
            inputs[i, j] = patch[j] * _SCALE + _PAPER
