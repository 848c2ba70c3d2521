"""Remove noise from discrete data, with no settings and no clean examples."""

import importlib
import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sdude import bounds
    from sdude.api import Result, denoise, estimate_channel, explain
    from sdude.errors import SdudeError, SdudeWarning
    from sdude.experiments import add_noise, error_rate, genie
    from sdude.files.library import denoise_file
    from sdude.geometry.scans import hilbert_order
    from sdude.methods.parameters import Auto, Dude, Islands, Learned, Quadtree, SDude, Specks
    from sdude.model.channel import Channel

__version__ = "0.2.0"

# ONNX Runtime starts an uploader and stores a device ID unless this is set before it is imported.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

__all__ = [
    "Auto",
    "Channel",
    "Dude",
    "Islands",
    "Learned",
    "Quadtree",
    "Result",
    "SDude",
    "SdudeError",
    "SdudeWarning",
    "Specks",
    "add_noise",
    "bounds",
    "denoise",
    "denoise_file",
    "error_rate",
    "estimate_channel",
    "explain",
    "genie",
    "hilbert_order",
]

# Names load on first use, lightest module first, so that `sdude --help` waits for no compiler.
_HOMES = (
    "errors",
    "methods.parameters",
    "model.channel",
    "geometry.scans",
    "api",
    "experiments",
    "files.library",
)


def __getattr__(name: str) -> object:
    if name == "bounds":
        return importlib.import_module("sdude.bounds")
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := importlib.import_module(f"sdude.{home}"), name):
            globals()[name] = getattr(module, name)
            return globals()[name]
    raise AttributeError(f"module 'sdude' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
