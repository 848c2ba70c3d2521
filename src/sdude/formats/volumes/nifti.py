"""NIfTI-1 and NIfTI-2, gzipped or not. Each 3-D volume of a series is a page."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from sdude.errors import require
from sdude.formats.page import FormatError, Page
from sdude.formats.volumes.raw import RawArrays, series_shapes, stack, unzipped

_LABEL_INTENTS = (1002, 1003)
_MAX_AXES = 7


class Nifti(RawArrays):
    format = "NIfTI"
    suffix = ".nii"

    def __init__(self, file: BinaryIO) -> None:
        nibabel = require("nibabel", "nifti", "NIfTI")
        if (plain := unzipped(file)) is not file:
            self.suffix, file = ".nii.gz", plain
        head = file.read(nibabel.Nifti2Header.sizeof_hdr)
        version = nibabel.Nifti2Header if head[4:7] == b"n+2" else nibabel.Nifti1Header
        header = version(head[: version.sizeof_hdr], check=False)
        # Some programs leave the offset at 0, which stands for the least possible.
        start = max(header.get_data_offset(), version.single_vox_offset)
        classes = header["intent_code"] in _LABEL_INTENTS
        dtype = header.get_data_dtype()
        super().__init__(file, start, dtype, "F", classes=classes, content="labels")
        self.shapes = series_shapes(tuple(header.get_data_shape()))
        if header.get_slope_inter() not in ((None, None), (1, 0)):
            self.unconvertible = "only NIfTI keeps the scaling of this file's values"
            self.note("values are the stored ones, before the header's slope and intercept")


def create(file: BinaryIO, pages: Iterator[Page]) -> None:
    """Write the pages as a new NIfTI with the identity affine."""
    nibabel = require("nibabel", "nifti", "NIfTI")
    values = stack(pages)
    if values.ndim > _MAX_AXES:
        raise FormatError(f"NIfTI holds at most {_MAX_AXES} dimensions; write .npy")
    if values.dtype in (np.bool_, np.float16):  # NIfTI has neither.
        values = values.astype(np.uint8 if values.dtype == bool else np.float32)
    version = nibabel.Nifti1Image if max(values.shape) < 1 << 15 else nibabel.Nifti2Image
    file.write(version(values, np.eye(4), dtype=values.dtype).to_bytes())
