"""NetCDF. The file is copied, and netCDF4 replaces the cells of its categorical variables."""

import shutil
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sdude.errors import require
from sdude.formats.document import Document, Edit, check_length
from sdude.formats.named import on_disk, scratch_folder
from sdude.formats.page import FormatError, Page
from sdude.formats.volumes.raw import layer_indices, layer_shapes

_LONGEST_HEADER = 1 << 24  # Bytes.
_LOCK = threading.RLock()  # The NetCDF library is not safe in threads.
# The attributes by which the CF conventions name variables that only describe another.
_REFERENCES = ("coordinates", "bounds", "grid_mapping", "ancillary_variables", "cell_measures")


@dataclass(frozen=True)
class _Slice:
    """One map or volume of a variable."""

    variable: str
    index: tuple[Any, ...]
    name: str


class NetCdf(Document):
    """A page for each map of each categorical variable."""

    format = "NetCDF"
    suffix = ".nc"
    other_suffixes = (".nc", ".nc4")
    unconvertible = "no other format would keep the coordinates"

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        self._library = require("netCDF4", "netcdf", "NetCDF")
        self._layers: list[_Slice] = []
        self.shapes = []
        with ExitStack() as stack:
            self._path = stack.enter_context(on_disk(file, self.suffix))
            with self._opened(self._path) as dataset:
                variables = dict(_variables(dataset))
                if dataset.data_model.startswith("NETCDF3"):
                    check_length(file, self._classic_length())
                for name in self._categorical(variables):
                    self._add_layers(name, variables[name])
            self._open = stack.pop_all()

    def pages(self) -> Iterator[Page]:
        return map(self._page, self._layers)

    def rewrite(self, file: BinaryIO, change: Edit) -> None:
        with scratch_folder() as folder:
            copy = Path(shutil.copyfile(self._path, folder / "copy.nc"))
            for layer in self._layers:
                old = self._page(layer)
                if np.array_equal(new := change(old).values, old.values, equal_nan=True):
                    continue
                with self._opened(copy, "r+") as dataset:
                    variable = dataset[layer.variable]
                    variable[layer.index] = new.astype(variable.dtype)
                    if "actual_range" in variable.ncattrs():
                        variable.delncattr("actual_range")
            with copy.open("rb") as written:
                shutil.copyfileobj(written, file)

    def close(self) -> None:
        self._open.close()

    @contextmanager
    def _opened(self, path: Path, mode: str = "r") -> Iterator[Any]:
        # An absolute path cannot be mistaken for a URL.
        with _LOCK, self._library.Dataset(path.absolute(), mode) as dataset:
            dataset.set_auto_maskandscale(False)
            yield dataset

    def _classic_length(self) -> int:
        """How long the header says that the file is. The library reads a missing end as zeros.

        It has no call for this, but pads a file that it has opened for writing to that length.
        """
        self.file.seek(0)
        with scratch_folder() as folder:
            (start := folder / "start.nc").write_bytes(self.file.read(_LONGEST_HEADER))
            with self._opened(start, "r+"):
                pass
            return start.stat().st_size

    def _categorical(self, variables: dict[str, Any]) -> list[str]:
        """The variables that declare classes, or else the only one that could hold any."""
        said = (str(v.__dict__.get(key, "")) for v in variables.values() for key in _REFERENCES)
        auxiliary = set(" ".join(said).split())
        maps = {
            name: variable.__dict__
            for name, variable in variables.items()
            if variable.ndim > 1 and variable.name not in auxiliary and _is_numeric(variable)
        }
        chosen = [
            name for name, it in maps.items() if "flag_values" in it and "flag_masks" not in it
        ]
        whole = [name for name, it in maps.items() if _is_whole(variables[name], it)]
        if not chosen and len(chosen := whole or list(maps)) != 1:
            raise FormatError(
                f"no variable has flag_values, so it is unclear which of {', '.join(chosen)} holds "
                "classes; give it that attribute, or save it alone"
                if chosen
                else "no variable is a map of numbers; save the classes with two dimensions or more"
            )
        if others := [name for name in maps if name not in chosen]:
            self.note(f"denoised {', '.join(chosen)}; copied {', '.join(others)} unchanged")
        return chosen

    def _add_layers(self, name: str, variable: Any) -> None:
        """The last two axes that are not time, and any called z, make a page."""
        axes = [axis for axis, it in enumerate(variable.get_dims()) if not _is_time_or_band(it)]
        spatial = axes[-2:] + [axis for axis in axes if variable.dimensions[axis].lower() == "z"]
        layered = [axis for axis in range(variable.ndim) if spatial and axis not in spatial]
        self.shapes += layer_shapes(variable.shape, layered)
        for index in layer_indices(variable.shape, layered):
            where = [f"{variable.dimensions[axis]} {index[axis] + 1}" for axis in layered]
            self._layers.append(_Slice(name, index, ", ".join([name, *where])))

    def _page(self, layer: _Slice) -> Page:
        with self._opened(self._path) as dataset:
            variable = dataset[layer.variable]
            stored, attributes = np.asarray(variable[layer.index]), dict(variable.__dict__)
        dtype = stored.dtype.newbyteorder("=")
        if dtype.itemsize > 1:  # The conventions give bytes no default.
            attributes.setdefault("_FillValue", self._library.default_fillvals[dtype.str[1:]])
        if dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true":
            dtype = np.dtype(f"u{dtype.itemsize}")

        def numbers(*keys: str) -> list[float]:
            found = (np.ravel(attributes.get(key, ())) for key in keys)
            return [mark for it in found for mark in _held(it, stored.dtype, dtype)]

        values = stored.astype(dtype)
        bounds = numbers("valid_range")
        low, high = numbers("valid_min") or bounds[:1], numbers("valid_max") or bounds[1:]
        outside = (values < (low or [-np.inf])[0]) | (values > (high or [np.inf])[0])
        return Page(
            values,
            tuple(numbers("_FillValue", "missing_value", "nodata")),
            outside if outside.any() else None,
            layer.name,
            classes="flag_values" in attributes,
            content="labels",
        )


def _held(marks: np.ndarray, stored: np.dtype, meant: np.dtype) -> list[float]:
    """An attribute's numbers as the cells hold them, unsigned if those are, and without NaN."""
    if marks.dtype.kind in "SU":
        marks = np.array(
            [float(mark) for mark in marks if mark.strip("-.0123456789") == "" != mark]
        )
    if meant.kind == "f" or (meant.kind != stored.kind and marks.dtype.kind == "i"):
        with np.errstate(over="ignore"):
            marks = marks.astype(meant)
    return marks[marks == marks].tolist()


def _variables(group: Any) -> Iterator[tuple[str, Any]]:
    """Each variable of a group and of those below it, with its path."""
    for name, variable in group.variables.items():
        yield f"{group.path}/{name}".lstrip("/"), variable
    for child in group.groups.values():
        yield from _variables(child)


def _is_numeric(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "iuf"


def _is_whole(variable: Any, attributes: dict[str, Any]) -> bool:
    """Whether the values are integers, and not measurements that were packed into integers."""
    return variable.dtype.kind != "f" and np.all(attributes.get("scale_factor", 1) == 1).item()


def _is_time_or_band(dimension: Any) -> bool:
    coordinate = dimension.group().variables.get(dimension.name)
    said = {} if coordinate is None else coordinate.__dict__
    is_time = said.get("axis") == "T" or " since " in str(said.get("units"))
    return is_time or dimension.name.lower() in ("time", "t", "year", "band")
