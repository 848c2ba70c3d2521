import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scenes import METHOD, cleaned, noisy_map

import sdude
import sdude.pandas
import sdude.xarray

CELLS = noisy_map(nodata=255)
EXPECTED = cleaned(CELLS, nodata=255)
STATES = noisy_map((3000,))
NAMES = np.array(["", "wet", "dry", "", "icy"])


def cover(cells=CELLS, **attributes):
    coordinates = {"y": np.arange(48.0)[::-1], "x": np.arange(64.0), "year": 2021}
    return xr.DataArray(cells, coordinates, ("y", "x"), "cover", attributes)


@pytest.mark.parametrize("place", ["attrs", "encoding"])
@pytest.mark.parametrize(
    "mark",
    [{"_FillValue": 255}, {"missing_value": [254, 255]}, {"nodata": "255"}, {"nodatavals": (255,)}],
    ids=str,
)
def test_declared_nodata_is_heeded(place, mark):
    getattr(array := cover(), place).update(mark)
    assert_array_equal(sdude.denoise(array, 0.1, method=METHOD), EXPECTED)
    assert_array_equal(array.sdude.denoise(0.1, method=METHOD), EXPECTED)
    assert_array_equal(sdude.add_noise(array, 0.3, seed=0) == 255, CELLS == 255)


def test_the_fill_value_of_packed_data_is_not_a_class():
    array = cover(noisy_map())
    array.encoding = {"_FillValue": 2, "add_offset": 100}
    assert_array_equal(array.sdude.denoise(0.1, method=METHOD), cleaned(noisy_map()))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_data_array_keeps_all_but_its_statistics(lazy):
    array = cover(_FillValue=255, legend="1 wet", STATISTICS_MEAN=2.5)
    array.encoding["zlib"] = True
    array = array.chunk(20) if lazy else array
    result = array.sdude.denoise(0.1, method=METHOD)
    assert (result.chunks, result.encoding) == (array.chunks, {"zlib": True})
    xr.testing.assert_identical(result.compute(), cover(EXPECTED, _FillValue=255, legend="1 wet"))
    assert "STATISTICS_MEAN" in array.attrs


@pytest.mark.parametrize("lazy", [False, True])
def test_protect_and_known_are_matched_by_name(lazy):
    array, known = cover(_FillValue=255), cover(np.zeros_like(CELLS), _FillValue=0)
    known[40, 3] = 2
    array, known = (array.chunk(20), known.chunk(30)) if lazy else (array, known)
    with pytest.warns(sdude.SdudeWarning, match="known"):
        result = array.sdude.denoise(0.1, method=METHOD, protect=array.x > 30, known=known.T)
    expected = np.where(np.arange(64) > 30, CELLS, EXPECTED)
    expected[40, 3] = 2
    assert_array_equal(result, expected)
    with pytest.raises(sdude.SdudeError, match="other coordinates"):
        array.sdude.denoise(protect=(array > 1).sortby("y"))


def test_strings_held_as_objects():
    names = NAMES[noisy_map()]
    result = cover(names.astype(object)).sdude.denoise(0.1, method=METHOD)
    assert result.dtype == object and (result == cleaned(names)).all()


@pytest.mark.parametrize(
    "dtype",
    ["string", object, pd.CategoricalDtype(["dry", "icy", "wet", "none"], True), "Int8", "float32"],
    ids=str,
)
def test_a_series_keeps_its_type_and_its_gaps(dtype):
    gaps = np.arange(len(STATES)) % 50 == 0
    values = STATES if dtype in ("Int8", "float32") else NAMES[STATES]

    def series(values):
        return pd.Series(values, np.arange(len(values))[::-1], dtype, "road").mask(gaps)

    expected = series(cleaned(np.ma.masked_array(values, gaps)).data)
    pd.testing.assert_series_equal(series(values).sdude.denoise(0.1, method=METHOD), expected)


def test_the_arguments_of_a_series_name_its_labels():
    names = NAMES[STATES]
    series = pd.Series(names, dtype=pd.CategoricalDtype(["wet", "icy", "dry"]))
    channel = sdude.Channel([[0.95, 0.05], [0.2, 0.8]], inputs=["dry", "wet"])
    expected = sdude.denoise(names, channel, method=METHOD, nodata="icy")
    wrong = np.flatnonzero(expected != names)[0]
    expected[wrong], expected[0] = names[wrong], "dry"
    given = {"protect": pd.Series({wrong: True}), "known": pd.Series({0: "dry"})}
    with pytest.warns(sdude.SdudeWarning, match="known"):
        result = series.sdude.denoise(channel, method=METHOD, nodata="icy", **given)
    assert result.tolist() == expected.tolist()
    with pytest.raises(sdude.SdudeError, match="'Dry'"):
        series.sdude.denoise(known=pd.Series({0: "Dry"}))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_floats_that_have_drifted_are_labels(dtype):
    whole = noisy_map().astype(np.float32) - 1
    steps = np.random.default_rng(0).integers(-1, 2, whole.shape).astype(np.float32)
    drifted = np.nextafter(whole, whole + steps).astype(dtype)
    protect = np.indices(whole.shape)[0] < 5
    result = sdude.denoise(drifted, 0.1, method=METHOD, protect=protect)
    assert result.dtype == dtype and sdude.error_rate(whole, drifted) == 0
    assert_array_equal(result, np.where(protect, drifted, cleaned(whole)))
    with pytest.raises(sdude.SdudeError, match="fractions"):
        sdude.denoise(drifted + 0.001)
