import dask.array as da
import numpy as np
import pytest
from scenes import METHOD, cleaned, noisy_map

import sdude
from sdude.model.alphabet import Alphabet, Histogram
from sdude.runtime.threads import ThreadPool


@pytest.mark.parametrize("dtype", ["u1", "i1", ">i2", "u8", "f4"])
@pytest.mark.parametrize("values", [[7], [0, 1], [3, 100], [0, 1, 2, 90, 127]])
def test_values_are_counted_encoded_and_decoded(values, dtype):
    data = np.random.default_rng(0).choice(values, 3000).astype(dtype)
    histogram = Histogram.of(data, data[:0], ThreadPool(2))
    assert histogram.values.tolist() == values
    assert histogram.counts.tolist() == [data.tolist().count(value) for value in values]
    alphabet = Alphabet(histogram.values)
    symbols = alphabet.encode(data, False, ThreadPool(2))
    assert symbols.tolist() == [values.index(value) for value in data.tolist()]
    assert alphabet.decode(symbols, ThreadPool(2)).tolist() == data.tolist()


def test_true_may_be_any_byte_but_zero():
    data = np.array([0, 255, 1, 255], np.uint8).view(bool)
    histogram = Histogram.of(data, data[:0], ThreadPool())
    assert histogram.counts.tolist() == [1, 3]
    assert Alphabet(histogram.values).encode(data, False, ThreadPool()).tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize("dtype", [">i2", ">f4", ">U2"])
def test_an_array_keeps_its_byte_order(dtype):
    noisy = noisy_map().astype(dtype)
    for given in noisy, da.from_array(noisy, 20):
        result = np.asarray(sdude.denoise(given, 0.1, method=METHOD))
        assert result.dtype == dtype and (result == cleaned(noisy_map()).astype(dtype)).all()
    assert sdude.add_noise(noisy, 0.1).dtype == dtype
