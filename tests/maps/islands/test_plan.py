import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import rasterio
from maps.islands.scenes import classified, left, line, regions, with_blots
from scenes import encoded
from scipy import ndimage

import sdude
from sdude import Islands
from sdude.engine import blocks
from sdude.files import computing
from sdude.geometry.grid import Grid
from sdude.maps.islands import plan_islands, tiles
from sdude.runtime.threads import ThreadPool

CLEAN = regions((150, 200))
NOISY = classified(CLEAN)


def cleaned(noisy, *arguments, scale=None, **options):
    return sdude.denoise(noisy, method=Islands(*arguments, scale=scale), **options)


@pytest.fixture
def _small_tiles(monkeypatch):
    monkeypatch.setitem(tiles._SIDE, 2, 64)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 128 * 128)


@pytest.mark.parametrize(("shape", "classes"), [((150, 200), 2), ((150, 200), 5), ((40,) * 3, 3)])
def test_it_beats_a_majority_filter(shape, classes):
    clean = regions(shape, classes)
    noisy = classified(clean, 0.42)
    votes = [ndimage.uniform_filter(1.0 * (noisy == each), 3) for each in range(classes)]
    assert left(clean, noisy, cleaned(noisy)) < 0.6 * left(clean, noisy, np.argmax(votes, axis=0))


@pytest.mark.parametrize("shape", [(150, 200), (40, 40, 72)])
@pytest.mark.parametrize("width", [1, 2])
def test_thin_lines_stay_while_blots_go(shape, width):
    road = line(shape, width, 0.4)
    clean = np.where(road, 4, regions(shape))
    noisy = with_blots(clean, 90)
    result = cleaned(noisy)
    assert np.mean(result[road & (noisy == clean)] == 4) > 0.9
    assert np.mean((result == clean)[noisy != clean]) > 0.8


def test_a_road_one_cell_wide_stays_among_a_classifiers_errors():
    road = line(CLEAN.shape, 1, 0.6)
    noisy = classified(np.where(road, 4, CLEAN), 0.37)
    assert np.mean(cleaned(noisy)[road & (noisy == 4)] == 4) > 0.9


def test_a_smooth_map_that_is_right_is_hardly_changed():
    assert np.mean(cleaned(CLEAN) != CLEAN) < 0.005


def test_more_strength_changes_more():
    changed = [np.sum(cleaned(NOISY, strength) != NOISY) for strength in (0, 0.25, 0.5)]
    assert 0 < changed[0] < changed[1] < changed[2]
    wide = with_blots(CLEAN, 25, side=11)
    assert left(CLEAN, wide, cleaned(wide, 1)) < left(CLEAN, wide, cleaned(wide))


def test_scale_removes_wider_patches():
    clean = regions((256, 256), 3, 40)
    noisy = with_blots(clean, 20, side=14)
    assert left(clean, noisy, cleaned(noisy, scale=24)) < 0.5 * left(clean, noisy, cleaned(noisy))


def test_nodata_and_protected_cells_stay():
    noisy, protect = NOISY.copy(), np.zeros(NOISY.shape, bool)
    noisy[:40, :60] = noisy[::7, ::9] = 255
    protect[100:] = True
    result = cleaned(noisy, nodata=255, protect=protect)
    assert ((result == 255) == (noisy == 255)).all() and (result == noisy)[protect].all()
    free = ~protect & (noisy != 255)
    assert left(CLEAN[free], noisy[free], result[free]) < 0.4


def test_a_loss_matrix_moves_the_answers():
    loss = 1 - np.eye(4)
    plain = cleaned(NOISY)
    assert np.mean(cleaned(NOISY, loss=loss) != plain) < 1e-4
    loss[2] *= 20
    wary = cleaned(NOISY, loss=loss)
    assert np.sum((CLEAN == 2) & (wary != 2)) < 0.5 * np.sum((CLEAN == 2) & (plain != 2))


def test_values_keep_their_type():
    mask, names = NOISY > 1, np.array(["crop", "marsh", "town", "water"])
    assert cleaned(mask).dtype == bool and left(CLEAN > 1, mask, cleaned(mask)) < 0.5
    assert (cleaned(names[NOISY]) == names[cleaned(NOISY)]).all()


@pytest.mark.filterwarnings("ignore:Islands removed")
@pytest.mark.parametrize("shape", [(2, 2), (2, 300), (3, 2, 5)])
@pytest.mark.parametrize("scale", [None, 64])
def test_narrow_arrays_keep_their_shape_and_classes(shape, scale):
    noisy = 5 + 2 * np.random.default_rng(1).integers(2, size=shape)
    result = cleaned(noisy, 1, scale=scale)
    assert result.shape == shape and np.isin(result, [5, 7]).all()


@pytest.mark.parametrize("shape", [(64,), (2, 2, 4, 4)])
def test_other_dimensions_are_refused(shape):
    with pytest.raises(ValueError, match="2 or 3 dimensions"):
        cleaned(np.arange(64).reshape(shape) % 2)


def test_many_classes_are_cleaned_in_no_more_memory():
    peaks = []
    for across in (4, 16):
        labels = np.arange(across**2, dtype=np.uint8).reshape(across, across)
        clean = labels.repeat(256 // across, 0).repeat(256 // across, 1)
        noisy = with_blots(clean, 300, side=2)
        cleaned(noisy)
        tracemalloc.start()
        result = cleaned(noisy, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert left(clean, noisy, result) < 0.4
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.usefixtures("_small_tiles")
@pytest.mark.parametrize("with_known", [False, True])
def test_threads_blocks_and_a_replay_give_the_same_result(with_known):
    unknown = np.random.default_rng(0).random(CLEAN.shape) > 0.01
    options = {"known": np.ma.array(CLEAN, mask=unknown) if with_known else None}
    result = sdude.explain(NOISY, method=Islands(0.6), workers=1, **options)
    assert result.noise == "clumped" and left(CLEAN, NOISY, result.denoised) < 0.4
    again = sdude.denoise(NOISY, result.channel, method=result.method, workers=3, **options)
    lazy = cleaned(da.from_array(NOISY, 47), 0.6, **options)
    assert (again == result.denoised).all() and (lazy.compute() == result.denoised).all()


def test_a_plan_survives_pickling():
    grid, pool = Grid(NOISY, 4, 0), ThreadPool()
    plan = plan_islands(Islands(), encoded(grid), pool)
    assert (pickle.loads(pickle.dumps(plan)).apply(grid, pool).symbols == cleaned(NOISY)).all()


@pytest.mark.usefixtures("_small_tiles")
def test_a_streamed_geotiff_with_a_frozen_class(tmp_path, monkeypatch):
    monkeypatch.setattr(computing, "_BATCH_BYTES", 128 * 128)
    monkeypatch.setattr("sdude.files.large._LARGE", 1000)
    monkeypatch.delattr("sdude.formats.rasters.raster.RasterFile.rewrite")
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    source, output = tmp_path / "in.tif", tmp_path / "out.tif"
    with rasterio.open(
        source, "w", "GTiff", 200, 150, 1, dtype="uint8", nodata=0, **place
    ) as raster:
        raster.write(NOISY, 1)
    sdude.denoise_file(source, output, method=Islands(), freeze=[3])
    with rasterio.open(output) as raster:
        result = raster.read(1)
    assert (result == cleaned(NOISY, nodata=[0, 3])).all() and (result != NOISY).any()
    assert ((result == 3) == (NOISY == 3)).all()
