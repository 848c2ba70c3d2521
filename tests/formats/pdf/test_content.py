"""Scans are found wherever a page draws them, and strips are read as one."""

import subprocess
import sys
import zlib

import numpy as np
import pikepdf
import pytest
from formats.kit import notes, pattern, read, rewrite, run
from formats.pdf.kit import (
    BITS,
    FILL,
    HEIGHT,
    PACKED,
    SHAPE,
    TEXT,
    WIDTH,
    add_content,
    add_page,
    picture,
    shown,
)
from numpy.testing import assert_array_equal
from pikepdf import Dictionary, Name

BOX = [0, 0, WIDTH, HEIGHT]
INLINE = b"q %b BI /W %d /H %d %%b ID %%b\nEI Q" % (FILL, WIDTH, HEIGHT)
INLINE_SCAN = INLINE % (b"/BPC 1 /CS /G /F /Fl", zlib.compress(PACKED))


def form(pdf, content=None, **entries):
    resources = {"/XObject": {"/S": picture(pdf, BITS)}}
    entries = {"Subtype": Name.Form, "BBox": BOX, "Resources": resources} | entries
    return pdf.make_stream(content or FILL + b" /S Do", **entries)


def in_a_form_that_lists_itself(pdf):
    looping = form(pdf)
    looping.Resources.XObject.Loop = looping
    add_content(pdf, b"/Form Do", Form=looping)


def in_a_form_without_resources(pdf):
    bare = pdf.make_stream(FILL + b" /S Do", Subtype=Name.Form, BBox=BOX)
    add_content(pdf, b"/Form Do", Form=bare, S=picture(pdf, BITS))


def in_a_stamp(pdf):
    look = form(pdf, b"/S Do", BBox=[0, 0, 1, 1])
    stamp = Dictionary(Subtype=Name.Stamp, Rect=BOX, AP={"/N": {"/On": look}}, AS=Name.On)
    add_content(pdf, b"").Annots = [pdf.make_indirect(stamp)]


def in_a_pattern(pdf):
    tile = form(pdf, PatternType=1, PaintType=1, TilingType=1, XStep=WIDTH, YStep=HEIGHT)
    del tile["/Subtype"]
    page = add_content(pdf, b"/Pattern cs /P scn 0 0 %d %d re f" % (WIDTH, HEIGHT))
    page.Resources.Pattern = {"/P": tile}


def with_inherited_resources(pdf):
    page = add_page(pdf, picture(pdf, BITS))
    pdf.Root.Pages.Resources = page.Resources
    del page.obj["/Resources"]


def in_split_content(pdf):
    page = add_page(pdf, picture(pdf, BITS))
    page.Contents = [pdf.make_stream(part) for part in (FILL, b"/I", b"Do 1 2")]


def under_a_latin_1_name(pdf):
    page = add_content(pdf, FILL + b" /Num#e9ris#e9 Do")
    page.Resources.XObject[pikepdf.Object.parse(b"/Num#e9ris#e9")] = picture(pdf, BITS)


def inline_beside_a_latin_1_name(pdf):
    page = add_content(pdf, INLINE_SCAN + b" /Caf#e9 Do")
    page.Resources.XObject[pikepdf.Object.parse(b"/Caf#e9")] = form(pdf, b"n")


def inline(pdf):
    add_content(pdf, INLINE_SCAN + TEXT)


def inline_in_a_form(pdf):
    add_content(pdf, b"/Form Do", Form=form(pdf, INLINE_SCAN))


def inline_with_a_palette(pdf):
    add_content(pdf, INLINE % (b"/BPC 1 /CS [/I /RGB 1 <000040ffffee>]", PACKED))


def inline_with_a_named_space(pdf):
    page = add_content(pdf, INLINE % (b"/BPC 1 /CS /Own", PACKED))
    page.Resources.ColorSpace = {"/Own": [Name.Indexed, Name.DeviceGray, 1, b"\0\xff"]}


@pytest.mark.parametrize(
    "build",
    [
        in_a_form_that_lists_itself,
        in_a_form_without_resources,
        in_a_stamp,
        in_a_pattern,
        with_inherited_resources,
        in_split_content,
        under_a_latin_1_name,
        inline_beside_a_latin_1_name,
        inline,
        inline_in_a_form,
        inline_with_a_palette,
        inline_with_a_named_space,
    ],
)
def test_a_scan_is_replaced_wherever_it_is_drawn(path, build):
    with pikepdf.new() as pdf:
        build(pdf)
        pdf.save(path)
    (page,) = read(path)
    assert page.dpi == (72, 72)
    assert_array_equal(page.values, BITS)
    copy = rewrite(path)
    assert_array_equal(shown(copy), BITS[:, ::-1])
    assert run("pdftotext", copy, "-") == run("pdftotext", path, "-")


