"""Rewrite every file in a folder, unchanged and changed, and check each copy with other programs.

    python tests/formats/roundtrip.py FOLDER

Needs ImageMagick, pngcheck, libtiff's tools, GDAL's tools and Poppler. Prints a Markdown table.
"""

import json
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import nibabel
import numpy as np
from PIL import Image, ImageSequence

from sdude.formats import SUFFIXES, FormatError, ReadOptions, open_source


def run(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, check=True).stdout


def disturb(array, dimensions):
    """Give one cell in a hundred its neighbour's value; any reader's arrays can take the same."""
    chosen = np.random.default_rng(0).random(array.shape[:dimensions]) < 0.01
    chosen.flat[0] = True
    changed = array.copy()
    changed[chosen] = np.roll(array, (3, 7), (0, 1))[chosen]
    return changed


def magick(path):
    """Colours and transparency, the right way up."""
    pages = run("identify", "-ping", "-format", "%h %w %[orientation]\n", path).splitlines()
    for index, (height, width, orientation) in enumerate(map(bytes.split, pages)):
        rows = width if orientation.startswith((b"Left", b"Right")) else height
        data = run("convert", f"{path}[{index}]", "-auto-orient", "-depth", "8", "rgba:-")
        yield np.frombuffer(data, np.uint32).reshape(int(rows), -1)


def indices(path):
    with Image.open(path) as image:
        if image.mode == "P":
            yield from map(np.array, ImageSequence.Iterator(image))


def without(pattern, text):
    return [line for line in text.splitlines() if not re.search(pattern, line)]


def read_png(path):
    chunks = re.sub(rb" at offset \w+", b"", run("pngcheck", "-vp", path))
    return [*magick(path), *indices(path)], without(rb"IDAT|zlib|^File|^No errors|per pass", chunks)


def read_tiff(path):
    return list(magick(path)), without(rb"at offset|IFDOffset", run("tiffinfo", "-c", path))


def read_simple(path):
    facts = run("identify", "-format", "%m %g %z %x %y %C %[interlace] %T %D %c", path)
    with Image.open(path) as image:
        facts = facts, image.mode, image.getpalette(), image.info
    return [*magick(path), *indices(path)], facts


def read_geotiff(path):
    facts = json.loads(run("gdalinfo", "-json", "-mdd", "all", path))
    del facts["description"], facts["files"], facts["metadata"]["DERIVED_SUBDATASETS"]
    with tempfile.TemporaryDirectory() as folder:
        run("gdal_translate", "-of", "ENVI", "-ot", "Float32", path, f"{folder}/cells")
        cells = np.fromfile(f"{folder}/cells", np.uint32).reshape(-1, *facts["size"][::-1])
    tags = without(rb"at offset", run("tiffinfo", "-c", path))
    return list(cells), (json.dumps(facts), tags)


def read_pdf(path):
    with tempfile.TemporaryDirectory() as folder:
        run("pdfimages", path, f"{folder}/image")
        images = [next(magick(image)) for image in sorted(Path(folder).iterdir())]
    return images, (without(rb"File size", run("pdfinfo", path)), run("pdftotext", path, "-"))


def read_nifti(path):
    image = nibabel.load(path)
    return [np.asarray(image.dataobj)], image.header.binaryblock


READERS = {"PNG": read_png, "TIFF": read_tiff, "GeoTIFF": read_geotiff, "PDF": read_pdf}
READERS |= {"NIfTI": read_nifti, "BMP": read_simple, "GIF": read_simple, "PNM": read_simple}


def check(path, copy, options):
    """The format, and what differs between the file and its copies."""
    faults = []
    with open_source(path, options) as source:
        read, dimensions = READERS[source.format], len(source.shapes[0])
        arrays, facts = read(path)
        for name, change in ("same", lambda a: a), ("changed", lambda a: disturb(a, dimensions)):
            # Transparent cells are never changed, so the others are taken as expected.
            kept = []

            def treat(page, change=change, kept=kept):
                kept.append(page.missing)
                return change(page.values)

            with copy.open("w+b") as file:
                source.write(file, "", treat)
            new_arrays, new_facts = read(copy)
            fixed = False if kept[0] is None else kept[0]
            expected = [np.where(fixed, array, change(array)) for array in arrays]
            if len(new_arrays) != len(arrays) or not all(map(np.array_equal, new_arrays, expected)):
                faults.append(f"PIXELS DIFFER ({name})")
            if new_facts != facts:
                faults.append(f"METADATA DIFFERS ({name})")
        return source.format, faults + source.notes


def main(folder):
    outcomes = defaultdict(list)
    for path in sorted(folder.rglob("*")):
        if not path.name.lower().endswith(SUFFIXES):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            copy = Path(scratch, path.name)
            try:
                kind, remarks = check(path, copy, ReadOptions())
            except FormatError as error:
                if "--labels" not in str(error):
                    outcomes["", f"refused: {error}"].append(path.name)
                    continue
                kind, remarks = check(path, copy, ReadOptions(labels=True))
                remarks.append("needs --labels")
        outcomes[kind, "; ".join(remarks) or "identical"].append(path.name)
    print("| Format | Files | Outcome | Names |\n|---|---|---|---|")
    for (kind, outcome), names in sorted(outcomes.items()):
        print(f"| {kind} | {len(names)} | {outcome} | {', '.join(names)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
