"""The 1-bit images of a PDF, as 0 for ink and 1 for paper.

Samples are decoded here and not by pikepdf's image class, whose handling of /Decode and of masks
differs between versions.
"""

from typing import Any

import numpy as np

from sdude.errors import require
from sdude.formats.document import damaged
from sdude.formats.page import FormatError
from sdude.formats.pixels import unpack_rows
from sdude.formats.tiff import fax

pikepdf = require("pikepdf", "pdf", "PDF")
jbig2 = require("pikepdf.jbig2", "pdf", "PDF")

_FAX = "/CCITTFaxDecode"


def obstacle(image: Any) -> str:
    """Why an image is left alone, to follow "images that are"; empty if it can be denoised."""
    if not image.get("/ImageMask"):
        family, *details = _listed(image.get("/ColorSpace")) or [None]
        single = family in ("/DeviceGray", "/CalGray", "/Indexed", "/Separation")
        single = single or (family == "/ICCBased" and details[0].get("/N") == 1)
        if image.get("/BitsPerComponent") != 1 or not single:
            return "grey or colour"
    if "/JPXDecode" in filters(image):
        return "JPEG 2000"
    if _FAX in filters(image):
        options = _options(image)[-1]
        if options.get("/K", 0) < 0 and options.get("/EncodedByteAlign"):
            return "Group 4 with rows padded to bytes"
    return ""


def read(image: Any) -> tuple[np.ndarray, str]:
    """The values, and a description of the first damaged line of fax data."""
    height, width = int(image.Height), int(image.Width)
    names, damage = filters(image), ""
    if _FAX in names:
        samples, damage = _read_fax(image, height, width)
    else:
        if "/JBIG2Decode" in names and not jbig2.get_decoder().available():
            raise FormatError("the PDF has JBIG2 images; install the program jbig2dec to read them")
        data, size = image.read_bytes(pikepdf.StreamDecodeLevel.specialized), -(-width // 8)
        if len(data) < height * size:
            raise damaged("an image's data ends early")
        samples = unpack_rows(
            np.frombuffer(data, np.uint8, height * size).reshape(-1, size), 1, width
        )
    return samples ^ _one_is_ink(image), damage


def write(image: Any, values: np.ndarray) -> None:
    """Store values as Group 4. The samples keep their meaning, so the colour space can stay."""
    height, width = values.shape
    options = pikepdf.Dictionary(K=-1, Columns=width, Rows=height, BlackIs1=_one_is_ink(image))
    image.write(fax.encode(values ^ 1), filter=pikepdf.Name(_FAX), decode_parms=options)


def filters(image: Any) -> list[str]:
    return [str(name) for name in _listed(image.get("/Filter"))]


def _read_fax(image: Any, height: int, width: int) -> tuple[np.ndarray, str]:
    *outer, options = _options(image)
    data = image.read_raw_bytes()
    if outer:
        with pikepdf.new() as scratch:
            stream = scratch.make_stream(data, Filter=list(map(pikepdf.Name, filters(image)[:-1])))
            stream.DecodeParms = [pikepdf.Dictionary(dict(entry.items())) for entry in outer]
            data = stream.read_bytes(pikepdf.StreamDecodeLevel.specialized)
    rows = int(options.get("/K", 0))
    scheme = fax.GROUP_4 if rows < 0 else fax.GROUP_3
    # Every end-of-line code starts with a zero byte, and no run does.
    if rows == 0 and options.get("/EncodedByteAlign") and data[:1] != b"\0":
        scheme = fax.RUN_LENGTH
    columns = int(options.get("/Columns", 1728))
    if not width <= columns < width + 1728:
        raise damaged(f"an image {width} pixels wide has fax rows of {columns}")
    bits, damage = fax.decode(data, (height, columns), scheme, int(rows > 0))
    return bits[:, :width] ^ (not options.get("/BlackIs1")), damage


def _one_is_ink(image: Any) -> bool:
    family, *details = _listed(image.get("/ColorSpace")) or [None]
    dark = family == "/Separation"
    if family == "/Indexed" and details[1] >= 1:
        base, highest, table = details
        table = table.read_bytes() if isinstance(table, pikepdf.Stream) else bytes(table)
        size = len(table) // (int(highest) + 1)
        first, second = sum(table[:size]), sum(table[size : 2 * size])
        dark = second > first if base == "/DeviceCMYK" else second < first
    decode = image.get("/Decode") or (0, 1)
    return bool(dark != (decode[0] > decode[1]))


def _options(image: Any) -> list[Any]:
    """The parameters of each filter."""
    given = _listed(image.get("/DecodeParms")) or [None] * len(filters(image))
    return [{} if entry is None else entry for entry in given]


def _listed(entry: Any) -> list[Any]:
    if entry is None:
        return []
    return list(entry) if isinstance(entry, pikepdf.Array) else [entry]
