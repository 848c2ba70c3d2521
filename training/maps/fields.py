"""Random numbers, fields and coordinates, in two or three dimensions."""

import numpy as np
from scipy import fft


def log_uniform(rng, low, high):
    return float(low * (high / low) ** rng.random())


def rotation(rng, ndim):
    """A random orthogonal matrix."""
    return np.linalg.qr(rng.normal(size=(ndim, ndim)))[0]


def coordinates(rng, shape, aligned=0.3):
    """Each cell's place about the centre, in a frame that is turned unless `aligned` by chance."""
    places = np.indices(shape, np.float32).reshape(len(shape), -1).T - np.array(shape) / 2
    if rng.random() > aligned:
        places = places @ rotation(rng, len(shape))
    return places.T.reshape(-1, *shape).astype(np.float32)


def gaussian_fields(rng, shape, count, grain, *, roughness=0.0, stretch=1.0):
    """`count` stationary fields of unit variance, correlated over about `grain` cells.

    `roughness`, from 0 to 1, adds a power-law tail of finer detail. `stretch` draws the fields
    out along one random direction.
    """
    white = rng.standard_normal((count, *shape), np.float32)
    axes = tuple(range(1, len(shape) + 1))
    lines = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    waves = np.meshgrid(*(2 * np.pi * line for line in lines), indexing="ij", sparse=True)
    along = sum(w * d for w, d in zip(waves, rotation(rng, len(shape))[0], strict=True))
    squared = grain**2 * (sum(w * w for w in waves) / stretch + (stretch - 1 / stretch) * along**2)
    gain = (1 - roughness) * np.exp(-squared / 2) + roughness / (1 + squared) ** (len(shape) / 2)
    gain.flat[0] = 0
    gain = (gain / (gain.max() + 1e-30)).clip(1e-9).astype(np.float32)
    fields = fft.irfftn(fft.rfftn(white, axes=axes) * gain, shape, axes=axes)
    return fields / fields.std(axes, keepdims=True)


def gaussian_field(rng, shape, grain, **options):
    return gaussian_fields(rng, shape, 1, grain, **options)[0]


def displaced(rng, array, distance, grain, roughness=0.0):
    """`array` with its cells moved smoothly by about `distance`."""
    moves = distance * gaussian_fields(rng, array.shape, array.ndim, grain, roughness=roughness)
    places = np.rint(np.indices(array.shape) + moves).astype(np.intp)
    return array.ravel()[np.ravel_multi_index(tuple(places), array.shape, mode="clip")]
