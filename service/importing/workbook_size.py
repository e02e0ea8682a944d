"""Measures a workbook before it is parsed.

Parsing takes some microseconds for each XML tag, and counting tags takes some nanoseconds. So a
workbook that would take minutes is refused at once. The counts need only be roughly right.
"""

import io
import re
import zipfile
from dataclasses import dataclass

from an2c.service.importing.limits import MOST_COLUMNS, Limits, TooLarge

MOST_UNPACKED_BYTES = 400_000_000
MOST_SHEETS = 1000

MOST_PLACES = 100_000_000
"""The most places for cells, filled or not, to the left of the rows' last cells."""

_BYTES_OF_ANY_WORKBOOK = 2_000_000
_GREATEST_COMPRESSION = 200  # Excel's own files shrink by a factor of 5 to 30
_MOST_PARTS = 10 * MOST_SHEETS
_TAGS_OF_ANY_WORKBOOK = 200_000  # for styles and the like
_TAGS_FOR_A_CELL = 12  # with its formula, and its shared string
_BYTES_AT_A_TIME = 2**20

_NEVER_PARSED = re.compile(r"xl/(media|embeddings|pivot|drawings|comments|external|calcChain|vba)")
_FAR_CELL = re.compile(rb'r="([A-Z]{3})\d')


def check_workbook(body: bytes, limits: Limits) -> None:
    """Refuse a workbook that holds more than a table within the limits would."""
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        parts = archive.infolist()
        if len(parts) > _MOST_PARTS:
            raise TooLarge(f"the workbook has over {_MOST_PARTS:,} sheets and other parts")
        _check_unpacked_size(sum(part.file_size for part in parts), len(body))
        counts = [
            _count(archive, part, limits)
            for part in parts
            if not _NEVER_PARSED.match(part.filename)
        ]
    if sum(count.sheets for count in counts) > MOST_SHEETS:
        raise TooLarge(f"the workbook has over {MOST_SHEETS:,} sheets")
    needed = sum(_TAGS_FOR_A_CELL * count.cells + 2 * count.rows for count in counts)
    if sum(count.tags for count in counts) > _TAGS_OF_ANY_WORKBOOK + needed:
        raise TooLarge(
            "the workbook is too large: it has far more shared strings, styles or other markup "
            "than its cells need; save it as CSV"
        )


def check_places(places: int) -> None:
    """Refuse rows that end far to the right, since each is padded up to its last cell."""
    if places > MOST_PLACES:
        raise TooLarge(
            "the sheet is too wide: thousands of its rows have a cell in a column far to the "
            "right; delete those columns, or save it as CSV"
        )


def _check_unpacked_size(unpacked: int, packed: int) -> None:
    most = min(MOST_UNPACKED_BYTES, _BYTES_OF_ANY_WORKBOOK + _GREATEST_COMPRESSION * packed)
    if unpacked > most:
        raise TooLarge(
            f"the workbook is too large: its rows, columns and text unpack to {unpacked:,} bytes, "
            f"and the limit for a file of its size is {most:,}; save it as CSV"
        )


@dataclass
class _Counts:
    """What one part of a workbook holds."""

    tags: int = 0
    sheets: int = 0
    rows: int = 0
    filled_rows: int = 0
    cells: int = 0

    far_cells: int = 0
    """Those in the columns with three letters."""

    farthest_column: int = 0

    def add(self, xml: bytes) -> None:
        """Count a further piece of the part."""
        self.tags += xml.count(b"<")
        self.sheets += xml.count(b"sheetId=")
        self.rows += xml.count(b"<row") or xml.count(b":row")
        self.filled_rows += xml.count(b"</c></row>")
        self.cells += xml.count(b"<c") or xml.count(b":c")
        far = _FAR_CELL.findall(xml)
        if far:
            self.far_cells += len(far)
            self.farthest_column = max(self.farthest_column, _column_number(max(far)))


def _count(archive: zipfile.ZipFile, part: zipfile.ZipInfo, limits: Limits) -> _Counts:
    """Count what a part holds, and stop as soon as that is too much."""
    counts = _Counts()
    with archive.open(part) as file:
        while piece := file.read(_BYTES_AT_A_TIME):
            xml = piece.replace(b"\0", b"")  # it may be in UTF-16
            if b"<!ENTITY" in xml:
                raise TooLarge("the workbook defines XML entities, which may unpack to any size")
            counts.add(xml)
            limits.check_rows(max(counts.filled_rows, counts.rows // 2))  # half may be blank
            check_places(min(counts.far_cells, counts.rows) * counts.farthest_column)
            if counts.rows and counts.cells > min(limits.most_cells, counts.rows * MOST_COLUMNS):
                raise TooLarge("the sheet is too large: its rows have too many cells")
    if not counts.rows:
        counts.cells = 0  # other tags start with a c too
    return counts


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
