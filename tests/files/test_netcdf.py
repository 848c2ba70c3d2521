"""Which variables are denoised, which are flags, and how their maps are read."""

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from numpy.testing import assert_array_equal
from scenes import DUDE, METHOD, cleaned, noisy_map, save_raster

import sdude
import sdude.xarray
from sdude.formats.rasters import netcdf

CELLS = noisy_map()
EXPECTED = cleaned(CELLS)
SMOOTH = np.random.default_rng(0).random(CELLS.shape)
FLAGS = [
    ("state", {"flag_masks": [1, 2, 4]}),
    ("state", {"flag_masks": [3, 3, 4], "flag_values": [1, 2, 4]}),
    ("state", {"flag_values": [1, 2, 4], "standard_name": "air_temperature status_flag"}),
    ("state", {"standard_name": "spike_test_quality_flag"}),
    ("state", {"long_name": "Bit field of tests"}),
    ("QA_PIXEL", {}),
    ("pixelQuality", {"flag_values": [1, 2, 4]}),
]


def dataset(**variables):
    return xr.Dataset({name: (("y", "x"), *it) for name, it in variables.items()})


def denoised(run, given, flags=""):
    given.to_netcdf("in.nc")
    said = run(f"denoise in.nc -o out.nc --overwrite {DUDE} {flags}").stderr
    return xr.load_dataset("out.nc"), said


@pytest.mark.parametrize(("name", "attributes"), FLAGS)
@pytest.mark.parametrize(
    "others", [{}, {"sst": (SMOOTH,)}, {"cover": (CELLS,)}, {"cover": (CELLS * 1.0,)}]
)
def test_flags_stay_as_they_are(run, name, attributes, others):
    given = dataset(**{name: (CELLS, attributes)}, **others)
    result, said = denoised(run, given)
    if "cover" in others:
        given["cover"] = given.cover.copy(data=EXPECTED)
    xr.testing.assert_identical(result, given)
    assert f"{name}: it is" in said


@pytest.mark.parametrize(("name", "attributes"), FLAGS)
def test_flags_stay_in_xarray_zarr_and_geotiff(run, name, attributes):
    array = dataset(**{name: (CELLS, attributes)})[name]
    with pytest.warns(sdude.SdudeWarning, match="stays as it is"):
        xr.testing.assert_identical(array.sdude.denoise(0.1, method=METHOD), array)
    assert sdude.explain(array, 0.1, method=METHOD).changed == 0
    zarr.create_group("in.zarr").create_array(name, data=CELLS, attributes=attributes)
    assert "stays as it is" in run(f"denoise in.zarr/{name} -o out.zarr {DUDE}").stderr
    assert_array_equal(zarr.open_array("out.zarr"), CELLS)
    save_raster("in.tif", np.stack([CELLS, CELLS]))
    with rasterio.open("in.tif", "r+") as raster:
        raster.descriptions = "cover", name
        raster.update_tags(2, **attributes)
    assert "band 2: it is" in run(f"denoise in.tif -o out.tif {DUDE}").stderr
    with rasterio.open("out.tif") as raster:
        assert_array_equal(raster.read(), [EXPECTED, CELLS])


def test_ancillary_data_stays(run):
    given = dataset(cover=(CELLS, {"ancillary_variables": "source"}), source=(CELLS,))
    result, said = denoised(run, given)
    assert_array_equal([result.cover, result.source], [EXPECTED, CELLS])
    given.to_zarr("in.zarr", consolidated=False)
    assert "ancillary" in said and "ancillary" in run("denoise in.zarr/source -o out.zarr").stderr


def test_flags_can_still_serve_as_a_mask(run):
    dataset(state=(CELLS & 4, {"flag_masks": [4]})).to_netcdf("flags.nc")
    result, _ = denoised(run, dataset(cover=(CELLS,)), "--protect flags.nc")
    assert_array_equal(result.cover, np.where(CELLS & 4, CELLS, EXPECTED))


@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_every_variable_of_classes_is_denoised_and_no_other(run, dtype):
    cells, relief = CELLS.astype(dtype), (SMOOTH * 500).astype(dtype)
    given = dataset(
        early=(cells,),
        late=(cells + 1, {"units": "1"}),
        rain=(cells, {"units": "mm"}),
        fire_count=(cells,),
        relief=(relief,),
    )
    result, said = denoised(run, given)
    expected = [EXPECTED, EXPECTED + 1, cells, cells, relief]
    assert_array_equal(result.to_dataarray(), expected)
    assert "copied rain, fire_count" in said and "relief: it has fractions or more" in said


@pytest.mark.parametrize(
    ("order", "chunks", "most", "reads"),
    [
        ("time band y x", (6, 2, 48, 64), 1 << 20, 1),
        ("time band y x", (4, 1, 8, 8), 1 << 20, 2),
        ("time band y x", (1, 2, 48, 64), 1 << 20, 6),
        ("time band y x", (6, 2, 48, 64), 6 * CELLS.size, 2),
        ("time band y x", None, 1 << 20, 12),
        ("y x time band", None, 1 << 20, 1),
    ],
)
def test_maps_that_share_a_chunk_are_read_together(run, monkeypatch, order, chunks, most, reads):
    maps = np.stack([noisy_map(seed=seed) for seed in range(12)])
    axes = ["time", "band", "y", "x"]
    cover = xr.DataArray(maps.reshape(6, 2, *CELLS.shape), dims=axes).transpose(*order.split())
    coding = {"chunksizes": chunks, "zlib": True} if chunks else {"contiguous": True}
    cover.to_dataset(name="cover").to_netcdf("in.nc", encoding={"cover": coding})
    modes, real = [], netCDF4.Dataset
    with monkeypatch.context() as patch:
        patch.setattr(netcdf, "_SLAB_BYTES", most)
        patch.setattr(netCDF4, "Dataset", lambda path, mode: modes.append(mode) or real(path, mode))
        assert '"cover, time 6, band 2"' in run(f"denoise in.nc -o out.nc --json {DUDE}").stdout
    assert (modes.count("r") - 1, modes.count("r+")) == (reads, reads)  # One is for the header.
    result = xr.load_dataset("out.nc").cover.transpose(*axes).to_numpy()
    assert_array_equal(result.reshape(maps.shape), [cleaned(each) for each in maps])


def test_an_enumerated_variable_is_a_map_of_classes(run):
    with netCDF4.Dataset("in.nc", "w") as data:
        axes = list(map(data.createDimension, "yx", CELLS.shape))
        kinds = data.createEnumType("u1", "kinds", {"none": 0, "wood": 1, "crop": 2, "lake": 4})
        data.createVariable("cover", kinds, axes, fill_value=0)[:] = CELLS
        data.createVariable("sst", "f4", axes)[:] = SMOOTH
    run(f"denoise in.nc -o out.nc {DUDE}")
    with netCDF4.Dataset("out.nc") as data:
        assert_array_equal(data["cover"][:], EXPECTED)
        assert data["cover"].datatype.enum_dict["lake"] == 4
