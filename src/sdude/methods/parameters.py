"""The methods that users name. A parameter left `None` is chosen from the data."""

import math
import numbers
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from sdude.errors import InvalidType, InvalidValue

MAX_K = 64
MAX_M = 1_000_000
MAX_LEAVES = 1_000_000
MAX_SCALE = 64

Border = Literal["pad", "keep"]
ScanName = Literal["hilbert", "raster"]


@dataclass(frozen=True)
class Dude:
    """One rule for each context.

    Parameters
    ----------
    k
        A context is the 2k nearest neighbours: in 2-D, 2 is the cross and 4 the 3x3 ring.
    border
        "pad" reads the commonest value outside the array. "keep" copies the positions whose
        context does not fit, and does not count them.
    """

    k: int | None = None
    _: KW_ONLY
    border: Border = "pad"

    def __post_init__(self) -> None:
        _check_count(self, "k", 0, MAX_K)
        _check_word(self, "border", "pad", "keep")


@dataclass(frozen=True)
class SDude:
    """At most `m` shifts of rule in each context, along a scan of the array.

    Parameters
    ----------
    k, border
        As for `Dude`.
    m
        The most shifts in each context. `SDude(k, 0)` equals `Dude(k)`.
    scan
        "hilbert" finishes each quadrant before it leaves it; "raster" goes row by row.
    """

    k: int | None = None
    m: int | None = None
    _: KW_ONLY
    scan: ScanName = "hilbert"
    border: Border = "pad"

    def __post_init__(self) -> None:
        _check_count(self, "k", 0, MAX_K)
        _check_count(self, "m", 0, MAX_M)
        _check_word(self, "scan", "hilbert", "raster")
        _check_word(self, "border", "pad", "keep")


@dataclass(frozen=True)
class Quadtree:
    """One rule for each context and leaf of the best quadtree (in 3-D, octree).

    Parameters
    ----------
    k, border
        As for `Dude`.
    leaves
        The most regions. Quadrants that lie outside the array do not count.
    greedy
        Merge siblings from the bottom up, cheapest first, instead of finding the best tree.
    """

    k: int | None = None
    leaves: int | None = None
    _: KW_ONLY
    greedy: bool = False
    border: Border = "pad"

    def __post_init__(self) -> None:
        _check_count(self, "k", 0, MAX_K)
        _check_count(self, "leaves", 1, MAX_LEAVES)
        _check_word(self, "greedy", False, True)
        _check_word(self, "border", "pad", "keep")


@dataclass(frozen=True)
class Learned:
    """Contexts that a small network learns from the noisy data itself."""


@dataclass(frozen=True)
class Specks:
    """Remove dirt that comes in clumps from a two-valued page: specks, blots and pinholes.

    Parameters
    ----------
    strength
        From 0, which removes only what is surely dirt, to 1, which removes all that may be.
        Below 0.75, no network can make it erase more than specks and lone blots. From 0.75 up,
        stains, show-through, haze, black borders, punched holes and feeder streaks go too, and
        faint print may go with them.
    """

    strength: float = 0.5

    def __post_init__(self) -> None:
        _check_strength(self.strength)


@dataclass(frozen=True)
class Islands:
    """Mend a classifier's map, whose errors come in patches.

    Parameters
    ----------
    strength
        From 0, which changes only what is surely wrong, to 1, which changes all that may be.
    scale
        The width in cells of the smallest real feature. A sequence needs it, as the length of its
        briefest real state.
    """

    strength: float = 0.5
    _: KW_ONLY
    scale: int | None = None

    def __post_init__(self) -> None:
        _check_strength(self.strength)
        _check_count(self, "scale", 1, MAX_SCALE)


@dataclass(frozen=True)
class Temporal:
    """Remove the flicker from maps of one place at several dates. It needs a `time_axis`.

    This is what `Auto` means with a `time_axis`, and what `Islands` is then preceded by.

    Parameters
    ----------
    strength
        Below 0.75, brief changes that look real are kept: crops in rotation, pairs of classes that
        the classifier does not confuse, and patches that are solid or have a smooth outline. A
        solid one must be 7 cells wide from 0.5, 5 from 0.25, and 3 below that, and a smooth one
        about half as wide. From 0.75 up, any brief change may be taken for an error.
    """

    strength: float = 0.5

    def __post_init__(self) -> None:
        _check_strength(self.strength)


