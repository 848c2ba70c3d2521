import struct
import zlib

import numpy as np
import pytest
from formats.kit import pattern, read, rewrite, same
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps, PngImagePlugin

from sdude.formats import FormatError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.png"


def test_one_bit_keeps_depth_unequal_dpi_and_text(path):
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "Page 7")
    Image.fromarray(pattern() > 0).save(path, dpi=(204, 98), pnginfo=text)
    (page,) = read(path)
    assert (page.possible, page.dpi) == ((0, 1), (204, 98))
    assert_array_equal(page.values, pattern())
    with Image.open(path) as old, Image.open(rewrite(path)) as new:
        assert (new.mode, new.info) == ("1", old.info)
        assert_array_equal(new, pattern()[:, ::-1] > 0)


@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_palette_keeps_indices_repeated_colours_and_alpha(path, bits):
    values = pattern(1 << bits)
    image = Image.fromarray(values)
    image.putpalette([9, 8, 7] * (1 << bits))
    image.save(path, bits=bits, transparency=b"\x80")
    copy = rewrite(path)
    assert copy.read_bytes()[24] == bits
    with Image.open(copy) as new:
        assert_array_equal(new, values[:, ::-1])
        assert new.getpalette() == image.getpalette()
        assert new.info["transparency"] == b"\x80"


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "I;16"])
def test_few_shades_are_ordinary_input(path, mode):
    table = np.random.default_rng(1).integers(1, 256, (5, len(mode)), np.uint8)
    if mode == "I;16":
        table = np.array([0, 1, 300, 40000, 65535], np.uint16)
    samples = table[pattern(5)].squeeze()
    Image.fromarray(samples).save(path)
    assert len(np.unique(read(path)[0].values)) == 5
    with Image.open(rewrite(path)) as new:
        assert new.mode == mode
        assert_array_equal(new, samples[:, ::-1])


@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (37, 53)])
def test_interlacing_is_kept(path, shape):
    def chunk(name, body):
        return len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4)

    # Zeros are a blank image under any interlacing; each pass has a filter byte a row.
    steps = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2)]
    passes = [np.empty(shape)[y::dy, x::dx] for y, x, dy, dx in [*steps, (1, 0, 2, 1)]]
    data = bytes(sum(part.size + len(part) for part in passes if part.size))
    header = struct.pack(">IIBBxxB", *shape[::-1], 8, 0, 1)
    chunks = chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(data)) + chunk(b"IEND", b"")
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + chunks)
    values = np.random.default_rng(0).integers(9, size=shape)
    with Image.open(rewrite(path, lambda _: values)) as new:
        assert new.info["interlace"] == 1
        assert_array_equal(new, values)


def test_transparent_pixels_are_missing_and_stay(path):
    values = pattern(4)
    Image.fromarray(values).save(path, transparency=2)
    assert_array_equal(read(path)[0].missing, values == 2)
    with Image.open(rewrite(path, lambda page: page.values * 0)) as new:
        assert_array_equal(new, np.where(values == 2, 2, 0))


def test_transparent_paper_under_one_ink_is_data(path):
    Image.fromarray(pattern() * 255).save(path, transparency=255)
    assert read(path)[0].missing is None


def test_exif_orientation_is_applied_and_kept(path):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(pattern(4)).save(path, exif=exif)
    with Image.open(path) as old, Image.open(rewrite(path, same)) as new:
        assert_array_equal(read(path)[0].values, ImageOps.exif_transpose(old))
        assert_array_equal(new, pattern(4))
        assert new.getexif()[274] == 6


def test_a_flipped_byte_is_an_error(path):
    Image.fromarray(pattern(4)).save(path)
    data = bytearray(path.read_bytes())
    data[-30] ^= 1
    path.write_bytes(data)
    with pytest.raises(FormatError, match="checksum"):
        read(path)


def test_animation_is_refused(path):
    first, second = (Image.fromarray(pattern(seed=seed)) for seed in (0, 1))
    first.save(path, save_all=True, append_images=[second])
    with pytest.raises(FormatError, match="animated"):
        read(path)
