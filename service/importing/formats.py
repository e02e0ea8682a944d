"""Tells a file's format, and has it read as a table."""

import re
from dataclasses import replace

from an2c.service.errors import invalid
from an2c.service.importing.delimited import decode, read_delimited
from an2c.service.importing.limits import Limits, TooLarge
from an2c.service.importing.parquet import read_parquet
from an2c.service.importing.perprof import is_perprof, read_perprof
from an2c.service.importing.table import Table, Weigh
from an2c.service.importing.workbooks import read_workbook
from an2c.service.schemas.imports import ImportQuery

_COLOUR_CODE = re.compile(r"\x1b\[[\d;]{0,20}m")  # in output that was meant for a terminal

# How each kind of file starts.
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
_BINARY_READERS = {b"PK\x03\x04": read_workbook, b"PAR1": read_parquet}


def read_table(body: bytes, query: ImportQuery, weigh: Weigh, most_runs: int) -> Table:
    """Read a file of any format that we know, and refuse one that unpacks to too much."""
    try:
        return _read(body, query, weigh, Limits.of_file(len(body), most_runs))
    except TooLarge as error:
        raise invalid(str(error)) from None


def _read(body: bytes, query: ImportQuery, weigh: Weigh, limits: Limits) -> Table:
    if body.startswith(_OLD_EXCEL_SIGNATURE):
        raise invalid("this is an old or an encrypted Excel file; save it as .xlsx or as CSV")
    for signature, read in _BINARY_READERS.items():
        if body.startswith(signature):
            # It was Python that wrote the numbers as text.
            table = replace(read(body, weigh, limits), decimal=".")
            if query.encoding:
                return table.with_note("The file is not text, so `encoding` was not used.")
            return table
    text, note = decode(body, query.encoding)
    text = _COLOUR_CODE.sub("", text)
    if is_perprof(text):
        table = read_perprof(text, query.solver or query.name_of_a_table, limits)
    else:
        table = read_delimited(text, weigh, limits)
    return table.with_note(note) if note else table
