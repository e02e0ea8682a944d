"""Rankings over 100,000 of a million stored runs, against one sweep's ranking of as many.

Each store has ten grids of different configurations on the same problems. Their runs are made up,
and the database multiplies them itself, which is far quicker than sending each.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from statistics import median

import numpy as np
import sqlalchemy as sa

from an2c.db import Database
from an2c.db.tables import configs, runs, sweeps
from an2c.problems import problem_set
from an2c.service.results.reader import Results
from an2c.service.schemas.analyses import Ranking
from an2c.service.schemas.queries import Selection
from an2c.service.schemas.store import StoreQuery
from an2c.workers.usercode.registry import CodeRegistry
from benchmarks.common import row, timed
from benchmarks.load import settle
from tests.support.filling import fill
from tests.support.postgres import Postgres

GRIDS = 10
KAPPA_C = np.geomspace(1, 1e9, GRIDS).tolist()
VALUES_OF_KAPPA_A = 100
PROBLEMS = [spec.label for spec in problem_set("small")[:100]]
LARGE = PROBLEMS[::GRIDS]
"""These count as having 500 variables."""

TURNS = 3
SLOWEST_ALLOWED = 2


def _multiply(database: Database, model: int, **fields: object) -> int:
    """Store a grid whose runs are those of the `model` sweep with other counts; return its id."""
    sweep = fill(database, lambda *_: None, **fields)
    mixed = configs.c.id * 7919 + runs.c.id * 104_729
    values = {column.name: column for column in runs.c if column.name != "id"} | {
        "sweep_id": configs.c.sweep_id,
        "config_id": configs.c.id,
        "iterations": 20 + mixed * mixed % 9973 % 97,
    }
    made = (
        sa.select(*values.values())
        .join_from(runs, configs, configs.c.sweep_id == sweep)
        .where(runs.c.sweep_id == model, runs.c.problem.in_(fields["problems"]))
        .order_by(runs.c.id, configs.c.id)
    )
    with database.write() as connection:
        connection.execute(runs.insert().from_select(list(values), made))
    return sweep


def fill_store(database: Database, values_of_kappa_a: int = VALUES_OF_KAPPA_A) -> tuple[int, int]:
    """Return the ids of a grid on all problems, and of a grid of as many runs on the large ones."""
    database.migrate()

    def real_in_size(_: object, problem: str) -> dict[str, object]:
        return {"n": 500 if problem in LARGE else 10, "x": bytes(80), "marks": bytes(150)}

    model = fill(database, real_in_size, problems=PROBLEMS, tolerance=0.5)
    kappa_a = np.geomspace(1, 1e3, GRIDS * values_of_kappa_a)
    for part in np.split(kappa_a, GRIDS):
        usual = _multiply(
            database, model, kappa_a=part.tolist(), kappa_C=KAPPA_C, problems=PROBLEMS
        )
    every = {"kappa_a": kappa_a.tolist(), "kappa_C": KAPPA_C}
    wide = _multiply(database, model, **every, problems=LARGE, tolerance=0.1)
    settle(database)
    return usual, wide


def _over(what: str, whole: Callable[[], Ranking], one: Callable[[], Ranking]) -> str:
    """The two take turns, and each goes as far as its JSON."""
    compared = whole().runs
    assert compared == one().runs
    ratios = [
        timed(lambda: whole().model_dump_json()) / timed(lambda: one().model_dump_json())
        for _ in range(TURNS)
    ]
    what = f"{what}, over one sweep's of that shape"
    return row(what, median(ratios), SLOWEST_ALLOWED, note=f"{compared:,} runs")


def _rows(name: str, url: str, values_of_kappa_a: int = VALUES_OF_KAPPA_A) -> Iterator[str]:
    with closing(Database(url)) as database:
        usual, wide = fill_store(database, values_of_kappa_a)
        results = Results(database, CodeRegistry(()))

        def ratio(what: str, query: StoreQuery, sweep: int) -> str:
            return _over(
                f"{name}: the store's ranking {what}",
                lambda: results.store(query).ranking(),
                lambda: results.ranking(sweep, Selection()),
            )

        yield ratio("at one κ_C", StoreQuery(parameter=["kappa_C:1"]), usual)
        yield ratio("for n > 100", StoreQuery(n_min=101), wide)
        with database.write() as connection:
            connection.execute(sweeps.update().values(max_iterations=5000 + sweeps.c.id))
            connection.execute(sweeps.delete().where(sweeps.c.id == wide))
        settle(database)
        yield ratio("unfiltered, among ten sets of conditions", StoreQuery(), usual)


def measure() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder, Postgres() as server:
        yield from _rows("SQLite", f"sqlite:///{folder}/an2c.db")
        yield from _rows("Postgres", server.new_database())
