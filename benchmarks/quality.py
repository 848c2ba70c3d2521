"""Errors left / errors put in, for the default and its rivals, on a folder of clean images.

Each rival gets its best setting for each image, chosen with the clean image in hand. The default
is told nothing. Of a large image, the busiest window is used.
"""

import argparse
from pathlib import Path

import maxflow
import numpy as np
from common import (
    area_filter,
    busiest,
    header,
    images_in,
    left,
    majority,
    read_bilevel,
    read_labels,
    row,
)
from rasterio import features
from scipy import ndimage

import sdude
from sdude import samples


def graph_cut(noisy, smoothing):
    """The most likely image under an Ising prior."""
    graph = maxflow.Graph[float]()
    nodes = graph.add_grid_nodes(noisy.shape)
    graph.add_grid_edges(nodes, smoothing)
    graph.add_grid_tedges(nodes, noisy, 1 - noisy)
    graph.maxflow()
    return ~graph.get_grid_segments(nodes)


def dude(noisy, k, rate):
    return sdude.denoise(noisy, rate, method=sdude.Dude(k))


BILEVEL = {
    "median": (lambda noisy, side: ndimage.median_filter(noisy, side), (3, 5)),
    "area filter": (area_filter, (1, 2, 3, 4, 6, 9, 14)),
    "graph cut": (graph_cut, (0.2, 0.3, 0.4, 0.55, 0.8, 1.2)),
}
LABELS = {
    "majority": (majority, (3, 5)),
    "GDAL sieve": (
        lambda noisy, setting: features.sieve(noisy, setting[0], connectivity=setting[1]),
        [(size, joins) for size in (2, 3, 4, 6, 9) for joins in (4, 8)],
    ),
}


def cleans(paths, labels):
    if paths:
        read = read_labels if labels else read_bilevel
        return ((path.name, read(path)) for path in images_in(paths))
    if labels:
        return ((f"{n} classes", samples.labels(classes=n)) for n in (4, 12, 40))
    draws = samples.page, samples.text, samples.halftone, samples.line_art, samples.shapes
    return ((draw.__name__, draw()) for draw in draws)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="files or folders; by default, our own")
    parser.add_argument("--labels", action="store_true", help="the images are label maps")
    parser.add_argument("--noise", type=float, default=0.1)
    parser.add_argument("--window", type=int, default=1024, help="the largest side to use")
    options = parser.parse_args()
    rate, rows = options.noise, []
    rivals = LABELS if options.labels else BILEVEL
    rivals = rivals | {"DUDE": (lambda noisy, k: dude(noisy, k, rate), range(1, 11))}
    header("image", *rivals, "sdude")
    for name, image in cleans(options.paths, options.labels):
        clean = busiest(image, options.window)
        clean = np.unique(clean, return_inverse=True)[1].astype(np.uint8)
        noisy = sdude.add_noise(clean, rate, seed=0)
        outputs = [[run(noisy, each) for each in settings] for run, settings in rivals.values()]
        outputs.append([sdude.denoise(noisy)])
        rows.append([min(left(clean, noisy, output) for output in each) for each in outputs])
        row(name, *rows[-1])
    row("mean", *np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
