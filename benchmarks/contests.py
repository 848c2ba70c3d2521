"""True ink erased from whole pages of the binarisation contests, under two common thresholds.

The folder holds NAME.grey.png and its truth NAME.clean.png. It needs scikit-image.
"""

import argparse
from pathlib import Path

import numpy as np
from common import area_filter, header, left, read_bilevel, row
from PIL import Image
from skimage.filters import threshold_otsu, threshold_sauvola

import sdude

METHODS = {
    "the default": lambda page: sdude.explain(page).denoised,
    "strength 0.75": lambda page: sdude.explain(page, method=sdude.Auto(0.75)).denoised,
    "strength 1": lambda page: sdude.explain(page, method=sdude.Auto(1)).denoised,
    "area filter, 32 pixels": lambda page: area_filter(page, 32, [0]),
}


def pages(folder):
    """Pairs of the truth and a thresholded scan, in which paper is 1."""
    for path in sorted(folder.glob("*.grey.png")):
        grey = np.array(Image.open(path))
        clean = read_bilevel(path.with_name(path.name.replace(".grey.", ".clean.")))
        for level in threshold_otsu(grey), threshold_sauvola(grey, 41, 0.2):
            yield clean, (grey > level).astype(np.uint8)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    pairs = list(pages(parser.parse_args().folder))
    header("method", "errors left", "true ink erased", "on the worst page")
    for name, clean_up in METHODS.items():
        lefts, erased = [], []
        for clean, noisy in pairs:
            cleaned = clean_up(noisy)
            lefts.append(left(clean, noisy, cleaned))
            erased.append(cleaned[(clean == 0) & (noisy == 0)].mean())
        row(name, np.mean(lefts), f"{np.mean(erased):.2%}", f"{max(erased):.1%}")


if __name__ == "__main__":
    main()
