"""The documented command makes weights that `Islands` can run. `make test-training` runs this."""

import subprocess
import sys
from pathlib import Path

import pytest
from maps.islands.scenes import classified, left, regions

import sdude
from sdude.maps.islands import unet


@pytest.mark.training
def test_a_few_steps_give_networks_that_already_remove_errors(tmp_path, monkeypatch):
    command = [sys.executable, "-m", "training.maps", "--steps", "20", "--folder", tmp_path]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[1])
    for shape in (64, 80), (24, 24, 24):
        monkeypatch.setitem(unet.WEIGHTS, len(shape), tmp_path / unet.WEIGHTS[len(shape)].name)
        noisy = classified(clean := regions(shape))
        assert left(clean, noisy, sdude.denoise(noisy, method=sdude.Islands())) < 0.98
