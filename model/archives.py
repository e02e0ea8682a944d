"""An archive is the file `sweep.an2c`, which takes one whole sweep from a store to another."""

from dataclasses import dataclass

from an2c.model.sweeps import SweepState
from an2c.model.values import JsonObject

ARCHIVE_NAME = "sweep.an2c"

GZIP_SIGNATURE = b"\x1f\x8b"

FIRST_WORDS = b'{"an2c":'
"""How an archive starts once it is unpacked, as some browsers do to what they download."""

SIGNATURE_BYTES = len(FIRST_WORDS)


def is_archive(start: bytes) -> bool:
    """Return whether a file whose first `SIGNATURE_BYTES` are these is to be read as an archive."""
    return start.startswith((GZIP_SIGNATURE, FIRST_WORDS))


@dataclass(frozen=True, kw_only=True)
class Past:
    """What became of a sweep in the store that ran it. Each field is the column of that name."""

    plan: JsonObject
    """As that store kept it, where a missing key tells of an earlier release."""

    state: SweepState
    error: str | None
    round: int
    created_at: float
    started_at: float | None
    finished_at: float | None
    seconds_run: float
    done_at_start: int

    held_until: float | None
    """Long past if it ran users' code, and else None."""
