"""The methods of the paper, whose contexts are counted: `Dude`, `SDude` and `Quadtree`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdude.estimation.holdout import HoldOut, Stretches, descend
from sdude.geometry.contexts import Contexts, contexts_of
from sdude.geometry.grid import Grid, Mask, Regions
from sdude.geometry.scans import Scan, hilbert_scan, raster_scan
from sdude.geometry.templates import reach_of, template
from sdude.methods.plan import Outcome
from sdude.methods.specs import Counted, Dude, Quadtree, SDude
from sdude.model.costs import Costs
from sdude.runtime.threads import ThreadPool
from sdude.solvers.fixed import solve_fixed
from sdude.solvers.groups import Groups
from sdude.solvers.shifting import find_cuts, solve_shifting
from sdude.solvers.tally import Answers
from sdude.solvers.tree import by_leaf, find_leaves

_ORDERS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20)
_SHIFTS = (0, 1, 2, 4, 8, 16, 32, 64, 128)
_LEAVES = (1, 4, 16, 64, 256, 1024)
_SAMPLE = 1 << 22


@dataclass(frozen=True)
class CountedPlan:
    """A counted method with every choice made, and the costs that it minimises."""

    method: Counted
    costs: Costs

    @property
    def is_fixed(self) -> bool:
        """Whether each context has one rule throughout."""
        return getattr(self.method, "m", 0) == 0 and getattr(self.method, "leaves", 1) == 1

    def reach(self, ndim: int) -> int:
        return int(reach_of(template(self.method.k or 0, ndim)).max())

    def apply(self, grid: Grid, pool: ThreadPool, *, explain: bool = False) -> Outcome:
        return self.solve(grid, grid.symbols, pool, explain=explain)

    def solve(
        self, grid: Grid, observed: NDArray[Any], pool: ThreadPool, *, explain: bool = False
    ) -> Outcome:
        """The best answers for what is `observed` at each position of the noisy `grid`."""
        work = pool.part(0, 0.4) if explain else pool
        task = _Task.of(self.method, grid, observed, self.costs, work.part(0, 0.1))
        answers, regions = task.solve(self.method, work.part(0.1, 1))
        symbols = task.finish(answers)
        if not explain:
            return Outcome(symbols, regions=regions)
        shifted = None
        if not isinstance(self.method, Dude):
            fixed, _ = task.solve(Dude(), pool.part(0.4, 0.5))
            shifted = symbols != task.finish(fixed)
        held_out = HoldOut(task.observations, self.costs)
        loss = task.held_out_loss(self.method, held_out, pool.part(0.5, 1))
        return Outcome(symbols, max(float(loss), 0.0), regions, shifted)


def plan_counted(method: Counted, grid: Grid, costs: Costs, pool: ThreadPool) -> CountedPlan:
    """Fill in what `method` leaves open, by hold-out on a sample."""
    if is_complete(method):
        return CountedPlan(method, costs)
    # Judging a rule takes time that grows as the alphabet squared.
    sample = grid.sample(_SAMPLE // max(1, grid.size // 16) ** 2)
    held_out = HoldOut(_observations(sample.symbols, sample.counted, costs), costs)
    best: dict[int, Counted] = {}

    def loss_at(k: int) -> float:
        # All orders are judged on the same positions, whatever the border.
        task = _Task.of(Dude(k), sample, sample.symbols, costs, pool.quiet())
        best[k], loss = descend(
            _completions(replace(method, k=k)),
            lambda choice: task.held_out_loss(choice, held_out, pool.quiet()),
        )
        pool.report(len(best) / len(_ORDERS))
        return loss

    # A halftone's loss can stall for several orders, until the context spans its screen.
    k, _ = descend(_ORDERS if method.k is None else [method.k], loss_at, margin=0.05)
    return CountedPlan(best[k], costs)


def is_complete(method: Counted) -> bool:
    return None not in vars(method).values()


def counted_by(method: Counted, grid: Grid) -> Mask | None:
    """The cells that take part, if not all do."""
    if method.border == "pad":
        return grid.counted
    inside = grid.interior(reach_of(template(method.k or 0, len(grid.shape))))
    return inside if grid.counted is None else inside & grid.counted


def _completions(method: Counted) -> list[Counted]:
    """The ways to fill in `m` or `leaves`, simplest first."""
    match method:
        case SDude(m=None):
            return [replace(method, m=m) for m in _SHIFTS]
        case Quadtree(leaves=None):
            return [replace(method, leaves=leaves) for leaves in _LEAVES]
    return [method]


def _observations(observed: NDArray[Any], counted: Mask | None, costs: Costs) -> NDArray[Any]:
    if counted is not None:
        observed = np.where(counted, observed, np.min_scalar_type(costs.blank).type(costs.blank))
    return observed.reshape(-1)


@dataclass(frozen=True)
class _Task:
    """A grid's contexts and observations, ready for any solver."""

    grid: Grid
    contexts: Contexts
    counted: Mask | None
    observations: NDArray[Any]
    costs: Costs

    @classmethod
    def of(
        cls, method: Counted, grid: Grid, observed: NDArray[Any], costs: Costs, pool: ThreadPool
    ) -> "_Task":
        offsets, counted = template(method.k or 0, len(grid.shape)), counted_by(method, grid)
        observations = _observations(observed, counted, costs)
        return cls(grid, contexts_of(grid, offsets, pool), counted, observations, costs)

    def solve(self, method: Counted, pool: ThreadPool) -> tuple[Answers, Regions | None]:
        problem = self.observations, self.costs
        if isinstance(method, SDude) and method.m:
            scan = self._scan(method)
            return solve_shifting(self.contexts, *problem, pool, scan=scan, shifts=method.m), None
        if isinstance(method, Quadtree):
            contexts, regions = self._tree(method, self.observations, pool.part(0, 0.9))
            return solve_fixed(contexts, *problem, pool.part(0.9, 1)), regions
        return solve_fixed(self.contexts, *problem, pool), None

    def held_out_loss(self, method: Counted, held_out: HoldOut, pool: ThreadPool) -> float:
        shifts = (method.m or 0) if isinstance(method, SDude) else 0
        listed = self.costs.of_every_rule() if shifts else None
        splits = isinstance(method, Quadtree) and method.leaves != 1

        def divide(fold: NDArray[Any], inner: ThreadPool) -> list[Stretches]:
            contexts = self.contexts
            if splits and isinstance(method, Quadtree):
                contexts, _ = self._tree(method, fold, inner)
            groups = Groups.of(contexts, self._scan(method), inner)
            lined = groups.gather(fold, inner)

            def cut(bounds: NDArray[np.intp]) -> Stretches:
                cuts = find_cuts(lined, bounds, self.costs, listed, shifts, 0) if shifts else bounds
                inside = ~np.isin(cuts, bounds)
                return Stretches(lined, cuts, inside[:-1] | inside[1:])

            return inner.map(cut, groups.jobs())

        return held_out.loss(divide, pool, adaptive=splits or shifts > 0)

    def _scan(self, method: Counted) -> Scan:
        winds = isinstance(method, SDude) and method.scan == "hilbert"
        return (hilbert_scan if winds else raster_scan)(self.grid.shape)

    def _tree(
        self, method: Quadtree, observations: NDArray[Any], pool: ThreadPool
    ) -> tuple[Contexts, Regions]:
        problem, shape = (self.contexts, observations, self.costs, pool), self.grid.shape
        regions = find_leaves(
            *problem, shape=shape, leaves=method.leaves or 1, greedy=method.greedy
        )
        return by_leaf(self.contexts, regions, shape), regions

    def finish(self, answers: Answers) -> NDArray[Any]:
        """The answers in the grid's shape, with the positions that took no part as they were."""
        return self.grid.with_symbols(answers, self.counted)
