"""The program that unpacks a Parquet file, in a process of its own with limited memory and time.

It takes the two numbers of `Limits` as its arguments, and the file on its standard input. Each line
that it writes is JSON: a list of rows of texts, or else one text that says why the file is refused.
The first row holds the names of the columns.
"""

import json
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress

from arro3.core import Array, DataType, RecordBatchReader
from arro3.io import read_parquet

from an2c.service.importing.limits import Limits, TooLarge

MEMORY_BYTES = 400_000_000
"""What the process may use, beside a few copies of the file."""

_COPIES_OF_THE_FILE = 8
_LEAST_SECONDS = 10
_CELLS_IN_A_SECOND = 200_000  # several times fewer than are really read
_CELLS_IN_A_BATCH = 100_000
_MOST_ROWS_IN_A_BATCH = 1024


def main() -> None:
    """Write the rows of the file, or the reason for which it is refused."""
    limits = Limits(*map(int, sys.argv[1:]))
    body = sys.stdin.buffer.read()
    _limit(resource.RLIMIT_CORE, 0)
    _limit(resource.RLIMIT_DATA, MEMORY_BYTES + _COPIES_OF_THE_FILE * len(body))
    _limit(resource.RLIMIT_CPU, _LEAST_SECONDS + limits.most_cells // _CELLS_IN_A_SECOND)
    try:
        _measure(body, limits)
        for rows in _rows(body):
            print(json.dumps(rows))
    except TooLarge as error:
        print(json.dumps(str(error)))
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # a panic in Rust is no Exception
        print(json.dumps(f"it cannot be read as a Parquet file: {error!s:.200}"))


def _limit(kind: int, most: int) -> None:
    with suppress(ValueError):  # a lower limit is already in force
        resource.setrlimit(kind, (most, most))


def _batches(body: bytes) -> RecordBatchReader:
    width = max(1, len(read_parquet(body).schema))
    rows = min(_MOST_ROWS_IN_A_BATCH, 1 + _CELLS_IN_A_BATCH // width)
    return read_parquet(body, batch_size=rows)


def _measure(body: bytes, limits: Limits) -> None:
    """Check the whole file against the limits, which is quick while it stays out of Python."""
    batches = _batches(body)
    width = len(batches.schema)
    limits.check_shape(1, width)
    rows = 0
    size = 0
    for batch in batches:
        rows += batch.num_rows
        size += sum(map(_unpacked_size, batch.columns))
        limits.check_shape(rows, width)
        limits.check_text(size, rows * width)


def _unpacked_size(column: Array) -> int:
    """Return a column's bytes, counting a shared value as often as it occurs."""
    kind = column.type
    is_view = DataType.is_string_view(kind) or DataType.is_binary_view(kind)
    if is_view:
        return column.cast(DataType.large_binary()).nbytes
    if DataType.is_dictionary(kind) and kind.value_type is not None:
        return _unpacked_size(column.cast(kind.value_type))
    return column.nbytes


def _rows(body: bytes) -> Iterator[list[tuple[str, ...]]]:
    batches = _batches(body)
    yield [tuple(batches.schema.names)]
    for batch in batches:
        yield list(zip(*map(_texts, batch.columns), strict=True))


def _texts(column: Array) -> list[str]:
    """Return a column's cells. A list or a record is never a result, so it is not unpacked."""
    if DataType.is_nested(column.type):
        return ["[…]"] * len(column)
    return ["" if value is None else str(value) for value in column.to_pylist()]
