"""Connects a command to a running service, or to a store, importing only what that needs."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from an2c.client import Client
    from an2c.responses import SweepJson
    from an2c.source import SweepSource


def connect(url: str | None) -> "Client":
    """Return a client of the service at this address, or else at the usual one."""
    from an2c.client import Client

    return Client(url)


def open_source(url: str | None, db: str | None, must_exist: bool = True) -> "SweepSource":
    """Return the store if one is named, and else a running service."""
    if db is None:
        return connect(url)
    if url:
        raise ValueError("give either --db or --url")

    from an2c.local.store import LocalStore

    return LocalStore.open(db, must_exist)


def follow(client: "Client", sweep: "SweepJson") -> "SweepJson":
    """Show a sweep's progress until it ends, and return it as it ended."""
    from an2c.display.progress import progress_bar

    with progress_bar() as on_progress:
        return client.wait(sweep, on_progress=on_progress)
