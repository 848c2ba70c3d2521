"""Arrays with a `time_axis`."""

import dask.array as da
import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal

import sdude
import sdude.xarray
from sdude.engine import blocks
from sdude.geometry import grid
from sdude.maps.time import plan
from sdude.samples import stacks
from sdude.samples.drawing import terrain

CLEAN = stacks.years((96, 150), 8, classes=6, seed=2)
NOISY = stacks.misclassified(CLEAN, 0.1, seed=2)
PONDS = 4

pytestmark = pytest.mark.filterwarnings("ignore:.*were kept:sdude.SdudeWarning")


def cleaned(stack, *arguments, **options):
    return sdude.denoise(stack, *arguments, time_axis=0, **options)


@pytest.fixture(scope="module")
def result():
    return sdude.explain(NOISY, time_axis=0)


def in_their_year(denoised, dates):
    is_right = denoised == CLEAN
    return (is_right[1:] & is_right[:-1])[dates][(CLEAN[1:] != CLEAN[:-1])[dates]].mean()


def test_most_errors_go_and_changes_keep_their_year(result):
    assert np.sum(result.denoised != CLEAN) < 0.2 * np.sum(NOISY != CLEAN)
    assert in_their_year(result.denoised, slice(None)) > 0.7
    assert in_their_year(result.denoised, -1) > 0.5
    assert (result.noise, result.changed) == ("clumped", np.sum(result.denoised != NOISY))


def test_a_cell_gets_only_a_class_that_it_has_at_some_date(result):
    assert (result.denoised[:, None] == NOISY).any(axis=1).all()


def test_the_warning_says_what_is_kept_and_what_may_be_lost(result):
    assert "7 cells wide, were kept" in result.warnings[0] and "may have gone" in result.warnings[0]


def test_the_method_and_the_channel_repeat_the_result(result):
    assert result.method == sdude.Temporal()
    assert_array_equal(cleaned(NOISY, method=result.method), result.denoised)
    assert_array_equal(cleaned(NOISY, result.channel, method=result.method), result.denoised)


@pytest.mark.parametrize("dates", [3, 4, 8])
def test_a_correct_stack_stays_as_it_is(dates):
    found = sdude.explain(CLEAN[:dates], time_axis=0)
    assert (found.changed, found.noise) == (0, "none")


def fields(width, count, seed=0):
    numbers = np.random.default_rng(seed).integers(count, size=(96, 150))
    return np.kron(numbers, np.ones((width, width), int))[:96, :150]


def with_events(kind):
    stack, is_farmed = CLEAN.copy(), CLEAN == 0
    ground = terrain((96, 150), 30, rng := np.random.default_rng(1))
    for year, land in enumerate(stack):
        if kind == "flood" and year == 3:
            land[ground > 0.7] = PONDS
        elif kind == "ragged flood" and year == 3:
            land[ground + rng.normal(0, 0.3, ground.shape) > 0.7] = PONDS
        elif kind == "river" and year == 3:
            land[abs(ground) < 0.06] = PONDS
        elif kind == "clear-cuts":
            land[is_farmed[year] & (fields(3, 30, year) == 0)] = 2
        elif kind.endswith("rotation"):
            turn = fields(1 if kind == "fine rotation" else 6, 4)
            land[is_farmed[year] & (turn < 2) & ((turn + year) % 2 == 0)] = 6
        elif kind == "any crop":
            land[is_farmed[year]] = np.array([0, 6, 7])[fields(1, 3, year)][is_farmed[year]]
    return stack


EVENTS = "flood", "ragged flood", "river", "clear-cuts", "rotation", "fine rotation", "any crop"


@pytest.mark.parametrize("kind", EVENTS)
def test_brief_events_in_a_correct_stack_stay_and_are_named(kind):
    found = sdude.explain(stack := with_events(kind), time_axis=0)
    assert np.sum(stack != CLEAN) > 400 and found.changed == 0
    assert "look like real events or crops in rotation" in found.warnings[-1]


@pytest.mark.parametrize("kind", ["flood", "rotation", "fine rotation", "any crop"])
def test_wide_events_and_rotations_stay_among_errors(kind):
    stack = with_events(kind)
    noisy = stacks.misclassified(stack, 0.1)
    # The worst case: the land is also mistaken for the class of the event.
    noisy[(noisy != stack) & (stack == 0) & (fields(9, 2) == 0)] = stack[stack != CLEAN].max()
    denoised = cleaned(noisy)
    assert (denoised == stack)[(stack != CLEAN) & (noisy == stack)].mean() > 0.85
    assert np.sum(denoised != stack) < 0.9 * np.sum(noisy != stack)


