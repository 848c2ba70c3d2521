import zlib

import numpy as np
import pikepdf
import pytest
from formats.kit import notes, pattern, read, rewrite, run, same
from numpy.testing import assert_array_equal
from pikepdf import Dictionary, Name
from PIL import Image

from sdude.formats import FormatError
from sdude.formats.tiff import fax

HEIGHT, WIDTH = SHAPE = (40, 53)
BITS = pattern(shape=SHAPE)
PACKED = np.packbits(BITS, axis=1).tobytes()
GREY = {"ColorSpace": Name.DeviceGray}
TEXT = b" BT /F 9 Tf 3 Tr 2 9 Td (Hidden) Tj ET"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.pdf"


def image(pdf, data, **entries):
    entries = {"Width": WIDTH, "Height": HEIGHT, "BitsPerComponent": 1} | entries
    return pdf.make_stream(data, Type=Name.XObject, Subtype=Name.Image, **entries)


def add_page(pdf, drawn, extra=TEXT):
    page = pdf.add_blank_page(page_size=(WIDTH, HEIGHT))
    font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)
    page.Resources = Dictionary(XObject={"/I": drawn}, Font={"/F": font})
    page.Contents = pdf.make_stream(b"q %d 0 0 %d 0 0 cm /I Do Q" % (WIDTH, HEIGHT) + extra)


def save(path, data=PACKED, entries=GREY, **options):
    with pikepdf.new() as pdf:
        add_page(pdf, image(pdf, data, **entries))
        pdf.save(path, compress_streams=False, **options)


def shown(path):
    """Where Poppler shows the first page as light, sampled in the middle of each pixel."""
    run("pdftoppm", "-r", 72 * 5, "-gray", "-singlefile", path, path.with_name("shown"))
    with Image.open(path.with_name("shown.pgm")) as page:
        return np.array(page)[2::5, 2::5][:HEIGHT, :WIDTH] > 127


def faxed(scheme, options=0, **parameters):
    parameters = Dictionary(Columns=WIDTH, **parameters)
    entries = GREY | {"Filter": Name.CCITTFaxDecode, "DecodeParms": parameters}
    return fax.encode(BITS, scheme, options), entries


def wrapped(data, entries):
    chain = {"Filter": [Name.FlateDecode, entries["Filter"]]}
    return zlib.compress(data), entries | chain | {"DecodeParms": [None, entries["DecodeParms"]]}


def without_line_ends():
    data, entries = faxed(fax.GROUP_3)
    code = "".join(f"{byte:08b}" for byte in data).replace("000000000001", "")
    return np.packbits([bit == "1" for bit in code]).tobytes(), entries


def jbig2():
    """A page segment, then a generic region coded as Group 4."""

    def segment(number, kind, body):
        return number.to_bytes(4) + bytes([kind, 0, 1]) + len(body).to_bytes(4) + body

    size = WIDTH.to_bytes(4) + HEIGHT.to_bytes(4)
    region = size + bytes(9) + b"\1" + fax.encode(BITS)
    data = segment(0, 48, size + bytes(11)) + segment(1, 38, region)
    return data, GREY | {"Filter": Name.JBIG2Decode}


CODINGS = {
    "plain": lambda: (PACKED, GREY),
    "inverted": lambda: (PACKED, GREY | {"Decode": [1, 0]}),
    "flate": lambda: (zlib.compress(PACKED), GREY | {"Filter": Name.FlateDecode}),
    "stencil": lambda: (PACKED, {"ImageMask": True}),
    "inverted stencil": lambda: (PACKED, {"ImageMask": True, "Decode": [1, 0]}),
    "indexed": lambda: (
        PACKED,
        {"ColorSpace": [Name.Indexed, Name.DeviceRGB, 1, b"\xff\xee\xff\0\0d"]},
    ),
    "group 4": lambda: faxed(fax.GROUP_4, K=-1),
    "black is 1": lambda: faxed(fax.GROUP_4, K=-1, BlackIs1=True),
    "group 3": lambda: faxed(fax.GROUP_3, EndOfLine=True),
    "group 3, 2-D": lambda: faxed(fax.GROUP_3, 1, K=4, EndOfLine=True),
    "group 3, padded": lambda: faxed(fax.RUN_LENGTH, EncodedByteAlign=True),
    "group 3, bare": without_line_ends,
    "chained": lambda: wrapped(*faxed(fax.GROUP_4, K=-1)),
    "jbig2": jbig2,
}


