"""Tables in CSV and its like. The encoding, the separator and the header are found, not assumed."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from an2c.service.errors import Invalid, invalid
from an2c.service.importing.limits import Limits
from an2c.service.importing.table import (
    HEADER_WITHIN,
    Line,
    Table,
    Weigh,
    find_header,
    no_header,
    table_below,
)

SEPARATORS = ",;\t|"
"""Those that are tried. Of two that fit equally well, the earlier is taken."""

_CHARACTERS_SEARCHED = 200_000  # for the header
_FOR_HOST_NAMES = ("punycode", "idna")  # no file has them, and they take quadratic time
_FILLED_LINE = re.compile(r'[^\s,;|"][^\r\n]*')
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
        if encoding and codecs.lookup(encoding).name in _FOR_HOST_NAMES:
            raise LookupError(encoding)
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


def read_delimited(text: str, weigh: Weigh, limits: Limits) -> Table:
    """Read a table with the separator that gives the likeliest header."""
    top = "\n".join(text[:_CHARACTERS_SEARCHED].splitlines()[:HEADER_WITHIN])
    headers = {}
    for separator in SEPARATORS:
        header = find_header(_readable_lines(top, separator), weigh)
        if header:
            headers[separator] = header
    if not headers:
        raise no_header()
    separator = max(headers, key=lambda separator: headers[separator].likelihood)
    check_lines(text, headers[separator].width, limits)
    return table_below(headers[separator], _lines(text, separator), limits, separator)


def check_lines(text: str, width: int, limits: Limits) -> None:
    """Refuse a text with too many lines of this many cells, much sooner than they can be read."""
    limits.check_rows(max(text.count("\n"), text.count("\r")) // 2)  # half may be blank
    _, filled_lines = _FILLED_LINE.subn("", text)
    limits.check_shape(filled_lines, width)


def _readable_lines(text: str, separator: str) -> Iterator[Line]:
    """Yield the lines before any fault. With the wrong separator, a long line is one huge cell."""
    with suppress(Invalid):
        yield from _lines(text, separator)


def _lines(text: str, separator: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if cells:
                yield Line(reader.line_num, cells)
    except csv.Error as error:
        raise invalid(f"line {reader.line_num}: {error}") from None
