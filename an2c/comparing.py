"""Compares two sweeps, wherever they are kept, to catch a solver that has got worse."""

import operator
import os
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, SupportsIndex, TypeAlias, Unpack

from an2c.docstrings import explain_keywords
from an2c.keywords import ChangesKeywords, FilePath
from an2c.model.archives import ARCHIVE_NAME, SIGNATURE_BYTES, is_archive
from an2c.responses import ChangesJson
from an2c.source import SweepSource

if TYPE_CHECKING:
    from an2c.local.store import LocalStore
    from an2c.local.sweep import Sweep

Compared: TypeAlias = "int | FilePath | Sweep"


class _Stored(NamedTuple):
    """A sweep in a store or a service."""

    source: SweepSource
    id: int


@explain_keywords
def compare(
    old: Compared, new: Compared, db: FilePath | None = None, **rules: Unpack[ChangesKeywords]
) -> ChangesJson:
    """Find the problems on which a new sweep does worse or better than an old one.

    Args:
        old: The earlier sweep, as a `Sweep`, the number of a sweep in `db`, or a `sweep.an2c` file.
        new: The later sweep, in any of the same forms.
        db: The store that holds any sweep given by its number. The default is `AN2C_DATABASE_URL`
            if that is set, and otherwise the file `an2c.db`.
        **rules: How costs are counted, and how much worse the new sweep may be.

    Returns:
        A dict in which `regressed` says whether any configuration is worse by more than noise,
        `markdown` is the report, and `items` has the changes of each configuration.

    Raises:
        ValueError: If the sweeps share nothing, differ in their conditions, or have not finished.

    Example:
        >>> old = an2c.sweep(variant="AN2CX", problems="ROSENBR CUBE", max_iterations=100)
        >>> new = an2c.sweep(variant="scipy-bfgs", problems="ROSENBR CUBE", max_iterations=100)
        >>> an2c.compare(old, new)["regressed"]
        True
    """
    from an2c.local.store import LocalStore

    return compare_in(lambda: LocalStore.open(db), old, new, **rules)


def compare_in(
    open_source: Callable[[], SweepSource],
    old: Compared,
    new: Compared,
    **rules: Unpack[ChangesKeywords],
) -> ChangesJson:
    """Compare two sweeps. `open_source` is called only if one of them is given by its number."""
    has_number = isinstance(old, SupportsIndex) or isinstance(new, SupportsIndex)
    numbered = open_source() if has_number else None
    before, after = (_located(given, numbered) for given in (old, new))
    if isinstance(before, _Stored) and isinstance(after, _Stored) and before.source is after.source:
        return after.source.compare(before.id, after.id, **rules)

    from an2c.local.store import LocalStore  # a command that asks a service does without it

    with tempfile.TemporaryDirectory(prefix="an2c-") as name:
        folder = Path(name)
        scratch = LocalStore.open(folder / "both.db", must_exist=False)
        with closing(scratch.service):
            old_id, new_id = (_copied(found, scratch, folder) for found in (before, after))
            return scratch.compare(old_id, new_id, **rules)


def _located(given: Compared, numbered: SweepSource | None) -> _Stored | Path:
    if isinstance(given, str | os.PathLike):
        return Path(given)
    if numbered and isinstance(given, SupportsIndex):
        return _Stored(numbered, operator.index(given))

    from an2c.local.sweep import Sweep

    if not isinstance(given, Sweep):
        raise ValueError(f"give a Sweep, a sweep's number or a sweep.an2c, not {given!r:.60}")
    return _Stored(given._store, given.id)


def _copied(found: _Stored | Path, scratch: "LocalStore", folder: Path) -> int:
    """Put a sweep into a store of the comparison's own, and return its id there."""
    if isinstance(found, _Stored):
        found = found.source.download(found.id, ARCHIVE_NAME, folder / ARCHIVE_NAME)
    with found.open("rb") as file:
        if not is_archive(file.read(SIGNATURE_BYTES)):
            raise ValueError(f"{found} is no sweep.an2c; `an2c export N -o sweep.an2c` writes one")
    try:
        return scratch.import_results(found)["id"]
    except ValueError as error:
        raise ValueError(f"{found}: {error}") from None
