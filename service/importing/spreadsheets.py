"""Tables in binary files: Excel's workbooks, and Parquet."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Protocol

from an2c.service.errors import Refused, invalid
from an2c.service.importing.table import NO_HEADER, Line, Table, find_header, table_below

MOST_UNPACKED_BYTES = 400_000_000
MOST_COLUMNS = 2000

# How each kind of file starts.
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\x03\x04"
_PARQUET_SIGNATURE = b"PAR1"


class _Sheet(Protocol):
    """What is used of openpyxl's read-only worksheet, whose class is not public."""

    def reset_dimensions(self) -> None:
        """Forget the numbers of rows and columns that the file states."""

    def iter_rows(self, *, values_only: bool) -> Iterable[Sequence[object]]:
        """Return the values of each row."""


def read_binary(body: bytes, most_rows: int) -> Table | None:
    """Read a workbook or a Parquet file. Return None if the file is neither, and so is text."""
    if body.startswith(_OLD_EXCEL_SIGNATURE):
        raise invalid("this is an old or an encrypted Excel file; save it as .xlsx or as CSV")
    if body.startswith(_ZIP_SIGNATURE):
        with _refusing_damage("an .xlsx"):
            table = _read_workbook(body, most_rows)
    elif body.startswith(_PARQUET_SIGNATURE):
        with _refusing_damage("a Parquet"):
            table = _read_parquet(body, most_rows)
    else:
        return None
    return replace(table, decimal=".")  # it was Python that wrote the numbers as text


@contextmanager
def _refusing_damage(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a refusal, and hide its warnings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (Refused, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise invalid(f"it cannot be read as {kind} file: {error!s:.200}") from None


def _as_texts(values: Iterable[object]) -> list[str]:
    return ["" if value is None else str(value) for value in values]


def _read_workbook(body: bytes, most_rows: int) -> Table:
    """Read the first sheet that has a header. A formula counts by its stored value."""
    import openpyxl  # slow to import

    _check_unpacked_size(body)
    book = openpyxl.load_workbook(io.BytesIO(body), read_only=True, data_only=True)
    with_headers = []
    for sheet in book.worksheets:
        header = find_header(_lines_of_sheet(sheet, most_rows))
        if header:
            with_headers.append((sheet, header))
    if not with_headers:
        raise invalid(NO_HEADER)
    sheet, header = with_headers[0]
    table = table_below(header, _lines_of_sheet(sheet, most_rows))
    if len(with_headers) > 1:
        return table.with_note(f"Only the sheet {sheet.title!r} was read, of {len(with_headers)}.")
    return table


def _check_unpacked_size(body: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MOST_UNPACKED_BYTES:
        raise invalid(f"the workbook unpacks to over {MOST_UNPACKED_BYTES:,} bytes; save it as CSV")


def _lines_of_sheet(sheet: _Sheet, most_rows: int) -> Iterator[Line]:
    most_lines = 2 * most_rows + 100  # with room for blank lines and a title
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > most_lines:
            raise invalid(f"the sheet has over {most_rows:,} rows (AN2C_MAX_RUNS)")
        yield Line(number, _as_texts(values[:MOST_COLUMNS]))


def _read_parquet(body: bytes, most_rows: int) -> Table:
    """Read a Parquet file, whose column names count as its first line."""
    from arro3.io import read_parquet

    reader = read_parquet(io.BytesIO(body))
    lines = [Line(1, reader.schema.names)]
    header = find_header(lines)
    if header is None:
        raise invalid(NO_HEADER)
    for batch in reader:
        columns = [column.to_pylist() for column in batch.columns]
        for values in zip(*columns, strict=True):
            lines.append(Line(len(lines) + 1, _as_texts(values)))
        if len(lines) > most_rows + 1:
            raise invalid(f"the file has over {most_rows:,} rows (AN2C_MAX_RUNS)")
    return table_below(header, lines)
