import asyncio

import numpy as np
import pytest
import zarr
from zarr.core.sync import sync

from sdude.formats import FormatError
from sdude.formats.volumes.zarr import ZarrArray

XARRAY = {"_ARRAY_DIMENSIONS": ["y", "x"]}


@pytest.mark.parametrize(
    ("version", "dtype", "fill", "attributes", "nodata"),
    [
        (2, "u1", 255, XARRAY, (255,)),
        (2, "u1", None, XARRAY, ()),
        (2, "f4", np.nan, XARRAY, ()),
        (2, "u1", 0, {}, ()),
        (3, "u1", 0, {"_FillValue": 255}, (255,)),
        (3, "f4", 0, {"_FillValue": "AAAAAICHw8A="}, (-9999,)),
        (3, "i2", 0, {"missing_value": [-1, -2], "nodata": "none"}, (-1, -2)),
    ],
)
def test_nodata(tmp_path, version, dtype, fill, attributes, nodata):
    settings = {"dtype": dtype, "fill_value": fill, "attributes": attributes}
    zarr.create_array(str(tmp_path), shape=(4, 4), zarr_format=version, **settings)
    assert ZarrArray.of(tmp_path).layers[0].nodata == nodata


def test_without_a_fill_value_every_chunk_is_written(tmp_path):
    settings = {"shape": (4,), "chunks": (2,), "dtype": "u1", "fill_value": None}
    zarr.create_array(str(tmp_path / "in"), zarr_format=2, **settings)
    (output := tmp_path / "out").mkdir()
    with ZarrArray.of(tmp_path / "in").writing(output, "out") as write:
        write((slice(0, 4),), [np.array([0, 0, 0, 1], np.uint8)])
    assert sorted(path.name for path in output.glob("[0-9]")) == ["0", "1"]


def test_a_damaged_chunk_leaves_no_other_being_read(tmp_path):
    zarr.create_array(str(tmp_path), data=np.ones(300, np.uint8), chunks=(1,))
    (tmp_path / "c/0").write_bytes(b"junk")
    with pytest.raises(FormatError, match="damaged"):
        ZarrArray.of(tmp_path).read((slice(0, 300),))

    async def running():
        return len(asyncio.all_tasks())

    assert sync(running()) == 1
