"""An input is all of its parts: none is replaced, and no stranger is either."""

import os
import stat
import zipfile
from pathlib import Path

import nrrd
import numpy as np
import pytest
import rasterio
import SimpleITK
import zarr
from numpy.testing import assert_array_equal
from PIL import Image
from scenes import DUDE, GRID, cleaned, noisy_map, save_raster, save_vrt

import sdude
from sdude.formats.parts import parts_of

CELLS = noisy_map(nodata=255)
VOXELS = noisy_map((10, 24, 34))
NODATA = """<PAMDataset>
<PAMRasterBand band="1"><NoDataValue>255</NoDataValue></PAMRasterBand>
</PAMDataset>"""


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def save_detached(header, data, voxels=VOXELS, skip=0):
    Path(data).write_bytes(b"x" * skip + voxels.tobytes("F"))
    if header.endswith(".nhdr"):
        text = "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 10 24 34\nencoding: raw\n"
        text += f"byte skip: {skip}\ndata file: {data}\n"
    else:
        text = "ObjectType = Image\nNDims = 3\nDimSize = 10 24 34\nElementType = MET_UCHAR\n"
        text += f"HeaderSize = {skip}\nElementDataFile = {data}\n"
    Path(header).write_text(text, "utf-8")


def voxels_of(header):
    return SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(header)).T


def test_the_parts_of_a_vrt_to_any_depth():
    Path("tiles").mkdir()
    save_raster("tiles/a & b.dat", CELLS, "ENVI")
    Path("tiles/a & b.clr").touch()
    save_vrt("tiles/inner.vrt", "a & b.dat")
    save_vrt("outer.vrt", "tiles/inner.vrt")
    assert {path.resolve() for path in parts_of(Path("outer.vrt"))} == {
        path.resolve() for path in snapshot()
    }


@pytest.mark.parametrize(
    "name",
    ["/vsizip/a.zip/b.tif", "/vsizip/{a.zip}/b.tif", 'NETCDF:"a.zip":cover', "vrt://a.zip?bands=1"],
)
def test_a_source_is_found_inside_gdals_syntax(name):
    zipfile.ZipFile("a.zip", "w").close()
    save_vrt("in.vrt", name)
    assert [path.name for path in parts_of(Path("in.vrt"))] == ["in.vrt", "a.zip"]


def test_a_vrt_that_names_itself_has_one_part():
    save_vrt("in.vrt", "in.vrt")
    assert parts_of(Path("in.vrt")) == [Path("in.vrt")]


@pytest.mark.parametrize("data", ["LIST\ns0.raw\ns1.raw", "s%d.raw 0 1 1"])
def test_the_slices_of_a_metaimage_are_parts(data):
    Path("in.mhd").write_text(f"NDims = 3\nElementDataFile = {data}\n")
    for name in "s0.raw", "s1.raw", "scan.raw":
        Path(name).touch()
    assert {path.name for path in parts_of(Path("in.mhd"))} == {"in.mhd", "s0.raw", "s1.raw"}


@pytest.mark.parametrize(
    "line",
    [
        "denoise cover.vrt -o ./",
        "denoise outer.vrt -o cover.tif",
        "denoise outer.vrt cover.tif -o ./",
        "denoise other.tif -o cover.tif --protect outer.vrt",
        "denoise outer.vrt other.tif -o cover.tif",
        "denoise other.tif -o other.tif.aux.xml",
        "denoise case.nhdr -o labels.raw",
        "corrupt outer.vrt -o cover.tif --noise 0.1",
        "compare case.nhdr case.nhdr -o labels.txt",
        "denoise cells.zarr -o out.zarr --report cells.zarr/report.html",
    ],
)
def test_no_part_of_an_input_is_replaced(run, line):
    save_raster("cover.tif", np.stack([CELLS] * 2))
    save_raster("other.tif", CELLS)
    Path("other.tif.aux.xml").write_text(NODATA)
    save_vrt("cover.vrt", "cover.tif")
    save_vrt("outer.vrt", "cover.vrt")
    save_detached("case.nhdr", "labels.txt" if "compare" in line else "labels.raw")
    zarr.create_array("cells.zarr", data=CELLS)
    before = snapshot()
    assert "input" in run(f"{line} --overwrite", code=2).stderr
    assert snapshot() == before


def test_the_library_replaces_no_part_either():
    save_raster("cover.tif", CELLS)
    save_vrt("cover.vrt", "cover.tif")
    with pytest.raises(sdude.SdudeError, match=r"part of the input cover\.vrt"):
        sdude.denoise_file("cover.vrt", "cover.tif", overwrite=True)


