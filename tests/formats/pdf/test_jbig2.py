import struct

import numpy as np
import pikepdf
import pytest
from formats.kit import read, rewrite, run
from formats.pdf import kit
from formats.pdf.kit import BITS, GREY, HEIGHT, WIDTH, save, shown
from numpy.testing import assert_array_equal
from pikepdf import Name
from PIL import Image

from sdude.formats import FormatError
from sdude.formats.pdf import jbig2
from sdude.formats.tiff import fax

JBIG2 = {"Filter": Name.JBIG2Decode}


def segment(number, kind, body, page=1):
    return struct.pack(">I3BI", number, kind, 0, page, len(body)) + body


def coded(bits=BITS, striping=0):
    """A page segment, then a generic region coded as Group 4, then the end of the page."""
    size = struct.pack(">2I", *bits.shape[::-1])
    region = size + bytes(9) + b"\1" + fax.encode(bits)
    page = size + bytes(9) + striping.to_bytes(2)
    return segment(1, 48, page) + segment(2, 38, region) + segment(3, 49, b"")


def by_jbig2dec(data, folder):
    (folder / "in.jb2").write_bytes(data)
    run("jbig2dec", "--embedded", "-t", "pbm", "-o", folder / "out.pbm", folder / "in.jb2")
    with Image.open(folder / "out.pbm") as page:
        return ~np.array(page)


@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 1), (3, 3), (37, 64), (400, 501)])
@pytest.mark.parametrize("density", [0, 0.003, 0.2, 0.5, 1])
def test_jbig2dec_reads_back_every_bit(tmp_path, shape, density):
    bits = (np.random.default_rng(0).random(shape) < density).astype(np.uint8)
    assert_array_equal(by_jbig2dec(jbig2.encode(bits), tmp_path), bits)


def test_sparse_noise_is_coded_near_its_entropy():
    bits = (np.random.default_rng(0).random((600, 600)) < 0.01).astype(np.uint8)
    entropy = -(0.01 * np.log2(0.01) + 0.99 * np.log2(0.99)) * bits.size / 8
    assert len(jbig2.encode(bits)) < 1.2 * entropy


@pytest.mark.parametrize("entries", [GREY, GREY | {"Decode": [1, 0]}, {"ImageMask": True}])
def test_jbig2_stays_jbig2(path, entries):
    save(path, coded(), entries | JBIG2)
    (page,) = read(path)
    assert_array_equal(page.values, shown(path))
    copy = rewrite(path)
    assert_array_equal(shown(copy), page.values[:, ::-1])
    assert "jbig2" in run("pdfimages", "-list", copy)


def symbol_page(glyph, count):
    """A dictionary of one symbol, and a page that shows it `count` times, all Huffman coded."""
    height, width = glyph.shape
    # Tables B.4, B.2 and B.1: a class of height 40, a width of 8, its end, and no compression.
    sizes = kit.bytes_of("11110" + f"{40 - 12:06b}" + "1110" + "101" + "111111" + "00000")
    exports = kit.bytes_of("00000" + "00001")
    symbols = struct.pack(">H2I", 1, 1, 1) + sizes + np.packbits(glyph).tobytes() + exports
    # The symbol's code has one bit. Tables B.11, B.6 and B.8: one strip, each glyph after the last.
    codes = kit.bytes_of("0000" + "0001" + "0000" * 33 + "0")
    places = kit.bytes_of("0" + "0" + "00" + "0" * 7 + "0" + ("001" + "0") * (count - 1) + "01")
    extent = struct.pack(">2I", width * count, height)
    text = extent + bytes(9) + struct.pack(">2HI", 0x11, 0, count) + codes + places
    region = struct.pack(">I4BI", 2, 6, 0x20, 0, 1, len(text)) + text
    return segment(0, 0, symbols, page=0), segment(1, 48, extent + bytes(11)) + region


def test_a_page_of_symbols_is_kept_and_corrected(path):
    glyph = BITS[:, 30:38]
    shared, data = symbol_page(glyph, 300)
    with pikepdf.new() as pdf:
        entries = GREY | JBIG2 | {"DecodeParms": {"/JBIG2Globals": pdf.make_stream(shared)}}
        kit.add_page(pdf, kit.image(pdf, data, Width=2400, Height=40, **entries))
        pdf.save(path)
    new = 1 - np.tile(glyph, 300)
    assert_array_equal(read(path)[0].values, new)
    new[2:5, 1000:1003] ^= 1
    copy = rewrite(path, lambda page: new)
    assert_array_equal(read(copy)[0].values, new)
    with pikepdf.open(copy) as pdf:
        stored = pdf.pages[0].Resources.XObject.I.read_raw_bytes()
    assert len(data) < len(stored) < len(jbig2.encode(1 - new))


def test_corrections_are_read_by_jbig2dec_and_poppler(path):
    flips = np.zeros_like(BITS)
    flips[5:30:3, 7:50:4] = 1
    twice = jbig2.amend(jbig2.amend(coded(), b"", flips), b"", flips[::-1])
    expected = BITS ^ flips ^ flips[::-1]
    assert_array_equal(by_jbig2dec(twice, path.parent), expected)
    save(path, twice, GREY | JBIG2)
    assert_array_equal(shown(path), 1 - expected)


def test_a_striped_page_is_not_corrected():
    assert jbig2.amend(coded(striping=0x8000 | HEIGHT), b"", BITS) is None


@pytest.mark.parametrize(
    ("data", "message"),
    [(coded()[:-40], "ends early"), (coded(BITS[:, :20]), f"{WIDTH} x {HEIGHT} has JBIG2 data")],
    ids=["cut", "narrow"],
)
def test_data_that_does_not_fill_the_image_is_an_error(path, data, message):
    save(path, data, GREY | JBIG2)
    with pytest.raises(FormatError, match=message):
        read(path)


def test_a_page_without_its_symbols_is_an_error(path):
    _, data = symbol_page(BITS[:, 30:38], 300)
    save(path, data, GREY | JBIG2 | {"Width": 2400})
    with pytest.raises(FormatError, match="jbig2dec: "):
        read(path)


def test_missing_jbig2dec_is_named(path, monkeypatch):
    save(path, coded(), GREY | JBIG2)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(FormatError, match="install the program jbig2dec"):
        read(path)
