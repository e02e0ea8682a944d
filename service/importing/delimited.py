"""Tables in CSV and its like. The encoding, the separator and the header are found, not assumed."""

import csv
import io
import json
from collections.abc import Iterator
from typing import NamedTuple

from an2c.service.errors import Invalid, invalid
from an2c.service.importing.table import (
    HEADER_WITHIN,
    NO_HEADER,
    Line,
    Table,
    find_header,
    table_below,
)

SEPARATORS = ",;\t|"
"""Those that are tried. Of two that fit equally well, the earlier is taken."""

_CHARACTERS_SEARCHED = 200_000  # for the header
_BYTE_ORDER_MARK = "\ufeff"
_ASSUMED_WINDOWS = (
    "The file is not Unicode, and was read as Windows-1252; set `encoding` if that is wrong."
)


class Decoded(NamedTuple):
    """The text of a file."""

    text: str

    note: str | None = None
    """A sentence for the user, if the encoding had to be assumed."""


def decode(body: bytes, encoding: str | None) -> Decoded:
    """Decode a file in the given encoding, or else as UTF-8, -16 or -32, or as Windows-1252."""
    try:
        return Decoded(body.decode(encoding or json.detect_encoding(body)).lstrip(_BYTE_ORDER_MARK))
    except LookupError:
        raise Invalid(f"unknown encoding {encoding!r}", "query", "encoding") from None
    except ValueError as error:
        if encoding or b"\0" in body:
            message = f"the file is not CSV text in this encoding: {error}"
            raise Invalid(message, "query", "encoding") from None
        is_partly_utf8 = not body.decode(errors="ignore").isascii()
        if is_partly_utf8 and isinstance(error, UnicodeDecodeError):
            line = body.count(b"\n", 0, error.start) + 1
            message = f"line {line} is not UTF-8, though other text is; set `encoding`"
            raise invalid(message) from None
    return Decoded(body.decode("cp1252", errors="replace"), _ASSUMED_WINDOWS)


def read_delimited(text: str) -> Table:
    """Read a table with the separator that gives the likeliest header."""
    top = "\n".join(text[:_CHARACTERS_SEARCHED].splitlines()[:HEADER_WITHIN])
    headers = {}
    for separator in SEPARATORS:
        header = find_header(_lines(top, separator))
        if header:
            headers[separator] = header
    if not headers:
        raise invalid(NO_HEADER)
    separator = max(headers, key=lambda separator: headers[separator].likelihood)
    return table_below(headers[separator], _lines(text, separator), separator)


def _lines(text: str, separator: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield Line(reader.line_num, cells)
    except csv.Error as error:
        raise invalid(f"line {reader.line_num}: {error}") from None