@pytest.mark.parametrize("header", ["case.nhdr", "case.mhd"])
def test_a_detached_volume_in_place_spares_a_stranger_and_stays_private(run, header):
    save_detached(header, "labels.raw")
    Path("labels.raw").chmod(0o600)
    Path("case.raw").write_text("another scan")
    said = run(f"denoise {header} -o {header} --overwrite {DUDE}").stderr
    assert "labels.raw is left as it was" in said
    assert_array_equal(voxels_of(header), cleaned(VOXELS))
    run(f"denoise {header} -o {header} --overwrite {DUDE}")
    assert {path.name for path in snapshot()} == {header, "labels.raw", "case.raw", "case-2.raw"}
    assert Path("case.raw").read_text() == "another scan"
    assert stat.S_IMODE(Path("case-2.raw").stat().st_mode) == 0o600


def test_data_that_another_header_shares_stays(run):
    save_detached("case.nhdr", "case.raw")
    save_detached("case.mhd", "case.raw")
    run(f"denoise case.nhdr -o case.nhdr --overwrite {DUDE}")
    assert_array_equal(voxels_of("case.mhd"), VOXELS)
    assert_array_equal(voxels_of("case.nhdr"), cleaned(VOXELS))


@pytest.mark.parametrize("header", ["case.nhdr", "case.mhd"])
def test_bytes_that_a_header_skips_are_not_destroyed(run, header):
    save_detached(header, "case.raw", skip=12)
    before = snapshot()
    assert "skips" in run(f"denoise {header} -o {header} --overwrite {DUDE}", code=1).stderr
    assert snapshot() == before


def test_two_headers_of_one_stem_get_a_data_file_each(run):
    other = noisy_map(VOXELS.shape, seed=1)
    save_detached("a.nhdr", "Gefäß.raw")
    save_detached("a.mhd", "second.raw", other)
    run(f"denoise a.nhdr a.mhd -o out --overwrite {DUDE}")
    assert_array_equal(nrrd.read("out/a.nhdr")[0], cleaned(VOXELS))
    assert_array_equal(voxels_of("out/a.mhd"), cleaned(other))


def test_a_sidecar_of_something_else_is_not_replaced(run):
    save_raster("in.asc", CELLS, "AAIGrid")
    Path("roads.prj").write_text("another system")
    Path("roads.shp").touch()
    before = snapshot()
    assert "roads.shp" in run(f"denoise in.asc -o roads.asc --overwrite {DUDE}", code=1).stderr
    assert snapshot() == before


def test_two_outputs_share_a_sidecar_only_if_they_agree(run):
    for name in "x/a.png", "x/a.bmp", "y/a.gif":
        Path(name).parent.mkdir(exist_ok=True)
        Image.fromarray(CELLS).save(name)
        Path(name).with_suffix(".prj").write_text(name[0])
    said = run(f"denoise x y -o out --overwrite --jobs 1 {DUDE}", code=1).stderr
    assert "2 denoised, 1 failed" in said and Path("out/a.prj").read_text() == "x"


def test_a_sidecar_in_capitals_is_not_doubled_in_place(run):
    Image.fromarray(CELLS).save("in.png")
    Path("in.PGW").write_text("30\n0\n0\n-30\n500015\n3999985\n")
    run(f"denoise in.png -o in.png --overwrite {DUDE}")
    assert {path.name for path in snapshot()} == {"in.png", "in.PGW"}


@pytest.mark.parametrize("large", [0, 1 << 27])
@pytest.mark.parametrize(
    "odd", ["land\u3000cover", "land\xa0cover", "a\x1bb", os.fsdecode(b"for\xeat")]
)
@pytest.mark.parametrize("pattern", ["{}/in.tif", "{}.tif"])
def test_sidecars_count_under_any_name(run, monkeypatch, pattern, odd, large):
    monkeypatch.setattr("sdude.files.large._LARGE", large)
    save_raster("plain.tif", CELLS)
    Path(odd).mkdir()
    Path("plain.tif").rename(name := pattern.format(odd))
    Path(f"{name}.aux.xml").write_text(NODATA)
    run(f"denoise {DUDE}", name, "-o", f"{odd}/out.tif")
    with rasterio.open(Path(odd).rename("done") / "out.tif") as raster:
        assert (raster.nodata, raster.transform) == (255, GRID)
        assert_array_equal(raster.read(1), cleaned(CELLS, nodata=255))


def test_a_header_finds_its_data_in_a_folder_that_is_not_named_in_utf8(run):
    Path(folder := os.fsdecode(b"for\xeat")).mkdir()
    save_detached("in.mhd", "in.raw")
    for name in "in.mhd", "in.raw":
        Path(name).rename(Path(folder, name))
    run(f"denoise {DUDE} -o out.mhd", f"{folder}/in.mhd")
    assert_array_equal(voxels_of("out.mhd"), cleaned(VOXELS))


def test_joined_pages_heed_their_sidecars(run, load):
    for name in "a.png", "b.png":
        Image.fromarray(CELLS).save(name)
    Path("a.png.aux.xml").write_text(NODATA)
    run(f"denoise a.png b.png -o book.tif {DUDE}")
    assert_array_equal(load("book.tif"), cleaned(CELLS, nodata=255))
