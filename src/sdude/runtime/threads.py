"""Threads and progress for one call."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import TypeVar

from sdude.runtime import signals

Job = TypeVar("Job")
Answer = TypeVar("Answer")


def _start_executor() -> None:
    """Threads start on demand and then stay: a new one is slow to find an idle core."""
    global _executor
    _executor = ThreadPoolExecutor(1024, "sdude")


_executor: ThreadPoolExecutor
_start_executor()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_executor)


def _next(waiting: deque[Job]) -> Job | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def available_cores() -> int:
    """The cores that this process may use, within a container's CPU quota."""
    import loky  # It takes a while to load, and a caller may give the number itself.

    return loky.cpu_count()


def rising(progress: Callable[[float], object]) -> Callable[[float], None]:
    """`progress`, given the greatest fraction so far, in whatever order threads report."""
    lock, greatest = threading.RLock(), 0.0

    def report(done: float) -> None:
        nonlocal greatest
        with lock:
            progress(greatest := max(greatest, done))

    return report


@dataclass(frozen=True)
class ThreadPool:
    """Runs jobs in threads, and reports them as the part `start`..`stop` of the whole work.

    Callers cut their work so that the answer does not depend on `workers`.
    """

    workers: int = 1
    progress: Callable[[float], object] | None = None
    start: float = 0.0
    stop: float = 1.0

    def part(self, start: float, stop: float) -> "ThreadPool":
        """The pool for a stage that spans these fractions of this pool's work."""
        return replace(self, start=self._overall(start), stop=self._overall(stop))

    def parts(self, count: int) -> list["ThreadPool"]:
        """The pools for `count` equal stages."""
        return [self.part(i / count, (i + 1) / count) for i in range(count)]

    def quiet(self) -> "ThreadPool":
        """The same threads, reporting nothing."""
        return ThreadPool(self.workers)

    def report(self, done: float) -> None:
        """Report the fraction done of this pool's part, and raise a pending interrupt."""
        signals.check()
        if self.progress is not None:
            self.progress(self._overall(done))

    def map(self, work: Callable[[Job], Answer], jobs: Iterable[Job]) -> list[Answer]:
        """`work` of each job, in order. An error or an interrupt cancels the jobs still waiting."""
        waiting = deque(enumerate(jobs))
        total, answers = len(waiting), dict[int, Answer]()

        def drain(pool: ThreadPool) -> None:
            try:
                while (task := _next(waiting)) is not None:
                    answers[task[0]] = work(task[1])
                    pool.report(len(answers) / total)
            finally:
                waiting.clear()

        # The caller works too, so maps may nest without waiting for a free thread.
        others = [
            _executor.submit(drain, self.quiet()) for _ in range(min(self.workers, total) - 1)
        ]
        try:
            drain(self)
        finally:
            started = [other for other in others if not other.cancel()]
            wait(started)
        for other in started:
            other.result()
        if started:
            self.report(1)
        return [answers[i] for i in range(total)]

    def spans(self, work: Callable[[slice], Answer], length: int, step: int) -> list[Answer]:
        """`work` of each slice of at most `step` that `range(length)` is cut into."""
        return self.map(work, (slice(i, min(i + step, length)) for i in range(0, length, step)))

    def _overall(self, done: float) -> float:
        return self.start + done * (self.stop - self.start)
