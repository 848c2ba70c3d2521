"""What is wrong with the data, and which methods follow from that."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from sdude.automatic import advice
from sdude.automatic.independent import SLIGHT_RATE, IndependentNoise, verified_noise
from sdude.automatic.page import find_dirt, find_dirt_under_noise, is_page, is_scan, may_be_scan
from sdude.errors import InvalidValue
from sdude.estimation.channel import Estimate, estimate
from sdude.estimation.enlargement import downsample, enlargement
from sdude.estimation.regions import RegionalNoise, rate_of
from sdude.geometry.grid import Grid
from sdude.geometry.windows import can_be_windowed
from sdude.methods.encoded import Encoded
from sdude.methods.parameters import (
    Auto,
    Counted,
    Downsampled,
    Dude,
    Independent,
    Islands,
    Learned,
    Method,
    Regional,
    SDude,
    Specks,
    Temporal,
)
from sdude.methods.plan import Noise
from sdude.model.channel import Channel
from sdude.runtime.threads import ThreadPool
from sdude.scans.specks import BOLD, Dirt, without_surround

_MIN_LEARNABLE = 512  # Cells.


@dataclass(frozen=True)
class Diagnosis:
    """The noise that was found, the methods that will treat it, and what will be left alone."""

    methods: tuple[Method, ...] = (Dude(0),)
    noise: Noise = "none"
    channel: Channel | None = None  # Of the cleanest region. `None` if there is no data.
    regions: RegionalNoise | None = None
    warnings: tuple[str, ...] = ()
    suggestions: tuple[str, ...] = ()  # Further warnings, which lapse if `Specks` is added.
    auto: Auto | None = None  # Set if the methods were chosen automatically.

    @property
    def mean_channel(self) -> Channel | None:
        """The channel, averaged over the regions."""
        if self.regions is None or self.channel is None:
            return self.channel
        return Channel(self.regions.mean, inputs=self.channel.inputs)

    @property
    def rate_range(self) -> tuple[float, float] | None:
        """The least and the greatest noise rate of the regions, if there are several."""
        return None if self.regions is None else self.regions.range

    @property
    def messages(self) -> tuple[str, ...]:
        """All that the user is to be warned of."""
        return self.warnings + self.suggestions

    def warning(self, *texts: str) -> "Diagnosis":
        """Return the diagnosis with more warnings."""
        return replace(self, warnings=(*self.warnings, *texts))


def diagnose(methods: tuple[Method, ...], data: Encoded, pool: ThreadPool) -> Diagnosis:
    """Find out as much as `methods` need, without denoising. `Auto` needs everything."""
    first, grid = methods[0], data.grid
    if data.is_stack or isinstance(first, Temporal):
        return _for_stack(methods, data)
    if isinstance(methods[-1], Specks) and not is_page(grid):
        raise InvalidValue(
            f"Specks cleans flat pages of two values, but this data has {grid.size} values and "
            f"{len(grid.shape)} dimensions; leave the method out to have one chosen"
        )
    if isinstance(first, Auto):
        found = _automatic(first, data, pool)
    elif isinstance(first, Independent):
        found = replace(_for_named(first, data, pool), methods=(first,))
        found = _followed_by(found, methods[1]) if len(methods) > 1 else found
    else:
        found = _followed_by(replace(noiseless(data), methods=()), first)
    if data.known is not None and not isinstance(first, Islands):
        return found.warning(advice.KNOWN_CELLS_UNUSED)
    return found


def with_uncovered_dirt(found: Diagnosis, denoised: Encoded, pool: ThreadPool) -> Diagnosis:
    """Complete an automatic diagnosis with what shows on a page once its noise has gone."""
    assert found.auto is not None and found.channel is not None
    if not may_be_scan(denoised):
        return found
    rate, force = max(found.rate_range or [found.channel.rate]), found.auto.strength >= BOLD
    look = partial(find_dirt_under_noise, denoised, pool)
    if rate < SLIGHT_RATE or force:
        look = partial(find_dirt, denoised.grid, pool, force=force)
    return _with_page(found, look, denoised, pool)


def noiseless(data: Encoded) -> Diagnosis:
    """Return the diagnosis of data in which nothing is to be treated."""
    assumptions = data.assumptions
    return Diagnosis(channel=assumptions.channel or assumptions.named(np.eye(data.grid.size)))


def _automatic(auto: Auto, data: Encoded, pool: ThreadPool) -> Diagnosis:
    grid, factors = data.grid, enlargement(data.grid)
    coarse, noise = downsample(grid, factors), None
    look = partial(find_dirt, grid, pool, force=auto.strength >= BOLD)
    if data.assumptions.channel is not None:
        found, may_be_dirty = _given(data), False
    else:
        even = estimate(coarse, pool)
        verify = cache(partial(verified_noise, even, coarse, data, pool))
        may_be_dirty = (
            may_be_scan(data) and rate_of(even.matrix) < SLIGHT_RATE and not even.warnings
        )
        if may_be_dirty and pool.workers > 1:
            # All three are memoised and likely to be needed, and none keeps two threads busy.
            jobs: list[Callable[[], object]] = [look, verify, partial(is_scan, data)]
            pool.map(operator.call, jobs)
        found = _estimated(even, noise := verify(), data)
    found = replace(found, auto=auto)
    if found.noise != "none":
        method = _suited(grid) if found.regions is None else Regional(_suited(grid))
        found = replace(found, methods=(Downsampled(method, factors) if factors else method,))
    else:
        found = _with_page(found, look if may_be_dirty else lambda: None, data, pool)
    if found.noise == "clumped":
        return found
    suggestions = (*advice.classifier_map(coarse, data, pool), *found.suggestions)
    if noise is not None and not suggestions:
        suggestions = tuple(map(advice.isolated_cells_kept, noise.doubts[:1]))
        if found.noise == "none" and not even.warnings:
            suggestions += advice.clumps_kept(data)
    return replace(found, suggestions=suggestions)


def _for_named(method: Independent, data: Encoded, pool: ThreadPool) -> Diagnosis:
    """Find the channel for a method that the user named, with no test of independence."""
    factors, ndim = None, len(data.grid.shape)
    if isinstance(method, Downsampled):
        factors, method = method.factors, method.method
        if len(factors) != ndim:
            raise InvalidValue(
                f"the method was chosen for data of {len(factors)} dimensions, but this has "
                f"{ndim}; leave it out to have one chosen"
            )
    if data.assumptions.channel is not None and not isinstance(method, Regional):
        return _given(data)
    even = estimate(coarse := downsample(data.grid, factors), pool)
    if isinstance(method, Regional):
        return _estimated(even, verified_noise(even, coarse, data, pool), data)
    return _estimated(even, IndependentNoise(even.matrix), data)


def _for_stack(methods: tuple[Method, ...], data: Encoded) -> Diagnosis:
    """Diagnose maps of several dates, which are treated in time first, and then in space."""
    from sdude.maps.time import survey_stack  # Scans do without it.

    first = methods[0]
    if not data.is_stack:
        raise InvalidValue("Temporal needs to know which axis holds the dates; give a time_axis")
    if not isinstance(first, Auto | Temporal | Islands):
        raise InvalidValue(
            f"{type(first).__name__} does not work along a time_axis; leave the method out, or "
            "use Islands"
        )
    in_time, in_space = Temporal(first.strength), [m for m in methods if isinstance(m, Islands)]
    channel, warnings = survey_stack(in_time, data)
    noise: Noise = "clumped" if channel.rate or in_space else "none"
    return Diagnosis((in_time, *in_space), noise, channel, warnings=warnings)


def _given(data: Encoded) -> Diagnosis:
    return replace(noiseless(data), noise="none" if data.model.is_noiseless else "independent")


def _estimated(even: Estimate, noise: IndependentNoise, data: Encoded) -> Diagnosis:
    channel = data.assumptions.named(noise.matrix)
    is_noisy = noise.regions is not None or channel.rate > 0
    kind: Noise = "independent" if is_noisy else "none"
    return Diagnosis(noise=kind, channel=channel, regions=noise.regions, warnings=even.warnings)


def _with_page(
    found: Diagnosis, look: Callable[[], Dirt | None], page: Encoded, pool: ThreadPool
) -> Diagnosis:
    """Add `Specks` if `look` finds dirt that can be told from content, and warn of the rest."""
    assert found.auto is not None
    strength = found.auto.strength
    is_bold = strength >= BOLD
    warn = tuple if is_bold else partial(advice.artefacts_kept, page, pool)
    jobs: list[Callable[[], Any]] = [warn, look]
    artefacts, dirt = pool.map(operator.call, jobs)
    found = found.warning(*artefacts)
    if dirt is None:
        return found
    if not (is_scan(page) or (is_bold and page.grid.once(without_surround))):
        return replace(found, suggestions=(*found.suggestions, advice.NOT_A_SCAN))
    if dirt.is_outnumbered and not is_bold:
        return replace(found, suggestions=(*found.suggestions, advice.FINE_PRINT))
    if found.noise == "none":
        found = replace(found, methods=())
    return replace(_followed_by(found, Specks(strength)), suggestions=())


def _followed_by(found: Diagnosis, method: Method) -> Diagnosis:
    """Append a method for clumped noise."""
    noise: Noise = "both" if found.noise == "independent" else "clumped"
    return replace(found, methods=(*found.methods, method), noise=noise)


def _suited(grid: Grid) -> Counted | Learned:
    """Return `Learned`, unless the data is too small, too thin, or a sequence like text."""
    is_text = len(grid.shape) == 1 and grid.size > 2
    can_learn = can_be_windowed(grid.shape) and grid.count >= _MIN_LEARNABLE and not is_text
    return Learned() if can_learn else SDude()
