import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sdude
from sdude import Dude, SDude, samples

CLEAN = samples.mosaic((256, 256))
NOISY = sdude.add_noise(CLEAN, 0.1, seed=0)
METHOD = SDude(2, 2)


def denoise(noisy, channel=0.1, **options):
    return sdude.denoise(noisy, channel, **{"method": METHOD} | options)


def test_shifting_beats_one_rule_on_a_mosaic():
    clean = samples.mosaic()
    noisy = sdude.add_noise(clean, 0.1, seed=0)

    def best(methods):
        return min(sdude.error_rate(clean, denoise(noisy, method=method)) for method in methods)

    shifting = best(SDude(k, m) for k in range(2, 7) for m in (2, 4, 8))
    assert shifting < 0.95 * best(map(Dude, range(1, 10)))


@pytest.mark.parametrize("border", ["pad", "keep"])
def test_no_shifts_is_dude(border):
    fixed = denoise(NOISY, method=Dude(3, border=border))
    assert (denoise(NOISY, method=SDude(3, 0, border=border)) == fixed).all()
    assert (fixed[0] == NOISY[0]).all() == (border == "keep")


@pytest.mark.parametrize("method", [Dude(4), Dude(12), SDude(4, 4), SDude(3), None])
def test_workers_change_nothing(method):
    noisy = sdude.add_noise(samples.page((1100, 1200)), 0.1, seed=0)
    one, several = (denoise(noisy, method=method, workers=workers) for workers in (1, 3))
    assert (one == several).all()


def test_callers_may_be_concurrent():
    with ThreadPoolExecutor(4) as executor:
        assert (np.array(list(executor.map(denoise, [NOISY] * 4))) == denoise(NOISY)).all()


@pytest.mark.parametrize(
    "values",
    [
        np.array([False, True]),
        np.array([0, 255], np.uint8),
        np.array([-7, 3], np.int8),
        np.array([11, 1000], ">u2"),
        np.array([2**63, 2**63 + 1], np.uint64),
        np.array([-1, 4], np.float32),
        np.array(["ink", "paper"]),
    ],
    ids=str,
)
def test_values_are_only_labels(values):
    denoised = denoise(values[NOISY])
    assert denoised.dtype == values.dtype
    assert (denoised == values[denoise(NOISY)]).all()


def test_memory_layout_changes_nothing_and_the_input_is_safe():
    frozen = NOISY.copy()
    frozen.flags.writeable = False
    layouts = [frozen, np.asfortranarray(NOISY), NOISY.repeat(2, 1)[:, ::2], NOISY[None, :, None]]
    for noisy in layouts:
        denoised = denoise(noisy)
        assert denoised.shape == noisy.shape and denoised.flags.writeable
        assert (denoised.squeeze() == denoise(NOISY)).all() and (noisy.squeeze() == NOISY).all()


@pytest.mark.parametrize("method", [METHOD, Dude(), SDude(), None])
@pytest.mark.parametrize("shape", [(0,), (0, 5), (), (1, 1), (30, 30)])
def test_data_with_no_choice_comes_back_as_a_copy(shape, method):
    noisy = np.ones(shape, np.uint8)
    for channel in (0.1, None):
        denoised = denoise(noisy, channel, method=method)
        assert np.array_equal(denoised, noisy) and not np.shares_memory(denoised, noisy)


@pytest.mark.parametrize("method", [METHOD, Dude(9, border="keep"), SDude(), None])
@pytest.mark.parametrize("shape", [(2,), (1, 7), (2, 2), (3, 2, 2)])
def test_tiny_data_works(shape, method):
    noisy = np.arange(np.prod(shape)).reshape(shape) % 2
    assert set(denoise(noisy, method=method).ravel()) <= {0, 1}


def test_one_row_is_a_sequence():
    assert (denoise(NOISY.reshape(1, -1))[0] == denoise(NOISY.ravel())).all()


@pytest.mark.parametrize("method", [METHOD, None])
def test_nodata_nan_and_masks_mean_the_same(method):
    gap = np.zeros(NOISY.shape, bool)
    gap[40:90, 100:] = gap[::7, ::9] = True
    named = denoise(np.where(gap, 9, NOISY), nodata=9, method=method)
    assert ((named == 9) == gap).all()
    assert sdude.error_rate(named[~gap], CLEAN[~gap]) < 0.07
    floats = denoise(np.where(gap, np.nan, NOISY), method=method)
    assert (np.nan_to_num(floats, nan=9) == named).all()
    masked = denoise(np.ma.array(NOISY, mask=gap), method=method)
    assert (masked.filled(9) == named).all() and (masked.data[gap] == NOISY[gap]).all()


def test_nodata_is_not_counted():
    noisy = np.array([0] * 9 + [1] + [5] * 100 + [6] * 100)
    expected = np.where(noisy == 1, 0, noisy)
    assert (denoise(noisy, method=Dude(0), nodata=[5, 6]) == expected).all()


