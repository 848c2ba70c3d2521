import numpy as np
import pytest
from formats.kit import pattern, read, rewrite, same, write
from numpy.testing import assert_array_equal
from PIL import Image

from sdude.formats import FormatError


@pytest.fixture
def classes(tmp_path):
    (tmp_path / "in.pgm").write_bytes(b"P5 53 37 5\n" + pattern(6).tobytes())
    return tmp_path / "in.pgm"


@pytest.mark.parametrize("suffix", [".tif", ".png", ".bmp", ".gif"])
def test_labels_keep_their_numbers(classes, suffix):
    with Image.open(rewrite(classes, same, f"out{suffix}", labels=True)) as image:
        assert_array_equal(image, pattern(6))


def test_shades_keep_their_look_and_say_so(classes):
    output = classes.with_name("out.png")
    assert "--labels keeps their numbers" in write(classes, output, same)
    assert_array_equal(read(output)[0].values, pattern(6) * 3)


@pytest.mark.parametrize("suffix", [".ppm", ".pgm", ".pbm"])
def test_labels_are_refused_by_a_format_that_would_renumber_them(tmp_path, suffix):
    image = Image.fromarray(pattern(2))
    image.putpalette([255, 255, 255, 0, 0, 0])
    image.save(tmp_path / "in.png")
    with pytest.raises(FormatError, match="change the numbers"):
        rewrite(tmp_path / "in.png", pytest.fail, f"out{suffix}", labels=True)


@pytest.mark.parametrize(
    ("shape", "name", "message"),
    [((2, 70_000), "out.gif", "at most 65,535"), ((2,) * 8, "out.nii", "at most 7")],
)
def test_a_format_that_is_too_small_is_named(tmp_path, shape, name, message):
    np.save(tmp_path / "in.npy", np.zeros(shape, np.uint8))
    with pytest.raises(FormatError, match=message):
        rewrite(tmp_path / "in.npy", same, name)


def test_an_encoder_that_fails_does_not_blame_the_input(classes, monkeypatch):
    monkeypatch.setattr("sdude.formats.images.bmp.create", lambda *_: bytes([256]))
    with pytest.raises(FormatError, match=r"^a .bmp file cannot hold"):
        rewrite(classes, same, "out.bmp")
