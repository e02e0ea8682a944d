"""The commands that make, list and revoke the tokens of a shared service."""

import os
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from an2c.cli import options
from an2c.cli.connecting import connect
from an2c.display.blocks import Table, left, show

if TYPE_CHECKING:
    from an2c.client import Client
    from an2c.local.store import LocalStore

app = Typer(help="Make, list and revoke the tokens of a shared service.", no_args_is_help=True)

Name = Annotated[
    str,
    Argument(
        help="The name of the token's holder, who owns the sweeps that are submitted with it."
    ),
]
Url = Annotated[
    str | None,
    Option(
        help="The address of a service to ask, for which you need an admin's token. The "
        "default is AN2C_URL, unless --db or AN2C_DATABASE_URL names a store."
    ),
]


@app.command()
def create(
    name: Name,
    role: Annotated[
        str,
        Option(
            help="What the holder may do: look at results (reader), also submit sweeps (user), or "
            "also manage tokens and everyone's sweeps (admin)."
        ),
    ] = "user",
    db: options.Database = None,
    url: Url = None,
) -> None:
    """Make a token, and print it alone on the last line. It cannot be shown again."""
    url = _service_to_ask(db, url)
    keeper, where = _open(db, url, must_exist=False)
    is_first = not keeper.tokens()
    made = keeper.create_token(name, role)
    show(f"Made a token for {made['name']}, as {made['role']}, in {where}.")
    if is_first and not url:
        show("From now on, a service on this store asks everyone for a token.")
    show("Copy it now, since it cannot be shown again:")
    print(made["token"])


@app.command("list")
def list_tokens(db: options.Database = None, url: Url = None) -> None:
    """List the names and roles of all tokens, including those that were revoked."""
    keeper, where = _open(db, _service_to_ask(db, url))
    rows = [
        [token["name"], token["role"], _time(token["created_at"]), _time(token["revoked_at"])]
        for token in keeper.tokens()
    ]
    columns = [left("name"), left("role"), left("made"), left("revoked")]
    show(Table(columns, rows) if rows else f"There are no named tokens in {where}.")


@app.command()
def revoke(name: Name, db: options.Database = None, url: Url = None) -> None:
    """Revoke a token, and sign out any browser that uses it. Its holder's sweeps are kept."""
    keeper, where = _open(db, _service_to_ask(db, url))
    keeper.revoke_token(name)
    show(f"Revoked the token of {name} in {where}.")


def _service_to_ask(db: str | None, url: str | None) -> str | None:
    """Return the address that is given, or else `AN2C_URL` unless a store is named."""
    if url or db or os.environ.get("AN2C_DATABASE_URL"):
        return url
    return os.environ.get("AN2C_URL")


def _open(
    db: str | None, url: str | None, must_exist: bool = True
) -> tuple["Client | LocalStore", str]:
    """Return the service if one is named, and else a store, with what to call it."""
    if url and db:
        raise ValueError("give either --db or --url")
    if url:
        return connect(url), "the service"

    from an2c.local.store import LocalStore

    store = LocalStore.open(db, must_exist)
    return store, str(store.service.database)


def _time(moment: str | None) -> str | None:
    from an2c.display.activity import local_time

    return moment and local_time(moment)
