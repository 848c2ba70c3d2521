"""TIFF's container: directories of tags, kept as raw bytes so that a copy loses none."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import BinaryIO, NamedTuple

import numpy as np

from sdude.formats.document import check_length, damaged, read_exactly
from sdude.formats.page import FormatError
from sdude.formats.pixels import ByteOrder


class Tag(IntEnum):
    SUBFILE_TYPE = 254
    WIDTH = 256
    HEIGHT = 257
    BITS = 258
    COMPRESSION = 259
    PHOTOMETRIC = 262
    FILL_ORDER = 266
    DESCRIPTION = 270
    STRIP_OFFSETS = 273
    ORIENTATION = 274
    SAMPLES = 277
    ROWS_PER_STRIP = 278
    STRIP_SIZES = 279
    X_RESOLUTION = 282
    Y_RESOLUTION = 283
    PLANAR = 284
    T4_OPTIONS = 292
    RESOLUTION_UNIT = 296
    PREDICTOR = 317
    COLOUR_MAP = 320
    TILE_WIDTH = 322
    TILE_HEIGHT = 323
    TILE_OFFSETS = 324
    TILE_SIZES = 325
    SUB_DIRECTORIES = 330
    EXTRA_SAMPLES = 338
    SAMPLE_FORMAT = 339


SHORT, LONG, RATIONAL, LONG8 = 3, 4, 5, 16
# Each field type as a NumPy type; a rational is two numbers.
_TYPES = {1: "u1", 2: "u1", 3: "u2", 4: "u4", 5: "2u4", 6: "i1", 7: "u1", 8: "i2", 9: "i4"}
_TYPES |= {10: "2i4", 11: "f4", 12: "f8", 13: "u4", 16: "u8", 17: "i8", 18: "u8"}
# Tags that point to directories: sub-images, fax profile, Exif, GPS and interoperability.
_POINTERS = (Tag.SUB_DIRECTORIES, 400, 34665, 34853, 40965)
# Tags that point to data, each with the tag of its sizes; the last is an Exif thumbnail.
_EXTENTS = ((Tag.TILE_OFFSETS, Tag.TILE_SIZES), (Tag.STRIP_OFFSETS, Tag.STRIP_SIZES), (513, 514))


class Field(NamedTuple):
    type: int
    data: bytes


@dataclass
class Directory:
    """The tags of one image, in the byte order ("<" or ">") of its file."""

    order: ByteOrder
    fields: dict[int, Field] = field(default_factory=dict)
    children: dict[int, list["Directory"]] = field(default_factory=dict)

    def numbers(self, tag: int) -> np.ndarray:
        kind, data = self.fields.get(tag, Field(SHORT, b""))
        return np.frombuffer(data, np.dtype(_TYPES[kind]).base.newbyteorder(self.order))

    def get(self, tag: int, default: int = 0) -> int:
        numbers = self.numbers(tag)
        return int(numbers[0]) if len(numbers) else default

    def set(self, tag: int, numbers: int | Sequence[int] | np.ndarray, kind: int = SHORT) -> None:
        dtype = np.dtype(_TYPES[kind]).base.newbyteorder(self.order)
        self.fields[tag] = Field(kind, np.array(numbers, dtype).tobytes())

    def without(self, tags: Iterable[int]) -> "Directory":
        fields = dict(self.fields)
        for tag in tags:
            fields.pop(tag, None)
        return Directory(self.order, fields, self.children)

    def extents(self) -> list[tuple[int, int]]:
        """The offset and size of each strip or tile."""
        for offsets, sizes in _EXTENTS:
            if offsets in self.fields:
                pairs = self.numbers(offsets).tolist(), self.numbers(sizes).tolist()
                return list(zip(*pairs, strict=False))
        return []


class Reader:
    """Reads every directory of a file, and checks that all they point to is there."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.order: ByteOrder = "<" if read_exactly(file, 2, 0) == b"II" else ">"
        self.big = self._unpack("H") == (43,)
        self._word = "Q" if self.big else "I"
        self.broken_links = 0
        file.seek(8 if self.big else 4)
        (offset,) = self._unpack(self._word)
        found: dict[int, Directory] = {}
        while offset:
            if offset in found:
                raise damaged("its pages form a loop")
            start = offset
            found[start], offset = self._directory(start)
        self.directories = list(found.values())

    def _unpack(self, layout: str) -> tuple:
        layout = self.order + layout
        return struct.unpack(layout, read_exactly(self._file, struct.calcsize(layout)))

    def _directory(self, offset: int, depth: int = 0) -> tuple[Directory, int]:
        """A directory, and the offset of the next."""
        check_length(self._file, offset)
        self._file.seek(offset)
        (count,) = self._unpack("Q" if self.big else "H")
        entry = struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))
        entries = read_exactly(self._file, count * entry.size)
        (following,) = self._unpack(self._word)
        directory = Directory(self.order)
        for tag, kind, count, data in entry.iter_unpack(entries):
            if kind not in _TYPES:  # The standard tells readers to pass over unknown types.
                continue
            size = count * np.dtype(_TYPES[kind]).itemsize
            if size > len(data):
                data = read_exactly(self._file, size, *struct.unpack(self.order + self._word, data))
            directory.fields.setdefault(tag, Field(kind, data[:size]))
        check_length(self._file, max(map(sum, directory.extents()), default=0))
        for tag, (kind, _) in list(directory.fields.items()):
            if tag in _POINTERS or kind in (13, 18):
                self._adopt(directory, tag, depth + 1)
        return directory, following

    def _adopt(self, directory: Directory, tag: int, depth: int) -> None:
        offsets = [offset for offset in directory.numbers(tag).tolist() if offset]
        del directory.fields[tag]
        if offsets and depth <= 3:
            try:
                directory.children[tag] = [self._directory(at, depth)[0] for at in offsets]
            except FormatError:
                # Many programs copy such a pointer without what it points to.
                self.broken_links += 1


