"""Channel and loss matrices, read as spreadsheets and people save them."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sdude.errors import InvalidValue, SdudeError

MAX_BYTES = 4_000_000  # Twice what 256 x 256 numbers need at full precision.
ROUNDING = 0.011  # How far from 1 a row of rounded probabilities may sum.

_SEPARATORS = "\t;|, "
_NUMBER = re.compile(r"[-+]?(\d|[.,]\d)([\d.,']|\s\d{3})*(e[-+]?\d+)?\s*%?", re.IGNORECASE)
_VALUE_IN_NAME = re.compile(r"(?:(?<![^\s=(:])-)?\d+(?:[.,]\d+)?(?:e\+?\d+)?", re.IGNORECASE)
_COLOUR = re.compile(r"#[\da-f]{6}", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")
_TOTAL = re.compile(r"((row|column|grand) )?(all|totals?|sum|summe|gesamt)", re.IGNORECASE)
# Typographic minus and apostrophe; brackets of a pasted array; marks that print nothing.
_PLAIN = str.maketrans("\u2212\u2019", "-'", "[]\ufeff\u200b\u200e\u200f\x1a")

Row = tuple[int, list[str]]  # The line number and the cells.


@dataclass(frozen=True)
class NamedMatrix:
    """Numbers, and the values that the headers give to their rows and columns.

    With no headers, or with headers that are only words (`worded`), the values are `None`.
    """

    cells: np.ndarray
    rows: np.ndarray | None = None
    columns: np.ndarray | None = None
    worded: bool = False


def read_channel(path: Path) -> NamedMatrix:
    """A file of probabilities, percentages or counts, scaled so that each row sums to 1."""
    return _read(path, _stochastic)


def read_loss(path: Path) -> NamedMatrix:
    """A file of costs, as they stand."""
    return _read(path, _costs)


def confusion_csv(
    counts: Sequence[Sequence[int]], rows: Sequence[float], columns: Sequence[float]
) -> str:
    """Counts as the text of a file that `read_channel` reads."""
    table: list[list[object]] = [["clean\\noisy", *columns]]
    table += [[value, *line] for value, line in zip(rows, counts, strict=True)]
    return "".join(",".join(map(str, line)) + "\n" for line in table)


def _read(path: Path, accept: Callable[[np.ndarray], np.ndarray]) -> NamedMatrix:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        body, row_names, column_names = _take_headers(_split(_decode(raw)))
        return _named(_numbers(body, accept), row_names, column_names)
    except OSError as error:
        raise SdudeError(f"{path}: {error.strerror}") from error
    except (InvalidValue, csv.Error) as error:
        raise InvalidValue(f"{path}: {error}") from error


def _decode(raw: bytes) -> str:
    if len(raw) > MAX_BYTES:
        raise InvalidValue(f"a matrix file has at most {MAX_BYTES:,} bytes")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # Legacy code pages all agree on the digits.
    if "\0" in text:
        raise InvalidValue("this is not a text file; save the matrix as CSV")
    return re.sub(r"\]\s*,?\s*\[", "\n", text).translate(_PLAIN)


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _is_numeric(cells: list[str]) -> bool:
    """Whether these could be a row of the matrix, whose first cell may be a header."""
    rest = [cell for cell in cells[1:] if cell and not _TOTAL.fullmatch(cell)]
    return bool(rest) and all(map(_is_number, rest))


def _split(text: str) -> list[Row]:
    """The table's rows, cut at the separator that explains most of them."""
    tables = [_cut(text, separator) for separator in _SEPARATORS]
    rows = max(tables, key=lambda rows: sum(_is_numeric(cells) for _, cells in rows))
    if not any(_is_numeric(cells) for _, cells in rows):
        raise InvalidValue("found no rows of numbers; write one row a line, such as 0.9,0.1")
    used = sorted({i for _, cells in rows for i, cell in enumerate(cells) if cell})
    return [(line, [cells[i] for i in used if i < len(cells)]) for line, cells in rows]


def _cut(text: str, separator: str) -> list[Row]:
    rows = []
    for line, content in enumerate(io.StringIO(text, newline=None), 1):
        if separator == " ":
            content = " ".join(content.split())
        cells = next(csv.reader([content], delimiter=separator, skipinitialspace=True), [])
        cells = [cell.strip().lstrip("'") for cell in cells]
        filled = [cell for cell in cells if cell.strip("-:`")]
        is_title = len(filled) == 1 and re.search(r"[^\W\d_]{2}|^sep=", filled[0])
        if filled and not is_title and not _is_comment(filled[0]):
            rows.append((line, cells))
    return rows


def _is_comment(first: str) -> bool:
    return first[0] == "#" and not (_COLOUR.fullmatch(first) or _SPREADSHEET_ERROR.fullmatch(first))


def _take_headers(rows: list[Row]) -> tuple[list[Row], list[str], list[str]]:
    """The rows of numbers, then the header column and the header row, which may be empty."""
    start = next(i for i, (_, cells) in enumerate(rows) if _is_numeric(cells))
    above, body = rows[:start], rows[start:]
    if above and any(map(_is_number, above[-1][1])):  # A mistyped row is no header.
        body.insert(0, above.pop())
    body = [row for row in body if not _TOTAL.fullmatch(row[1][0])] or body
    header = above[-1][1] if above else []
    if len(body) > 1 and _heads(body, worded_header=bool(header)):
        header = body.pop(0)[1]

    width = len(body[0][1])
    for line, cells in body:
        if len(cells) != width:
            raise InvalidValue(
                f"line {line} has {len(cells)} cells, but line {body[0][0]} has {width}"
            )
    if header and len(header) not in (width, width - 1):
        raise InvalidValue(f"the header has {len(header)} cells, but the rows have {width}")
    if header and _TOTAL.fullmatch(header[-1]):
        header, body, width = header[:-1], [(line, cells[:-1]) for line, cells in body], width - 1

    has_corner = bool(header) and (not header[0] or width > len(body))
    if not (has_corner or len(header) == width - 1 or not any(_is_number(c[0]) for _, c in body)):
        return body, [], header
    names = [cells[0] for _, cells in body]
    return [(line, cells[1:]) for line, cells in body], names, header[1 - width :]


