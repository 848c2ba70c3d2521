"""True maps: a layout of regions with things drawn on it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from training.maps import layouts, shapes
from training.maps.fields import log_uniform

CLASS_COUNTS = (2, 2, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 8, 12)
LAYOUTS = (*[layouts.voronoi] * 2, *[layouts.parcels] * 3, *[layouts.patches] * 2, layouts.layers)
THINGS = (
    *[shapes.roads] * 3,
    *[shapes.vessels] * 2,
    *[shapes.objects] * 4,
    shapes.walls,
    *[shapes.rows] * 2,
)
THREADS = (shapes.roads, shapes.vessels)
MORE_THREADS = 0.5  # The share of things in a volume that are made threads, which fill little.
CHANGED = (0.02, 0.4)  # The range of the share of a scene that changes between two dates.
LINES = (shapes.roads, shapes.vessels, shapes.walls)


@dataclass(frozen=True)
class Scene:
    regions: np.ndarray  # The number of each cell's region.
    classes: np.ndarray  # The class of each region.
    lines: np.ndarray  # The cells of roads, vessels and walls.
    count: int  # Of classes, some of which may not occur.
    zoom: float  # How many times finer the cells are than the scene's detail needs.
    ordered: bool  # Whether the classes are steps of one quantity.

    @property
    def truth(self):
        return self.classes[self.regions].astype(np.uint8)


def draw_changes(rng, shape, zoom):
    """A scene of two classes, the second of which marks what changed: floods, fields or works."""
    while True:
        scene = draw_scene(rng, shape, zoom)
        changed = np.arange(scene.count) == rng.integers(scene.count)
        scene = replace(scene, classes=changed[scene.classes].astype(np.intp), count=2)
        if CHANGED[0] < scene.truth.mean() < CHANGED[1]:
            return scene


def draw_scene(rng, shape, zoom):
    """A random scene."""
    count = rng.choice(CLASS_COUNTS if len(shape) == 2 else CLASS_COUNTS[:-2])
    layout = LAYOUTS[rng.integers(len(LAYOUTS))]
    size = log_uniform(rng, 13, 110) if len(shape) == 2 else log_uniform(rng, 10, 45)
    regions = layout(rng, shape, min(zoom * size, max(shape)))
    shares = rng.dirichlet(np.full(count, rng.choice([1, 2.5])))
    classes = rng.choice(count, regions.max() + 1, p=shares)
    classes[:count] = rng.permutation(count)[: len(classes)]
    ordered = layout is layouts.layers
    if ordered:
        count, classes = len(classes), np.arange(len(classes))
    things = rng.choice([0, 0, 1, 1, 1, 2, 2, 3])
    empty = count <= 3 and not ordered and rng.random() < 0.4
    if empty:
        classes, things = np.zeros_like(classes), max(things, count - 1)
    lines = np.zeros(shape, bool)
    for _ in range(things):
        width = log_uniform(rng, 1.2, 8 if len(shape) == 2 else 5) * zoom ** rng.uniform(0.7, 1.4)
        thing = THINGS[rng.integers(len(THINGS))]
        if len(shape) == 3 and rng.random() < MORE_THREADS:
            thing, width = THREADS[rng.integers(len(THREADS))], log_uniform(rng, 1, 2.5)
        mask = thing(rng, shape, width)
        lines = np.where(mask, thing in LINES, lines)
        if not empty and rng.random() < 0.35:
            label, count = count, count + 1
        else:
            label = rng.integers(int(empty), count)
        parts, found = ndimage.label(mask, np.ones([3] * len(shape)))
        regions = np.where(mask, len(classes) - 1 + parts, regions)
        classes = np.append(classes, np.full(found, label))
    return Scene(regions, classes, lines, int(count), zoom, ordered)