@dataclass(frozen=True)
class Auto:
    """Find out what noise there is and choose the methods for it. The default.

    Parameters
    ----------
    strength
        Passed to `Specks`, if clumped dirt is found. From 0.75 up, any lone marks count as dirt.
    """

    strength: float = 0.5

    def __post_init__(self) -> None:
        _check_strength(self.strength)


@dataclass(frozen=True)
class Regional:
    """Estimate a channel for each region of the array, and denoise each region with its own.

    `Auto` chooses this where the noise is uneven. A channel that is given is not used.

    Parameters
    ----------
    method
        A `Dude`, `SDude`, `Quadtree` or `Learned`.
    """

    method: "Counted | Learned"

    def __post_init__(self) -> None:
        if not isinstance(self.method, Counted | Learned):
            raise InvalidType(
                f"Regional takes a Dude, SDude, Quadtree or Learned, not {self.method!r}"
            )


@dataclass(frozen=True)
class Downsampled:
    """Denoise data that was enlarged by repeating rows and columns, at its original resolution.

    `Auto` chooses this for a fax with doubled rows, or a map that was resampled to finer cells.

    Parameters
    ----------
    method
        A `Dude`, `SDude`, `Quadtree`, `Learned` or `Regional`.
    factors
        The enlargement along each axis that is longer than 1.
    """

    method: "Counted | Learned | Regional"
    factors: tuple[float, ...]

    def __post_init__(self) -> None:
        if not isinstance(self.method, Counted | Learned | Regional):
            raise InvalidType(
                "Downsampled takes a Dude, SDude, Quadtree, Learned or Regional, "
                f"not {self.method!r}"
            )
        factors = tuple(self.factors) if isinstance(self.factors, tuple | list) else ()
        if not factors or not all(
            isinstance(f, int | float) and 1 <= f < math.inf for f in factors
        ):
            raise InvalidValue(
                f"factors must hold a number of at least 1 for each axis, not {self.factors!r}"
            )
        object.__setattr__(self, "factors", factors)


Counted = Dude | SDude | Quadtree
Independent = Counted | Learned | Regional | Downsampled  # The methods for independent noise.
Method = Independent | Specks | Islands | Temporal | Auto


def as_methods(method: object) -> tuple[Method, ...]:
    """The methods that a `method` argument asks for."""
    several = (
        method if isinstance(method, tuple | list) else (Auto() if method is None else method,)
    )
    if not several or not all(isinstance(each, Method) for each in several):
        raise InvalidType(
            f"method must be an object such as sdude.SDude(k=4, m=4) or sdude.Learned(), "
            f"not {method!r}"
        )
    if len(several) > 1 and not (len(several) == 2 and _may_follow(*several)):
        raise InvalidValue(
            "only Specks can follow another method, which must not be Auto, and only Islands can "
            f"follow Temporal; {method!r} cannot run"
        )
    return tuple(several)


def _may_follow(first: Method, second: Method) -> bool:
    if isinstance(first, Temporal):
        return isinstance(second, Islands)
    return isinstance(first, Independent) and isinstance(second, Specks)


def _check_count(method: Method, name: str, least: int, most: int) -> None:
    value = getattr(method, name)
    if value is None:
        return
    advice = f"{name} must be a whole number from {least} to {most:,}, not {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InvalidType(advice)
    if not least <= int(value) <= most:
        raise InvalidValue(f"{advice}; leave it out to have it chosen from the data")
    object.__setattr__(method, name, int(value))


def _check_word(method: Method, name: str, *allowed: object) -> None:
    value = getattr(method, name)
    if value not in allowed:
        raise InvalidValue(f"{name} must be {' or '.join(map(repr, allowed))}, not {value!r}")


def _check_strength(strength: float) -> None:
    advice = f"strength must be a number from 0 (cautious) to 1 (aggressive), not {strength!r}"
    if isinstance(strength, bool) or not isinstance(strength, numbers.Real):
        raise InvalidType(advice)
    if not 0 <= float(strength) <= 1:
        raise InvalidValue(advice)
