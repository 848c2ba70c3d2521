"""Any picture that a format can hold comes back from it, by our reader and by another's."""

import io

import numpy as np
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_array_equal
from PIL import Image

from sdude.formats import Page, ReadOptions, open_source
from sdude.formats.catalogue import TARGETS
from sdude.formats.images import rle
from sdude.formats.pixels import opaque, pack_rows, unpack_rows
from sdude.formats.tables.matrices import confusion_csv, read_channel
from sdude.formats.tiff import fax

quick = settings(max_examples=60, derandomize=True, database=None, deadline=None)
SHAPES = st.tuples(st.integers(1, 20), st.integers(1, 35))
NUMBERS = st.sampled_from(["u1", "i1", "u2", "i2", "u4", "i8", "f4", "f8"])


def samples(bits, shape=SHAPES):
    dtype = np.min_scalar_type((1 << bits) - 1)
    return arrays.arrays(dtype, shape, elements=st.integers(0, (1 << bits) - 1))


@st.composite
def pictures(draw):
    kind, bits = draw(st.sampled_from(["grey", "palette"])), draw(st.sampled_from([1, 2, 4, 8]))
    if draw(st.booleans()):
        palette = opaque(draw(samples(8, (1 << bits, 3)))) if kind == "palette" else None
        return Page(draw(samples(bits)), kind=kind, bits=bits, palette=palette)
    return Page(draw(samples(24)) & draw(samples(24, ())), kind="colour")


def created(page, suffix):
    target = TARGETS[suffix]
    target.create(file := io.BytesIO(), iter([target.fit(page)]))
    return file.getvalue()


def read(data):
    with open_source(io.BytesIO(data), ReadOptions(labels=True)) as source:
        (page,) = source.pages()
    return page


def flipped(data):
    with open_source(io.BytesIO(data), ReadOptions(labels=True)) as source:
        source.write(file := io.BytesIO(), "", lambda page: np.flip(page.values))
    return file.getvalue()


@settings(quick, max_examples=200)
@given(pictures(), st.sampled_from([".png", ".tif", ".bmp", ".pnm", ".gif"]))
def test_a_picture_looks_the_same_in_every_format(page, suffix):
    if suffix == ".gif" and page.kind == "colour":
        page = Page(page.values & 0x030307, kind="colour")  # At most 256 colours.
    if suffix == ".pnm" and page.kind == "palette":
        page = Page(page.values, kind="grey", bits=page.bits)  # Its colours might coincide.
    data = created(page, suffix)
    assert_array_equal(read(data).colours(), page.colours())
    with Image.open(io.BytesIO(flipped(data))) as image:
        assert_array_equal(image.convert("RGB"), page.colours()[::-1, ::-1])


@quick
@given(arrays.arrays(NUMBERS, arrays.array_shapes(max_dims=3)), st.sampled_from([".npy", ".nii"]))
def test_an_array_keeps_its_numbers_and_type(values, suffix):
    assert_array_equal(
        read(flipped(created(Page(values), suffix))).values, np.flip(values), strict=True
    )


@quick
@given(
    arrays.arrays(NUMBERS, SHAPES),
    st.sampled_from([None, "lzw", "zlib", "zstd", "packbits"]),
    st.sampled_from([{}, {"rowsperstrip": 3}, {"tile": (16, 16)}]),
    st.fixed_dictionaries({"byteorder": st.sampled_from("<>"), "bigtiff": st.booleans()}),
    st.booleans(),
)
def test_a_tiff_is_coded_again_as_it_was(values, compression, blocks, container, predictor):
    predictor &= compression not in (None, "packbits") and values.dtype != "i8"
    coding = {"compression": compression, "predictor": predictor, **blocks, **container}
    tifffile.imwrite(file := io.BytesIO(), values, metadata=None, **coding)
    assert_array_equal(tifffile.imread(io.BytesIO(flipped(file.getvalue()))), np.flip(values))


@quick
@given(samples(1), st.sampled_from([(2, 0), (3, 0), (3, 1), (3, 5), (4, 0)]))
def test_fax_coding(bits, coding):
    decoded, damage = fax.decode(fax.encode(bits, *coding), bits.shape, *coding)
    assert (decoded.tolist(), damage) == (bits.tolist(), "")


@quick
@given(st.sampled_from([4, 8]), st.data())
def test_run_length_coding(bits, data):
    values = data.draw(samples(bits, st.tuples(st.integers(1, 3), st.integers(1, 600))))
    assert_array_equal(rle.decode(rle.encode(values, bits), values.shape, bits), values)


@quick
@given(st.integers(1, 16), st.data())
def test_packed_rows_hold_the_high_bit_first(bits, data):
    values = data.draw(samples(bits))
    rows = pack_rows(values, bits)
    for row, numbers in zip(rows, values.tolist(), strict=True):
        digits = "".join(f"{number:0{bits}b}" for number in numbers)
        assert "".join(f"{byte:08b}" for byte in row) == digits + "0" * (-len(digits) % 8)
    if bits in (1, 2, 4, 8):
        assert_array_equal(unpack_rows(rows, bits, values.shape[1]), values)


@quick
@given(st.lists(st.integers(-999, 99_999), min_size=2, max_size=6, unique=True), st.data())
def test_confusion_counts(tmp_path_factory, columns, data):
    rows = data.draw(st.lists(st.sampled_from(columns), min_size=1, unique=True))
    counts = data.draw(samples(24, (len(rows), len(columns)))) + np.eye(
        len(rows), len(columns), dtype=int
    )
    path = tmp_path_factory.getbasetemp() / "counts.csv"
    path.write_text(confusion_csv(counts.tolist(), rows, columns))
    matrix = read_channel(path)
    assert (matrix.rows.tolist(), matrix.columns.tolist()) == (rows, columns)
    np.testing.assert_allclose(matrix.cells, counts / counts.sum(axis=1, keepdims=True))
