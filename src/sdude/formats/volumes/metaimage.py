"""ITK's MetaImage, as one .mha file or as a .mhd header with its data, through SimpleITK."""

import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sdude.errors import require
from sdude.formats.document import Document, Edit, damaged
from sdude.formats.named import on_disk, scratch_folder
from sdude.formats.page import FormatError, Page
from sdude.formats.volumes.raw import layer_indices, layer_shapes

_SPACE = 3  # Axes. Any further ones are time.
_LONGEST_HEADER = 1 << 20  # Bytes.


class MetaImage(Document):
    """A page for each time and each component, with its axes in the header's order: x first."""

    format = "MetaImage"
    other_suffixes = (".mha", ".mhd")

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        self._itk = require("SimpleITK", "itk", "MetaImage")
        head = file.read(_LONGEST_HEADER)
        if not (last := re.search(rb"(?m)^\s*ElementDataFile\s*=[ \t]*(.*?)\s*$", head)):
            raise damaged("its header has no ElementDataFile")
        self._is_compressed = bool(re.search(rb"\bCompressedData\s*=\s*[Tt1]", head[: last.end()]))
        self.suffix = ".mha" if last[1].upper() == b"LOCAL" else ".mhd"
        with ExitStack() as stack:
            path = stack.enter_context(on_disk(file, self.suffix))
            if path.suffix not in self.other_suffixes:
                raise FormatError(f"ITK knows a MetaImage by its name; end that in {self.suffix}")
            if self.suffix == ".mhd":
                self.parts = [path.parent / last[1].decode(errors="replace")]
            self._reader = self._itk.ImageFileReader()
            self._reader.SetImageIO("MetaImageIO")
            self._reader.SetFileName(str(path))
            try:
                self._reader.ReadImageInformation()
            except RuntimeError as error:
                raise damaged("ITK cannot read its header") from error
            self._open = stack.pop_all()
        size = self._reader.GetSize()
        self._sizes = (*size, self._reader.GetNumberOfComponents())
        self._layered = list(range(min(len(size), _SPACE), len(self._sizes)))
        self.shapes = layer_shapes(self._sizes, self._layered)

    def pages(self) -> Iterator[Page]:
        return (page for _, page in self._layers(self._itk.GetArrayFromImage(self._read())))

    def rewrite(self, file: BinaryIO, change: Edit) -> None:
        old = self._read()
        values = self._itk.GetArrayFromImage(old)
        for view, page in self._layers(values):
            view[...] = change(page).values
        new = self._itk.GetImageFromArray(values, isVector=self._sizes[-1] > 1)
        new.CopyInformation(old)
        for key in old.GetMetaDataKeys():
            if not key.startswith("ITK_") or key == "ITK_VoxelUnits":  # The rest are the reader's.
                new.SetMetaData(key, old.GetMetaData(key))
        is_detached = self.output.suffix == ".mhd" and self.output.name
        name = f"{Path(self.output.name).stem}.mhd" if is_detached else "copy.mha"
        with scratch_folder() as folder:
            try:
                self._itk.WriteImage(new, str(folder / name), self._is_compressed)
            except RuntimeError as error:
                raise FormatError(f"ITK cannot write in {folder}; is the disk full?") from error
            with (folder / name).open("rb") as written:
                shutil.copyfileobj(written, file)
            data = (path for path in folder.iterdir() if path.name != name)
            self.companions = {path.name: path.read_bytes() for path in data}

    def close(self) -> None:
        self._open.close()

    def _read(self) -> Any:
        try:
            return self._reader.Execute()
        except RuntimeError as error:
            if self.parts and not self.parts[0].exists():
                raise FormatError(
                    f"the header's data file, {self.parts[0].name}, is not beside it; put it there"
                ) from error
            where = f" from {self.parts[0].name}" if self.parts else ""
            raise damaged(f"ITK cannot read all of its voxels{where}") from error

    def _layers(self, values: np.ndarray) -> Iterator[tuple[np.ndarray, Page]]:
        """Each page, with the view of `values` that it came from."""
        *size, components = self._sizes
        ordered = np.moveaxis(values.reshape(*size[::-1], components).T, 0, -1)
        for number, index in enumerate(layer_indices(self._sizes, self._layered)):
            view = ordered[index]
            yield view, Page(view.copy(), name=self.label("volume", number), content="labels")
