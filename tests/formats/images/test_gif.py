import numpy as np
import pytest
from formats.kit import pattern, read, rewrite, same
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence

from sdude.formats import FormatError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.gif"


def frame(values):
    image = Image.fromarray(values)
    image.putpalette([part for index in range(16) for part in (index * 9, 7, 200)])
    return image


@pytest.mark.parametrize("interlace", [False, True])
def test_sparse_indices_table_and_comment_are_kept(path, interlace):
    values = pattern(3) * 5
    frame(values).save(path, optimize=False, interlace=interlace, comment="Map", transparency=15)
    assert_array_equal(read(path)[0].values, values)
    with Image.open(path) as old, Image.open(rewrite(path)) as new:
        assert (new.info, new.getpalette()) == (old.info, old.getpalette())
        assert_array_equal(new, values[:, ::-1])


def test_each_frame_keeps_its_place_and_timing(path):
    first, second = pattern(4), pattern(4)
    second[10:20, 25:40] = pattern(3, (10, 15), seed=1) + 4
    second[12:14, 27:30] = first[12:14, 27:30]
    frame(first).save(path, save_all=True, append_images=[frame(second)], duration=[50, 70], loop=2)
    _, patch = read(path)
    assert (patch.name, patch.values.shape, patch.missing.sum()) == ("frame 2", (10, 15), 6)

    def shown(path):
        with Image.open(path) as image:
            return [
                (f.convert("RGB").tobytes(), dict(f.info)) for f in ImageSequence.Iterator(image)
            ]

    assert shown(rewrite(path, same)) == shown(path)
    with pytest.raises(FormatError, match="patches"):
        rewrite(path, name="out.tif")


def test_threshold_replaces_the_table(path):
    Image.fromarray(pattern(256)).save(path, optimize=False)
    with pytest.raises(FormatError, match="--threshold"):
        read(path)
    with Image.open(rewrite(path, same, threshold=99)) as new:
        assert_array_equal(new.convert("L"), np.where(pattern(256) > 99, 255, 0))
