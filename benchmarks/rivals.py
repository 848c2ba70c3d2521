"""Time on whole maps and whole commands, beside GDAL's sieve and unpaper (a program to install).

The inputs are generated, unless dirty scans are named.
"""

import argparse
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import header, read_bilevel, row, timed
from PIL import Image
from rasterio.features import sieve
from scipy import ndimage

import sdude
from sdude import samples
from sdude.samples import dirty

SIEVE, BATCH, SHEET, DUST = 25, 10, (3300, 2560), 0.002
UNPAPER = "unpaper", "--overwrite", "--no-deskew", "--no-mask-scan", "--no-border-scan"
DUDE = "--method", "dude", "--noise", "0.1", "-k", "4"


def compare(name, ours, theirs, turns=3):
    """Print the shortest time of each job. They alternate, so that both meet the same load."""
    ours, theirs = np.min([[timed(ours), timed(theirs)] for _ in range(turns)], axis=0)
    row(name, ours, theirs, ours / theirs)


def against_sieve():
    noisy = sdude.add_noise(np.tile(samples.labels((1024, 1024), 8), (4, 4)), 0.1, seed=0)
    patchy = ndimage.median_filter(sdude.add_noise(noisy[:3200, :3200], 0.4, seed=1), 2)
    for name, cells, method in ("default", noisy, None), ("Islands", patchy, sdude.Islands()):
        ours = partial(sdude.denoise, cells, method=method)
        compare(f"{name}, {cells.size / 1e6:.0f} MP", ours, partial(sieve, cells, SIEVE))


def command(source, *flags, **environment):
    words = [sys.executable, "-m", "sdude", "denoise", source, "-o", source.with_stem("out")]
    run = partial(subprocess.run, check=True, capture_output=True, env=os.environ | environment)
    run([*words, "--overwrite", *flags])


def unpaper(*scans):
    for scan in scans:
        output = scan.parent.with_name("unpaper.pbm")
        subprocess.run([*UNPAPER, scan, output], check=True, capture_output=True)


def first_run(source):
    with tempfile.TemporaryDirectory() as cache:
        command(source, NUMBA_CACHE_DIR=cache)


def against_unpaper(pages, folder):
    (batch := folder / "batch").mkdir()
    scans = [batch / f"{number}.png" for number in range(BATCH)]
    for number, (scan, page) in enumerate(zip(scans, itertools.cycle(pages))):
        Image.fromarray(np.roll(page, 37 * number, 0) > 0).save(scan)
    single, theirs = Path(shutil.copy(scans[0], folder)), partial(unpaper, scans[0])
    compare("one scan", partial(command, single), theirs, 5)
    compare("one scan by DUDE", partial(command, single, *DUDE), theirs, 5)
    compare("the first run", partial(first_run, single), theirs)
    compare(f"{BATCH} scans", partial(command, batch), partial(unpaper, *scans), 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="*", type=Path, help="dirty 1-bit pages")
    options = parser.parse_args()
    pages = [read_bilevel(path) for path in options.scans]
    pages = pages or [dirty.contents(SHEET) & ~dirty.specks(SHEET, DUST)]
    header("job", "seconds", "the rival's", "ratio")
    against_sieve()
    with tempfile.TemporaryDirectory() as folder:
        against_unpaper(pages, Path(folder))


if __name__ == "__main__":
    main()
