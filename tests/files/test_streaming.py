import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import zarr
from rasterio.enums import Resampling

import sdude
from sdude import samples
from sdude.arrays import blocks
from sdude.files import pipeline, streaming

LAND = sdude.add_noise(samples.labels((300, 420), 5), 0.1, seed=0) + 1
LAND[:40, :150] = 0
DUDE = "--method dude -k 2"
EXPECTED = sdude.denoise(LAND, method=sdude.Dude(2), nodata=0)
TILES = {"tiled": True, "blockxsize": 48, "blockysize": 48}


@pytest.fixture(autouse=True)
def _everything_is_large(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 128 * 128)
    monkeypatch.setattr(streaming, "_BATCH_CELLS", 3 * 128 * 128)
    monkeypatch.setattr(pipeline, "_LARGE", 1000)


def raster(cells=LAND, mask=None, **profile):
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    size = {"height": len(cells), "width": len(cells.T), "count": 1, "dtype": cells.dtype}
    with rasterio.open("in.tif", "w", "GTiff", **size, **place, **profile) as dataset:
        dataset.write(cells, 1)
        dataset.update_tags(legend="1 water")
        if mask is not None:
            dataset.write_mask(mask)
        dataset.build_overviews([2], Resampling.nearest)


def store(name="in.zarr", **settings):
    zarr.create_array(name, data=LAND, **{"chunks": (50, 60)} | settings).attrs["nodata"] = 0


@pytest.mark.parametrize(
    "profile",
    [{"nodata": 0, "compress": "lzw", **TILES}, {"nodata": 0}, {"mask": LAND > 0, **TILES}],
    ids=["tiles", "strips", "mask"],
)
def test_a_large_geotiff_is_never_read_whole_and_comes_out_the_same(run, profile, monkeypatch):
    raster(**profile)
    monkeypatch.delattr("sdude.formats.rasters.geotiff.GeoTiff.rewrite")
    record = json.loads(run(f"denoise in.tif -o out.tif --json {DUDE}").stdout)
    with rasterio.open("in.tif") as old, rasterio.open("out.tif") as new:
        assert (new.read(1) == EXPECTED).all() and (new.read_masks() == old.read_masks()).all()
        assert (new.profile, new.tags(), new.overviews(1)) == (old.profile, old.tags(), [2])
    assert record["changed"] == (EXPECTED != LAND).sum() and record["values"] == [1, 2, 3, 4, 5]


def test_flags_that_need_the_whole_raster_still_get_it(run):
    raster(nodata=0)
    run(f"denoise in.tif -o out.tif --flatten {DUDE}")
    with rasterio.open("out.tif") as new:
        flat = sdude.denoise(LAND.ravel(), method=sdude.Dude(2), nodata=0)
        assert (new.read(1).ravel() == flat).all()


@pytest.mark.parametrize("shades", [100, 1000])
def test_a_large_photograph_is_refused(run, shades):
    raster(np.arange(90_000, dtype="u2").reshape(300, 300) % shades)
    assert "--labels" in run("denoise in.tif -o out.tif", code=1).stderr
    assert [path.name for path in Path().iterdir()] == ["in.tif"]


@pytest.mark.parametrize("settings", [{}, {"zarr_format": 2}, {"shards": (100, 180)}], ids=str)
def test_zarr_keeps_its_layout_and_attributes(run, settings):
    store(**settings)
    run(f"denoise in.zarr -o out.zarr {DUDE}")
    old, new = zarr.open_array("in.zarr"), zarr.open_array("out.zarr")
    assert (new[:] == EXPECTED).all() and new.metadata == old.metadata


def test_zarr_is_one_file_in_a_batch(run):
    store("maps/a.zarr")
    run(f"denoise maps -o out --report report.html {DUDE}")
    assert (zarr.open_array("out/a.zarr")[:] == EXPECTED).all()
    assert "by blocks" in Path("report.html").read_text()
    assert "skipped" in run("denoise maps -o out --skip-existing").stdout
    assert "420 x 300" in run(f"inspect maps/a.zarr {DUDE}").stdout


def test_only_a_zarr_array_is_replaced_and_only_when_asked(run):
    store()
    assert "--overwrite" in run("denoise in.zarr -o in.zarr", code=1).stderr
    run(f"denoise in.zarr -o in.zarr --overwrite {DUDE}")
    assert (zarr.open_array("in.zarr")[:] == EXPECTED).all()
    zarr.create_group("group.zarr").create_array("cells", data=LAND)
    assert "no Zarr array" in run("denoise in.zarr -o group.zarr --overwrite", code=1).stderr
    assert "group.zarr/cells" in run("denoise group.zarr -o out.zarr", code=1).stderr
    assert "stays one" in run("denoise in.zarr -o out.png", code=1).stderr
    assert "--flatten" in run("denoise in.zarr -o out.zarr --flatten", code=1).stderr
    assert sorted(path.name for path in Path().iterdir()) == ["group.zarr", "in.zarr"]


def test_a_damaged_chunk_is_an_error(run):
    store()
    Path("in.zarr/c/2/2").write_bytes(b"not what was written")
    assert "damaged" in run("denoise in.zarr -o out.zarr", code=1).stderr


@pytest.mark.parametrize("suffix", ["tif", "zarr"])
def test_an_interrupted_run_leaves_nothing(run, suffix, monkeypatch):
    raster(nodata=0, **TILES) if suffix == "tif" else store()
    finish, calls = streaming._finished, []

    def interrupt(*arguments):
        calls.append(None)
        if len(calls) > 4:
            raise KeyboardInterrupt
        return finish(*arguments)

    monkeypatch.setattr(streaming, "_finished", interrupt)
    run(f"denoise in.{suffix} -o out.{suffix} {DUDE}", code=130)
    assert [path.name for path in Path().iterdir()] == [f"in.{suffix}"]


def test_a_wrong_scheduler_address_is_named(run):
    store()
    assert "no Dask" in run("denoise in.zarr -o out.zarr --scheduler no://where", code=1).stderr
