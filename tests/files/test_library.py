import json
from pathlib import Path

import numpy as np
import pytest

import sdude

CHEAP = sdude.SDude(2, 0)


def test_the_library_and_the_command_agree(run, noisy, save, load):
    save("book.tif", noisy, np.ones((5, 7), bool))
    lines = run("denoise book.tif -o out.tif --noise 0.1 -k 2 -m 0 --json").stdout.splitlines()
    written, steps = Path("out.tif").read_bytes(), []
    records = sdude.denoise_file(
        "book.tif", Path("out.tif"), 0.1, method=CHEAP, overwrite=True, progress=steps.append
    )
    assert records == [json.loads(line) for line in lines] and len(records) == 2
    assert Path("out.tif").read_bytes() == written
    assert (load("out.tif") == sdude.denoise(noisy, 0.1, method=CHEAP)).all()
    assert steps == sorted(steps) and steps[-1] == 1


def test_arrays_and_files_give_the_same_options(land, save, load):
    matrix, mask = 0.85 * np.eye(3) + 0.05, np.tri(96, dtype=bool)
    loss = np.array([[0, 1, 1], [3, 0, 3], [1, 1, 0]])
    np.savetxt("channel.csv", matrix, "%.2f", ",")
    np.savetxt("loss.csv", loss, "%d", ",")
    save("mask.png", mask)
    expected = sdude.denoise(land, matrix, method=CHEAP, loss=loss, protect=mask)
    named = sdude.Channel(matrix, inputs=[11, 21, 42])
    cases = (matrix, loss, mask), (named, loss, mask), ("channel.csv", "loss.csv", "mask.png")
    for n, (channel, costs, protect) in enumerate(cases):
        sdude.denoise_file(
            "land.png", f"{n}.png", channel, method=CHEAP, loss=costs, protect=protect
        )
        assert (load(f"{n}.png") == expected).all()


def test_frozen_classes_and_known_cells_stay(land, load):
    known = np.ma.masked_all(land.shape, np.uint8)
    known[land == 21] = 21
    known[48:] = np.ma.masked
    with pytest.warns(sdude.SdudeWarning, match="land.png: the known cells"):
        sdude.denoise_file("land.png", "out.png", 0.1, method=CHEAP, freeze=11, known=known)
    out = load("out.png")
    assert ((out == 11) == (land == 11)).all() and (out[~known.mask] == 21).all()
    assert (out != land).any()


def test_a_grey_scan_is_thresholded(noisy, save, load):
    shades = np.random.default_rng(0).integers(90, size=noisy.shape)
    save("grey.png", (150 * noisy + shades).astype(np.uint8))
    sdude.denoise_file("grey.png", "out.png", 0, threshold=120)
    assert (load("out.png") == noisy).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "absent.png"}, "absent.png: cannot read"),
        ({"source": np.zeros(3)}, "must be a path"),
        ({"output": "noisy.png"}, "already exists"),
        ({"output": "mask.png", "protect": "mask.png"}, "which is an input"),
        ({"threshold": "dark"}, "threshold must be"),
        ({"threshold": 5, "labels": True}, "cannot be combined"),
        ({"max_pixels": 5}, "more than the limit"),
        ({"max_pixels": "many"}, "max_pixels must be"),
        ({"nodata": "none"}, "nodata must be"),
        ({"method": "sdude"}, "method must be"),
        ({"protect": np.zeros((96, 128))}, "must be boolean"),
        ({"channel": 7}, "noise rate"),
    ],
)
def test_bad_arguments_are_refused_and_nothing_is_written(noisy, options, message):
    with pytest.raises(sdude.SdudeError, match=message):
        sdude.denoise_file(**{"source": "noisy.png", "output": "out.png"} | options)
    assert [path.name for path in Path().iterdir()] == ["noisy.png"]
