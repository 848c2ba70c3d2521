"""Several inputs, and one PDF or TIFF as the output."""

import json
from pathlib import Path

import numpy as np
import pytest
from formats.kit import pattern, read
from numpy.testing import assert_array_equal

PAGES = [pattern(shape=(30 + seed, 40), seed=seed) > 0 for seed in range(4)]


@pytest.fixture(autouse=True)
def _scans(_in_an_empty_folder, save):
    save("in/10.tif", PAGES[1], PAGES[2], dpi=(200, 100))
    save("in/9.png", PAGES[0], dpi=(300, 300))
    save("in/11.pbm", PAGES[3])


def assert_pages(name, order):
    for page, index in zip(read(Path(name)), order, strict=True):
        assert_array_equal(page.values, PAGES[index])


@pytest.mark.parametrize("book", ["book.pdf", "book.tif"])
def test_pages_keep_the_order_given_and_their_dpi(run, book):
    said = run(f"denoise in/11.pbm in/10.tif in/9.png -o {book} --noise 0 --json").stdout
    assert_pages(book, [3, 1, 2, 0])
    assert [page.dpi for page in read(Path(book))[1:]] == [(200, 100), (200, 100), (300, 300)]
    records = [json.loads(line) for line in said.splitlines()]
    assert [Path(r["input"]).name for r in records] == ["11.pbm", "10.tif", "10.tif", "9.png"]


def test_each_page_is_denoised_as_it_would_be_alone(run, noisy, load):
    run("denoise noisy.png -o alone.png --noise 0.1 --method dude -k 2")
    run("denoise in/9.png noisy.png -o book.pdf --noise 0.1 --method dude -k 2")
    assert not np.array_equal(load("alone.png"), noisy)
    assert_array_equal(read(Path("book.pdf"))[1].values, load("alone.png"))


def test_a_folder_is_sorted_by_number_and_leaves_out_the_book(run):
    for _ in range(2):
        run("denoise in -o in/book.pdf --noise 0 --overwrite")
        assert_pages("in/book.pdf", [0, 1, 2, 3])


def test_a_folder_that_is_named_like_a_book_stays_a_folder(run):
    Path("book.pdf").mkdir()
    run("denoise in/9.png in/11.pbm -o book.pdf --noise 0")
    assert_pages("book.pdf/9.png", [0])


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("in/9.png absent.png -o book.pdf", 1, "absent.png: cannot read"),
        ("in/9.png grey.png -o book.pdf", 1, "grey.png has other values"),
        ("in/9.png one.pdf -o book.pdf", 1, "one.pdf: a PDF holds more than its images"),
        ("in/9.png volume.npy -o book.tif", 1, "only flat pages"),
        ("in/10.tif in/9.png -o in/10.tif --overwrite", 2, "one of its own inputs"),
        ("in/9.png - -o book.pdf", 2, "a pipe cannot be joined"),
    ],
)
def test_what_cannot_be_joined_is_named_and_nothing_is_written(run, save, line, code, message):
    save("grey.png", pattern(3) * 100)
    np.save("volume.npy", pattern(shape=(3, 20, 20)))
    run("denoise in/9.png -o one.pdf --noise 0")
    assert message in run(f"denoise {line} --noise 0", code=code).stderr
    assert not list(Path().glob("book*"))
    assert_pages("in/10.tif", [1, 2])
