import struct

import numpy as np
import pytest
from formats.kit import pattern, read, rewrite, same
from numpy.testing import assert_array_equal
from PIL import Image

from sdude.formats import FormatError
from sdude.formats.images import rle


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.bmp"


def bmp(width, height, bits, coding, table, data):
    info = struct.pack("<IiiHHIIii8x", 40, width, height, 1, bits, coding, len(data), 0, 0)
    start = 54 + len(table)
    return struct.pack("<2sI4xI", b"BM", start + len(data), start) + info + table + data


def colours(bits):
    return b"".join(bytes([index, 3, 200, 0]) for index in range(1 << bits))


@pytest.mark.parametrize("mode", ["1", "P", "L", "RGB", "RGBA"])
def test_only_the_pixels_change(path, mode):
    image = Image.fromarray(pattern(4))
    image.putpalette([0, 0, 0, 255, 255, 255, 200, 0, 9, 200, 0, 9])
    image = image.convert(mode)
    image.save(path, dpi=(300, 150))
    assert read(path)[0].dpi == (300, 150)
    assert_array_equal(read(path)[0].colours(), image.convert("RGB"))
    expected = path.with_name("expected.bmp")
    image.transpose(Image.Transpose.FLIP_LEFT_RIGHT).save(expected, dpi=(300, 150))
    assert rewrite(path).read_bytes() == expected.read_bytes()


def test_top_down_rows(path):
    path.write_bytes(bmp(3, -2, 4, 0, colours(4), b"\x12\x30\0\0\x45\x60\0\0"))
    assert read(path)[0].values.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert rewrite(path, same).read_bytes() == path.read_bytes()


def test_masks_say_where_the_channels_are(path):
    masks = struct.pack("<3I", 0xFF00, 0xFF0000, 0xFF000000)
    path.write_bytes(bmp(2, 1, 32, 3, masks, b"\7\1\2\3\7\4\5\6"))
    assert read(path)[0].values.tolist() == [[0x010203, 0x040506]]
    assert rewrite(path).read_bytes().endswith(b"\7\4\5\6\7\1\2\3")


def test_run_length_codes():
    data = b"\3\x12" + b"\0\3\x34\x50" + b"\0\0" + b"\0\2\2\0" + b"\x09\x77" + b"\0\1"
    assert rle.decode(data, (2, 6), 4).tolist() == [[1, 2, 1, 3, 4, 5], [0, 0, 7, 7, 7, 7]]
    with pytest.raises(FormatError, match="ends early"):
        rle.decode(data[:7], (2, 6), 4)


@pytest.mark.parametrize(("bits", "coding"), [(8, 1), (4, 2)])
@pytest.mark.parametrize("width", [2, 254, 600])
def test_run_length_files_stay_so(path, bits, coding, width):
    path.write_bytes(bmp(width, 9, bits, coding, colours(bits), b"\0\1"))
    values = pattern(16, (9, width))
    values[3:6] = 5
    copy = rewrite(path, lambda _: values)
    with Image.open(copy) as new:
        assert new.info["compression"] == coding
        assert_array_equal(new, values)
    assert int.from_bytes(copy.read_bytes()[2:6], "little") == copy.stat().st_size


@pytest.mark.parametrize("bits", [4, 8])
@pytest.mark.parametrize("width", [1, 3, 7, 253, 259])
def test_run_length_coding_of_odd_widths(bits, width):
    values = np.random.default_rng(0).integers(16, size=(4, width), dtype=np.uint8)
    assert_array_equal(rle.decode(rle.encode(values, bits), values.shape, bits), values)


def test_sixteen_bits_are_refused(path):
    path.write_bytes(bmp(2, 1, 16, 0, b"", bytes(4)))
    with pytest.raises(FormatError, match="save it as PNG"):
        read(path)
