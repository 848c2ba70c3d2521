"""Scanned PDF: each 1-bit image is replaced where it is, and nothing else is touched."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from sdude.errors import require
from sdude.formats.document import Document, Edit, complaints, damaged
from sdude.formats.page import FormatError, Page
from sdude.formats.pdf import images

pikepdf = require("pikepdf", "pdf", "PDF")

_INLINE_IMAGE = re.compile(rb"(?:^|\s)BI\s*/")


class ScannedPdf(Document):
    format = "PDF"
    suffix = ".pdf"
    unconvertible = "a PDF holds more than its images"

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        # The library would rebuild a truncated file without its lost pages.
        file.seek(max(0, file.seek(0, 2) - 4096))
        _, marker, rest = file.read().rpartition(b"%%EOF")
        if not marker or b" obj" in rest:
            raise damaged("its end is missing")
        self._images: list[tuple[tuple[int, int], str]] = []
        self.shapes = []
        with self._open() as pdf:
            self._survey(pdf)
        if not self._images:
            raise FormatError(
                f"the PDF has no 1-bit image to denoise{''.join(f' ({n})' for n in self.notes)}; "
                "extract grey or colour scans with pdfimages -png, and pass them with --threshold"
            )

    def pages(self) -> Iterator[Page]:
        with self._open() as pdf:
            for number, name in self._images:
                yield self._read(pdf.get_object(number), name)

    def rewrite(self, file: BinaryIO, change: Edit) -> None:
        with self._open() as pdf:
            for number, name in self._images:
                image = pdf.get_object(number)
                old = self._read(image, name)
                values = change(old).values
                if np.array_equal(values, old.values):
                    continue
                if "/JBIG2Decode" in images.filters(image):
                    self.note("JBIG2 images that changed are now Group 4, which takes more room")
                images.write(image, values)
            if int(pdf.Root.get("/AcroForm", {}).get("/SigFlags", 0)) & 1:
                self.note("the PDF's digital signature is not valid for the copy")
            _save(
                pdf,
                file,
                compress_streams=False,
                fix_metadata_version=False,
                linearize=pdf.is_linearized,
                encryption=pdf.is_encrypted or None,
                deterministic_id=not pdf.is_encrypted,
            )

    def _open(self) -> Any:
        self.file.seek(0)
        try:
            with complaints("pikepdf._core") as heard:
                pdf = pikepdf.open(self.file)
        except pikepdf.PasswordError as error:
            raise FormatError("the PDF needs a password; save a copy without one first") from error
        if heard or pdf.get_warnings():
            self.note("the PDF has faults in its structure; check the copy's pages")
        return pdf

    def _read(self, image: Any, name: str) -> Page:
        values, damage = images.read(image)
        self.note_damage(name, damage)
        return Page(values, name=name, kind="grey", bits=1, content="scan")

    def _survey(self, pdf: Any) -> None:
        skipped: dict[str, list[int]] = defaultdict(list)
        seen: set[tuple[int, int]] = set()
        for number, page in enumerate(pdf.pages, 1):
            usable = []
            for drawn in _drawn(page.obj, seen):
                if drawn.get("/Subtype") != "/Image":
                    if _has_inline_image(drawn):
                        skipped["inline"].append(number)
                elif reason := images.obstacle(drawn):
                    skipped[reason].append(number)
                else:
                    usable.append(drawn)
            for index, image in enumerate(usable, 1):
                name = f"page {number}" + (f", image {index}" if len(usable) > 1 else "")
                self._images.append((image.objgen, name))
                self.shapes.append((int(image.Height), int(image.Width)))
        for reason, numbers in skipped.items():
            self.note(f"skipped images that are {reason}, on {_page_list(numbers)}")


def create(file: BinaryIO, pages: Iterator[Page]) -> None:
    """A page for each image, of the size that its dpi gives it, or 300 dpi without one."""
    with pikepdf.new() as pdf:
        for page in pages:
            height, width = page.values.shape
            image = pdf.make_stream(b"", Width=width, Height=height, BitsPerComponent=1)
            image.Type, image.Subtype = pikepdf.Name.XObject, pikepdf.Name.Image
            image.ColorSpace = pikepdf.Name.DeviceGray
            images.write(image, page.values)
            across, down = page.dpi or (300, 300)
            size = 72 * width / across, 72 * height / down
            sheet = pdf.add_blank_page()
            sheet.MediaBox = [0, 0, *size]
            sheet.Resources = pikepdf.Dictionary(XObject={"/Scan": image})
            sheet.Contents = pdf.make_stream(b"q %f 0 0 %f 0 0 cm /Scan Do Q" % size)
        _save(pdf, file, deterministic_id=True)


def _save(pdf: Any, file: BinaryIO, **options: Any) -> None:
    """Go through memory: a failed write inside the library aborts the whole process."""
    buffer = io.BytesIO()
    pdf.save(buffer, **options)
    file.write(buffer.getbuffer())


def _drawn(holder: Any, seen: set[tuple[int, int]]) -> Iterator[Any]:
    """A page, and the forms, patterns and images under it that no earlier page has used."""
    yield holder
    resources = holder.get("/Resources") or {}
    for kind in ("/XObject", "/Pattern"):
        entries = dict((resources.get(kind) or {}).items())
        # Shorter names first puts Im2 before Im10.
        for name in sorted(entries, key=lambda name: (len(name), name)):
            entry = entries[name]
            if isinstance(entry, pikepdf.Stream) and entry.objgen not in seen:
                seen.add(entry.objgen)
                yield from _drawn(entry, seen)


def _has_inline_image(holder: Any) -> bool:
    content = holder if isinstance(holder, pikepdf.Stream) else holder.get("/Contents")
    streams = content if isinstance(content, pikepdf.Array) else [content]
    return any(
        isinstance(stream, pikepdf.Stream)
        and _INLINE_IMAGE.search(stream.read_bytes(pikepdf.StreamDecodeLevel.specialized))
        for stream in streams
    )


def _page_list(numbers: list[int]) -> str:
    """Such as "pages 1-3, 7"."""
    pages = np.unique(numbers)
    runs = np.split(pages, np.flatnonzero(np.diff(pages) > 1) + 1)
    listed = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
    return f"pages {listed}" if len(pages) > 1 else f"page {listed}"
