"""The commands that back up a store, and copy one into another."""

import signal
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from an2c.cli import options

if TYPE_CHECKING:
    from an2c.db import Database
    from an2c.db.copying import Copied


def backup(
    file: Annotated[str, Argument(help="The SQLite file to write.")],
    db: options.Database = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the file if it exists.")
    ] = False,
) -> None:
    """Save a store as one file, even while it is in use. `an2c copy` restores it."""
    from an2c.db import copying

    if "://" in file:
        raise ValueError("a backup is a file; to fill a database, use `an2c copy --to URL`")
    with _opened(db) as source, _cleaning_up_if_terminated():
        copied = copying.back_up(source, Path(file).expanduser(), overwrite)
    print(f"Saved {_in_words(copied)} from {source} in {file}.")


def copy(
    to: Annotated[
        str,
        Option(help="Where to put the copy: the URL of an empty database, or a new SQLite file."),
    ],
    db: options.Database = None,
) -> None:
    """Copy a whole store or a backup into an empty one, in SQLite or Postgres."""
    from an2c.db import copying

    with _opened(db) as source, _opened(to) as target, _cleaning_up_if_terminated():
        copied = copying.copy(source, target)
    print(f"Copied {_in_words(copied)} from {source} to {target}.")
    if copied.unfinished_sweeps:
        print("What is unfinished goes on when a service opens the copy.")


def _opened(db: str | None) -> "closing[Database]":
    """Return the store of this name, or else the usual one, without connecting to it."""
    from an2c.db import Database
    from an2c.local.requests import local_settings

    return closing(Database(local_settings(db).database_url.get_secret_value()))


@contextmanager
def _cleaning_up_if_terminated() -> Iterator[None]:
    """Make SIGTERM unwind the block as Ctrl-C does, so that an unfinished file is removed."""
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _in_words(copied: "Copied") -> str:
    sweeps = "1 sweep" if copied.sweeps == 1 else f"{copied.sweeps:,} sweeps"
    runs = "1 run" if copied.runs == 1 else f"{copied.runs:,} runs"
    unfinished = f" ({copied.unfinished_sweeps:,} unfinished)" if copied.unfinished_sweeps else ""
    return f"{sweeps}{unfinished} and {runs}"