def test_a_class_that_never_lasts_does_not_vanish():
    noisy, rng = NOISY.copy(), np.random.default_rng(0)
    for year, land in enumerate(noisy):
        land[year % 2 :: 2][rng.random((48, 150)) < 0.01] = 9
    assert_array_equal(cleaned(noisy)[noisy == 9], 9)


def with_free_land(result):
    """The noisy stack with a band of class 0 below it, and the class that 0 is mistaken for."""
    lookalike = np.delete(result.channel.matrix[0], 0).argmax() + 1
    return np.pad(NOISY, [(0, 0), (0, 30), (0, 0)]), lookalike


def test_the_strength_sets_how_wide_a_kept_ragged_patch_is(result):
    noisy, lookalike = with_free_land(result)
    for start, width in (10, 3), (40, 5), (80, 7):
        noisy[4, 105 : 105 + width, start : start + width] = lookalike
        noisy[4, [[104], [105 + width]], start : start + width : 2] = lookalike
    for strength, kept in (0, [1, 1, 1]), (0.25, [0, 1, 1]), (0.5, [0, 0, 1]), (0.75, [0, 0, 0]):
        denoised = cleaned(noisy, method=sdude.Auto(strength))
        assert (denoised[4, 106, [11, 41, 81]] == lookalike).tolist() == kept


@pytest.mark.parametrize(
    ("date", "height", "width"), [(4, 4, 4), (4, 5, 5), (4, 2, 20), (-1, 2, 2), (-1, 3, 3)]
)
def test_a_small_smooth_change_stays_among_errors_of_its_class(result, date, height, width):
    noisy, lookalike = with_free_land(result)
    noisy[(date, *(patch := np.s_[105 : 105 + height, 50 : 50 + width]))] = lookalike
    assert_array_equal(cleaned(noisy)[date][patch], lookalike)
    assert_array_equal(cleaned(noisy, method=sdude.Temporal(0.75))[date][patch], 0)


def test_a_gap_stays_and_gives_no_evidence(result):
    gaps = np.random.default_rng(0).random(NOISY.shape) < 0.1
    gaps[3, :40], gaps[:, 80:, :20] = True, True
    denoised = cleaned(np.where(gaps, 99, NOISY), nodata=99)
    assert_array_equal(denoised == 99, gaps)
    assert np.sum((denoised != CLEAN) & ~gaps) < 0.25 * np.sum((NOISY != CLEAN) & ~gaps)
    masked = cleaned(np.ma.masked_array(NOISY, gaps))
    assert_array_equal(masked.filled(99), denoised)
    assert_array_equal(np.nan_to_num(cleaned(np.where(gaps, np.nan, NOISY)), nan=99), denoised)


def test_a_mask_of_one_map_protects_every_date(result):
    mask = np.zeros(NOISY.shape[1:], bool)
    mask[:40] = True
    assert_array_equal(cleaned(NOISY, protect=mask), np.where(mask, NOISY, result.denoised))


def test_known_cells_come_out_as_given_and_teach_their_other_dates(result):
    is_known = np.zeros(CLEAN.shape, bool)
    is_known[1] = True
    denoised = cleaned(NOISY, known=np.ma.masked_array(CLEAN, ~is_known))
    assert_array_equal(denoised[1], CLEAN[1])
    assert np.sum(denoised[2] != CLEAN[2]) < 0.8 * np.sum(result.denoised[2] != CLEAN[2])


def test_a_loss_steers_the_answers(result):
    loss = 1 - np.eye(6)
    loss[PONDS] *= 50
    assert np.sum(cleaned(NOISY, loss=loss) == PONDS) > np.sum(result.denoised == PONDS)


@pytest.mark.parametrize("axis", [1, -1])
def test_the_dates_may_lie_along_any_axis_and_the_classes_be_names(result, axis):
    names = np.array(list("abcdef"))
    denoised = sdude.denoise(np.moveaxis(names[NOISY], 0, axis), time_axis=axis)
    assert_array_equal(np.moveaxis(denoised, axis, 0), names[result.denoised])


@pytest.mark.parametrize("index", [np.s_[:, 5], np.s_[:, 5:6], np.s_[:, :, 5:6], np.s_[:, 5, 5]])
def test_a_row_or_a_single_cell_is_a_stack_too(index):
    noisy = NOISY[index]
    denoised = cleaned(noisy)
    assert denoised.shape == noisy.shape
    assert np.sum(denoised != CLEAN[index]) <= np.sum(noisy != CLEAN[index])


def test_tiles_and_threads_do_not_change_the_result(result, monkeypatch):
    monkeypatch.setattr(plan, "_TILE_CELLS", 1)
    assert_array_equal(cleaned(NOISY, workers=2), result.denoised)


