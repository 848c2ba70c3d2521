"""A TIFF's copy agrees with itself: its levels and its OME-XML speak of the new pixels."""

import re
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_array_equal
from scenes import DUDE, cleaned, noisy_map

PLANES = np.stack([noisy_map((67, 90), seed) for seed in range(2)])
EXPECTED = np.stack([cleaned(plane) for plane in PLANES])
UUIDS = [f"urn:uuid:00000000-0000-4000-8000-00000000000{n}" for n in range(3)]


def ome(uuid, body):
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="{uuid}">{body}</OME>'


def image(*names):
    planes = "".join(
        f"<TiffData FirstT='{n}'><UUID FileName='{name}'>{UUIDS[n]}</UUID></TiffData>"
        for n, name in enumerate(names)
    )
    sizes = f'SizeX="90" SizeY="67" SizeZ="1" SizeC="1" SizeT="{len(names)}"'
    return (
        f'<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" {sizes}>'
        f'<Channel ID="Channel:0" SamplesPerPixel="1"/>{planes}</Pixels></Image>'
    )


def description(name):
    with tifffile.TiffFile(name) as tiff:
        return tiff.pages[0].description


@pytest.mark.parametrize("recorded", ["in.ome.tif", "since renamed.ome.tif"])
def test_an_ome_tiff_names_itself(run, recorded):
    tifffile.imwrite(
        "in.ome.tif", PLANES[0], description=ome(UUIDS[0], image(recorded)), metadata=None
    )
    assert run(f"denoise in.ome.tif -o a&b.ome.tif {DUDE}").stderr.count("OME") == 0
    xml = description("a&b.ome.tif")
    assert re.findall("FileName=.(.*?).>", xml) == ["a&amp;b.ome.tif"]
    assert len(set(re.findall(r"urn:uuid:[-\w]+", xml)) - {UUIDS[0]}) == 1 and UUIDS[0] not in xml
    Path("piped.tif").write_bytes(run(f"denoise in.ome.tif -o - {DUDE}").stdout_bytes)
    assert "FileName" not in description("piped.tif")
    for name in "a&b.ome.tif", "piped.tif":
        assert_array_equal(tifffile.imread(name), EXPECTED[0])


def test_a_set_of_ome_files_holds_together_in_another_folder(run):
    names = ["a.ome.tif", "b.ome.tif"]
    for name, uuid, plane in zip(names, UUIDS, PLANES, strict=False):
        tifffile.imwrite(name, plane, description=ome(uuid, image(*names)), metadata=None)
    assert "set with b.ome.tif" in run(f"denoise a.ome.tif b.ome.tif -o out {DUDE}").stderr
    assert_array_equal(tifffile.imread("out/a.ome.tif"), EXPECTED)


def test_a_companion_file_follows_and_names_the_copy(run):
    Path("all.companion.ome").write_text(ome(UUIDS[2], image("in.ome.tif")))
    xml = ome(UUIDS[0], f'<BinaryOnly MetadataFile="all.companion.ome" UUID="{UUIDS[2]}"/>')
    tifffile.imwrite("in.ome.tif", PLANES[0], description=xml, metadata=None)
    run(f"denoise in.ome.tif -o out.ome.tif {DUDE}")
    xml = description("out.ome.tif")
    assert 'MetadataFile="out.companion.ome"' in xml
    uuid = re.search('UUID="(.*?)"', xml)[1]
    assert f'FileName="out.ome.tif">{uuid}<' in Path("out.companion.ome").read_text()
    run(f"denoise in.ome.tif -o folder/ {DUDE}")
    assert 'FileName="in.ome.tif"' in Path("folder/all.companion.ome").read_text()


@pytest.mark.parametrize(
    "coding", [{"tile": (32, 32), "compression": "lzw"}, {"compression": "png"}]
)
def test_the_levels_of_every_plane_are_rebuilt(run, coding):
    with tifffile.TiffWriter("in.ome.tif") as tiff:
        tiff.write(PLANES, subifds=2, metadata={"axes": "TYX"}, **coding)
        for step in 2, 4:
            tiff.write(PLANES[:, ::step, ::step], subfiletype=1, **coding)
    assert "not denoised" not in run(f"denoise in.ome.tif -o out.ome.tif {DUDE}").stderr
    for level in range(3):
        expected = EXPECTED[:, :: 2**level, :: 2**level]
        assert_array_equal(tifffile.imread("out.ome.tif", level=level), expected)
    run("denoise in.ome.tif -o bits.ome.tif --threshold 1 --noise 0")
    assert_array_equal(tifffile.imread("bits.ome.tif", level=1), PLANES[:, ::2, ::2] <= 1)


def test_levels_in_the_main_list_are_rebuilt_and_other_pictures_are_not(run):
    label = np.arange(200, dtype=np.uint8).reshape(5, 40)
    with tifffile.TiffWriter("in.tif") as tiff:
        for plane in PLANES:
            tiff.write(plane, metadata=None)
            tiff.write(plane[:66:2, ::2], subfiletype=1, metadata=None)
        tiff.write(label, subfiletype=1, metadata=None)
    assert "not denoised" in run(f"denoise in.tif -o out.tif {DUDE}").stderr
    for key, expected in (1, EXPECTED[0, :66:2, ::2]), (3, EXPECTED[1, :66:2, ::2]), (4, label):
        assert_array_equal(tifffile.imread("out.tif", key=key), expected)


def test_a_geotiffs_levels_below_its_image_are_rebuilt(run):
    place = [(33550, "d", 3, (30, 30, 0)), (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0))]
    with tifffile.TiffWriter("in.tif") as tiff:
        tiff.write(PLANES[0], subifds=1, extratags=place, tile=(32, 32), metadata=None)
        tiff.write(PLANES[0, ::2, ::2] * 0, subfiletype=1, tile=(32, 32), metadata=None)
    run(f"denoise in.tif -o out.tif {DUDE}")
    with rasterio.open("out.tif", overview_level=0) as level:
        assert (level.read(1) == EXPECTED[0, ::2, ::2]).mean() > 0.9