def _heads(body: list[Row], worded_header: bool) -> bool:
    """Whether the first of these rows of numbers names the columns."""
    first, second = body[0][1], body[1][1]
    if any(_is_number(cell) and _value(cell) is None for cell in first[1:]):
        return False  # Values are whole numbers.
    if not first[0] or len(first) == len(second) - 1:
        return True
    if not _is_number(first[0]) and _value(first[0]) is None and _value(second[0]) is not None:
        return True
    # No matrix has more rows than columns.
    columns = len(first) - (not _is_number(first[0]))
    return not worded_header and len(body) > columns


def _numbers(body: list[Row], accept: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The cells under the one decimal mark that makes sense of them all."""
    readings, faults = [], []
    for decimal, grouping in (".,", ",."):
        try:
            cells = [[_number(cell, line, decimal, grouping) for cell in row] for line, row in body]
        except InvalidValue as fault:
            faults.append(fault)
            continue
        try:
            readings.append(accept(np.array(cells)))
        except InvalidValue as fault:
            faults.insert(0, fault)
    if not readings:
        raise faults[0]
    if not np.allclose(readings[0], readings[-1], rtol=1e-9, atol=0):
        line, cell = next((n, cell) for n, row in body for cell in row if re.search("[.,]", cell))
        raise InvalidValue(
            f"line {line}: {cell!r} could be a fraction or thousands; write it with no thousands "
            "separator, or with other than three decimals"
        )
    return readings[0]


def _number(cell: str, line: int, decimal: str, grouping: str) -> float:
    if not cell:
        raise InvalidValue(f"line {line} has an empty cell; write 0 there if that is meant")
    digits = cell.removesuffix("%").rstrip()
    marks = rf"[{grouping}'\s]"
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({marks}\d{{3}})+([{decimal}]\d*)?", digits):
        digits = re.sub(marks, "", digits)
    if re.fullmatch(rf"[-+]?(\d+[{decimal}]?\d*|[{decimal}]\d+)([eE][-+]?\d{{1,2}})?", digits):
        return float(digits.replace(",", ".")) / (100 if cell.endswith("%") else 1)
    raise InvalidValue(f"line {line}: cannot read {cell[:40]!r} as a number")


def _costs(cells: np.ndarray) -> np.ndarray:
    if cells.shape[0] != cells.shape[1]:
        raise InvalidValue("a loss needs as many columns as rows, one for each clean value")
    if (cells < 0).any():
        raise InvalidValue(f"a loss has no negative entries, but there is {cells.min():g}")
    return cells


def _stochastic(cells: np.ndarray) -> np.ndarray:
    if (cells < 0).any():
        raise InvalidValue(f"a channel has no negative entries, but there is {cells.min():g}")
    sums = cells.sum(axis=1)
    if not sums.all():
        raise InvalidValue(f"row {sums.argmin() + 1} is all zeros; remove it, or fill it in")

    def is_whole(totals: np.ndarray) -> bool:
        return any(np.allclose(totals / whole, 1, atol=ROUNDING) for whole in (1, 100))

    if is_whole(sums) or is_whole(sums.sum()) or (cells == np.rint(cells)).all():
        return cells / sums[:, None]
    if is_whole(cells.sum(axis=0)):
        raise InvalidValue("the columns sum to 1, not the rows; give each clean value a row")
    worst = np.abs(sums / (100 if sums.mean() > 10 else 1) - 1).argmax()
    raise InvalidValue(
        f"row {worst + 1} sums to {sums[worst]:g}; rows must sum to 1 or to 100%, or be counts"
    )


def _value(name: str) -> int | None:
    """The value that a header names: 11, 11.0, "class 11", "11 Open water" or "#00000b"."""
    if name.lower() in ("false", "true"):
        return int(name.lower() == "true")
    if _COLOUR.fullmatch(name):
        return int(name[1:], 16)
    found = _VALUE_IN_NAME.findall(name)
    if len(found) != 1 or len(found[0]) > 30 or _SPREADSHEET_ERROR.fullmatch(name):
        return None
    number = float(found[0].replace(",", "."))
    return int(number) if number.is_integer() and abs(number) <= 2**53 else None


def _values(names: list[str]) -> np.ndarray | None:
    values = [_value(name) for name in names]
    if all(value is None for value in values):
        return None
    for name, value in zip(names, values, strict=True):
        if value is None:
            raise InvalidValue(f"the header {name[:40]!r} names no value, though others do")
        if values.count(value) > 1:
            raise InvalidValue(f"the headers name the value {value} twice")
    return np.array(values)


def _named(cells: np.ndarray, row_names: list[str], column_names: list[str]) -> NamedMatrix:
    rows, columns = _values(row_names), _values(column_names)
    if rows is None and columns is None:
        if row_names and sorted(row_names) == sorted(column_names):
            cells = cells[:, [column_names.index(name) for name in row_names]]
        return NamedMatrix(cells, worded=bool(row_names or column_names))
    if (rows is None or columns is None) and cells.shape[0] != cells.shape[1]:
        raise InvalidValue("a matrix that is not square needs a header row and a header column")
    return NamedMatrix(
        cells, columns if rows is None else rows, rows if columns is None else columns
    )
