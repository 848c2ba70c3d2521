"""Pairs of a noisy and a true map, with the weight of each cell in training."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sdude.maps.patches import find_patches
from training.maps.change import detected_changes
from training.maps.classifier import classified
from training.maps.fields import gaussian_field, log_uniform
from training.maps.scenes import draw_changes, draw_scene
from training.maps.segmenter import segmented

THIN_WEIGHT = 1.1  # Erasing a road that the classifier saw is worse than leaving a false island.
BALANCE = 0.13  # A class weighs by its share to minus this power, so that rare ones are kept.
RAREST = 0.003  # The share below which it gains no more.
FLAWLESS = 0.03  # The share of examples with no errors,
BLOTTED = {2: 0.15, 3: 0.45}  # and with those that have blots in place of a classifier's errors.
CHANGES = {2: 0.12, 3: 0}  # The share of examples that are change maps,
SMOOTH = 0.07  # and that come from a deep network.
BLOT = {2: 70, 3: 140}  # The largest, in cells,
BLOT_LENGTH = 16  # and the length from which a real patch cannot be taken for one.
BLOT_WEIGHT = 2  # Blots cover few cells, but a user who sees one left counts it as a failure.
LEAST_RATE = 0.05  # Maps with fewer errors weigh more, down to this rate.


class Example(NamedTuple):
    noisy: np.ndarray  # Classes from 0, and `count` where there is no data.
    truth: np.ndarray
    count: int
    weights: np.ndarray


def draw_example(rng, ndim):
    """A random example with at least two classes."""
    while True:
        zoom = 1 if ndim == 3 or rng.random() < 0.32 else log_uniform(rng, 1.3, 7)
        shape = (32,) * 3 if ndim == 3 else (128 if zoom == 1 else 192,) * 2
        kind = rng.random()
        is_change = kind > 1 - CHANGES[ndim]
        scene = (draw_changes if is_change else draw_scene)(rng, shape, zoom)
        truth = scene.truth
        if kind < BLOTTED[ndim]:  # Nothing else would tell these from blots.
            truth = _without_small_patches(truth)
        if kind < FLAWLESS:
            noisy = truth
        elif kind < BLOTTED[ndim]:
            noisy = with_blots(rng, truth, scene.count)
        elif kind < BLOTTED[ndim] + SMOOTH:
            noisy = segmented(rng, scene)
        else:
            noisy = (detected_changes if is_change else classified)(rng, scene)
        void = _gaps(rng, shape)
        classes = np.unique(noisy[~void])
        if len(classes) > 1:
            break
    renumbered = np.full(scene.count, len(classes), np.uint8)
    renumbered[classes] = np.arange(len(classes))
    noisy, truth = np.where(void, len(classes), renumbered[noisy]), renumbered[truth]
    scored = ~void & (truth < len(classes))
    weights = scored * np.where(noisy == truth, _line_weights(scene.lines & _thin(truth)), 1)
    shares = np.bincount(truth.ravel()) / truth.size
    balance = shares.clip(RAREST)[truth] ** -BALANCE
    weights *= balance / balance.mean()
    if kind < BLOTTED[ndim]:
        weights *= np.where(noisy == truth, 1, BLOT_WEIGHT)
    weights *= (LEAST_RATE / max(np.mean(scored & (noisy != truth)), LEAST_RATE)) ** 0.5
    return Example(noisy.astype(np.uint8), truth * scored, len(classes), weights.astype(np.float16))


def with_blots(rng, truth, count):
    """`truth` with blots of any class that owe nothing to the scene, as a network's errors do."""
    noisy, ndim = truth.copy(), truth.ndim
    largest, square = log_uniform(rng, 4, BLOT[ndim]), rng.random() < 0.25
    blots = truth.size * log_uniform(rng, 0.004, 0.12) / (largest / 2)
    for _ in range(1 + min(int(blots), 500)):
        area = int(rng.uniform(1, largest + 1))
        if square:
            sides = np.ceil(area ** (1 / ndim) * rng.uniform(0.5, 1, ndim)).astype(int)
            cells = np.indices(sides).reshape(ndim, -1).T
        else:  # A few short random walks from one cell.
            steps = (rng.integers(1, 5), 1 + area // 2)
            moves = np.eye(ndim, dtype=int)[rng.integers(ndim, size=steps)]
            cells = (moves * rng.choice([-1, 0, 1], (*steps, 1))).cumsum(axis=1).reshape(-1, ndim)
        cells = (cells + rng.integers(truth.shape)).clip(0, np.array(truth.shape) - 1)
        noisy[tuple(cells.T)] = rng.integers(count)
    return noisy


def _without_small_patches(truth):
    """`truth`, with each patch that is as small as a blot given to the nearest other patch."""
    ids, areas, lengths = find_patches(truth)
    small = ((areas <= BLOT[truth.ndim]) & (lengths < BLOT_LENGTH))[ids]
    nearest = ndimage.distance_transform_edt(small, return_distances=False, return_indices=True)
    return truth[tuple(nearest)]


def _gaps(rng, shape):
    """Cells with no data: clouds, lone cells, or what lies beyond a narrow map."""
    void, kind = np.zeros(shape, bool), rng.random()
    if kind < 0.08:
        void = gaussian_field(rng, shape, log_uniform(rng, 2, 20)) > rng.uniform(0.3, 1.5)
    elif kind < 0.12:
        void = rng.random(shape) < log_uniform(rng, 0.005, 0.1)
    elif kind < (0.14 if len(shape) == 2 else 0.22):
        void[round(log_uniform(rng, 2, shape[0])) :] = True
    return void


def _line_weights(lines):
    """1 off the thin `lines`, and on them more, in inverse proportion to their cross-section."""
    share = ndimage.uniform_filter(lines.astype(np.float32), 3).clip(3.0 ** (1 - lines.ndim))
    return np.where(lines, THIN_WEIGHT / share, 1)


def _thin(truth):
    """The cells that no box of three cells a side within their own class covers."""
    core = ndimage.maximum_filter(truth, 3) == ndimage.minimum_filter(truth, 3)
    return ~ndimage.maximum_filter(core, 3)
