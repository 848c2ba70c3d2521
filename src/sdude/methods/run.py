"""Run methods in turn on a grid, making the automatic choice where it is asked for."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sdude.errors import InvalidValue
from sdude.estimation.channel import estimate
from sdude.geometry.grid import Grid
from sdude.geometry.known import Known
from sdude.geometry.windows import MAX_AXES, margin_of
from sdude.methods.counted import plan_counted
from sdude.methods.islands import LOOKS_CLASSIFIED, looks_classified, plan_islands
from sdude.methods.learned import plan_learned
from sdude.methods.plan import Noise, Outcome, Plan
from sdude.methods.specks import Dirt, plan_specks, survey
from sdude.methods.specs import Auto, Counted, Dude, Islands, Learned, Method, SDude, Specks
from sdude.model.channel import Channel
from sdude.model.model import Assumptions
from sdude.runtime.threads import ThreadPool

_NEGLIGIBLE = 0.0005  # Clean scans show rates of up to a half of this.
_SLIGHT = 0.005  # The lone pixels among clumped dirt come to less than this.
_LEARNABLE = 512  # Cells.
_INSISTENT = 0.75
_GLANCE = 1 << 21  # The cells in which to look for dirt that denoising has uncovered,
_UNCOVERED = 0.0004  # and its least rate, which is above that of a denoiser's own leavings.

NO_DIRT = "the page has too few lone specks to learn its dirt from, so none were removed"


@dataclass(frozen=True)
class Run:
    plans: tuple[Plan, ...]
    outcome: Outcome
    channel: Channel
    noise: Noise
    warnings: tuple[str, ...] = ()

    @property
    def method(self) -> Method | tuple[Method, ...]:
        methods = tuple(plan.method for plan in self.plans)
        return methods[0] if len(methods) == 1 else methods


def run(
    methods: tuple[Method, ...],
    grid: Grid,
    assumptions: Assumptions,
    known: Known | None,
    pool: ThreadPool,
    *,
    explain: bool,
) -> Run:
    """`methods` are one method, or one and `Specks`."""
    first, last = methods[0], methods[-1]
    if isinstance(last, Specks) and not _is_page(grid):
        raise InvalidValue(
            f"Specks cleans flat pages of two values, but this data has {grid.size} values and "
            f"{len(grid.shape)} dimensions; leave the method out to have one chosen"
        )
    if isinstance(first, Auto):
        done = _automatic(first, grid, assumptions, pool, explain)
        if assumptions.content != "scan" and looks_classified(grid, pool):
            return replace(done, warnings=(*done.warnings, LOOKS_CLASSIFIED))
        return done
    if isinstance(first, Islands):
        share = 0 if known is None else 0.4
        plan = plan_islands(first, grid, assumptions.loss, known, pool.part(0, share))
        outcome = plan.apply(grid, pool.part(share, 1))
        return replace(
            _untouched(grid, assumptions), plans=(plan,), outcome=outcome, noise="clumped"
        )
    if isinstance(first, Specks):
        done = _untouched(grid, assumptions)
    else:
        channel, warnings = _channel(grid, assumptions, pool.part(0, 0.1))
        pool, part = pool.part(0.6, 1), pool.part(0.1, 1 if last is first else 0.6)
        done = _independent(first, grid, assumptions, channel, part, explain)
        done = replace(done, warnings=warnings)
    if isinstance(last, Specks):
        dirt = survey(replace(grid, symbols=done.outcome.symbols), pool, insist=True)
        done = _clumped(last, grid, dirt, done, pool)
    return done


def _automatic(
    auto: Auto, grid: Grid, assumptions: Assumptions, pool: ThreadPool, explain: bool
) -> Run:
    channel, warnings = _channel(grid, assumptions, pool.part(0, 0.1))
    specks, insist = Specks(auto.strength), auto.strength >= _INSISTENT
    dirt: tuple[Dirt, ...] = ()
    if assumptions.channel is None:
        rate = 1 - channel.matrix.diagonal().min()
        if rate < _SLIGHT and _is_page(grid) and not warnings:
            dirt = survey(grid, pool, insist=insist)
        if any(insist or each.is_clumped for each in dirt):
            return _clumped(specks, grid, dirt, _untouched(grid, assumptions), pool.part(0.1, 1))
        if rate < _NEGLIGIBLE and not dirt:
            done = _independent(
                Dude(0), grid, assumptions, _noiseless(assumptions), pool.quiet(), False
            )
            return replace(done, warnings=warnings)
    done = _independent(_suited(grid), grid, assumptions, channel, pool.part(0.1, 0.9), explain)
    if done.noise == "independent" and _is_page(grid):
        page = replace(grid, symbols=done.outcome.symbols)
        worth_a_look = insist or dirt or survey(page.sample(_GLANCE), pool, least_rate=_UNCOVERED)
        if worth_a_look and (dirt := survey(page, pool, insist=insist)):
            return _clumped(specks, grid, dirt, done, pool.part(0.9, 1))
    return done


def _suited(grid: Grid) -> Counted | Learned:
    """`Learned`, unless the data is too small, too thin, or a sequence that counts suit better."""
    axes = len(grid.shape)
    if axes > MAX_AXES or grid.count < _LEARNABLE or (axes == 1 and grid.size > 2):
        return SDude()
    padded = math.prod(length + 2 * margin_of(axes) for length in grid.shape)
    return Learned() if padded < max(8 * grid.symbols.size, 1 << 26) else SDude()


def _independent(
    method: Counted | Learned,
    grid: Grid,
    assumptions: Assumptions,
    channel: Channel,
    pool: ThreadPool,
    explain: bool,
) -> Run:
    model = assumptions.model(channel)
    if model.is_noiseless and (isinstance(method, Learned) or method == SDude()):
        method = Dude(0)  # No context can add to a noiseless symbol.
    plan: Plan
    if isinstance(method, Learned):
        plan, share = plan_learned(grid, model, pool.part(0, 0.7)), 0.7
    else:
        plan, share = plan_counted(method, grid, model.costs, pool.part(0, 0.3)), 0.3
    outcome = plan.apply(grid, pool.part(share, 1), explain=explain)
    return Run((plan,), outcome, channel, "none" if model.is_noiseless else "independent")


def _clumped(
    method: Specks, grid: Grid, dirt: tuple[Dirt, ...], done: Run, pool: ThreadPool
) -> Run:
    """`done`, followed by the removal of `dirt` from its output."""
    page = replace(grid, symbols=done.outcome.symbols)
    plan = plan_specks(method, page, dirt, pool.part(0, 0.8))
    if not dirt:
        return replace(done, plans=(*done.plans, plan), warnings=(*done.warnings, NO_DIRT))
    cleaned = plan.apply(page, pool.part(0.8, 1), explain=True)
    return replace(
        done,
        plans=(*done.plans, plan),
        outcome=replace(
            done.outcome, symbols=cleaned.symbols, estimated_loss=None, removals=cleaned.removals
        ),
        noise="both" if done.noise == "independent" else "clumped",
    )


def _untouched(grid: Grid, assumptions: Assumptions) -> Run:
    return Run((), Outcome(grid.symbols), assumptions.channel or _noiseless(assumptions), "none")


def _noiseless(assumptions: Assumptions) -> Channel:
    return Channel(np.eye(len(assumptions.alphabet)), inputs=assumptions.alphabet.values)


def _channel(
    grid: Grid, assumptions: Assumptions, pool: ThreadPool
) -> tuple[Channel, tuple[str, ...]]:
    if assumptions.channel is not None:
        return assumptions.channel, ()
    found = estimate(grid, pool)
    return Channel(found.matrix, inputs=assumptions.alphabet.values), found.warnings


def _is_page(grid: Grid) -> bool:
    return grid.size == 2 and len(grid.shape) == 2
