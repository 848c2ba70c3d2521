"""Make a grey scan black and white.

Otsu, "A threshold selection method from gray-level histograms", IEEE Trans. SMC 9(1), 1979.
Lu, Su and Tan, "Document image binarization using background estimation and stroke edges",
IJDAR 13(4), 2010, for dividing by the paper's shade.
"""

import numpy as np

_FIRST_WINDOW = 41  # Pixels; wider than the strokes of body text at 600 dpi.
_WINDOW_IN_STROKES = 3.5  # Enough to span two strokes where they cross, and few stains.
_LEAST_WINDOW = 11  # Pixels, so that grain that passes for strokes hollows no print.
_LEAST_CONTRAST = 0.12  # Ink is at least this much darker than the paper around it,
_GRAIN_SPREADS = 4  # and stands this many deviations out of the paper's grain.
# Around Otsu's level: a mark extends as far as the first, and must somewhere reach the second.
_EDGE, _CORE = 0.9, 1.2
_SOLID = 1.3  # Of that level too. A patch that is paler than this may be a stain with print on it.
_BRIGHT = 0.9  # The quantile of the shade that stands for well-lit paper.
_EDGE_WIDTH = 7  # Pixels within which print, unlike a shadow or a stain, goes from light to dark.
_AROUND = np.ones((3, 3), bool)


def paper_of(grey: np.ndarray) -> np.ndarray:
    """True where a page shows paper and not ink, judged against the paper's local shade."""
    from scipy import ndimage  # Slow to load, and most jobs do without it.

    if grey.ndim > 2:  # The slices of a volume are pages of their own.
        return np.stack([paper_of(page) for page in grey])
    page = np.atleast_2d(grey).astype(np.float32)
    page -= min(page.min(), 0)
    smooth = ndimage.uniform_filter(page, 3)
    darkness = _darkness(page, _shade(smooth, _FIRST_WINDOW))
    width = _stroke_width(darkness > _level(darkness))
    shade = _shade(smooth, max(_LEAST_WINDOW, round(_WINDOW_IN_STROKES * width)))
    level = _level(_darkness(page, shade))
    darkness = _darkness(page, _without_solids(shade, _SOLID * level / 255))
    marks, count = ndimage.label(darkness > _EDGE * level, _AROUND)
    is_ink = np.bincount(marks[darkness > min(_CORE * level, 254)], minlength=count + 1) > 0
    return ~is_ink[marks].reshape(grey.shape)


def _shade(smooth: np.ndarray, window: int) -> np.ndarray:
    """The page without whatever is dark and narrower than the window."""
    from scipy import ndimage

    return ndimage.grey_closing(smooth, (window, window))


def _darkness(page: np.ndarray, shade: np.ndarray) -> np.ndarray:
    """How much of the shade's light each pixel lacks, from 0 to 255."""
    lacking = (shade - page) / np.maximum(shade, np.finfo(np.float32).tiny)
    return (255 * lacking.clip(0, 1)).astype(np.uint8)


def _level(darkness: np.ndarray) -> float:
    """Otsu's level, unless that would only split the grain of blank paper in two."""
    shares = np.bincount(darkness.ravel()).cumsum() / darkness.size
    low, high = np.searchsorted(shares, [0.3, 0.5])  # Half a deviation apart, and both on paper.
    grain = high + _GRAIN_SPREADS * 2 * (high - low)
    return max(otsu(darkness, 0), grain, 255 * _LEAST_CONTRAST)


def _stroke_width(ink: np.ndarray) -> float:
    """Twice the area over the perimeter."""
    perimeter = sum(np.count_nonzero(np.diff(ink, axis=axis)) for axis in (0, 1))
    return 2 * np.count_nonzero(ink) / max(perimeter, 1)


def _without_solids(shade: np.ndarray, contrast: float) -> np.ndarray:
    """The shade, with paper in place of headlines and banners: dark patches with sharp edges."""
    from scipy import ndimage

    paper = np.quantile(shade[::2, ::2], _BRIGHT)
    dark = shade < paper * (1 - contrast)
    if not dark.any():
        return shade
    patches, count = ndimage.label(dark)
    rim = dark & ~ndimage.minimum_filter(dark, 3)
    step = ndimage.morphological_gradient(shade, _EDGE_WIDTH)[rim] / paper
    is_solid = np.bincount(patches[rim], step - contrast, count + 1) > 0
    return np.where(ndimage.maximum_filter(is_solid[patches], 3), paper, shade)


def otsu(grey: np.ndarray, fallback: float) -> float:
    """The level that leaves the least variance within its two classes; `fallback` if constant."""
    if grey.dtype == np.uint8:
        counts = np.bincount(grey.ravel())
        levels = np.flatnonzero(counts)
        counts = counts[levels]
    else:
        levels, counts = np.unique(grey, return_counts=True)
    if len(levels) < 2:
        return fallback
    share = counts / counts.sum()
    below = np.cumsum(share)[:-1]
    moment = np.cumsum(share * (levels - share @ levels))[:-1]
    return levels[np.argmax(moment**2 / (below * (1 - below)))].item()