@pytest.mark.parametrize("overview", [grid.OVERVIEW, 30_000])
def test_dask_gives_the_result_of_memory(monkeypatch, overview):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 1)
    monkeypatch.setattr(grid, "OVERVIEW", overview)
    rng = np.random.default_rng(0)
    noisy, truth = np.moveaxis(NOISY, 0, 2).copy(), np.moveaxis(CLEAN, 0, 2)
    noisy[:9, :9, 3] = 99
    options = {
        "time_axis": 2,
        "nodata": 99,
        "protect": rng.random(noisy.shape[:2]) < 0.1,
        "known": np.ma.masked_array(truth, rng.random(noisy.shape) > 0.02),
    }
    lazy = sdude.denoise(source := da.from_array(noisy, (50, 70, 1)), **options)
    assert lazy.chunks == source.chunks
    assert_array_equal(lazy.compute(), sdude.denoise(noisy, **options))


def test_a_long_series_is_never_cut():
    assert blocks.aligned_chunks((5000, 200, 64), 1) == ((5000,), (64, 64, 72), (64,))
    assert_array_equal(grid.overview_indices((300, 9000, 9000), 10**10, 1)[0], np.arange(300))


@pytest.mark.filterwarnings("ignore:Islands removed the class")
def test_islands_follows_in_space_and_neither_invents_nor_undoes_a_change():
    noisy = NOISY[:4, :64, :64].copy()
    noisy[:, 8::16, 8::16] = (noisy[:, 8::16, 8::16] + 1) % 4  # Wrong at every date.
    in_time = cleaned(noisy)
    found = sdude.explain(noisy, time_axis=0, method=sdude.Islands())
    assert found.method == (sdude.Temporal(), sdude.Islands())
    left = [
        (each != CLEAN[:4, :64, :64])[:, 8::16, 8::16].mean() for each in (in_time, found.denoised)
    ]
    assert left[0] > 0.9 and left[1] < 0.5
    assert_array_equal(np.diff(found.denoised, axis=0), np.diff(in_time, axis=0))
    lazy = cleaned(da.from_array(noisy, 20), found.channel, method=found.method)
    assert_array_equal(lazy.compute(), found.denoised)


def test_islands_with_a_scale_follows_the_dates_in_blocks_too():
    noisy, method = NOISY[:4, :64, :64], sdude.Islands(scale=3)
    lazy = cleaned(da.from_array(noisy, 20), method=method)
    assert_array_equal(lazy.compute(), cleaned(noisy, method=method))


@pytest.mark.parametrize(
    ("noisy", "options", "message"),
    [
        (NOISY[:2], {}, "at least three dates, and the data has 2"),
        (NOISY[:2] * 0, {}, "at least three dates"),
        (NOISY, {"time_axis": 3}, "time_axis is 3, but the data has 3 dimensions"),
        (NOISY, {"time_axis": True}, "number of an axis"),
        (NOISY, {"time_axis": "time"}, "number of an axis"),
        (NOISY.reshape(8, 2, 48, 150), {}, "each date must be a map"),
        (NOISY, {"method": sdude.SDude()}, "SDude does not work along a time_axis"),
        (NOISY, {"method": sdude.Temporal(), "time_axis": None}, "give a time_axis"),
        (NOISY, {"known": np.ma.masked_array(CLEAN[0], True)}, "each known cell has its date"),
        (NOISY, {"protect": np.ones(3, bool)}, r"protect has shape \(3,\)"),
        (np.arange(900).reshape(3, 30, 10), {}, "more than 256 different values"),
    ],
)
def test_what_cannot_be_done_is_refused(noisy, options, message):
    with pytest.raises(sdude.SdudeError, match=message):
        sdude.denoise(noisy, **{"time_axis": 0} | options)


def test_the_accessor_takes_the_name_of_the_dimension(result):
    stack = xarray.DataArray(NOISY, {"year": np.arange(2011, 2019)}, ("year", "y", "x"))
    stack = stack.transpose("y", "year", "x").assign_attrs(title="cover")
    for source in stack, stack.chunk(year=1):
        denoised = source.sdude.denoise(
            time_axis="year", protect=xarray.zeros_like(stack[:, 0], bool)
        )
        assert (denoised.dims, denoised.attrs) == (stack.dims, stack.attrs)
        assert_array_equal(denoised.transpose("year", ...), result.denoised)
    with pytest.raises(sdude.SdudeError, match="the dimensions are"):
        stack.sdude.denoise(time_axis="time")
    with pytest.raises(sdude.SdudeError, match="sortby"):
        stack.isel(year=[0, 2, 1, 3]).sdude.denoise(time_axis="year")
    with pytest.warns(sdude.SdudeWarning, match="use time_axis='year'"):
        stack.sdude.denoise(0.1, method=sdude.Dude(0))
