"""TIFFs whose tags mislead, each made by hand."""

import struct
import tracemalloc

import numpy as np
import pytest
import tifffile
from formats.kit import notes, pattern, read, rewrite, run, same
from numpy.testing import assert_array_equal
from PIL import Image

from sdude.formats import FormatError
from sdude.formats.tiff.directory import ASCII, LONG, RATIONAL, SHORT, Tag
from sdude.formats.tiff.ifd import Reader

GREY = pattern(4, (8, 8))
GEO = {Tag.GDAL_NODATA: (ASCII, 2, ord("9"))}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.tif"


def forge(path, changes, data=b""):
    """An uncompressed TIFF of `GREY`, with `data` at byte 72 and then its directory.

    A tag is a number, or its type, count and offset.
    """
    tags = {Tag.WIDTH: 8, Tag.HEIGHT: 8, Tag.BITS: (SHORT, 1, 8), Tag.PHOTOMETRIC: (SHORT, 1, 1)}
    tags |= {Tag.STRIP_OFFSETS: 8, Tag.STRIP_SIZES: 64} | changes
    entries = [
        struct.pack("<HHII", tag, *(value if isinstance(value, tuple) else (LONG, 1, value)))
        for tag, value in sorted(tags.items())
    ]
    head = b"II*\0" + struct.pack("<I", 72 + len(data)) + GREY.tobytes() + data
    path.write_bytes(head + struct.pack("<H", len(tags)) + b"".join(entries) + bytes(4))
    return path


FAX = {Tag.BITS: 1, Tag.COMPRESSION: 4}
TILE = {Tag.TILE_OFFSETS: 8, Tag.TILE_SIZES: 64, Tag.COMPRESSION: 50000}


@pytest.mark.parametrize("place", [{}, GEO], ids=["plain", "geo"])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({Tag.STRIP_SIZES: 0}, "no size"),
        ({Tag.STRIP_OFFSETS: 0}, "no place"),
        ({Tag.STRIP_SIZES: 40}, "too short"),
        ({Tag.WIDTH: 40_000, Tag.HEIGHT: 40_000, Tag.COMPRESSION: 8}, "too short"),
        (FAX | {Tag.HEIGHT: 200_000_000}, "too short"),
        (FAX | {Tag.HEIGHT: 200_000_000, Tag.ROWS_PER_STRIP: 1}, "strips are missing"),
        (FAX | {Tag.WIDTH: 200_000_000}, "cannot hold rows"),
        (TILE | {Tag.TILE_WIDTH: 65_536, Tag.TILE_HEIGHT: 65_536}, "dwarf"),
        ({Tag.BITS: 1, Tag.COMPRESSION: 34661}, "has JBIG compression.*tiffcp"),
    ],
)
def test_a_misleading_header_is_refused_in_little_memory(path, changes, message, place):
    forge(path, changes | place)
    tracemalloc.start()
    try:
        with pytest.raises(FormatError, match=message):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


def test_a_predictor_means_nothing_without_compression(path):
    assert_array_equal(read(forge(path, {Tag.PREDICTOR: 2}))[0].values, GREY)


def test_a_metamorph_stack_is_refused_and_a_single_plane_is_not(path):
    with pytest.raises(FormatError, match="only its first page"):
        read(forge(path, {Tag.METAMORPH_PLANES: (RATIONAL, 2, 72)}, bytes(64)))
    forge(path, {Tag.METAMORPH_PLANES: (RATIONAL, 1, 72)}, struct.pack("<6I", 1, 1, 0, 0, 0, 0))
    assert "MetaMorph" in notes(path)
    assert_array_equal(tifffile.imread(rewrite(path)), GREY[:, ::-1])


def test_a_page_that_is_its_own_sub_image_is_written_once(path):
    forge(path, {Tag.SUB_DIRECTORIES: (LONG, 150, 72)}, struct.pack("<150I", *[672] * 150))
    assert "leads nowhere" in notes(path)
    assert rewrite(path).stat().st_size < 300


