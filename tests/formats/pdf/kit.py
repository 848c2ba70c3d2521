"""Building small PDFs, and looking at them with Poppler."""

import io
import zlib

import numpy as np
import pikepdf
from formats.kit import pattern, run
from pikepdf import Dictionary, Name
from PIL import Image

from sdude.formats.tiff import fax

HEIGHT, WIDTH = SHAPE = (40, 53)
BITS = pattern(shape=SHAPE)
PACKED = np.packbits(BITS, axis=1).tobytes()
GREY = {"ColorSpace": Name.DeviceGray}
FILL = b"%d 0 0 %d 0 0 cm" % (WIDTH, HEIGHT)
TEXT = b" BT /F 9 Tf 3 Tr 2 9 Td (Hidden) Tj ET"
END_OF_LINE = "000000000001"


def image(pdf, data, **entries):
    entries = {"Width": WIDTH, "Height": HEIGHT, "BitsPerComponent": 1} | entries
    return pdf.make_stream(data, Type=Name.XObject, Subtype=Name.Image, **entries)


def picture(pdf, values, bits=1, **entries):
    """A Flate image of 1 or 8 bits, grey or RGB."""
    height, width, *colours = values.shape
    data = zlib.compress((np.packbits(values, axis=1) if bits == 1 else values).tobytes())
    entries = {"ColorSpace": Name.DeviceRGB if colours else Name.DeviceGray} | entries
    entries |= {"Width": width, "Height": height, "BitsPerComponent": bits}
    return image(pdf, data, Filter=Name.FlateDecode, **entries)


def jpeg(values):
    file = io.BytesIO()
    Image.fromarray(values).save(file, "JPEG", quality=95)
    return file.getvalue()


def add_content(pdf, content, size=(WIDTH, HEIGHT), **objects):
    page = pdf.add_blank_page(page_size=size)
    font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)
    page.Resources = Dictionary(XObject=Dictionary(**objects), Font={"/F": font})
    page.Contents = pdf.make_stream(content)
    return page


def add_page(pdf, drawn, extra=TEXT):
    return add_content(pdf, b"q %b /I Do Q" % FILL + extra, I=drawn)


def save(path, data=PACKED, entries=GREY, **options):
    with pikepdf.new() as pdf:
        add_page(pdf, image(pdf, data, **entries))
        pdf.save(path, compress_streams=False, **options)


def rendered(path, *options):
    """The first page in RGB as Poppler shows it, sampled in the middle of each point."""
    run("pdftoppm", "-r", 72 * 5, "-singlefile", *options, path, path.with_name("shown"))
    with Image.open(path.with_name("shown.ppm")) as page:
        return np.array(page)[2::5, 2::5]


def shown(path, *options):
    """Where the first page is light."""
    return rendered(path, *options).mean(axis=2)[:HEIGHT, :WIDTH] > 127


def code_of(data):
    return "".join(f"{byte:08b}" for byte in data)


def bytes_of(code):
    return np.packbits([bit == "1" for bit in code]).tobytes()


def group3_rows(bits, options=0):
    """The code of each row, from libtiff; with `options` 1, after the bit that says how."""
    code = code_of(fax.encode(np.pad(bits, [(0, 1), (0, 0)]), fax.GROUP_3, options))
    return code.split(END_OF_LINE)[1 : len(bits) + 1]


def group4_rows(bits):
    """The code of each row: what libtiff adds for it to that of the row above."""

    def code(rows):
        return code_of(fax.encode(rows)).rstrip("0").removesuffix(2 * END_OF_LINE)

    rows = np.pad(bits, [(1, 0), (0, 0)])
    return [code(rows[y : y + 2])[len(code(rows[y : y + 1])) :] for y in range(len(bits))]


def padded(rows):
    return b"".join(map(bytes_of, rows))
