"""Small paletted PNGs, as the data URLs that the viewer draws."""

import base64
import io
from collections.abc import Callable

import numpy as np
from PIL import Image

# From Okabe and Ito's palette, which stays distinct under every common colour blindness.
COLOURS = {
    "removed": "#d55e00",
    "added": "#0072b2",
    "shifted": "#f0e442",
    "region": "#009e73",
    "rate": "#cc79a7",
}


def paletted(values: np.ndarray, colours: Callable[[np.ndarray], np.ndarray]) -> Image.Image:
    """A picture with as few bits a pixel as its values need, which keeps its PNG small."""
    if values.dtype == np.uint8:
        present = np.arange(int(values.max()) + 1, dtype=np.uint8)
        indices = values
    else:
        present = np.unique(values)
        indices = np.searchsorted(present, values)
    if len(present) > 256:
        return Image.fromarray(colours(values))
    picture = Image.fromarray(indices.astype(np.uint8))
    picture.putpalette(colours(present).tobytes())
    return picture


def overlay(kinds: np.ndarray) -> Image.Image:
    """Clear where `kinds` is 0, and in the colours of the two kinds of change elsewhere."""
    picture = Image.fromarray(kinds.astype(np.uint8))
    picture.putpalette(bytes.fromhex(f"000000{COLOURS['removed'][1:]}{COLOURS['added'][1:]}"))
    picture.info["transparency"] = 0
    return picture


def tint(indices: np.ndarray, opacities: np.ndarray, colour: str) -> Image.Image:
    """A picture in one of `COLOURS`, whose opacity is `opacities[indices]`, from 0 to 1."""
    picture = Image.fromarray(indices.astype(np.uint8))
    picture.putpalette(bytes.fromhex(COLOURS[colour][1:]) * len(opacities))
    picture.info["transparency"] = np.rint(255 * opacities).astype(np.uint8).tobytes()
    return picture


def data_url(picture: Image.Image) -> str:
    buffer = io.BytesIO()
    picture.save(buffer, "PNG", compress_level=3)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