def test_sub_images_that_multiply_are_refused(path):
    def level(at, below):
        pointer = struct.pack("<HHHII4x", 1, Tag.SUB_DIRECTORIES, LONG, 150, at + 18)
        return pointer + struct.pack("<150I", *[below] * 150)

    levels = level(72, 690) + level(690, 1308) + level(1308, 1926) + bytes(6)
    with pytest.raises(FormatError, match="overlap"):
        read(forge(path, {Tag.SUB_DIRECTORIES: 72}, levels))


def test_what_tags_share_is_written_once(path):
    forge(path, dict.fromkeys(range(60_000, 60_500), (7, 10_000, 72)), b"x" * 10_000)
    with rewrite(path).open("rb") as file:
        assert Reader(file).directories[0].fields[60_499].data == b"x" * 10_000
        assert file.seek(0, 2) < 20_000


@pytest.mark.parametrize(("photometric", "count"), [("rgb", 4), ("minisblack", 2)])
@pytest.mark.parametrize("compression", [None, "png"])
def test_an_unspecified_sample_is_no_alpha_and_stays_put(path, photometric, count, compression):
    samples = np.dstack([pattern(3)] * (count - 1) + [pattern(2, seed=1)])
    tifffile.imwrite(
        path, samples, photometric=photometric, extrasamples=[0], compression=compression
    )
    (page,) = read(path)
    assert page.missing is None and len(np.unique(page.values)) == 3
    expected = np.dstack([samples[:, ::-1, :-1], samples[..., -1]])
    assert_array_equal(tifffile.imread(rewrite(path)), expected)


@pytest.mark.parametrize("labels", [False, True])
def test_white_is_zero_keeps_its_numbers_in_an_array_and_in_its_own_format(path, labels):
    tifffile.imwrite(path, GREY, photometric="miniswhite")
    assert_array_equal(np.load(rewrite(path, same, "out.npy", labels=labels)), GREY)
    assert_array_equal(tifffile.imread(rewrite(path, labels=labels)), GREY[:, ::-1])
    with Image.open(rewrite(path, same, "out.png", labels=labels)) as image:
        assert_array_equal(image, GREY if labels else 255 - GREY)


@pytest.mark.parametrize("flavour", [{"ome": True}, {}], ids=["ome", "shaped"])
@pytest.mark.parametrize("samples", [1, 3])
def test_the_description_is_true_after_a_threshold(path, flavour, samples, caplog):
    tifffile.imwrite(path, np.dstack([pattern(256)] * samples).squeeze(), **flavour)
    run("tiffcp", "-c", "none", rewrite(path, same, threshold=99), path)
    with tifffile.TiffFile(path) as file:
        assert_array_equal(file.asarray(), pattern(256) <= 99)
        assert ('Type="bit"' in file.pages[0].description) == bool(flavour and samples == 1)
        assert "uint8" not in file.pages[0].description and not caplog.records


@pytest.mark.parametrize(
    ("samples", "coding"),
    [(3, {"compression": "jpeg"}), (1, {}), (4, {"photometric": "separated"})],
    ids=["jpeg", "grey", "cmyk"],
)
def test_a_photograph_among_scans_keeps_its_bytes(path, samples, coding):
    photograph = np.dstack([pattern(256, seed=seed) for seed in range(samples)]).squeeze()
    with tifffile.TiffWriter(path) as file:
        file.write(photograph, metadata=None, **coding)
        file.write(pattern() > 0, metadata=None)
    assert "page 1 is copied as it is" in notes(path)
    with tifffile.TiffFile(path) as old, tifffile.TiffFile(rewrite(path)) as new:
        assert new.pages[0].compression == old.pages[0].compression
        assert_array_equal(new.pages[0].asarray(), old.pages[0].asarray())
        assert_array_equal(new.pages[1].asarray(), pattern()[:, ::-1])


def test_a_page_that_can_only_be_copied_is_not_lost_in_a_conversion(path):
    Image.fromarray(pattern() > 0).save(
        path, save_all=True, append_images=[Image.new("CMYK", (53, 37))]
    )
    with pytest.raises(FormatError, match="only be copied"):
        rewrite(path, same, "out.npy")


def test_a_grey_stack_with_a_blank_page_is_still_refused(path):
    tifffile.imwrite(path, np.stack([pattern(256) * 0, pattern(256)]))
    with pytest.raises(FormatError, match=r"page 2 .*--threshold"):
        read(path)
