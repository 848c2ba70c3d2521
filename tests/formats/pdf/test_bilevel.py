import zlib

import numpy as np
import pikepdf
import pytest
from formats.kit import read, rewrite, run
from formats.pdf import kit
from formats.pdf.kit import BITS, END_OF_LINE, GREY, HEIGHT, PACKED, WIDTH, save, shown
from numpy.testing import assert_array_equal
from pikepdf import Dictionary, Name
from PIL import Image

from sdude.formats import FormatError
from sdude.formats.pdf import ccitt
from sdude.formats.tiff import fax


def faxed(data, **parameters):
    parameters = Dictionary(Columns=WIDTH, **parameters)
    return data, GREY | {"Filter": Name.CCITTFaxDecode, "DecodeParms": parameters}


def wrapped(data, entries):
    chain = {"Filter": [Name.FlateDecode, entries["Filter"]]}
    return zlib.compress(data), entries | chain | {"DecodeParms": [None, entries["DecodeParms"]]}


def bare(options, end=""):
    return kit.bytes_of("".join(kit.group3_rows(BITS, options)) + end)


PALETTE = [Name.Indexed, Name.DeviceRGB, 1, b"\xff\xee\xff\0\0d"]
CODINGS = {
    "plain": lambda: (PACKED, GREY),
    "inverted": lambda: (PACKED, GREY | {"Decode": [1, 0]}),
    "flate": lambda: (zlib.compress(PACKED), GREY | {"Filter": Name.FlateDecode}),
    "stencil": lambda: (PACKED, {"ImageMask": True}),
    "inverted stencil": lambda: (PACKED, {"ImageMask": True, "Decode": [1, 0]}),
    "indexed": lambda: (PACKED, {"ColorSpace": PALETTE}),
    "group 4": lambda: faxed(fax.encode(BITS), K=-1),
    "group 4, padded": lambda: faxed(
        kit.padded(kit.group4_rows(BITS)), K=-1, EncodedByteAlign=True
    ),
    "black is 1": lambda: faxed(fax.encode(BITS), K=-1, BlackIs1=True),
    "group 3": lambda: faxed(fax.encode(BITS, fax.GROUP_3), EndOfLine=True),
    "group 3, 2-D": lambda: faxed(fax.encode(BITS, fax.GROUP_3, 1), K=4, EndOfLine=True),
    "group 3, filled": lambda: faxed(
        fax.encode(BITS, fax.GROUP_3, 4), EndOfLine=True, EncodedByteAlign=True
    ),
    "group 3, padded": lambda: faxed(fax.encode(BITS, fax.RUN_LENGTH), EncodedByteAlign=True),
    "group 3, bare": lambda: faxed(bare(0)),
    "group 3, defaults": lambda: faxed(bare(0, 6 * END_OF_LINE)),
    "group 3, ends after lines": lambda: faxed(
        kit.bytes_of(END_OF_LINE.join(kit.group3_rows(BITS)) + 6 * END_OF_LINE)
    ),
    "chained": lambda: wrapped(*faxed(fax.encode(BITS), K=-1)),
}


@pytest.mark.parametrize("coding", CODINGS)
def test_images_are_read_and_written_as_poppler_shows_them(path, coding):
    save(path, *CODINGS[coding]())
    (page,) = read(path)
    assert_array_equal(page.values, shown(path))
    assert np.array_equal(page.values, BITS) or np.array_equal(page.values, 1 - BITS)
    copy = rewrite(path)
    assert_array_equal(shown(copy), page.values[:, ::-1])
    assert "Hidden" in run("pdftotext", copy, "-")


def test_two_dimensional_group_3_without_line_ends():
    data = bare(1, 6 * (END_OF_LINE + "1"))
    samples, _ = ccitt.decode(data, BITS.shape, {"/K": 4, "/Columns": WIDTH})
    assert_array_equal(samples, 1 - BITS)


def test_every_run_length_is_read_as_libtiff_writes_it():
    lengths = np.r_[0:64, 64:2700:61, 5200]
    white_first = (np.arange(5300) >= lengths[:, None]).astype(np.uint8)
    bits = np.vstack([white_first, 1 - white_first])
    options = {"/Columns": 5300, "/EncodedByteAlign": True, "/BlackIs1": True}
    assert_array_equal(ccitt.decode(fax.encode(bits, fax.RUN_LENGTH), bits.shape, options)[0], bits)


@pytest.mark.parametrize("density", [0.02, 0.5, 0.98])
def test_every_mode_is_read_as_libtiff_writes_it(density):
    bits = (np.random.default_rng(0).random((60, 90)) < density).astype(np.uint8)
    options = {"/K": -1, "/Columns": 90, "/EncodedByteAlign": True, "/BlackIs1": True}
    data = kit.padded(kit.group4_rows(bits))
    assert_array_equal(ccitt.decode(data, bits.shape, options)[0], bits)


@pytest.mark.parametrize("coding", ["plain", "group 4", "group 4, padded", "group 3, bare"])
def test_short_data_is_an_error(path, coding):
    data, entries = CODINGS[coding]()
    save(path, data[:-19], entries)
    with pytest.raises(FormatError, match="ends early"):
        read(path)


def test_a_row_that_is_too_long_is_an_error(path):
    rows = kit.group3_rows(BITS)
    rows[6] = kit.group3_rows(np.zeros((1, WIDTH + 1), np.uint8))[0]
    save(path, *faxed(kit.bytes_of("".join(rows))))
    with pytest.raises(FormatError, match=r"page 1: .*line 7"):
        read(path)


def test_print_becomes_group_4(path):
    save(path)
    y, x = np.indices((HEIGHT, WIDTH))
    ring = abs(np.hypot(y - 20, x - 26) - 14) > 3
    copy = rewrite(path, lambda page: ring)
    assert_array_equal(shown(copy), ring)
    assert "ccitt" in run("pdfimages", "-list", copy)


def dithered():
    ramp = np.add.outer(np.arange(300), np.arange(400)) * 255 // 700
    return np.array(Image.fromarray(ramp.astype(np.uint8)).convert("1")).astype(np.uint8)


def drifting():
    """Each row of bytes is the one above plus a constant, which only a predictor can use."""
    steps = np.random.default_rng(0).integers(256, size=(2, 50), dtype=np.uint8)
    return np.unpackbits(steps[0] + steps[1] * np.arange(250, dtype=np.uint8)[:, None], axis=1)


@pytest.mark.parametrize("make", [dithered, drifting])
def test_what_group_4_codes_badly_does_not_grow(path, make):
    values = make()
    rows = np.packbits(values, axis=1)
    steps = np.insert(np.diff(rows, axis=0, prepend=np.uint8(0)), 0, 2, axis=1)
    with pikepdf.new() as pdf:
        kit.add_page(pdf, image := kit.picture(pdf, values))
        if make is drifting:
            predictor = Dictionary(Predictor=15, BitsPerComponent=1, Columns=400)
            image.write(zlib.compress(steps), filter=Name.FlateDecode, decode_parms=predictor)
        pdf.save(path)
    values[9, 9] ^= 1
    copy = rewrite(path, lambda page: values)
    assert copy.stat().st_size < 1.05 * path.stat().st_size
    run("pdfimages", copy, path.with_name("image"))
    with Image.open(path.with_name("image-000.pbm")) as stored:
        assert_array_equal(np.array(stored), values)
