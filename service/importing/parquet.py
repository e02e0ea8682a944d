"""Tables in Parquet files.

The library that reads them ends its whole process when a file asks for too much memory or stack,
and cannot say beforehand what a file will ask for. So `parquet_child` calls it, in another process.
"""

import json
import subprocess
import sys
from collections.abc import Generator
from contextlib import closing, suppress
from itertools import chain

from an2c.service.errors import invalid
from an2c.service.importing.limits import Limits
from an2c.service.importing.table import Line, Table, Weigh, find_header, no_header, table_below

# The child looks for its modules where we do, and so not in the working folder unless we do.
_CHILD_PROGRAM = """
import json, sys
sys.path[:] = json.loads(sys.argv.pop())
from an2c.service.importing.parquet_child import main
main()
"""


def read_parquet(body: bytes, weigh: Weigh, limits: Limits) -> Table:
    """Read a Parquet file, whose column names count as its first line."""
    with closing(_lines(body, limits)) as lines:
        names = next(lines)
        header = find_header([names], weigh)
        if header is None:
            raise no_header()
        return table_below(header, chain([names], lines), limits)


def _lines(body: bytes, limits: Limits) -> Generator[Line, None, None]:
    """Yield the lines as the child unpacks them. It is ended if they are no longer wanted."""
    search_path = json.dumps(list(map(str, sys.path)))
    command = [sys.executable, "-P", "-c", _CHILD_PROGRAM, *map(str, limits), search_path]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as child:
        assert child.stdin is not None
        assert child.stdout is not None
        try:
            with suppress(BrokenPipeError), child.stdin:
                child.stdin.write(body)
            number = 0
            for output in child.stdout:
                if not output.endswith(b"\n"):  # the child died while writing it
                    break
                rows = json.loads(output)
                if isinstance(rows, str):
                    raise invalid(rows)
                for cells in rows:
                    number += 1
                    yield Line(number, cells)
            if child.wait():
                raise invalid(
                    "the Parquet file is damaged or too large: unpacking it takes more memory or "
                    "time than any table of results does"
                )
        finally:
            child.kill()
