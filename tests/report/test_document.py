"""The report, as a browser shows it."""

import base64
import io
import re
import shutil
import tempfile

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from sdude.formats import Page
from sdude.methods.plan import Removal
from sdude.report import document
from sdude.report.change import Change
from sdude.report.document import Entry, Report

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
WINDOW = {"width": 800, "height": 600}
REMOVED, ADDED, REGION = (213, 94, 0), (0, 114, 178), (0, 158, 115)


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "these tests need chromium on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Open a report of titled changes. It must raise no error and ask for no other file."""
    tabs, faults = [], []

    def show(changes, omissions=(), scale=1):
        path = tmp_path / "report.html"
        with tempfile.TemporaryFile() as spool:
            report = Report(spool)
            report.omissions += omissions
            for title, change in changes.items():
                share = (change.page.values != change.denoised).mean()
                report.entries.append(Entry(title, share, [("about", title)], report.draw(change)))
            report.write(path)
        tabs.append(tab := browser.new_page(viewport=WINDOW, device_scale_factor=scale))
        tab.on("pageerror", faults.append)
        tab.on("console", faults.append)
        tab.on("request", lambda request: request.url == path.as_uri() or faults.append(request))
        tab.goto(path.as_uri())
        if changes:
            expect(tab.locator("canvas")).to_be_visible()
        return tab

    yield show
    for tab in tabs:
        tab.close()
    assert faults == []


def specks(count, shape=(20, 30), **details):
    """A page that loses `count` specks, and whose bar of ink has a hole filled."""
    after = np.ones(shape, np.uint8)
    after[-4:-1, 2:-2] = 0
    before = after.copy()
    before.flat[:count], before[-3, 5] = 0, 1
    return Change(Page(before, kind="grey", bits=1), after, **details)


def canvas(tab):
    """A screenshot from the canvas's corner on, which the browser puts on a whole pixel."""
    box, scale = tab.locator("canvas").bounding_box(), tab.evaluate("devicePixelRatio")
    screen = np.array(Image.open(io.BytesIO(tab.screenshot())).convert("RGB"))
    return screen[round(box["y"] * scale) :, round(box["x"] * scale) :]


def seen(tab, shape):
    """The page's pixels in a screenshot, each of which must be a square of one colour."""
    tab.evaluate("new Promise(requestAnimationFrame)")
    zoom, left, top = tab.evaluate("[camera.zoom, Math.round(camera.x), Math.round(camera.y)]")
    squares = canvas(tab)[top : top + zoom * shape[0], left : left + zoom * shape[1]]
    squares = squares.reshape(shape[0], zoom, shape[1], zoom, 3)
    assert (squares == squares[:, :1, :, :1]).all()
    return squares[:, 0, :, 0]


@pytest.mark.parametrize("scale", [1, 2])
def test_the_slider_shows_before_and_after_pixel_for_pixel(show, scale):
    change = specks(7)
    tab = show({"page": change}, scale=scale)
    tab.uncheck("#changes")
    for position, values in (("1000", change.page.values), ("0", change.denoised)):
        tab.fill("#divider", position)
        np.testing.assert_array_equal(seen(tab, (20, 30))[..., 0], 255 * values)
    for button in ("#actual", "#in", "#in"):
        tab.click(button)
    expect(tab.locator("#zoom")).to_have_text("400%")
    np.testing.assert_array_equal(seen(tab, (20, 30))[..., 0], 255 * change.denoised)


def test_removed_and_added_pixels_have_their_colours(show):
    tab = show({"page": specks(7)})
    tab.fill("#divider", "0")
    pixels = seen(tab, (20, 30))
    assert np.flatnonzero((pixels == REMOVED).all(axis=2)).tolist() == list(range(7))
    assert np.argwhere((pixels == ADDED).all(axis=2)).tolist() == [[17, 5]]
    expect(tab.locator("#legend span")).to_have_text(["7 removed", "1 added"])


def test_shifts_and_regions_are_layers(show):
    shifted = np.zeros((32, 48), bool)
    shifted[:16, 16:32] = True
    tab = show({"page": specks(0, (32, 48), shifted=shifted)})
    expect(tab.locator("#regions")).to_be_hidden()
    tab.fill("#divider", "1000")
    plain = seen(tab, (32, 48))
    tab.check("#shifted")
    np.testing.assert_array_equal((seen(tab, (32, 48)) != plain).any(axis=2), shifted)

    tab = show({"page": specks(0, regions=[np.s_[0:20, 0:8], np.s_[0:20, 8:30]])})
    for drawn in (True, False):
        tab.set_checked("#regions", drawn)
        assert (canvas(tab) == REGION).all(axis=2).any() == drawn