def test_all_256_values_leave_room_for_nodata():
    clean = np.append(np.arange(256).repeat(40), [-1] * 40)
    noisy = sdude.add_noise(clean, 0.05, seed=0, nodata=-1)
    denoised = denoise(noisy, 0.05, method=Dude(1), nodata=-1)
    assert ((denoised == -1) == (clean == -1)).all()
    assert len(np.unique(denoised)) == 257


def test_protected_cells_stay():
    protect = np.tri(256, dtype=bool)
    result = sdude.explain(NOISY, 0.1, method=METHOD, protect=protect)
    assert (result.denoised == np.where(protect, NOISY, denoise(NOISY))).all()
    assert result.changed == (result.denoised != NOISY).sum()


@pytest.mark.parametrize("method", [METHOD, None])
def test_a_named_channel_fills_erasures(method):
    channel = sdude.Channel([[0.7, 0, 0.3], [0, 0.7, 0.3]], inputs=[255, 0], outputs=[255, 0, 128])
    clean = CLEAN * 255
    noisy = sdude.add_noise(clean, channel, seed=0)
    denoised = denoise(noisy, channel, method=method)
    assert set(np.unique(denoised)) == {0, 255}
    assert sdude.error_rate(clean, denoised) < 0.07


@pytest.mark.parametrize("method", [METHOD, None])
def test_a_loss_moves_the_errors(method):
    plain, careful = (denoise(NOISY, loss=x, method=method) for x in (None, [[0, 8], [1, 0]]))
    assert (careful > CLEAN).sum() < 0.6 * (plain > CLEAN).sum()


@pytest.mark.parametrize("loss", [[[0, 8], [1, 0]], [[0, 1], [8, 0]]])
def test_marks_that_a_loss_leaves_are_not_taken_for_dirt(loss):
    assert sdude.explain(NOISY, 0.1, loss=loss).method == sdude.Learned()


@pytest.mark.parametrize("method", [SDude(), Dude(), None])
@pytest.mark.parametrize("channel", [0.1, None])
def test_a_result_can_be_passed_back(channel, method):
    result = sdude.explain(NOISY, channel, method=method)
    assert None not in vars(result.method).values()
    assert (sdude.denoise(NOISY, result.channel, method=result.method) == result.denoised).all()
    assert result.estimated_loss == pytest.approx(sdude.error_rate(CLEAN, result.denoised), 0.35)


@pytest.mark.parametrize("method", [SDude(), None])
def test_progress_rises_to_one(method):
    seen = []
    sdude.explain(NOISY, method=method, progress=seen.append)
    assert len(seen) > 3 and seen[0] >= 0 and seen[-1] == 1
    assert seen == sorted(seen)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"channel": 0.5}, ValueError, "singular"),
        ({"channel": 5}, ValueError, "0.05 for 5%"),
        ({"channel": float("nan")}, ValueError, "from 0 to 1"),
        ({"channel": "0.1"}, TypeError, "rate"),
        ({"channel": np.eye(3)}, ValueError, "3x3, but the data has 2"),
        ({"channel": sdude.Channel(np.eye(2), inputs=[0, 2])}, ValueError, "holds 1"),
        ({"channel": sdude.Channel(np.eye(3), inputs=[0, 1, -1])}, ValueError, "cannot hold"),
        ({"loss": np.ones((3, 3))}, ValueError, "loss has shape"),
        ({"method": "sdude"}, TypeError, "sdude.SDude"),
        ({"method": SDude}, TypeError, "sdude.SDude"),
        ({"method": (Dude(), Dude())}, ValueError, "only Specks"),
        ({"protect": np.ones(3, bool)}, ValueError, "shape"),
        ({"protect": NOISY}, TypeError, "boolean"),
        ({"nodata": "none"}, TypeError, "nodata"),
        ({"workers": 0}, ValueError, "at least 1"),
        ({"progress": True}, TypeError, "function"),
        ({"noisy": [0.5, 1.0]}, ValueError, "fractions"),
        ({"noisy": np.arange(300)}, ValueError, "more than 256"),
        ({"noisy": "scan.png"}, TypeError, "array"),
        ({"noisy": [[0], [0, 1]]}, ValueError, "rectangular"),
        ({"noisy": np.broadcast_to(0, (10**6, 10**6))}, ValueError, "Dask"),
    ],
)
def test_bad_arguments_name_their_cause(options, error, cause):
    with pytest.raises(error, match=cause) as caught:
        denoise(**{"noisy": NOISY} | options)
    assert isinstance(caught.value, sdude.SdudeError)


@pytest.mark.parametrize(
    "options", [{"k": -1}, {"k": 10**6}, {"m": -1}, {"m": 10**12}, {"k": 1.5}, {"scan": "zigzag"}]
)
def test_bad_parameters_are_named(options):
    with pytest.raises(sdude.SdudeError, match=f"^{next(iter(options))} must be"):
        SDude(**options)


def test_the_public_names_load_on_use():
    assert all(hasattr(sdude, name) for name in sdude.__all__)
    code = "import sdude, sys; sdude.SDude(4, 4); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
