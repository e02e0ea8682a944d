"""Tables in Excel's workbooks."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from an2c.service.errors import Refused, invalid
from an2c.service.importing.limits import ROWS_BESIDE_RUNS, Limits, TooLarge
from an2c.service.importing.table import Line, Table, Weigh, find_header, no_header, table_below
from an2c.service.importing.workbook_size import check_places, check_workbook

# A sheet is read for its size, for its header and for its rows.
_MOST_READINGS = 5
_BYTES_OF_ANY_READING = 20_000


class _Sheet(Protocol):
    """What is used of openpyxl's read-only worksheet, whose class is not public."""

    def reset_dimensions(self) -> None:
        """Forget the numbers of rows and columns that the file states."""

    def iter_rows(self, *, values_only: bool) -> Iterable[Sequence[object]]:
        """Return the values of each row."""


class _MeteredFile(io.BytesIO):
    """A file that can be read only a few times over, since many sheets may name one large part."""

    def __init__(self, body: bytes) -> None:
        super().__init__(body)
        self._bytes_left = _BYTES_OF_ANY_READING + _MOST_READINGS * len(body)

    def read(self, size: int | None = -1, /) -> bytes:
        piece = super().read(size)
        self._bytes_left -= len(piece)
        if self._bytes_left < 0:
            raise TooLarge("the workbook is too large: many of its sheets share the same rows")
        return piece


def read_workbook(body: bytes, weigh: Weigh, limits: Limits) -> Table:
    """Read the first sheet that has a header. A formula counts by its stored value."""
    try:
        check_workbook(body, limits)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _read_first_table(body, weigh, limits)
    except (Refused, TooLarge):
        raise
    except Exception as error:  # a damaged file makes the libraries raise errors of any kind
        cause = error.__cause__ or error
        if isinstance(cause, TooLarge):  # openpyxl has wrapped it
            raise cause from None
        raise invalid(f"it cannot be read as an .xlsx file: {cause!s:.200}") from None


def _read_first_table(body: bytes, weigh: Weigh, limits: Limits) -> Table:
    import openpyxl  # slow to import

    file = _MeteredFile(body)
    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    reader = _SheetReader(limits)
    with_headers = []
    for sheet in book.worksheets:
        header = find_header(reader.lines(sheet), weigh)
        if header:
            with_headers.append((sheet, header))
    if not with_headers:
        raise no_header()
    sheet, header = with_headers[0]
    filled_lines = reader.lines(sheet, with_blanks=False)
    table = table_below(header, filled_lines, limits)
    if len(with_headers) > 1:
        return table.with_note(f"Only the sheet {sheet.title!r} was read, of {len(with_headers)}.")
    return table


class _SheetReader:
    """Reads the rows of a workbook's sheets, and counts the places for cells that it has passed."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._places = 0

    def lines(self, sheet: _Sheet, with_blanks: bool = True) -> Iterator[Line]:
        """Yield each row up to its last filled cell."""
        sheet.reset_dimensions()  # some programs state them wrongly
        most_lines = 2 * self._limits.most_runs + ROWS_BESIDE_RUNS  # half may be blank
        for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            if number > most_lines:
                self._limits.check_rows(number)
            if values or with_blanks:
                self._places += len(values)
                check_places(self._places)
                yield Line(number, _texts(values))


def _texts(values: Sequence[object]) -> list[str]:
    texts = []
    unread = len(values) - values.count(None)
    for value in values:
        if not unread:
            break
        unread -= value is not None
        texts.append("" if value is None else str(value))
    return texts