def test_the_tint_deepens_with_the_noise_rate(show):
    rates = np.tile(np.repeat(np.float32([0, 0.02, 0.2]), 10), (20, 1))
    tab = show({"page": specks(0, rates=rates)})
    expect(tab.locator("#scale span")).to_have_text(["0%", "2%", "20%"])
    tab.fill("#divider", "1000")
    clean, light, deep = seen(tab, (20, 30))[0, ::10, 1]
    assert 255 == clean > light > deep
    tab.uncheck("#rates")
    assert (seen(tab, (20, 30))[0] == 255).all()


def test_doubtful_removals_are_listed_sorted_by_and_gone_to(show):
    removals = [Removal(np.s_[0:1, 0:2], 0.55), Removal(np.s_[17:18, 5:6], 0.9)]
    tab = show({"sure": specks(9), "doubtful": specks(2, removals=removals)})
    expect(tab.locator("#title")).to_have_text("sure")
    expect(tab.locator("#doubts")).to_be_hidden()
    tab.select_option("#order", "doubt")
    expect(tab.locator(".name")).to_have_text(["doubtful", "sure"])
    expect(tab.locator("#removals button")).to_have_text(["55%", "90%"])
    data = tab.locator("#removals img").first.get_attribute("src").partition(",")[2]
    close_up = np.array(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB"))
    assert np.argwhere((close_up == REMOVED).all(axis=2)).tolist() == [[0, 0], [0, 1]]
    tab.click("text=90%")
    row, height = tab.evaluate("[camera.y + 17 * camera.zoom, canvas.height]")
    assert row == height / 2
    expect(tab.locator("#zoom")).to_have_text("400%")


def test_the_mouse_drags_the_divider_and_the_page_and_zooms(show):
    tab = show({"page": specks(7)})
    box = tab.locator("canvas").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def drag(distance):
        tab.mouse.move(x, y)
        tab.mouse.down()
        tab.mouse.move(x + distance, y)
        tab.mouse.up()

    drag(box["width"] / 4)
    assert int(tab.input_value("#divider")) == pytest.approx(750, abs=2)
    tab.click("#actual")
    drag(12)
    centre = re.compile(r"x 1[45], y (9|10)")  # Four pixels meet there.
    expect(tab.locator("#position")).to_have_text(centre)
    tab.mouse.wheel(0, -100)
    expect(tab.locator("#zoom")).to_have_text("200%")


def test_five_hundred_pages_are_sorted_stepped_through_and_filtered(show):
    tab = show({f"scan {i:03}": specks(i, (30, 30)) for i in range(500)})
    assert tab.locator(".name").all_inner_texts() == [f"scan {i:03}" for i in range(500)][::-1]
    expect(tab.locator("#title")).to_have_text("scan 499")
    tab.keyboard.press("ArrowDown")
    expect(tab.locator("#title")).to_have_text("scan 498")
    tab.fill("#filter", "SCAN 00")
    expect(tab.locator("#pages li:visible")).to_have_count(10)
    tab.click("text=scan 003")
    expect(tab.locator("#legend span").first).to_have_text("3 removed")


def test_past_the_budget_a_page_is_an_excerpt_that_says_so(show, monkeypatch):
    monkeypatch.setattr(document, "BUDGET", 0)
    tab = show({"page": specks(7, (500, 600))})
    expect(tab.locator("#note")).to_contain_text("Only the most changed 384 x 384")
    assert tab.evaluate("[view.after.width, view.after.height]") == [384, 384]


def test_names_stay_text(show):
    name = "</script></template><img src=x onerror=alert(1)> &amp; $style <!-- pages --> \u00e9"
    tab = show({name: specks(1)}, [(name, name), ("caf\udce9\u202e", "why")])
    for place in ("#title", ".name", "#facts dd"):
        expect(tab.locator(place)).to_have_text(name)
    expect(tab.locator("details li")).to_have_text([f"{name}: {name}", "caf\\udce9\\u202e: why"])
    expect(tab.locator("img")).to_have_count(1)


def test_a_report_with_no_pages(show):
    expect(show({}, [("a.png", "broken")]).locator("header")).to_contain_text("1 file not denoised")
