"""Errors left / errors put in on classifiers' maps: `Islands`, GDAL's sieve and a majority filter.

A pair is NAME.npz, with the arrays `noisy`, `clean` and, optionally, a boolean `scored`; or
NAME.noisy.EXT and NAME.clean.EXT, as .npy files or single-band images. "Best filter" is the best
sieve or majority filter for each map, chosen with the truth in hand. "Truth changed" is the share
of the true map that `Islands` changes when it is given that map.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from common import header, left, majority, row
from PIL import Image
from rasterio import features

import sdude

SIEVE, MAJORITY = 25, 5  # The fixed settings, in cells: an area and a side.
SIEVES, MAJORITIES = (2, 4, 8, 16, 25, 50, 100, 200, 400, 800), (3, 5, 7, 9, 13, 17, 25)
TIMED_CELLS = 10_000_000


def pairs(folder, unlabelled):
    """The name, noisy map, true map and scored cells of each pair, with classes from 0."""
    for path in sorted([*folder.glob("*.npz"), *folder.glob("*.noisy.*")]):
        if path.suffix == ".npz":
            name, arrays = path.stem, dict(np.load(path))
        else:
            name = path.name.rpartition(".noisy.")[0]
            read = np.load if path.suffix == ".npy" else Image.open
            arrays = {
                kind: np.array(read(folder / f"{name}.{kind}{path.suffix}"))
                for kind in ("noisy", "clean")
            }
        scored = arrays.get("scored", True) & ~np.isin(arrays["clean"], unlabelled)
        both = np.stack([arrays["noisy"], arrays["clean"]])
        noisy, clean = np.searchsorted(np.unique(both), both).astype(np.uint8)
        yield name, noisy, clean, scored


def sieve(noisy, size, connectivity=4):
    """GDAL's sieve, which takes a volume slice by slice."""
    slices = noisy.reshape(-1, *noisy.shape[-2:])
    size = min(size, slices[0].size - 1)
    sieved = [features.sieve(each, size, connectivity=connectivity) for each in slices]
    return np.reshape(sieved, noisy.shape)


def mean_iou(clean, result):
    """Intersection over union, averaged over the true classes."""
    masks = ((clean == label, result == label) for label in np.unique(clean))
    return np.mean([np.sum(true & found) / np.sum(true | found) for true, found in masks])


def with_known(noisy, clean, scored, count):
    """The errors left at the other cells, when `count` random ones are known."""
    choices = np.flatnonzero(scored & np.isin(clean, noisy))
    given = np.zeros(clean.shape, bool)
    given.flat[np.random.default_rng(0).permutation(choices)[:count]] = True
    result = sdude.denoise(noisy, method=sdude.Islands(), known=np.ma.array(clean, mask=~given))
    return left(*(each[scored & ~given] for each in (clean, noisy, result)))


def figures(noisy, clean, scored, method, known):
    """One row of the table."""

    def errors(result):
        return left(clean[scored], noisy[scored], result[scored])

    filters = [errors(sieve(noisy, size, joins)) for size in SIEVES for joins in (4, 8)]
    filters += [errors(majority(noisy, side)) for side in MAJORITIES]
    results = sieve(noisy, SIEVE), majority(noisy, MAJORITY), sdude.denoise(noisy, method=method)
    again = sdude.denoise(np.ma.array(clean, mask=~scored), method=method)
    return [
        np.mean(noisy[scored] != clean[scored]),
        *map(errors, results[:2]),
        min(filters),
        errors(results[2]),
        with_known(noisy, clean, scored, known),
        *(mean_iou(clean[scored], each[scored]) for each in (noisy, *results)),
        np.mean(again.data[scored] != clean[scored]),
    ]


def cpu_seconds(work, *arguments, **options):
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def times(noisy, method):
    """The processor time of the sieve and of `Islands`, on copies of the map side by side."""
    copies = round((TIMED_CELLS / noisy.size) ** (1 / noisy.ndim))
    large = np.tile(noisy, [max(copies, 1)] * noisy.ndim)
    sdude.denoise(noisy, method=method)
    ours = cpu_seconds(sdude.denoise, large, method=method, workers=1)
    theirs = cpu_seconds(sieve, large, SIEVE)
    return len(np.unique(noisy)), large.size / 1e6, theirs, ours, ours / theirs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--unlabelled", type=int, nargs="*", default=[], help="values not scored")
    parser.add_argument("--known", type=int, default=500, help="the number of known cells")
    parser.add_argument("--strength", type=float, default=0.5)
    parser.add_argument("--scale", type=int)
    parser.add_argument("--time", metavar="NAME", nargs="+", help="time these maps instead")
    options = parser.parse_args()
    method = sdude.Islands(options.strength, scale=options.scale)
    cases = list(pairs(options.folder, options.unlabelled))
    if not cases:
        parser.error(f"{options.folder} holds no pairs")
    if options.time:
        header("map", "classes", "megapixels", "sieve, s", "Islands, s", "ratio")
        for name, noisy, *_ in cases:
            if name in options.time:
                row(name, *times(noisy, method))
        return
    overlaps = (f"IoU, {each}" for each in ("input", "sieve", "majority", "Islands"))
    errors = "error rate", "sieve", "majority", "best filter", "Islands", "with known"
    header("map", *errors, *overlaps, "truth changed")
    rows = []
    for name, *arrays in cases:
        rows.append(figures(*arrays, method, options.known))
        row(name, *rows[-1])
    row("mean", *np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