def test_an_inline_scan_that_does_not_change_stays_inline(path):
    with pikepdf.new() as pdf:
        inline(pdf)
        inline(pdf)
        pdf.save(path)
    copy = rewrite(path, lambda page: page.values ^ (page.name == "page 2"))
    with pikepdf.open(copy) as pdf:
        assert pdf.pages[0].Contents.read_bytes() == INLINE_SCAN + TEXT
        assert len(pdf.pages[0].Resources.XObject) == 0
    assert_array_equal(shown(copy, "-f", 2), 1 - BITS)


def test_scans_are_named_for_the_page_that_first_draws_them(path):
    scans = {name: pattern(shape=SHAPE, seed=seed) for seed, name in enumerate("ABCD")}
    with pikepdf.new() as pdf:
        images = Dictionary(**{name: picture(pdf, values) for name, values in scans.items()})
        shared = pdf.make_indirect(Dictionary(XObject=images))
        for name in "CACB":
            add_content(pdf, FILL + f" /{name} Do".encode()).Resources = shared
        pdf.save(path)
    pages = read(path)
    assert [page.name for page in pages] == ["page 1", "page 2", "page 4"]
    assert_array_equal([page.values for page in pages], [scans[name] for name in "CAB"])


def test_a_form_that_draws_itself_is_followed_once(path):
    with pikepdf.new() as pdf:
        looping = form(pdf, FILL + b" /S Do /Loop Do")
        looping.Resources.XObject.Loop = looping
        add_content(pdf, b"/Form Do", Form=looping)
        pdf.save(path)
    assert len(read(path)) == 1


def test_content_that_cannot_be_read_is_mentioned(path, capfd):
    with pikepdf.new() as pdf:
        add_page(pdf, picture(pdf, BITS)).Contents.Filter = Name.FlateDecode
        add_page(pdf, picture(pdf, BITS))
        pdf.save(path, compress_streams=False)
    assert "cannot be read, on page 1" in notes(path)
    assert capfd.readouterr().err == ""


def test_content_that_breaks_off_is_mentioned(path):
    with pikepdf.new() as pdf:
        add_page(pdf, picture(pdf, BITS), b" 1 (never closed")
        pdf.save(path)
    arguments = ["denoise", path, "-o", path.with_name("out.pdf"), "--noise", "0"]
    command = [sys.executable, "-c", "from sdude.cli import main; main()", *arguments]
    (line,) = subprocess.run(command, capture_output=True, check=True).stderr.splitlines()
    assert line.endswith(b"cannot be read, on page 1")


def save_tiles(path, boxes, turn=b"", size=(WIDTH, HEIGHT), gap=0):
    """A page of `BITS` in parts, each given by its top, bottom, left and right."""
    with pikepdf.new() as pdf:
        content, tiles = turn, {}
        for index, (top, bottom, left, right) in enumerate(boxes):
            tiles[f"T{index}"] = picture(pdf, BITS[top:bottom, left:right])
            place = right - left, bottom - top, left, HEIGHT - bottom - gap * index, index
            content += b" q %d 0 0 %d %d %f cm /T%d Do Q" % place
        add_content(pdf, content, size, **tiles)
        pdf.save(path)


STRIPS = [(0, 16, 0, WIDTH), (16, 32, 0, WIDTH), (32, HEIGHT, 0, WIDTH)]
LAYOUTS = {
    "strips": STRIPS,
    "from the bottom": STRIPS[::-1],
    "rows": [(y, y + 1, 0, WIDTH) for y in range(HEIGHT)],
    "columns": [(0, HEIGHT, 0, 30), (0, HEIGHT, 30, WIDTH)],
    "tiles": [(*strip[:2], *sides) for strip in STRIPS for sides in [(0, 30), (30, WIDTH)]],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_images_that_abut_are_one_page(path, layout):
    save_tiles(path, LAYOUTS[layout])
    (page,) = read(path)
    assert_array_equal(page.values, BITS)
    copy = rewrite(path)
    assert_array_equal(read(copy)[0].values, BITS[:, ::-1])
    assert len(run("pdfimages", "-list", copy).splitlines()) == 2 + len(LAYOUTS[layout])


def test_strips_are_joined_when_turned_and_roughly_placed(path):
    save_tiles(path, STRIPS, b"0 1 -1 0 %d 0 cm" % HEIGHT, (HEIGHT, WIDTH), gap=0.3)
    assert_array_equal(read(path)[0].values, BITS)


def test_images_that_lie_apart_are_not_joined(path):
    wide = np.tile(BITS, 6)
    with pikepdf.new() as pdf:
        content = b"q 318 0 0 40 0 45 cm /A Do Q 318 0 0 40 0 0 cm /B Do"
        add_content(pdf, content, (318, 85), A=picture(pdf, wide), B=picture(pdf, 1 - wide))
        pdf.save(path)
    assert [page.name for page in read(path)] == ["page 1, image 1", "page 1, image 2"]
