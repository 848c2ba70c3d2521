"""Make a grey scan black and white.

Otsu, "A threshold selection method from gray-level histograms", IEEE Trans. SMC 9(1), 1979.
"""

import numpy as np

_SHADE_WINDOW = 31  # Pixels; wider than the strokes of print at 300 dpi.
_LEAST_CONTRAST = 0.12  # Ink is at least this much darker than the paper around it.


def paper_of(grey: np.ndarray) -> np.ndarray:
    """True where a page shows paper and not ink, judged against the paper's local shade."""
    from scipy import ndimage

    flat = (1,) * (grey.ndim - 2)  # The slices of a volume are pages of their own.
    shade = ndimage.uniform_filter(grey.astype(np.float32), (*flat, 3, 3))
    shade = ndimage.grey_closing(shade, (*flat, _SHADE_WINDOW, _SHADE_WINDOW))
    shade = ndimage.uniform_filter(shade, (*flat, 5, 5))
    relative = (255 * grey.astype(np.float32) / shade.clip(min=1e-6)).clip(0, 255).astype(np.uint8)
    return relative > min(otsu(relative, 0), 255 * (1 - _LEAST_CONTRAST))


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
