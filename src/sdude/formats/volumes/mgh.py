"""FreeSurfer's MGH, and MGZ, which is the same gzipped. Each frame is a page."""

from typing import BinaryIO

from sdude.errors import require
from sdude.formats.volumes.raw import RawArrays, series_shapes, unzipped


class Mgh(RawArrays):
    format = "MGH"
    other_suffixes = (".mgh", ".mgz")

    def __init__(self, file: BinaryIO) -> None:
        mgh = require("nibabel.freesurfer.mghformat", "nifti", "FreeSurfer's MGH")
        plain = unzipped(file)
        self.suffix = ".mgh" if plain is file else ".mgz"
        header = mgh.MGHHeader(plain.read(mgh.header_dtype.itemsize), check=False)
        dtype, start = header.get_data_dtype(), header.get_data_offset()
        super().__init__(plain, start, dtype, "F", content="labels")
        self.shapes = series_shapes(tuple(map(int, header.get_data_shape())))
