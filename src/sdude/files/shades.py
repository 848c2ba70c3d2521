"""Clean a grey or colour scan: denoise its 1-bit version, and paint over what that removes."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from sdude.files.overlays import PROTECTING, aligned_arrays
from sdude.files.pages import denoise_page
from sdude.files.records import Record
from sdude.files.settings import Settings
from sdude.formats import Page
from sdude.formats.pixels import colour_channels
from sdude.methods.parameters import Specks
from sdude.neural.onnx import release_memory
from sdude.report.change import Change
from sdude.runtime.threads import ThreadPool
from sdude.scans.painting import confirmed, paint_over
from sdude.scans.sheet import Samples, Sheet
from sdude.scans.specks import BOLD
from sdude.scans.whitening import whiten

NEGATIVE = "the page is light print on a dark ground, so it has no paper to whiten"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ShadedScan:
    """A continuous-tone page that shows a document."""

    page: Page
    sheet: Sheet
    bilevel: Page  # Its ink, without its pictures.

    @classmethod
    def of(cls, page: Page, settings: Settings) -> "ShadedScan | None":
        """Find the page's ink, or return `None` if it is a photograph or other grey data."""
        sheet = Sheet.of(_samples(page, page.values), page.white)
        is_vouched_for = settings.whiten or isinstance(settings.dirt_method, Specks)
        is_document = sheet.has_paper and (is_vouched_for or sheet.has_writing)
        if not (is_document or sheet.is_plain):
            return None
        # The specks on a plain sheet may be particles under a microscope, unless the file knows.
        content = "scan" if is_document else page.content
        values = np.logical_not(sheet.ink).view(np.uint8)
        bilevel = Page(values, name=page.name, kind="grey", bits=1, dpi=page.dpi, content=content)
        return cls(page, sheet, bilevel)

    def clean(self, settings: Settings, pool: ThreadPool) -> tuple[Change, Record]:
        """Return what the page becomes, and its record."""
        page, sheet, before = self.page, self.sheet, _samples(self.page, self.page.values)
        assert settings.dirt_method is not None
        is_bold = settings.dirt_method.strength >= BOLD

        # Protection comes last. A protected speck is still evidence of what the dust is like.
        protected = aligned_arrays(settings.overlays, page, page.values.shape)[0].get("protect")
        others = {name: it for name, it in settings.overlays.items() if name not in PROTECTING}

        def confirm(denoised: np.ndarray) -> np.ndarray:
            release_memory()
            dirt = denoised > self.bilevel.values  # Pinholes are not filled.
            dirt = confirmed(dirt, before, sheet, bold=is_bold)
            return self.bilevel.values | (dirt if protected is None else dirt & ~protected)

        change, record = denoise_page(
            self.bilevel, replace(settings, overlays=others), pool, confirm
        )
        dirt = change.denoised > self.bilevel.values
        painted = page.values.astype(page.values.dtype.newbyteorder("<"), order="C")
        _log.info("painting over %d pixels of dirt", np.count_nonzero(dirt))
        paint_over(dirt, before, sheet, after := _samples(page, painted))
        if (record := self.described(record, settings)).whitened:
            _log.info("whitening the paper")
            whiten(after, sheet, dirt)
        for fixed in page.missing, protected:
            if fixed is not None:
                np.copyto(painted, page.values, where=fixed)
        changed = int(np.count_nonzero(painted != page.values))
        return (
            replace(change, original=page, painted=painted),
            replace(record, changed=changed, estimated_loss=None),
        )

    def described(self, record: Record, settings: Settings) -> Record:
        """Return the record of the 1-bit version as one of the page itself."""
        if settings.whiten and self.sheet.is_negative:
            return replace(record, painted=True, warnings=(*record.warnings, NEGATIVE))
        return replace(record, painted=True, whitened=settings.whiten)


def _samples(page: Page, values: np.ndarray) -> Samples:
    """Return a view of the values with a last axis of grey, or of red, green and blue."""
    return colour_channels(values, page.bits) if page.kind == "colour" else values[..., None]
