"""NIfTI and .npy."""

import gzip

import nibabel
import numpy as np
import pytest
from formats.kit import notes, pattern, read, rewrite, same
from numpy.testing import assert_array_equal

from sdude.formats import FormatError

VOLUME = pattern(5, (6, 7, 23))
AFFINE = np.array([[0, -2, 0, 9], [1, 0, 0, 8], [0, 0, 3, 7], [0, 0, 0, 1.0]])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "<i8", "f2", ">f8"])
def test_npy_keeps_type_and_order(tmp_path, dtype, order):
    values = VOLUME.astype(dtype, order=order)
    np.save(tmp_path / "in.npy", values)
    assert read(tmp_path / "in.npy")[0].values.dtype.isnative
    new = np.load(rewrite(tmp_path / "in.npy"))
    assert (new.dtype, new.strides) == (values.dtype, values.strides)
    assert_array_equal(new, values[..., ::-1])


@pytest.mark.parametrize("values", [[{}], ["a"], [1j]])
def test_npy_of_anything_but_real_numbers_is_refused_from_its_header(tmp_path, values):
    np.save(tmp_path / "in.npy", np.array(values))
    with pytest.raises(FormatError, match="save them as integers"):
        read(tmp_path / "in.npy")


@pytest.mark.parametrize("version", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("names", [("a.nii", "b.nii.gz"), ("a.nii.gz", "b.nii")])
@pytest.mark.parametrize("order", "<>")
def test_nifti_keeps_its_header(tmp_path, version, names, order):
    image = version(VOLUME, AFFINE, version.header_class(endianness=order), dtype=np.int16)
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"Atlas"))
    path = tmp_path / names[0]
    image.to_filename(path)
    assert_array_equal(read(path)[0].values, VOLUME)
    old, new = nibabel.load(path), nibabel.load(rewrite(path, name=names[1]), mmap=False)
    assert (new.header, new.header.extensions) == (old.header, old.header.extensions)
    assert_array_equal(new.affine, AFFINE)
    assert_array_equal(new.dataobj, VOLUME[..., ::-1])


def test_each_volume_of_a_series_is_a_page(tmp_path):
    series, path = np.stack([VOLUME, VOLUME + 1], -1), tmp_path / "in.nii.gz"
    nibabel.Nifti1Image(series, AFFINE).to_filename(path)
    assert_array_equal(read(path)[1].values, VOLUME + 1)
    for volume in (False, True):
        assert_array_equal(nibabel.load(rewrite(path, volume=volume)).dataobj, series[:, :, ::-1])


def test_scaled_values_stay_as_stored(tmp_path):
    image, path = nibabel.Nifti1Image(VOLUME, AFFINE), tmp_path / "in.nii"
    image.header.set_slope_inter(2, 1)
    image.to_filename(path)
    assert rewrite(path, same).read_bytes() == path.read_bytes()
    assert "slope" in notes(path)
    with pytest.raises(FormatError, match="scaling"):
        rewrite(path, name="out.npy")


def test_a_declared_atlas_needs_no_flag(tmp_path):
    image = nibabel.Nifti1Image(pattern(200, (6, 7, 23)), AFFINE)
    image.header.set_intent("label")
    image.to_filename(tmp_path / "in.nii")
    assert_array_equal(read(tmp_path / "in.nii")[0].values, pattern(200, (6, 7, 23)))


def test_a_wrong_gzip_checksum_is_an_error(tmp_path):
    data = bytearray(gzip.compress(nibabel.Nifti1Image(VOLUME, AFFINE).to_bytes()))
    data[-6] ^= 1
    (tmp_path / "in.nii.gz").write_bytes(data)
    with pytest.raises(FormatError, match="damaged"):
        read(tmp_path / "in.nii.gz")


def test_a_short_file_is_cut_short_whatever_its_header_claims(tmp_path):
    with (tmp_path / "in.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (1 << 25, 1 << 25)}
        np.lib.format.write_array_header_1_0(file, header)
        file.write(bytes(64))
    with pytest.raises(FormatError, match="has 64 bytes of values"):
        read(tmp_path / "in.npy", max_pixels=1 << 50)