@pytest.mark.parametrize("coding", CODINGS)
def test_images_are_read_as_shown_and_replaced_by_group_4(path, coding):
    save(path, *CODINGS[coding]())
    (page,) = read(path)
    assert_array_equal(page.values, shown(path))
    assert np.array_equal(page.values, BITS) or np.array_equal(page.values, 1 - BITS)
    copy = rewrite(path)
    assert_array_equal(shown(copy), page.values[:, ::-1])
    assert "ccitt" in run("pdfimages", "-list", copy)
    assert "Hidden" in run("pdftotext", copy, "-")


def test_an_unchanged_image_keeps_its_coding(path):
    save(path, *jbig2())
    assert "jbig2" in run("pdfimages", "-list", rewrite(path, same))
    assert "more room" in notes(path)


def test_forms_shared_images_bookmarks_and_other_images(path):
    grey = zlib.compress(pattern(256, SHAPE).tobytes(), 1)
    with pikepdf.new() as pdf:
        scan = image(pdf, PACKED, **GREY)
        form = pdf.make_stream(b"/S Do", Subtype=Name.Form, BBox=[0, 0, 1, 1])
        form.Resources = Dictionary(XObject={"/S": scan, "/Loop": form})
        add_page(pdf, form)
        add_page(pdf, scan, b" BI /W 1 /H 1 /IM true ID \0 EI")
        for _ in range(2):
            add_page(pdf, image(pdf, grey, BitsPerComponent=8, Filter=Name.FlateDecode, **GREY))
        with pdf.open_outline() as outline:
            outline.root.append(pikepdf.OutlineItem("Chapter", 1))
        pdf.save(path)
    assert [page.name for page in read(path)] == ["page 1"]
    said = notes(path)
    assert "inline, on page 2" in said and "grey or colour, on pages 3-4" in said
    copy = rewrite(path)
    assert_array_equal(shown(copy), BITS[:, ::-1])
    with pikepdf.open(copy) as pdf, pdf.open_outline() as outline:
        assert outline.root[0].title == "Chapter"
        assert pdf.pages[2].Resources.XObject.I.read_raw_bytes() == grey


def test_nothing_to_denoise_is_refused(path):
    save(path, bytes(WIDTH * HEIGHT), GREY | {"BitsPerComponent": 8})
    with pytest.raises(FormatError, match=r"no 1-bit image.*grey or colour"):
        read(path)


def test_encryption(path):
    save(path, encryption=pikepdf.Encryption(owner="owner", user=""))
    with pikepdf.open(rewrite(path)) as pdf:
        assert pdf.is_encrypted
    save(path, encryption=pikepdf.Encryption(owner="owner", user="user"))
    with pytest.raises(FormatError, match="password"):
        read(path)


def test_a_repaired_structure_is_mentioned(path, capfd):
    save(path)
    path.write_bytes(path.read_bytes().replace(b"\nxref", b"\n   xref").replace(b"00000 n", b"0 n"))
    assert "faults in its structure" in notes(path)
    assert capfd.readouterr().err == ""


def test_short_image_data_is_an_error(path):
    save(path, PACKED[:-9])
    with pytest.raises(FormatError, match="ends early"):
        read(path)


def test_missing_jbig2dec_is_named(path, monkeypatch):
    save(path, *jbig2())
    monkeypatch.setenv("PATH", "")
    with pytest.raises(FormatError, match="install the program jbig2dec"):
        read(path)


def test_a_scan_becomes_a_page_of_its_size(tmp_path):
    Image.fromarray(BITS > 0).save(tmp_path / "in.png", dpi=(72, 72))
    assert_array_equal(shown(rewrite(tmp_path / "in.png", same, "out.pdf")), BITS)
