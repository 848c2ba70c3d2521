from sdude.methods.specks.features import Components, Statistics, features
from sdude.methods.specks.unet import log_odds, log_odds_by_halves
from sdude.runtime.threads import ThreadPool
from sdude.samples import dirty


def test_the_halves_of_a_page_get_nearly_the_odds_of_the_whole():
    parts = Components.of((dirty.contents((700, 320)) == 0) | dirty.specks((700, 320), 0.002))
    planes = features(parts, Statistics.of(parts))
    whole, halves = log_odds(planes) > 0, log_odds_by_halves(planes, ThreadPool(2)) > 0
    assert halves.shape == whole.shape and whole.sum() > 1000
    assert (whole != halves).sum() < 0.01 * whole.sum()
