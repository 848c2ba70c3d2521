import numpy as np
import pytest

import sdude
from sdude import samples
from sdude.estimation import anchors
from sdude.runtime.threads import ThreadPool

PAGE = samples.page((700, 700))


def estimated(clean, channel):
    return sdude.estimate_channel(sdude.add_noise(clean, channel, seed=0)).matrix


@pytest.mark.parametrize("rate", [0.01, 0.05, 0.2])
@pytest.mark.parametrize("clean", [PAGE, samples.labels((600, 600), 9)], ids=["page", "map"])
def test_a_symmetric_rate_is_within_a_tenth(clean, rate):
    assert 1 - estimated(clean, rate).diagonal() == pytest.approx(rate, 0.1)


@pytest.mark.parametrize("rates", [(0.1, 0.02), (0.03, 0.15), (0.2, 0.1), (0.1, 0)])
def test_each_direction_is_within_a_fifth(rates):
    matrix = estimated(PAGE, [[1 - rates[0], rates[0]], [rates[1], 1 - rates[1]]])
    assert 1 - matrix.diagonal() == pytest.approx(rates, 0.2)


def test_confusions_between_classes_are_found():
    channel = np.array([[0.9, 0.1, 0], [0, 0.9, 0.1], [0.1, 0.1, 0.8]])
    clean = np.kron(np.arange(36).reshape(6, 6) % 3, np.ones((80, 80), int))
    assert estimated(clean, channel) == pytest.approx(channel, abs=0.015)


def test_a_screen_with_no_blank_area_is_not_taken_for_noise():
    down, across = np.ogrid[:300, :300]
    dots = (down % 3 == 0) & (across % 3 == 0)
    assert estimated(dots, 0.05)[0, 1] == pytest.approx(0.05, 0.15)


def test_lucky_patches_do_not_lower_the_estimate():
    clean = samples.shapes((256, 256))
    noisy = (sdude.add_noise(clean, 0.2, seed=seed) for seed in range(8))
    assert [sdude.estimate_channel(each).rate for each in noisy] == pytest.approx([0.2] * 8, 0.1)


@pytest.mark.parametrize(("shape", "size"), [((200, 200), 2), ((30_000,), 4), ((20, 20, 20), 9)])
def test_random_data_cannot_tell_and_comes_back_unchanged(shape, size):
    data = np.random.default_rng(0).integers(size, size=shape)
    with pytest.warns(sdude.SdudeWarning, match="give it"):
        assert sdude.estimate_channel(data).rate == 0
    with pytest.warns(sdude.SdudeWarning, match="give it"):
        assert (sdude.denoise(data) == data).all()


def test_nodata_is_no_evidence():
    noisy = np.pad(sdude.add_noise(PAGE, 0.1, seed=0), 200, constant_values=9)
    channel = sdude.estimate_channel(noisy, nodata=9)
    assert channel.inputs.tolist() == [0, 1] and channel.rate == pytest.approx(0.1, 0.05)


def test_the_table_counts_cells_with_data():
    values, doubt, seen = np.random.default_rng(0).integers(
        [[4], [90], [4]], size=(3, 500), dtype="u1"
    )
    expected = np.zeros((4, 64, 4), int)
    np.add.at(expected, (values, doubt.clip(max=63), seen), 1)
    assert (anchors._tabulate(values, doubt, seen, 3, ThreadPool()) == expected[:3, :, :3]).all()
