"""The worked examples of the manual, run as they are printed."""

import re
from pathlib import Path

import nrrd
import pytest
import rasterio
from click.testing import CliRunner
from numpy.testing import assert_array_equal

from sdude.cli import main

MANUAL = (Path(__file__).parents[1] / "docs/examples.md").read_text("utf-8")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(title):
    """Run a section's code, and return the error rates that its commands print."""
    section, printed = MANUAL.partition(f"## {title}\n")[2].partition("\n## ")[0], ""
    for language, code in re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL):
        if language == "python":
            exec(code, {})
            continue
        for line in code.splitlines():
            result = CliRunner().invoke(main, line.split()[1:], catch_exceptions=False)
            assert result.exit_code == 0, result.output
            printed += result.stdout
    return [float(rate) for rate in re.findall(r"error rate (\S+)", printed)]


# rioxarray multiplies transforms in a way that affine 3 means to retire.
@pytest.mark.filterwarnings("ignore:Use `@` matmul:PendingDeprecationWarning")
def test_the_land_cover_map():
    before, after = follow("A land-cover map")
    assert after < before / 3
    with rasterio.open("cover.tif") as old, rasterio.open("clean.tif") as new:
        assert new.profile == old.profile and new.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert_array_equal(new.read(1)[:10], old.read(1)[:10])
        with rasterio.open("from_xarray.tif") as other:
            assert (other.crs, other.transform, other.nodata) == (old.crs, old.transform, 0)
            assert_array_equal(other.read(), new.read())


def test_the_segmentation():
    before, after = follow("A segmentation")
    assert after < before / 3
    header = nrrd.read_header("clean.seg.nrrd")
    assert (header["Segment1_Name"], header["space directions"][2, 2]) == ("lesion", 2)
