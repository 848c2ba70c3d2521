"""`--threshold auto`, on grey scans of pages whose ink is known."""

import numpy as np
import pytest
from scipy import ndimage

from sdude import samples
from sdude.formats.threshold import otsu, paper_of
from sdude.samples.drawing import Sheet

SHAPE = (400, 500)
TEXT = samples.text(SHAPE, size=28) > 0


def scanned(paper, light=1.0, ink=30, grain=3):
    grey = (ink + (230 - ink) * ndimage.gaussian_filter(paper * 1.0, 0.6)) * light
    grey += np.random.default_rng(0).normal(0, grain, paper.shape)
    return grey.clip(0, 255).astype(np.uint8)


def wrong(paper, grey):
    """Wrong pixels for each pixel of ink."""
    return np.count_nonzero(paper_of(grey) != paper) / np.count_nonzero(~paper)


@pytest.mark.parametrize("ink", [30, 160])
def test_dark_and_faint_print_are_found(ink):
    assert wrong(TEXT, scanned(TEXT, ink=ink)) < 0.15


def test_print_stays_legible_in_a_gutter_shadow():
    grey = scanned(TEXT, np.interp(np.arange(SHAPE[1]), [0, 200], [0.3, 1]))
    assert wrong(TEXT, grey) < 0.15 < np.mean((grey > otsu(grey, 0)) != TEXT) / np.mean(~TEXT)


def test_a_stain_under_the_print_is_paper():
    distance = np.hypot(*(np.indices(SHAPE) - 200))
    assert wrong(TEXT, scanned(TEXT, np.interp(distance, [60, 80], [0.5, 1]))) < 0.15


@pytest.mark.parametrize("grain", [0, 3, 10])
def test_a_blank_sheet_is_white(grain):
    assert paper_of(scanned(np.ones(SHAPE, bool), grain=grain)).mean() > 0.999


def test_the_noise_in_a_deep_shadow_is_no_ink():
    light = np.interp(np.arange(SHAPE[1]), [0, 200], [0.3, 1])
    assert paper_of(scanned(np.ones(SHAPE, bool), light, grain=6)).mean() > 0.999


def test_a_stroke_goes_on_where_it_fades():
    rows = np.arange(20, SHAPE[0], 20)[:, None] + np.arange(4)
    paper = np.ones(SHAPE)
    paper[rows, 20:-20] = 0
    ink = np.where(abs(np.arange(SHAPE[1]) - 250) < 30, 144, 30)
    grey = scanned(ndimage.gaussian_filter(paper, 1), ink=ink)
    assert paper_of(grey)[rows[:, 1], 20:-20].mean() < 0.02


def test_print_on_a_dark_panel_is_not_blacked_out():
    light = np.ones(SHAPE)
    light[100:300, 100:400] = 0.4
    assert wrong(TEXT, scanned(TEXT, light, ink=90)) < 0.3


def test_a_page_that_is_all_halftone_is_not_taken_for_grain():
    paper = samples.halftone(SHAPE) > 0
    assert paper_of(scanned(paper))[~paper].mean() < 0.02


def test_a_few_words_on_a_blank_sheet_are_found():
    paper = np.ones(SHAPE, bool)
    paper[100:140, 100:200] = TEXT[100:140, 100:200]
    assert wrong(paper, scanned(paper, grain=5)) < 0.2


@pytest.mark.parametrize("mottling", [0, 15])
def test_headlines_and_banners_stay_solid(mottling):
    sheet = Sheet(SHAPE)
    sheet.pen.text((20, 0), "HIT", 0, font_size=150, stroke_width=8)
    sheet.pen.rectangle((300, 20, 480, 170), 0)
    sheet.write((320, 70), "NEWS", 50, shade=255)
    paper = np.vstack([sheet.scanned()[:190] > 0, TEXT])
    patches = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=paper.shape), 3)
    grey = scanned(paper, ink=50 + mottling * patches / patches.std())
    assert wrong(paper[:190], grey[:190]) < 0.05 and wrong(paper, grey) < 0.1


def test_the_range_of_the_numbers_does_not_matter():
    grey = scanned(TEXT)
    for same in (grey.astype(np.uint16) * 257, grey / 255):
        assert np.mean(paper_of(same) != paper_of(grey)) < 0.001


def test_slices_are_pages_of_their_own():
    pages = np.stack([scanned(TEXT), scanned(TEXT, ink=160)])
    assert (paper_of(pages) == [paper_of(page) for page in pages]).all()


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (9,)])
@pytest.mark.parametrize("level", [0, 200])
def test_tiny_flat_images_have_no_ink(shape, level):
    assert np.array_equal(paper_of(np.full(shape, level, np.uint8)), np.ones(shape, bool))
