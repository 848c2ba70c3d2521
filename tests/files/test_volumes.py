"""Segmentations as imaging programs save them. Each is read back by its own field's library."""

import json
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK
import tifffile
import zarr
from numpy.testing import assert_array_equal
from scenes import DUDE, cleaned, noisy_map, save_pyramid

SHAPE = (10, 24, 34)
SERIES = np.stack([noisy_map(SHAPE, seed) for seed in range(4)])
CLEANED = np.stack([cleaned(volume) for volume in SERIES])
VOXELS, EXPECTED = SERIES[0], CLEANED[0]
SPACE = {"space": "left-posterior-superior", "space origin": [-10, 20, 5.5]}


def shapes(result):
    return [tuple(json.loads(line)["shape"]) for line in result.stdout.splitlines()]


def itk_volume(dtype="i2"):
    image = SimpleITK.GetImageFromArray(VOXELS.T.astype(dtype))
    image.SetSpacing((0.5, 0.25, 2))
    image.SetOrigin((-10, 20, 5.5))
    image.SetDirection((0, 1, 0, -1, 0, 0, 0, 0, 1))
    image.SetMetaData("Patient", "A 7")
    return image


@pytest.mark.parametrize(
    ("kind", "axes"), [("imagej", "TZCYX"), ("ome", "TZCYX"), ("ome", "CTZYX")]
)
def test_each_time_and_channel_of_a_stack_is_a_volume(run, kind, axes):
    def arranged(series):
        return series.reshape(2, 2, *SHAPE).transpose(["TCZYX".index(axis) for axis in axes])

    tifffile.imwrite("in.tif", arranged(SERIES), metadata={"axes": axes}, **{kind: True})
    assert shapes(run(f"denoise in.tif -o out.tif --json {DUDE}")) == [SHAPE] * 4
    with tifffile.TiffFile("out.tif") as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes) == (kind, axes)
        assert_array_equal(tiff.asarray(), arranged(CLEANED))


def test_frames_in_time_stay_apart(run):
    tifffile.imwrite("in.tif", VOXELS, imagej=True, metadata={"axes": "TYX"})
    assert shapes(run(f"denoise in.tif -o out.tif --json {DUDE}")) == [SHAPE[1:]] * 10
    assert shapes(run(f"inspect in.tif --volume --json {DUDE}")) == [SHAPE]


@pytest.mark.parametrize(
    ("source", "output", "compressed"),
    [
        ("in.mha", "out.mha", False),
        ("in.mha", "out.mhd", True),
        ("in.mhd", "out.mhd", False),
        ("in.nrrd", "out.nrrd", True),
        ("in.nhdr", "out.nhdr", True),
        ("in.nhdr", "out.nrrd", False),
    ],
)
def test_itk_finds_the_volume_in_its_place(run, source, output, compressed):
    SimpleITK.WriteImage(old := itk_volume(), source, compressed)
    run(f"denoise {source} -o {output} {DUDE}")
    for path in Path().glob("in.*"):
        path.unlink()
    new = SimpleITK.ReadImage(output)
    assert_array_equal(SimpleITK.GetArrayFromImage(new).T, EXPECTED)
    for fact in "GetSpacing", "GetOrigin", "GetDirection", "GetPixelID":
        assert getattr(new, fact)() == getattr(old, fact)()
    assert new.GetMetaData("Patient") == "A 7"
    assert (sum(path.stat().st_size for path in Path().iterdir()) < 2 * VOXELS.size) == compressed


@pytest.mark.parametrize("is_vector", [False, True])
def test_a_metaimage_of_several_volumes(run, is_vector):
    def arranged(series):
        return series.T if is_vector else series.transpose(0, 3, 2, 1)

    SimpleITK.WriteImage(SimpleITK.GetImageFromArray(arranged(SERIES), is_vector), "in.mha")
    run(f"denoise in.mha -o out.mha {DUDE}")
    assert_array_equal(
        SimpleITK.GetArrayFromImage(SimpleITK.ReadImage("out.mha")), arranged(CLEANED)
    )


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("source", "cut"), [("in.mha", "in.mha"), ("in.nrrd", "in.nrrd"), ("in.mhd", "in.*raw")]
)
def test_a_volume_that_is_cut_short_is_refused(run, source, cut, compressed):
    SimpleITK.WriteImage(itk_volume(), source, compressed)
    (path,) = Path().glob(cut)
    path.write_bytes(path.read_bytes()[:-200])
    assert "truncated" in run(f"denoise {source} -o out.npy", code=1).stderr


