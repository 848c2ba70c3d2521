"""Write the sample page: `python -m sdude.samples FILE.png [NOISY.png]`."""

from typing import BinaryIO

import click
import numpy as np
from PIL import Image

from sdude.samples import page

_PNG = click.File("wb", atomic=True)


@click.command()
@click.argument("output", type=_PNG)
@click.argument("noisy", type=_PNG, required=False)
def main(output: BinaryIO, noisy: BinaryIO | None) -> None:
    """Write the sample page to OUTPUT as a 1-bit PNG, and to NOISY with uneven noise."""
    clean = page() > 0
    Image.fromarray(clean).save(output, "PNG", dpi=(150, 150))
    if noisy is not None:
        flips = np.random.default_rng(0).random(clean.shape) < _uneven_rates(len(clean))
        Image.fromarray(clean ^ flips).save(noisy, "PNG", dpi=(150, 150))


def _uneven_rates(side: int) -> np.ndarray:
    """2% in the upper part of a square page, 8% in the lower, and 20% in a round patch."""
    down, across = np.ogrid[0 : 1 : side * 1j, 0 : 1 : side * 1j]
    in_patch = np.hypot(down - 0.35, across - 0.25) < 0.18
    return np.where(in_patch, 0.2, np.where(down < 0.6, 0.02, 0.08))


if __name__ == "__main__":
    main()
