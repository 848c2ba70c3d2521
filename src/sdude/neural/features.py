"""What the network reads at a position: a row of inputs for each class that may be there.

One network serves all classes. A row says where in the window there is evidence for its class, so
what is learned of one class's lines and edges carries over to the rare ones.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdude.geometry.templates import template
from sdude.geometry.windows import Indices, Windows, margin_of, turned
from sdude.model.channel import Matrix
from sdude.neural.network import Floats
from sdude.runtime.intrinsics import RUN, copy_run, prefetch
from sdude.runtime.jit import float_kernel, kernel

Options = NDArray[np.int16]  # A row of classes for each position, likeliest first, then -1.

_PAIRS = {"small": 84, "large": 60, "classes": 32}  # Of neighbours. Time grows in proportion.
LARGE = 1 << 21  # Cells.
_RIVAL_NEIGHBOURS = 24  # A 5 x 5 window, in which a row also shows its rival's evidence.
_VOTERS = 24  # The same window, whose classes are the options.
_LEAST_VOTE = 0.3  # One vote from two cells away is not enough.
_MOST_OPTIONS = 6  # Each costs a row, and few cells lie near more classes.
_NAMED_CLASSES = 16  # The commonest have an input of their own.
_FALL_OFF = 0.9, 1.1  # The power of distance by which inputs shrink: for two values, and for more.
_TEXTURE_SPREAD = 0.4  # The deviation of a texture input, so that it starts with a neighbour's say.
_TILES = 1 << 13  # About so many show how texture varies.
_AHEAD = 8  # Positions by which the prefetching leads.


class Features(NamedTuple):
    offsets: NDArray[np.intp]  # By view, neighbour and axis. View 0 is the data as it lies.
    runs: Indices  # The neighbours are in reading order, and these start a run that lies together.
    nearest: Indices  # Their numbers, nearest first.
    weights: Floats  # By neighbour: far ones start with less say.
    evidence: Floats  # By class and symbol, from -1 to 1.
    likeliest: NDArray[np.int16]  # The class that each symbol points to, or -1.
    tags: Floats  # By class, inputs that say which it is.
    votes: Floats  # What each near neighbour counts when the options are chosen.
    least_vote: float
    most_options: int
    rival_neighbours: int
    texture_mean: Floats
    texture_scale: Floats

    @classmethod
    def of(cls, windows: Windows, channel: Matrix, shares: Matrix) -> "Features":
        """For `channel`, whose clean classes fill about these `shares` of the data."""
        ndim, classes = len(windows.strides), len(channel)
        binary = classes == 2
        is_large = len(windows.rows) * windows.width > LARGE
        pairs = _PAIRS[("large" if is_large else "small") if binary else "classes"]
        offsets = template(pairs // (3 if ndim == 1 else 1), ndim)
        assert np.abs(offsets).max() + RUN // windows.strides[0] < margin_of(ndim)
        offsets = offsets[order := np.lexsort(offsets.T[::-1])]
        breaks = np.flatnonzero(np.diff(offsets @ windows.strides) != 1) + 1
        runs = [range(*ends, RUN) for ends in itertools.pairwise([0, *breaks, len(offsets)])]
        distance = np.linalg.norm(offsets, axis=1)
        weights = distance ** -_FALL_OFF[not binary]
        top = np.sort(channel, axis=0)
        others = np.where(channel == top[-1], top[-2], top[-1])
        evidence = (channel - others) / np.maximum(channel + others, 1e-12)
        likeliest = np.where(top[-1] > top[-2], channel.argmax(axis=0), -1)
        ranks = np.argsort(np.argsort(-shares, kind="stable"))
        tags = np.column_stack(
            [np.eye(classes)[ranks, :_NAMED_CLASSES], np.log(shares + 1e-5) / 4 + 1]
        )
        texture = windows.texture[:: len(windows.texture) // _TILES | 1].astype(np.float64)
        return cls(
            offsets[None] if is_large else turned(offsets),  # Large data needs no stretching.
            np.concatenate(runs).astype(np.intp),
            np.argsort(order),
            (weights / np.sqrt(np.mean(weights**2))).astype(np.float32),
            np.pad(evidence / np.abs(evidence).max(), [(0, 1), (0, 1)]).astype(np.float32),
            np.append(likeliest, -1).astype(np.int16),
            np.pad(tags[:, :1] if binary else tags, [(0, 1), (0, 0)]).astype(np.float32),
            (np.sort(distance)[:_VOTERS] ** -2).astype(np.float32),
            _LEAST_VOTE if ndim > 1 else 0.0,
            min(classes - 1, _MOST_OPTIONS),
            0 if binary else min(_RIVAL_NEIGHBOURS, len(offsets)),
            texture.mean(axis=0).astype(np.float32),
            (_TEXTURE_SPREAD / (texture.std(axis=0) + 1e-3)).astype(np.float32),
        )

    @property
    def inputs(self) -> int:
        """The length of a row."""
        tags = self.tags.shape[1] * (2 if self.rival_neighbours else 1)
        around = len(self.weights) + self.rival_neighbours + len(self.texture_mean)
        return around + tags + len(self.offsets)

    def options(self, windows: Windows, positions: Indices) -> Options:
        """The classes worth a row of their own. The rest share the network's "none of these"."""
        if self.most_options == 1:
            return np.ones((len(positions), 1), np.int16)
        options = np.full((len(positions), self.most_options), -1, np.int16)
        offsets = self.offsets[0, self.nearest[:_VOTERS]] @ windows.strides
        lines = offsets[self.offsets[0, self.nearest[:_VOTERS], -1] == 0]
        votes = np.empty(len(self.evidence), np.float32)
        _elect(windows.symbols, self, offsets, lines, windows.places(positions), votes, options)
        return options

    def read(
        self,
        windows: Windows,
        positions: Indices,
        options: Options,
        views: NDArray[np.uint8],
        out: Floats | None = None,
    ) -> Floats:
        """A row for each option of each position under its own view, in `out` if that is given."""
        rows = np.count_nonzero(options >= 0)
        inputs = np.empty((rows, self.inputs), np.float32) if out is None else out[:rows]
        assert inputs.shape == (rows, self.inputs)
        places, tiles = windows.find(positions)
        offsets = self.offsets @ windows.strides
        near = np.empty(len(self.weights) + RUN, windows.symbols.dtype)
        _read(windows, self, offsets, places, tiles, options, views, near, inputs)
        return inputs


