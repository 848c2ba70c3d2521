import re
import tracemalloc

import numpy as np
import pytest
import tifffile
from formats.kit import notes, pattern, read, rewrite, run, same
from numpy.testing import assert_array_equal
from PIL import Image

from sdude.formats import FormatError
from sdude.formats.tiff import fax


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.tif"


def recode(path, *flags):
    run("tiffcp", *flags, path, path.with_name("recoded.tif"))
    return path.with_name("recoded.tif")


def samples(path):
    """The stored samples, decompressed by libtiff."""
    plain = path.with_name("plain.tif")
    run("tiffcp", "-c", "none", "-f", "msb2lsb", path, plain)
    return tifffile.imread(plain)


def tags(path):
    return re.sub(r".*at offset.*", "", run("tiffinfo", "-c", path))


@pytest.mark.parametrize("photometric", ["miniswhite", "minisblack"])
@pytest.mark.parametrize(
    "flags",
    [
        "-c g4",
        "-c g4 -r 8 -f lsb2msb",
        "-c g4 -t -w 16 -l 16",
        "-c g3:1d",
        "-c g3:2d:fill -B",
        "-c lzw -8",
        "-c packbits -f lsb2msb",
        "-c zip",
        "-c none",
    ],
)
def test_one_bit_keeps_sense_and_every_tag(path, photometric, flags):
    bits = pattern() > 0
    tifffile.imwrite(path, bits, photometric=photometric, resolution=(204, 98), description="Fax")
    path = recode(path, *flags.split())
    (page,) = read(path)
    assert_array_equal(page.values, ~bits if photometric == "miniswhite" else bits)
    assert page.dpi == (204, 98)
    copy = rewrite(path)
    assert tags(copy) == tags(path)
    assert_array_equal(samples(copy), bits[:, ::-1])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "u4", "f4", "f8"])
@pytest.mark.parametrize(
    "coding", [{}, {"compression": "lzw", "predictor": True, "tile": (16, 32)}]
)
def test_numbers_of_any_type(path, order, dtype, coding):
    values = (pattern(5).astype(int) * 999 - 7).astype(dtype)
    tifffile.imwrite(path, values, byteorder=order, **coding)
    assert_array_equal(read(path)[0].values, values)
    copy = rewrite(path)
    assert tags(copy) == tags(path)
    assert_array_equal(tifffile.imread(copy), values[:, ::-1])


@pytest.mark.parametrize("planes", ["contig", "separate"])
def test_few_coloured_rgb(path, planes):
    rgb = np.array([[255, 0, 0], [0, 9, 0], [1, 2, 3]], np.uint8)[pattern(3)]
    tifffile.imwrite(path, rgb, photometric="rgb")
    path = recode(path, "-p", planes, "-c", "lzw:2")
    assert np.unique(read(path)[0].values).tolist() == [0x000900, 0x010203, 0xFF0000]
    with Image.open(rewrite(path)) as new:
        assert_array_equal(new, rgb[:, ::-1])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_pages_are_upright_and_stored_as_before(path, orientation):
    Image.fromarray(pattern() > 0).save(path, compression="group4", dpi=(200, 100))
    run("tiffset", "-s", 274, orientation, path)
    (page,) = read(path)
    copy = rewrite(path)
    with Image.open(path) as old, Image.open(copy) as new:
        assert_array_equal(page.values, np.array(old).astype(int))
        assert_array_equal(new, np.array(old)[:, ::-1])
    assert page.dpi == ((200, 100) if orientation < 5 else (100, 200))
    assert tags(copy) == tags(path)


def test_every_page_keeps_its_own(path):
    colours = np.arange(768, dtype=np.uint16).reshape(3, 256) * 80
    with tifffile.TiffWriter(path) as file:
        file.write(pattern() > 0, resolution=(300, 300))
        file.write(pattern(200, (9, 30)), colormap=colours, compression="lzw")
        file.write(pattern(200, (5, 21)), subfiletype=1)
    assert [(page.name, page.kind) for page in read(path)] == [
        ("page 1", "grey"),
        ("page 2", "palette"),
    ]
    copy = rewrite(path)
    assert tags(copy) == tags(path)
    assert_array_equal(tifffile.imread(copy, key=1), pattern(200, (9, 30))[:, ::-1])
    assert_array_equal(tifffile.imread(copy, key=2), pattern(200, (5, 21)))
    assert "thumbnails" in notes(path)
    with pytest.raises(FormatError, match="leave out --volume"):
        read(path, volume=True)