@pytest.mark.parametrize("encoding", ["raw", "bzip2", "ascii"])
def test_nrrd_keeps_its_header(run, encoding):
    nrrd.write("in.nrrd", VOXELS.astype(">u2"), SPACE | {"encoding": encoding})
    run(f"denoise in.nrrd -o out.nrrd {DUDE}")
    assert_array_equal(nrrd.read("out.nrrd")[0], EXPECTED)
    old, new = (Path(name).read_bytes().partition(b"\n\n")[0] for name in ("in.nrrd", "out.nrrd"))
    assert new == old


def test_slicers_layers_names_and_extents(run):
    layers = SERIES[:2].copy()
    layers[1, 0] = np.where(layers[1, 0] == 4, 1, layers[1, 0])
    fields = {"kinds": ["list", *["domain"] * 3], "Segment0_Name": "NAME", "Segment0_Layer": "1"}
    fields |= {"Segment0_LabelValue": "4", "Segment0_Extent": "1 9 0 23 0 33"}
    nrrd.write("in.seg.nrrd", layers, fields)
    name = "Gefäß".encode()
    Path("in.seg.nrrd").write_bytes(Path("in.seg.nrrd").read_bytes().replace(b"NAME", name, 1))
    known = np.full(SHAPE, np.nan)
    known[0, 5, 20] = 4
    np.save("known.npy", known)
    run(f"denoise in.seg.nrrd -o out.seg.nrrd --known known.npy {DUDE}")
    voxels, header = nrrd.read("out.seg.nrrd")
    assert_array_equal(voxels, [np.where(known == 4, 4, cleaned(layer)) for layer in layers])
    assert header["Segment0_Extent"] == "0 9 0 23 0 33"
    assert b"Segment0_Name:=" + name in Path("out.seg.nrrd").read_bytes()


def test_the_data_of_a_detached_header_is_never_replaced_by_a_copys(run):
    SimpleITK.WriteImage(itk_volume(), "a.nhdr")
    Path("a.nhdr").rename("b.nhdr")
    run(f"denoise b.nhdr -o a.nhdr --overwrite {DUDE}")
    assert_array_equal(nrrd.read("a.nhdr")[0], EXPECTED)
    assert_array_equal(nrrd.read("b.nhdr")[0], VOXELS)


@pytest.mark.parametrize(
    ("source", "output"), [("in.mgz", "out.mgz"), ("in.mgh", "out.mgz"), ("in.mgz", "out.mgh")]
)
def test_freesurfer(run, source, output):
    affine = np.array([[-1, 0, 0, 20], [0, 0, 1.5, -30], [0, -1, 0, 25], [0, 0, 0, 1]])
    old = nibabel.MGHImage(np.moveaxis(SERIES, 0, -1).astype(np.int32), affine)
    old.header["tr"] = 2300
    old.to_filename(source)
    run(f"denoise {source} -o {output} {DUDE}")
    with nibabel.openers.ImageOpener(output) as file:
        new = nibabel.MGHImage.from_bytes(file.read())
    assert_array_equal(new.dataobj, np.moveaxis(CLEANED, 0, -1))
    assert new.header == old.header


@pytest.mark.parametrize("version", [2, 3])
def test_an_ome_zarr_pyramid_is_rebuilt(run, version):
    old = save_pyramid("in.zarr", SERIES[:2], version)
    assert shapes(run(f"denoise in.zarr -o out.zarr --json {DUDE}")) == [SHAPE] * 2
    new = zarr.open_group("out.zarr", mode="r")
    assert dict(new.attrs) == dict(old.attrs)
    for level in range(3):
        assert_array_equal(new[f"s{level}"], CLEANED[:2, :, :: 2**level, :: 2**level])
        assert new[f"s{level}"].metadata == old[f"s{level}"].metadata


def test_what_surrounds_a_pyramid_is_safe(run):
    save_pyramid("image.zarr", SERIES[:1])
    zarr.create_group("image.zarr/labels")
    save_pyramid(labels := "image.zarr/labels/cells", SERIES[:1])
    assert labels in run("denoise image.zarr -o out.zarr", code=1).stderr
    assert "holds an input" in run(f"denoise {labels} -o image.zarr --overwrite", code=2).stderr
    save_pyramid("other.zarr", SERIES[:1])
    assert "no label pyramid" in run("denoise other.zarr -o image.zarr --overwrite", code=1).stderr
    assert "inside" in run(f"denoise {labels} -o {labels}/s0 --overwrite", code=2).stderr
    assert "one level" in run(f"denoise {labels}/s0 -o one.zarr --noise 0").stderr
    run(f"denoise {labels} -o {labels} --overwrite {DUDE}")
    assert_array_equal(zarr.open_array(f"{labels}/s1"), CLEANED[:1, :, ::2, ::2])