@kernel
def _elect(
    symbols: NDArray[Any],
    features: Features,
    offsets: Indices,
    lines: Indices,
    places: Indices,
    votes: Floats,
    out: Options,
) -> None:
    """The classes with the most votes among the near neighbours; of equals, the first."""
    likeliest, worth, least = features.likeliest, features.votes, features.least_vote
    classes = len(features.evidence) - 1
    for i in range(len(places)):
        for j in range(len(lines)):
            prefetch(symbols, places[min(i + 4, len(places) - 1)] + lines[j])
        for kind in range(classes):
            votes[kind] = 0
        for j in range(len(worth)):
            votes[likeliest[symbols[np.uintp(places[i] + offsets[j])]]] += worth[j]
        for option in range(out.shape[1]):
            best, most = 0, votes[0]
            for kind in range(classes):
                best, most = kind if votes[kind] > most else best, max(votes[kind], most)
            if option > 0 and most < least:
                break
            out[i, option], votes[best] = best, -1


@float_kernel
def _read(
    windows: Windows,
    features: Features,
    offsets: Indices,
    places: Indices,
    tiles: Indices,
    options: Options,
    views: NDArray[np.uint8],
    near: NDArray[Any],
    inputs: Floats,
) -> None:
    weights, evidence, tags = features.weights, features.evidence, features.tags
    symbols, texture, row = windows.symbols, windows.texture, 0
    for i in range(len(places)):
        here, view = places[i], np.uintp(views[i])
        later = min(i + _AHEAD, len(places) - 1)
        ahead, tile = places[later], np.uintp(tiles[i])
        prefetch(texture, tiles[later] * texture.shape[1])
        for first in features.runs:
            prefetch(symbols, ahead + offsets[0, first])
            copy_run(symbols, here + offsets[0, first], near, first)
        if view:
            for j in range(len(weights)):
                near[j] = symbols[np.uintp(here + offsets[view, j])]
        for option in range(options.shape[1]):
            own = options[i, option]
            if own < 0:
                break
            at = np.uintp(0)
            for side in range(2 if features.rival_neighbours else 1):
                # The rival is the likeliest other option; -1, for none, reads as zeros.
                kind = options[i, int(option == 0)] if side else own
                kind = np.uintp(kind + len(tags) * (kind < 0))
                count = np.uintp(features.rival_neighbours if side else len(weights))
                if side:
                    for j in range(count):
                        k = np.uintp(features.nearest[j])
                        inputs[row, at + j] = weights[k] * evidence[kind, near[k]]
                elif evidence.shape[1] == 3:  # Two symbols need no look-up, so this vectorises.
                    zero, one = evidence[kind, 0], evidence[kind, 1]
                    for j in range(count):
                        said = zero * np.float32(near[j] == 0) + one * np.float32(near[j] == 1)
                        inputs[row, at + j] = weights[j] * said
                else:
                    for j in range(count):
                        inputs[row, at + j] = weights[j] * evidence[kind, near[j]]
                at += count
                for j in range(tags.shape[1]):
                    inputs[row, at + np.uintp(j)] = tags[kind, j]
                at += np.uintp(tags.shape[1])
            for j in range(len(offsets)):
                inputs[row, at + np.uintp(j)] = 2 * (j == view)
            at += np.uintp(len(offsets))
            for j in range(texture.shape[1]):
                inputs[row, at + np.uintp(j)] = (
                    texture[tile, j] - features.texture_mean[j]
                ) * features.texture_scale[j]
            row += 1
