"""Unpacks an archive and parses its lines, one at a time and within limits on their size."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from typing import IO

from pydantic import ValidationError

from an2c.model.archives import GZIP_SIGNATURE
from an2c.service.errors import explained, invalid
from an2c.service.importing.contents import on_line
from an2c.service.schemas.archives import FORMAT, LINES, Header, Line, most_unpacked_bytes

LONGEST_HEADER = 10_000

# A history of a million iterations is within these two.
LONGEST_LINE = 120_000_000
MOST_VALUES = 7_000_000

MOST_FIELDS = 200_000
"""Of a line, with those of the objects inside it. Each may cost a message."""

_ESCAPED_NUL = re.compile(rb"(?<!\\)(?:\\\\)*+\\u0000")


def numbered_lines(file: IO[bytes], most_bytes: int) -> Iterator[tuple[int, Line]]:
    """Yield each line after the header with its number, from the start of a file that can seek.

    Raises:
        Invalid: The file is no archive, is of a later format, is damaged, or is too large.
    """
    try:
        yield from _parsed_lines(file, most_bytes)
    except EOFError:
        raise invalid("the file is cut short; copy or download it again") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise invalid(f"the file is damaged ({error}); copy or download it again") from None


def _parsed_lines(file: IO[bytes], most_bytes: int) -> Iterator[tuple[int, Line]]:
    size = file.seek(0, io.SEEK_END)
    unpacked = _unpacked(file)
    _check_header(unpacked.readline(LONGEST_HEADER))
    room = min(most_bytes, most_unpacked_bytes(size))
    number = 1
    while text := unpacked.readline(min(LONGEST_LINE, room) + 1):
        number += 1
        room -= len(text)
        if room < 0:
            raise invalid(_why_too_large(size, most_bytes))
        with on_line(number):
            line = _parsed(text)
        yield number, line


def _unpacked(file: IO[bytes]) -> IO[bytes] | gzip.GzipFile:
    file.seek(0)
    is_packed = file.read(len(GZIP_SIGNATURE)) == GZIP_SIGNATURE
    file.seek(0)
    return gzip.GzipFile(fileobj=file, mode="rb") if is_packed else file


def _check_header(text: bytes) -> None:
    try:
        header = Header.model_validate_json(text)
    except ValidationError:
        raise invalid(
            "this is no sweep.an2c, or its first line is damaged; if it is a compressed table, "
            "unpack it first"
        ) from None
    if header.format > FORMAT:
        raise invalid(
            f"the file has format {header.format}, from an2c {header.written_by!r:.40}, and this "
            f"an2c reads formats up to {FORMAT}; upgrade an2c to open it"
        )


def _why_too_large(size: int, most_bytes: int) -> str:
    in_proportion = most_unpacked_bytes(size)
    if most_bytes <= in_proportion:
        return f"the file unpacks to over {most_bytes:,} bytes (AN2C_MAX_ARCHIVE_BYTES)"
    return (
        f"the file is too large: it unpacks to over {in_proportion:,} bytes, which is more than "
        "an2c packs into a file of its size"
    )


def _parsed(text: bytes) -> Line:
    """Parse a line, unless that would take far more memory than the line does."""
    if len(text) > LONGEST_LINE:
        raise ValueError(f"it is too large: it has over {LONGEST_LINE:,} bytes")
    if text.count(b",") + text.count(b"[") > MOST_VALUES or text.count(b":") > MOST_FIELDS:
        raise ValueError("it is too large: it has too many values")
    if b"\\u0000" in text and _ESCAPED_NUL.search(text):
        raise ValueError("it holds a NUL character")
    try:
        return LINES.validate_json(text)
    except ValidationError as error:
        first = error.errors(include_url=False)[0]  # its place starts with the kind of line
        raise ValueError(f"{explained(first).msg:.300}") from None
