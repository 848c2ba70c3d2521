"""Make a grey scan black and white.

Otsu, "A threshold selection method from gray-level histograms", IEEE Trans. SMC 9(1), 1979.
Lu, Su and Tan, "Document image binarization using background estimation and stroke edges",
IJDAR 13(4), 2010, for dividing by the paper's shade.
"""

import numpy as np

_FIRST_WINDOW = 41  # Pixels; wider than the strokes of body text at 600 dpi.
_WINDOW_IN_STROKES = 3.5  # Enough to span two strokes where they cross, and few stains.
_LEAST_WINDOW = 11  # Pixels, so that grain that passes for strokes hollows no print.
_AVERAGED = 3  # Windows over which the paper is averaged, so that dense print leaves some.
_LEAST_CONTRAST = 0.12  # Ink is at least this much darker than the paper around it,
_GRAIN_SPREADS = 4  # and stands this many deviations out of the paper's grain.
_MOST_GRAIN = 0.25  # A texture with more contrast is a halftone.
_SAMPLED = 7  # One pixel in so many sets the level. A prime is in step with few screens.
# A mark ends at half its own darkness, but between these shares of Otsu's level: lower would let
# in show-through, and higher would cut hairlines off thick strokes.
_EDGE = 0.7, 0.8
_CORE = 1.2  # Of that level too. A mark must somewhere reach it.
_SOLID = 1.4  # Of that level too. A patch that is paler than this may be a stain.
# A patch bears print if this share of it is darker than its mean by this share of paper's light.
_PRINTED, _MARKED = 0.03, 0.1
_PEAK_IN_STROKES = 1.5  # The window in which a pixel finds its mark's darkness.
_BRIGHT = 0.9  # The quantile of the shade that stands for well-lit paper.
_EDGE_WIDTH = 7  # Pixels within which print, unlike a shadow or a stain, goes from light to dark.
_TINY = 1e-20  # Stands in for a divisor of 0.
_AROUND = np.ones((3, 3), bool)


def paper_of(grey: np.ndarray) -> np.ndarray:
    """True where a page shows paper and not ink, judged against the paper's local shade."""
    from scipy import ndimage  # Slow to load, and most jobs do without it.

    if grey.ndim > 2:  # The slices of a volume are pages of their own.
        return np.stack([paper_of(page) for page in grey])
    page = np.atleast_2d(grey).astype(np.float32)
    page -= min(page.min(), 0)
    smooth = ndimage.uniform_filter(page, 3)
    darkness = _darkness(page, ndimage.grey_closing(smooth, _FIRST_WINDOW))
    width = _stroke_width(darkness > _level(darkness))
    shade = _shade(page, smooth, max(_LEAST_WINDOW, round(_WINDOW_IN_STROKES * width)))
    lit = max(float(np.quantile(shade[::2, ::2], _BRIGHT)), _TINY)
    # Dividing by a dark shade magnifies the noise, which would leave crumbs of the print there.
    page += (smooth - page) * (1 - shade / lit).clip(0, 1)
    level = _level(_darkness(page, shade))
    darkness = _darkness(page, _without_solids(shade, smooth, lit, _SOLID * level))
    peak = ndimage.maximum_filter(darkness, max(3, int(_PEAK_IN_STROKES * width) | 1))
    edge = (peak / 2).clip(_EDGE[0] * level, _EDGE[1] * level)
    marks, count = ndimage.label(darkness > edge, _AROUND)
    is_ink = np.bincount(marks[darkness > min(_CORE * level, 254 / 255)], minlength=count + 1) > 0
    return ~is_ink[marks].reshape(grey.shape)


def _shade(page: np.ndarray, smooth: np.ndarray, window: int) -> np.ndarray:
    """The page without whatever is dark and narrower than the window.

    A closing follows the peaks of the grain, so it is lowered to the mean of the paper nearby.
    """
    from scipy import ndimage

    peaks = ndimage.grey_closing(smooth, window)
    darkness = _darkness(page, peaks)
    paper = (darkness < _level(darkness)).astype(np.float32)
    excess = ndimage.uniform_filter((peaks - page) * paper, side := _AVERAGED * window)
    return peaks - excess / np.maximum(ndimage.uniform_filter(paper, side), 1 / side)


def _darkness(page: np.ndarray, shade: np.ndarray) -> np.ndarray:
    """The share of the shade's light that each pixel lacks."""
    return ((shade - page) / np.maximum(shade, _TINY)).clip(-1, 1)


def _level(darkness: np.ndarray) -> float:
    """Otsu's level, unless that would only split the grain of blank paper in two."""
    sample = darkness.ravel()[::_SAMPLED].copy()
    # These quantiles are half a deviation apart, and both on paper unless all of it is screened.
    low, high = np.quantile(sample, [0.3, 0.5]).tolist()
    grain = min(high + _GRAIN_SPREADS * 2 * (high - low), _MOST_GRAIN)
    level = (otsu((255 * sample.clip(0)).astype(np.uint8), 0) + 1) / 255
    return max(level, grain, _LEAST_CONTRAST)


def _stroke_width(ink: np.ndarray) -> float:
    """Twice the area over the perimeter."""
    perimeter = sum(np.count_nonzero(np.diff(ink, axis=axis)) for axis in (0, 1))
    return 2 * np.count_nonzero(ink) / max(perimeter, 1)


def _without_solids(
    shade: np.ndarray, smooth: np.ndarray, paper: float, contrast: float
) -> np.ndarray:
    """The shade, with `paper` in place of headlines and banners: dark patches with sharp edges."""
    from scipy import ndimage

    dark = shade < paper * (1 - contrast)
    if not dark.any():
        return shade
    patches, count = ndimage.label(dark)
    rim = dark & ~ndimage.minimum_filter(dark, 3)
    step = ndimage.morphological_gradient(shade, _EDGE_WIDTH)[rim] / paper
    is_solid = np.bincount(patches[rim], step - contrast, count + 1) > 0
    inside = ndimage.minimum_filter(dark, _EDGE_WIDTH)
    is_solid &= ~_bears_print(smooth[inside] / paper, patches[inside], count)
    return np.where(ndimage.maximum_filter(is_solid[patches], 3), paper, shade)


def _bears_print(light: np.ndarray, patches: np.ndarray, count: int) -> np.ndarray:
    """Whether each patch has darker marks on it. Mottled ink has as many lighter ones."""
    areas = np.bincount(patches, minlength=count + 1)
    off = (np.bincount(patches, light, count + 1) / areas.clip(1))[patches] - light
    darker = np.bincount(patches, np.sign(off) * (abs(off) > _MARKED), count + 1)
    return darker > _PRINTED * areas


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
