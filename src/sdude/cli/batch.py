"""Denoising files, several at a time, and telling what became of each."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field

import numpy as np

from sdude.cli import terminal
from sdude.cli.inputs import opened, target
from sdude.cli.options import STREAM
from sdude.cli.plan import Job
from sdude.cli.recipe import Recipe
from sdude.cli.records import Record, facts, summary
from sdude.errors import InvalidValue
from sdude.formats import Page
from sdude.formats.large import is_zarr
from sdude.report.document import Entry, Pictures, Report
from sdude.report.pictures import Change


@dataclass
class Outcome:
    """What became of one file. A file that failed has no records, since nothing was written."""

    job: Job
    status: str = "denoised"  # Or "skipped", or "failed".
    error: str = ""
    records: list[Record] = field(default_factory=list)
    pictures: list[Pictures] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Batch:
    recipe: Recipe
    overwrite: bool
    skip_existing: bool
    makes_folders: bool
    as_json: bool
    on_cluster: bool = False
    report: Report | None = None
    watch: Callable[[Change], None] | None = None  # Shown the one page of the one file.

    def run(self, jobs: Sequence[Job], cores: int) -> Counter[str]:
        """Do the jobs, and count them by status.

        Threads suffice, since the kernels release the GIL, and they share one compilation.
        """
        lanes = min(cores, len(jobs))
        stopping = threading.Event()
        done: dict[Job, float] = {}
        statuses: Counter[str] = Counter()
        unseen = set(self.recipe.frozen)

        with terminal.progress("denoising") as show:

            def work(job: Job) -> Outcome:
                def progress(fraction: float) -> None:
                    if stopping.is_set():
                        raise CancelledError  # Unwinds the write, which removes its temporary file.
                    done[job] = fraction
                    show((statuses.total() + sum(list(done.values()))) / len(jobs))

                return self._attempt(job, cores // lanes, progress)

            executor = ThreadPoolExecutor(lanes)
            try:
                # A lone file stays in this thread, where an interrupt reaches it at once.
                waiting = as_completed(executor.submit(work, job) for job in jobs if lanes > 1)
                for outcome in (w.result() for w in waiting) if lanes > 1 else map(work, jobs):
                    done.pop(outcome.job, None)
                    statuses[outcome.status] += 1
                    unseen.difference_update(*(record.values for record in outcome.records))
                    self._tell(outcome)
            finally:
                stopping.set()
                executor.shutdown(cancel_futures=True)
        for value in sorted(unseen) if statuses["denoised"] else ():
            terminal.warn(f"--freeze {value}: no page that was denoised has this value")
        return statuses

    def denoise_file(self, job: Job, workers: int, progress: Callable[[float], None]) -> Outcome:
        """All the work on one file, a page at a time."""
        outcome = Outcome(job)
        if self.makes_folders:
            job.destination.parent.mkdir(parents=True, exist_ok=True)
        if large := self.recipe.large(job.source, job.destination, always=self.on_cluster):
            if self.watch is not None:
                raise InvalidValue("this file is read by blocks, so --regions cannot draw it")
            from sdude.cli.streaming import stream

            record = stream(large, self.recipe, job.destination, self.overwrite, workers, progress)
            return Outcome(job, records=[record], notes=list(large.notes))
        if self.on_cluster:
            outcome.notes.append("only GeoTIFF and Zarr go to the cluster; this was done here")
        with opened(job.source, self.recipe.reading) as source:
            if self.watch is not None and len(source) != 1:
                raise InvalidValue(f"--regions draws one page, not {len(source)}; use --report")

            def treat(page: Page) -> np.ndarray:
                def advance(fraction: float) -> None:
                    progress((len(outcome.records) + fraction) / len(source))

                advance(0)
                with terminal.naming(page.name):
                    change, record = self.recipe.treat(page, workers, advance)
                outcome.records.append(record)
                if self.report is not None:
                    outcome.pictures.append(self.report.draw(change))
                if self.watch is not None:
                    self.watch(change)
                return change.denoised

            source.rewrite(target(job.destination), treat, overwrite=self.overwrite)
            outcome.notes += source.notes
        return outcome

    def _attempt(self, job: Job, workers: int, progress: Callable[[float], None]) -> Outcome:
        try:
            if self.skip_existing and (job.destination.is_file() or is_zarr(job.destination)):
                return Outcome(job, "skipped")
            return self.denoise_file(job, workers, progress)
        except Exception as error:  # Whatever one file does, the others go on.
            return Outcome(job, "failed", terminal.reason(error))

    def _tell(self, outcome: Outcome) -> None:
        source, destination = outcome.job.source, outcome.job.destination
        tell_warnings(str(source), outcome.records, outcome.notes)
        if outcome.error:
            terminal.note(f"error: {source}: {outcome.error}")
        if self.as_json:
            head = {"input": str(source), "output": str(destination), "status": outcome.status}
            for number, record in enumerate(outcome.records, 1):
                terminal.say_json(head | {"page": number} | record.as_json())
            if not outcome.records:
                terminal.say_json(head | ({"error": outcome.error} if outcome.error else {}))
        elif not outcome.error:
            text = "skipped" if outcome.status == "skipped" else summary(outcome.records)
            terminal.say(f"{source} -> {destination}: {text}", aside=destination == STREAM)

        if self.report is None:
            return
        if outcome.status != "denoised":
            self.report.omissions.append((str(source), outcome.error or "its output exists"))
        elif outcome.records and not outcome.pictures:
            self.report.omissions.append((str(source), "it was denoised, but by blocks"))
        for record, pictures in zip(outcome.records, outcome.pictures, strict=False):
            title = ", ".join(filter(None, [str(source), record.name]))
            lines = facts([record]) + [("warning", text) for text in record.warnings]
            share = record.changed / max(record.pixels, 1)
            self.report.entries.append(Entry(title, share, lines, pictures))


def tell_warnings(name: str, records: Sequence[Record], notes: Sequence[str]) -> None:
    """A file's notes, and each distinct warning once, with the pages that it is about."""
    for text in notes:
        terminal.note(f"{name}: {text}")
    for text in dict.fromkeys(text for record in records for text in record.warnings):
        first, *others = (record.name for record in records if text in record.warnings)
        where = f"{first} and {len(others):,} more" if others else first
        terminal.warn(": ".join(filter(None, [name, where, text])))
