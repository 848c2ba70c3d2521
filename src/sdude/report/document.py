"""The report: one HTML file that needs nothing else."""

import base64
import hashlib
import html
import json
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from itertools import accumulate
from pathlib import Path
from string import Template
from typing import IO

from sdude.report.change import Change
from sdude.report.images import COLOURS
from sdude.report.pictures import Drawing
from sdude.report.text import percent, printable

WHOLE = 8192  # The longest side that browsers still draw briskly.
EXCERPT = 384
BUDGET = 60_000_000  # Bytes for whole pages; the less changed pages beyond it get an excerpt.


@dataclass(frozen=True)
class Pictures:
    """Where a page's pictures lie in the spool, and the `Drawing.doubt` of its removals."""

    thumbnail: slice
    whole: slice
    excerpt: slice
    doubt: float


@dataclass(frozen=True)
class Entry:
    """One page of the report. `share` is the fraction of its pixels that changed."""

    title: str
    share: float
    facts: Sequence[tuple[str, str]]
    pictures: Pictures


class Report:
    """Gathers pages in any order. Pictures wait in the file `spool`, so memory stays flat."""

    def __init__(self, spool: IO[bytes]) -> None:
        self.entries: list[Entry] = []
        self.omissions: list[tuple[str, str]] = []  # Files without an entry, and why.
        self._spool = spool
        self._lock = threading.Lock()

    def draw(self, change: Change) -> Pictures:
        """Draw a page for its entry. Any thread may call this."""
        drawing = Drawing.of(change)
        whole = self._keep(json.dumps(drawing.view(WHOLE)))
        is_small = change.denoised.size <= EXCERPT**2
        excerpt = whole if is_small else self._keep(json.dumps(drawing.view(EXCERPT)))
        return Pictures(self._keep(drawing.thumbnail()), whole, excerpt, drawing.doubt)

    def write(self, path: Path) -> None:
        entries = sorted(self.entries, key=lambda entry: (-entry.share, entry.title))
        style, script = _asset("viewer.css"), _asset("viewer.js")
        style += ":root{" + "".join(f"--{name}:{code};" for name, code in COLOURS.items()) + "}"
        page = Template(_asset("viewer.html")).substitute(
            policy=f"default-src 'none'; img-src data:; style-src {_digest(style)}; "
            f"script-src {_digest(script)}",
            style=style,
            script=script,
            count=f"{len(entries):,} page{'s' * (len(entries) != 1)}",
            omissions=self._omissions(),
        )
        head, tail = page.split("<!-- pages -->")
        with path.open("w", encoding="utf-8", newline="") as file:
            file.write(head)
            file.writelines(self._items(entries))
            file.write(tail)

    def _items(self, entries: list[Entry]) -> Iterator[str]:
        sizes = (entry.pictures.whole.stop - entry.pictures.whole.start for entry in entries)
        for entry, spent in zip(entries, accumulate(sizes), strict=True):
            view = entry.pictures.whole if spent <= BUDGET else entry.pictures.excerpt
            facts = "".join(
                f"<div><dt>{_text(name)}</dt><dd>{_text(fact)}</dd></div>"
                for name, fact in entry.facts
            )
            # A view holds none of the user's text, so it cannot close its script element.
            yield (
                f'<li data-doubt="{entry.pictures.doubt:.4f}">'
                f'<button><img alt="" src="{self._fetch(entry.pictures.thumbnail)}">'
                f'<span><bdi class="name">{_text(entry.title)}</bdi>'
                f"<small>{percent(entry.share)} changed</small></span></button>"
                f"<template>{facts}</template>"
                f'<script type="application/json">{self._fetch(view)}</script></li>\n'
            )

    def _omissions(self) -> str:
        if not self.omissions:
            return ""
        count = len(self.omissions)
        items = "".join(
            f"<li><bdi>{_text(name)}</bdi>: {_text(why)}</li>"
            for name, why in sorted(self.omissions)
        )
        return (
            f"<details open><summary>{count:,} file{'s' * (count != 1)} not denoised</summary>"
            f"<ul>{items}</ul></details>"
        )

    def _keep(self, text: str) -> slice:
        with self._lock:
            start = self._spool.seek(0, 2)
            return slice(start, start + self._spool.write(text.encode()))

    def _fetch(self, span: slice) -> str:
        self._spool.seek(span.start)
        return self._spool.read(span.stop - span.start).decode()


def _text(text: str) -> str:
    return html.escape(printable(text))


def _asset(name: str) -> str:
    return files("sdude.report").joinpath(name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