class Writer:
    """Writes all pixels first and the directories last.

    ImageJ needs the pages of a stack to be contiguous, and only at the end is it known whether
    the file has outgrown 32-bit offsets.
    """

    def __init__(self, file: BinaryIO, order: ByteOrder = "<", *, big: bool = False) -> None:
        self._file, self._order, self._big = file, order, big
        self._pages: list[Directory] = []
        file.write(bytes(16))

    def add(
        self, directory: Directory, segments: Iterable[bytes], source: BinaryIO | None = None
    ) -> None:
        """Append an image; the data of its sub-directories is copied from `source`."""
        self._pages.append(self._place(directory, segments, source))

    def finish(self) -> None:
        self._big |= self._file.tell() > 0xF000_0000
        word = self._order + ("Q" if self._big else "I")
        links = [8 if self._big else 4]
        offsets = []
        for directory in self._pages:
            offsets.append(self._write(directory))
            links.append(self._file.tell() - struct.calcsize(word))
        for link, offset in zip(links, offsets, strict=False):
            self._file.seek(link)
            self._file.write(struct.pack(word, offset))
        self._file.seek(0)
        self._file.write(b"II" if self._order == "<" else b"MM")
        version = (43, 8, 0) if self._big else (42,)
        self._file.write(struct.pack(f"{self._order}{len(version)}H", *version))

    def _place(
        self, directory: Directory, segments: Iterable[bytes], source: BinaryIO | None
    ) -> Directory:
        placed = directory.without((288, 289))  # The old file's free space.
        # An absent block has offset 0.
        extents = [(self._file.tell() if data else 0, self._file.write(data)) for data in segments]
        if extents:
            tags = next((pair for pair in _EXTENTS if pair[0] in placed.fields), _EXTENTS[1])
            for tag, numbers in zip(tags, zip(*extents, strict=True), strict=True):
                placed.set(tag, numbers, LONG8)
        if source:
            placed.children = {
                tag: [self._place(child, raw_segments(source, child), source) for child in children]
                for tag, children in directory.children.items()
            }
        return placed

    def _write(self, directory: Directory) -> int:
        """Write a directory after its long values, so that its link is the last word written."""
        for tag, children in directory.children.items():
            directory.set(tag, [self._write(child) for child in children], LONG8)
        word, room = ("Q", 8) if self._big else ("I", 4)
        entries = []
        for tag in sorted(directory.fields):
            if directory.fields[tag].type == LONG8 and not self._big:
                directory.set(tag, directory.numbers(tag), LONG)
            kind, data = directory.fields[tag]
            count = len(data) // np.dtype(_TYPES[kind]).itemsize
            if len(data) > room:
                data = struct.pack(self._order + word, self._append(data))
            entries.append(struct.pack(f"{self._order}HH{word}{room}s", tag, kind, count, data))
        count_field = struct.pack(self._order + ("Q" if self._big else "H"), len(entries))
        return self._append(count_field + b"".join(entries) + bytes(room))

    def _append(self, data: bytes) -> int:
        self._file.write(bytes(self._file.tell() % 2))
        offset = self._file.tell()
        self._file.write(data)
        return offset


def raw_segments(file: BinaryIO, directory: Directory) -> Iterable[bytes]:
    """An image's strips or tiles, still compressed."""
    return (read_exactly(file, size, offset) for offset, size in directory.extents())
