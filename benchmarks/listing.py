"""The list of sweeps in a store of 10,000, beside that in a store of 100, on SQLite and Postgres.

One sweep on the 104 small problems is stopped after two of them. The stores are filled with copies
of it under other names, owners and tags, and with no listings, as an earlier release leaves them.

`python -m benchmarks.listing 1000` takes that many sweeps in place of 10,000.
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from statistics import median

import httpx

from an2c.db import Database, tables
from an2c.model.sweeps import SweepKind, SweepState
from an2c.model.values import JsonObject
from benchmarks.common import row, timed
from tests.support.postgres import Postgres
from tests.support.store import add, claim_one, keep, run
from tests.support.team import HTML, team_on

MANY = 10_000
FEW = 100
TURNS = 5

OWNERS = ["ada", "bob", "chen", "dora", "emil", "femi", "gus"]
TAGS = ["paper", "nightly", "referee", "ablation", "draft"]

LISTS = [
    "/",
    "/?patience=0&q=referee+ada",
    "/api/v1/sweeps?limit=50&patience=0&q=nowhere",
    "/api/v1/sweeps?limit=50&patience=0&q=woods",
    "/api/v1/sweeps?limit=50&patience=0&tag=paper&owner=chen",
    "/api/v1/sweeps?limit=50&patience=0&variant=AN2CER&state=cancelled",
    "/api/v1/sweeps?limit=50&patience=0&problem=BEALE&sort=name",
    "/api/v1/sweeps?limit=50&patience=0&sort=-runs",
]
"""The first has its best results worked out beforehand, and the others are left as they are."""


def _fill(store: Database, count: int) -> None:
    first = add(store, kappa_C=None, problems=None, problem_set="small")
    for _ in range(2):
        keep(store, [run(claim_one(store, first))])
    with store.write() as connection:
        connection.execute(tables.sweeps.update().values(state=SweepState.CANCELLED))
        for table in (tables.batches, tables.listings):
            connection.execute(table.delete())
        (sweep,), configs, runs = (
            [dict(found) for found in connection.execute(table.select()).mappings()]
            for table in (tables.sweeps, tables.configs, tables.runs)
        )
        copies = range(1, count)
        connection.execute(tables.sweeps.insert(), [sweep | _described(first + k) for k in copies])
        for table, rows in ((tables.configs, configs), (tables.runs, runs)):
            steps = {"id": len(rows), "sweep_id": 1, "config_id": len(configs)}
            moved = [
                old | {name: old[name] + k * step for name, step in steps.items() if name in old}
                for k in copies
                for old in rows
            ]
            if table is tables.configs:  # or every search would have found the very same values
                for config in moved:
                    config["parameters"] = config["parameters"] | {"sigma_0": float(config["id"])}
            connection.execute(table.insert(), moved)


def _described(sweep_id: int) -> JsonObject:
    """Every tenth counts as a search, since the list looks at all the searches before a sweep."""
    return {
        "id": sweep_id,
        "name": f"trial {sweep_id * 7919 % MANY}",
        "kind": SweepKind.GRID if sweep_id % 10 else SweepKind.SEARCH,
        "owner": OWNERS[sweep_id % len(OWNERS)],
        "tags": [TAGS[sweep_id % len(TAGS)]],
        "notes": "A sentence on why this was run, and on what came of it.",
    }


@contextmanager
def _reader_of(url: str, count: int) -> Iterator[httpx.Client]:
    with closing(Database(url)) as store:
        store.migrate()
        _fill(store, count)
    with team_on(url) as team:
        yield team.client("rita")


def _seconds(client: httpx.Client, path: str) -> float:
    return timed(lambda: client.get(path, headers=HTML).raise_for_status())


def _rows(name: str, few: httpx.Client, many: httpx.Client, count: int) -> Iterator[str]:
    _seconds(few, "/")  # which imports and compiles what the others need
    upgrade = _seconds(many, "/?patience=0")
    yield row(f"{name}: the first list of {count:,} sweeps after an upgrade", upgrade, 30, " s")
    yield row(f"{name}: a page with no best result worked out", _seconds(many, "/"), 1, " s")
    for client in (few, many):
        _seconds(client, "/?patience=60")
    times = {}
    for path in LISTS:
        turns = [(_seconds(few, path), _seconds(many, path)) for _ in range(TURNS)]
        times[path] = [median(seconds) for seconds in zip(*turns, strict=True)]
    usual_few, usual_many = times["/"]
    what = f"{name}: the first page of {count:,} sweeps over that of {FEW}"
    yield row(what, usual_many / usual_few, 2, note=f"{1e3 * usual_many:.0f} ms")
    slowest = max(LISTS, key=lambda path: times[path][1])
    seconds = times[slowest][1]
    what = f"{name}: the slowest of {len(LISTS)} lists of {count:,} over the first page of {FEW}"
    yield row(what, seconds / usual_few, 5, note=f"{1e3 * seconds:.0f} ms, `{slowest}`")


def measure(count: int = MANY) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder, Postgres() as server:
        stores = {
            "SQLite": (f"sqlite:///{folder}/few.db", f"sqlite:///{folder}/many.db"),
            "Postgres": (server.new_database(), server.new_database()),
        }
        for name, (few_url, many_url) in stores.items():
            with _reader_of(few_url, FEW) as few, _reader_of(many_url, count) as many:
                yield from _rows(name, few, many, count)


if __name__ == "__main__":
    for line in measure(*map(int, sys.argv[1:])):
        print(line, flush=True)
