import numpy as np
import pytest

from sdude.methods.specks.features import Components, Statistics, features
from sdude.methods.specks.unet import EVEN, STEP, WEIGHTS, log_odds, log_odds_by_halves
from sdude.neural.onnx import run_onnx
from sdude.runtime.threads import ThreadPool
from sdude.samples import dirty


def test_the_halves_of_a_page_get_nearly_the_odds_of_the_whole():
    parts = Components.of((dirty.contents((700, 320)) == 0) | dirty.specks((700, 320), 0.002))
    planes = features(parts, Statistics.of(parts))
    whole, halves = log_odds(planes) > 0, log_odds_by_halves(planes, ThreadPool(2)) > 0
    assert halves.shape == whole.shape and whole.sum() > 1000
    assert (whole != halves).sum() < 0.01 * whole.sum()


def test_each_pixel_gets_its_own_answer_of_the_eight_for_its_cell():
    ink = dirty.specks((64, 96), 0.02)
    parts = Components.of(ink)
    planes = features(parts, Statistics.of(parts))
    answers, odds = run_onnx(WEIGHTS, planes[None])[0][0].astype(int), log_odds(planes)
    for (y, x), is_ink in np.ndenumerate(ink):
        answer = answers[4 * (not is_ink) + 2 * (y % 2) + x % 2, y // 2, x // 2]
        assert odds[y, x] == pytest.approx(STEP * (answer - EVEN))
