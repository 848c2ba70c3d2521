"""NumPy's .npy. Only the header is parsed, so nothing is ever unpickled."""

import io
import warnings
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from sdude.formats.document import read_exactly
from sdude.formats.page import Page
from sdude.formats.volumes.raw import RawArrays, stack


class Npy(RawArrays):
    format = "NPY"
    suffix = ".npy"

    def __init__(self, file: BinaryIO) -> None:
        # Version 3 differs from 2 only in allowing UTF-8 in the names of fields.
        old = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        start = file.tell()
        length = int.from_bytes(read_exactly(file, 2 if old else 4), "little")
        header = io.BytesIO(read_exactly(file, file.tell() - start + length, start))
        with warnings.catch_warnings(action="ignore"):  # About Python 2's files, or old type names.
            shape, fortran, dtype = read_header(header)
        super().__init__(file, file.tell(), dtype, "F" if fortran else "C")
        self.shapes = [shape]


def create(file: BinaryIO, pages: Iterator[Page]) -> None:
    """Write the pages as a new .npy file."""
    np.save(file, stack(pages), allow_pickle=False)
