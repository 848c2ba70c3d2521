import numpy as np
import pytest
from formats.kit import pattern, read, rewrite, same
from numpy.testing import assert_array_equal
from PIL import Image

from sdude.formats import FormatError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.pnm"


@pytest.mark.parametrize(
    ("header", "body", "values"),
    [
        (b"P1\n# by hand\n3 2\n", b"1 0 0\n011", [[0, 1, 1], [1, 0, 0]]),
        (b"P1\r\n3 1\r", b"\n1 0 0\r\n", [[0, 1, 1]]),
        (b"P2 3 1 #top\n15\n", b"0 7 # half\n 15\n", [[0, 7, 15]]),
        (b"P3 2 1 255\n", b"1 2 3 0 0 9", [[0x010203, 9]]),
        (b"P4\n3 2\n", b"\x80\x60", [[0, 1, 1], [1, 0, 0]]),
        (b"P5\n3 1\n40\n", b"\n #", [[10, 32, 35]]),
        (b"P5\n2 1\n1000\n", b"\x03\xe8\0\1", [[1000, 1]]),
        (b"P6\n2 1\n255\n", b"\1\2\3\0\0\t", [[0x010203, 9]]),
    ],
)
def test_values_and_header(path, header, body, values):
    path.write_bytes(header + body)
    assert read(path)[0].values.tolist() == values
    copy = rewrite(path)
    assert copy.read_bytes().startswith(header)
    with Image.open(path) as old, Image.open(copy) as new:
        assert_array_equal(new, np.array(old)[:, ::-1])


def test_plain_lines_are_short(path):
    path.write_text("P2 53 37 255\n" + " ".join(map(str, pattern(60).flat)))
    assert max(map(len, rewrite(path).read_text().splitlines())) <= 70


def test_images_may_follow_one_another(path):
    path.write_bytes(b"P4 3 1\n\x80P5 2 1 9\n\1\2")
    assert [page.values.tolist() for page in read(path)] == [[[0, 1, 1]], [[1, 2]]]
    assert rewrite(path, same).read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    "data", [b"P1 2 2\n1 0 1", b"P2 2 1 9\n3 10", b"P2 2 1 9\n3 x", b"P5 2 1 0\n\0\0", b"P5 2"]
)
def test_broken_files(path, data):
    path.write_bytes(data)
    with pytest.raises(FormatError, match="damaged"):
        read(path)
