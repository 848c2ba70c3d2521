"""`binarize`, on grey and colour scans of pages whose ink is known."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from sdude import SdudeError, binarize, denoise, denoise_file, samples
from sdude.formats.threshold import otsu
from sdude.samples.drawing import Sheet
from sdude.scans import binarize_network
from sdude.scans.binarize import Segmentation
from sdude.scans.paper import UNIT, ZERO, is_negative

SHAPE = (400, 500)
TEXT = samples.text(SHAPE, size=28) > 0


def scanned(paper, light=1.0, ink=30, grain=3):
    grey = (ink + (230 - ink) * ndimage.gaussian_filter(paper * 1.0, 0.6)) * light
    grey += np.random.default_rng(0).normal(0, grain, paper.shape)
    return grey.clip(0, 255).astype(np.uint8)


def tones(ink):
    """The darkness that black and white pixels show from a distance."""
    return ndimage.gaussian_filter(ink * 1.0, 5)


def wrong(paper, grey):
    """Wrong pixels for each pixel of ink."""
    return np.count_nonzero(binarize(grey) == paper) / np.count_nonzero(~paper)


@pytest.mark.parametrize("ink", [30, 160])
def test_dark_and_faint_print_are_found(ink):
    assert wrong(TEXT, scanned(TEXT, ink=ink)) < 0.15


def test_print_stays_legible_in_a_gutter_shadow():
    grey = scanned(TEXT, np.interp(np.arange(SHAPE[1]), [0, 200], [0.3, 1]))
    assert wrong(TEXT, grey) < 0.15 < np.mean((grey > otsu(grey, 0)) != TEXT) / np.mean(~TEXT)


def test_a_stain_under_the_print_is_paper():
    distance = np.hypot(*(np.indices(SHAPE) - 200))
    assert wrong(TEXT, scanned(TEXT, np.interp(distance, [60, 80], [0.5, 1]))) < 0.15


@pytest.mark.parametrize(("grain", "most"), [(0, 0), (3, 0.0001), (10, 0.002)])
def test_a_blank_sheet_is_white(grain, most):
    assert binarize(scanned(np.ones(SHAPE, bool), grain=grain)).mean() <= most


def test_the_noise_in_a_deep_shadow_is_no_ink():
    light = np.interp(np.arange(SHAPE[1]), [0, 200], [0.3, 1])
    assert binarize(scanned(np.ones(SHAPE, bool), light, grain=6)).mean() < 0.001


def test_a_stroke_goes_on_where_it_fades():
    rows = np.arange(20, SHAPE[0], 20)[:, None] + np.arange(4)
    paper = np.ones(SHAPE)
    paper[rows, 20:-20] = 0
    ink = np.where(abs(np.arange(SHAPE[1]) - 250) < 30, 144, 30)
    grey = scanned(ndimage.gaussian_filter(paper, 1), ink=ink)
    assert binarize(grey)[rows[:, 1], 20:-20].mean() > 0.98


def test_print_on_a_dark_panel_is_not_blacked_out():
    light = np.ones(SHAPE)
    light[100:300, 100:400] = 0.4
    assert wrong(TEXT, scanned(TEXT, light, ink=90)) < 0.3


def test_a_page_that_is_all_halftone_is_not_taken_for_grain():
    paper = samples.halftone(SHAPE) > 0
    assert np.abs(tones(binarize(scanned(paper))) - tones(~paper)).mean() < 0.15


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


def test_faded_print_is_kept_beside_black_print():
    faded = np.arange(SHAPE[1]) > 250
    ink = binarize(scanned(TEXT, ink=np.where(faded, 180, 20)))
    assert ink[~TEXT & faded].mean() > 0.9 and ink[~TEXT & ~faded].mean() > 0.97


def test_pale_writing_out_of_focus_is_kept():
    soft = ndimage.gaussian_filter(np.kron(TEXT[:200, :250], np.ones((2, 2))), 1.8)
    assert binarize(scanned(soft, ink=160, grain=2))[soft < 0.4].mean() > 0.9


@pytest.mark.parametrize("darkness", [0.08, 0.12])
def test_a_faint_pencil_mark_is_kept_below_black_print(darkness):
    rows, columns = np.indices(SHAPE)
    ring = abs(np.hypot((rows - 300) / 1.5, columns - 200) - 15) < 1
    tick = (abs(rows - 320 + abs(columns - 300)) < 1.5) & (abs(columns - 310) < 22)
    light = 1 - darkness * ndimage.gaussian_filter(1.0 * (ring | tick), 0.6)
    ink = binarize(scanned(TEXT | (rows > 225), light, grain=1))
    assert ink[ring].mean() > 0.85 and ink[tick].mean() > 0.85
    assert not ink[(rows > 230) & ~ndimage.binary_dilation(ring | tick, iterations=2)].any()


@pytest.mark.parametrize("colour", [(235, 140, 150), (130, 170, 225), (120, 200, 130)])
def test_pale_coloured_ink_is_kept_below_black_print(colour):
    below = np.arange(SHAPE[0])[:, None] > 225
    page = np.dstack([scanned(TEXT, ink=np.where(below, level, 20)) for level in colour])
    assert binarize(page)[~TEXT & below].mean() > 0.9


def test_show_through_is_paper():
    ghost = ndimage.gaussian_filter(~np.roll(TEXT, 19, 0)[:, ::-1] * 1.0, 1.8)
    assert wrong(TEXT, scanned(TEXT, 1 - 0.25 * ghost)) < 0.15


def test_the_ringing_of_a_poor_jpeg_is_paper():
    Image.fromarray(scanned(TEXT)).save(file := io.BytesIO(), "JPEG", quality=25)
    assert wrong(TEXT, np.asarray(Image.open(file))) < 0.2


def test_dark_dust_is_ink():
    paper = np.vstack([TEXT[:190], np.ones((210, SHAPE[1]), bool)])
    for y, x in np.random.default_rng(0).integers(210, 390, (30, 2)):
        paper[y : y + 3, x : x + 3] = False
    assert binarize(scanned(paper))[200:][~paper[200:]].mean() > 0.95


def test_a_negative_gives_the_ink_of_its_positive():
    positive = scanned(TEXT, np.linspace(0.6, 1, SHAPE[1]))
    assert np.array_equal(binarize(~positive), binarize(positive)) and wrong(TEXT, ~positive) < 0.15


def test_a_small_sheet_on_black_is_no_negative():
    paper = np.pad(np.pad(TEXT[:150, :200], 20, constant_values=True), 200)
    assert wrong(paper, scanned(paper, ink=15)) < 0.02


def test_a_dark_photograph_with_highlights_is_no_negative():
    noise = np.random.default_rng(3).normal(size=(2, *SHAPE))
    shades, lights = (ndimage.gaussian_filter(n, s) for n, s in zip(noise, (20, 3), strict=True))
    night = 70 + 25 * shades / shades.std() + 120 * (lights > 2.3 * lights.std())
    page = np.pad(night.clip(0, 255).astype(np.uint8), 100, constant_values=230)
    assert is_negative(page[100:-100, 100:-100]) and not is_negative(page)


def test_a_photograph_keeps_its_tones_and_the_despeckler_leaves_it():
    grey, frame = scanned(np.tile(TEXT, (2, 1))), np.s_[300:600, 60:440]
    shades = ndimage.gaussian_filter(np.random.default_rng(2).normal(size=(300, 380)), 12)
    grey[280:620], grey[frame] = 230, (130 + 40 * shades / shades.std()).clip(10, 225)
    ink = binarize(grey)
    assert np.corrcoef(tones(ink)[frame].ravel(), -shades.ravel())[0, 1] > 0.8
    assert np.mean(denoise(ink)[frame] != ink[frame]) < 0.002


def test_the_paper_colour_follows_the_light_beneath_the_print():
    light = np.linspace(0.6, 1, SHAPE[1])
    page = np.dstack([scanned(TEXT, light * tint) for tint in (1, 0.9, 0.7)])
    wanted = 230 * light[:, None] * (1, 0.9, 0.7)
    for scan in page, ~page:
        assert np.abs(Segmentation.of(scan).paper.local(*map(range, SHAPE)) - wanted).mean() < 4


def test_only_dark_doubtful_pixels_that_touch_ink_are_added():
    logits = np.float32([[-1, -1, 3, -1, -1, -6, -1, -1]])
    darkness = np.uint8(ZERO + UNIT * np.array([[0.1, 0.1, 1, 0.8, 0.8, 0.8, 0.8, 0.8]]))
    binarize_network._complete_strokes(logits, darkness)
    assert logits.tolist() == [[-1, -1, 3, 0, 0, -6, -1, -1]]


def test_tiles_leave_no_seams(monkeypatch):
    whole = Segmentation.of(page := scanned(TEXT)[:397, :499])
    monkeypatch.setattr(binarize_network, "_TILE", 192)
    tiled = Segmentation.of(page)
    assert np.mean(tiled.ink() != whole.ink()) < 0.0005
    assert np.abs(tiled.picture_logits - whole.picture_logits).mean() < 0.2


def test_the_type_and_the_layout_of_the_numbers_do_not_matter():
    grey = scanned(TEXT)
    opaque, wide = np.full_like(grey, 255), grey.astype(np.uint16)
    numbers = wide * 257, wide * 16, (wide * 257).astype(">u2"), grey / 255, grey.tolist()
    layouts = grey[..., None], np.dstack([grey] * 3), np.dstack([grey] * 3 + [opaque])
    for same in (*numbers, *layouts, np.asfortranarray(grey)):
        assert np.mean(binarize(same) != binarize(grey)) < 0.002


@pytest.mark.parametrize("page", [TEXT, TEXT.view(np.uint8), 255 * TEXT, np.dstack([TEXT] * 3)])
def test_two_values_are_black_and_white_already(page):
    assert np.array_equal(binarize(page), ~TEXT)


def test_each_slice_of_a_volume_is_thresholded_as_a_page(tmp_path):
    np.save(tmp_path / "in.npy", pages := np.stack([scanned(TEXT), scanned(TEXT[::-1], ink=160)]))
    denoise_file(tmp_path / "in.npy", tmp_path / "out.npy", threshold="auto", volume=True)
    assert np.mean(np.load(tmp_path / "out.npy") == [binarize(page) for page in pages]) < 0.001


def test_missing_and_transparent_pixels_are_paper():
    grey, hidden = scanned(TEXT), np.indices(SHAPE)[0] > 300
    masked = np.ma.array(grey * ~hidden, mask=hidden)
    for page in masked, np.where(hidden, np.nan, grey), np.dstack([masked.data, ~hidden * 255]):
        ink = binarize(page)
        assert not ink[hidden].any() and np.mean(ink[:295] == TEXT[:295]) < 0.02


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (9, 9, 3)])
@pytest.mark.parametrize("level", [200, 0.7, np.nan])
def test_tiny_flat_images_have_no_ink(shape, level):
    assert np.array_equal(binarize(np.full(shape, level)), np.zeros(shape[:2], bool))


@pytest.mark.parametrize("image", [np.ones(9), np.ones((3, 9, 9)), np.ones((0, 9)), [["a"]], None])
def test_what_is_no_page_is_refused(image):
    with pytest.raises(SdudeError, match=r"not one page|real numbers"):
        binarize(image)