@pytest.mark.parametrize("flavour", [{"imagej": True}, {"ome": True}, {}])
def test_a_stack_as_one_volume(path, flavour):
    stack = pattern(4, (6, 11, 23))
    tifffile.imwrite(path, stack, metadata={"axes": "ZYX"}, **flavour)
    assert_array_equal(read(path)[0].values, stack)
    assert_array_equal(read(path, volume=True)[0].values, stack)
    copy = rewrite(path, lambda page: page.values[::-1], volume=True)
    assert_array_equal(tifffile.imread(copy), stack[::-1])
    assert tags(copy) == tags(path)


def test_a_stack_that_lists_one_page_is_refused(path):
    tifffile.imwrite(path, pattern(4, (6, 11, 23)), imagej=True, truncate=True)
    with pytest.raises(FormatError, match="only its first page"):
        read(path)


def test_memory_does_not_grow_with_pages(path):
    def peak(count):
        tifffile.imwrite(path, np.zeros((count, 700, 700), bool), photometric="miniswhite")
        tracemalloc.start()
        rewrite(path)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    few = min(peak(2), peak(2))
    assert peak(40) < few + 3 * 700 * 700


def test_exif_and_private_tags_survive(path):
    extra = {65000: "private", 34665: {36867: "2001:02:03 04:05:06"}}
    Image.fromarray(pattern(4)).save(path, tiffinfo=extra)
    with Image.open(rewrite(path)) as new:
        assert new.getexif()[65000] == "private"
        assert new.getexif().get_ifd(34665) == {36867: "2001:02:03 04:05:06"}


def test_jpeg_compression_is_replaced(path):
    tifffile.imwrite(path, np.full((32, 32, 3), 90, np.uint8), compression="jpeg")
    values = pattern(3, (32, 32)).astype(np.uint32) * 0x102030
    assert_array_equal(read(rewrite(path, lambda _: values))[0].values, values)
    assert "lossless" in notes(path, lambda _: values)


def test_threshold_writes_group_4(path):
    tifffile.imwrite(path, pattern(256), resolution=(300, 200))
    with Image.open(rewrite(path, same, threshold=99)) as new:
        assert (new.info["compression"], new.info["dpi"]) == ("group4", (300, 200))
        assert_array_equal(new, pattern(256) > 99)


def test_cmyk_is_refused(path):
    Image.new("CMYK", (4, 4)).save(path)
    with pytest.raises(FormatError, match="not supported"):
        read(path)


@pytest.mark.parametrize("scheme", fax.SCHEMES)
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_fax_data_that_runs_out_is_an_error(scheme, share):
    data = fax.encode(pattern(), scheme)
    assert_array_equal(fax.decode(data, (37, 53), scheme)[0], pattern())
    with pytest.raises(FormatError, match="ends early"):
        fax.decode(data[: int(share * len(data))], (37, 53), scheme)


def test_group_4_that_breaks_off_midway_is_read_as_far_as_it_goes():
    data = fax.encode(pattern())
    bits, damage = fax.decode(data[:200] + bytes(9) + data[200:], (37, 53), fax.GROUP_4)
    assert_array_equal(bits[:9], pattern()[:9])
    assert not bits[-1].any()
    assert "the rest of the strip is blank" in damage


def test_a_bad_fax_line_is_reported(path, capfd):
    Image.fromarray(pattern() > 0).save(path, compression="group3")
    data = bytearray(path.read_bytes())
    data[200:203] = b"\xff\xff\xff"
    path.write_bytes(data)
    assert "damaged fax data" in notes(path)
    assert capfd.readouterr().err == ""
