"""One contract for SQLite and Postgres."""

import math
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib import import_module
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.operations import Operations

import an2c
from an2c.db import Database, StoreError, filters, queue, runs, sweeps, tables
from an2c.db.filters import Filter
from an2c.service.dispatch import claiming
from an2c.service.dispatch.storing import store_bundle
from an2c.service.errors import Refused
from an2c.service.planning.plan import plan
from an2c.service.planning.submission import submit
from an2c.service.schemas.request import SweepRequest
from an2c.service.settings import Settings
from an2c.workers.runner.running import run_batch

SETTINGS = Settings()
REQUEST = {"kappa_C": ["inf", 10], "kappa_a": [100, 10], "problems": ["ROSENBR", "WOODS:2"]}


@pytest.fixture(params=["sqlite", "postgres"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/an2c.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def store(url):
    with closing(Database(url)) as database:
        database.migrate()
        yield database


def add(store, key=None, **fields):
    return submit(store, plan(SweepRequest(**REQUEST | fields), SETTINGS), key)


def claim_bundle(store, sweep, most):
    claimer = claiming.Claimer(store, sweep, SETTINGS)
    claimer.pace.batches = most
    bundle = next(iter(claimer.claim()), [])
    for _, batch in bundle:
        batch.slice = math.inf  # or a slow build would leave runs over
    return bundle


def claim_one(store, sweep):
    return next(iter(claim_bundle(store, sweep, 1)), None)


def store_one(store, claim, outcome):
    return store_bundle(store, [(claim, outcome)])


def drain(store, sweep, edit=lambda outcome: None):
    while claimed := claim_one(store, sweep):
        outcome = run_batch(claimed[1])
        edit(outcome)
        store_one(store, claimed[0], outcome)
    return sweep


def read(store, function, *arguments, **options):
    with store.read() as connection:
        return function(connection, *arguments, **options)


def stored(store, **wanted):
    return read(store, runs.page, Filter(**wanted), 1000)


def test_the_migrations_build_the_schema_of_the_tables(store):
    store.migrate()
    assert (
        read(store, lambda c: compare_metadata(MigrationContext.configure(c), tables.metadata))
        == []
    )


def test_services_that_start_together_take_turns_to_migrate(url):
    code = f"from an2c import db; db.Database({url!r}).migrate()"
    assert [
        p.wait() for p in [subprocess.Popen([sys.executable, "-c", code]) for _ in range(3)]
    ] == [0] * 3


def test_a_store_from_a_later_release_is_left_alone(store):
    with store.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(StoreError, match="newer an2c"):
        store.migrate()


@pytest.mark.parametrize(
    "dump", sorted((Path(__file__).parents[1] / "data").glob("store_*.sql")), ids=lambda p: p.stem
)
def test_the_store_of_each_format_version_opens_whole(dump, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript(dump.read_text())
        before = old.execute("SELECT id, problem, status, iterations, f, x FROM runs").fetchall()
    with closing(Database(str(tmp_path / "old.db"))) as store:
        store.migrate()
        after = [read(store, runs.get, run[0]) for run in before]
        assert [
            tuple(r[k] for k in ("id", "problem", "status", "iterations", "f", "x")) for r in after
        ] == before
        (unfinished,) = read(store, queue.active_sweeps)
        assert read(store, sweeps.get, drain(store, unfinished["id"]))["state"] == "finished"


def test_a_new_file_is_as_its_migrations_would_make_it(tmp_path):
    def schema(way):
        with closing(Database(str(tmp_path / way))) as store:
            getattr(store, way)()
            with store.read() as connection:
                assert not compare_metadata(MigrationContext.configure(connection), tables.metadata)
                made = connection.exec_driver_sql(
                    "SELECT name, sql LIKE '%AUTOINCREMENT%' FROM sqlite_master"
                ).all()
                return set(made), MigrationContext.configure(connection).get_current_revision()

    assert schema("migrate") == schema("upgrade")


def test_stored_marks_keep_their_meaning(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((Path(__file__).parents[1] / "data" / "store_0005.sql").read_text())
    sweep = an2c.open_sweep(1, tmp_path / "old.db")
    assert list(sweep.ranking(tolerance=1e-2)["mean"]) == pytest.approx([11, 11])
    fall = sweep.ranking(test="objective", metric="iterations")
    assert list(fall["mean"]) == pytest.approx([9, 9])


def test_a_sweep_goes_from_queued_to_finished_with_whole_records(store):
    sweep = add(store)
    assert (
        read(store, sweeps.get, sweep).items() >= {"state": "queued", "total": 8, "done": 0}.items()
    )
    drain(store, sweep, lambda outcome: outcome.versions.update(numpy="1"))
    assert (
        read(store, sweeps.get, sweep).items()
        >= {"state": "finished", "done": 8, "solved": 8}.items()
    )
    run = read(
        store,
        runs.get,
        stored(store, names=["ROSENBR"], ranges=[("kappa_C", 1e300, math.inf)])[0]["id"],
    )
    assert (run["parameters"]["kappa_C"], run["parameters"]["sigma_min"]) == (math.inf, 1e-8)
    assert (len(run["x"]), run["versions"]) == (16, {"numpy": "1"})


@pytest.mark.parametrize(
    ("value", "wanted"),
    [(math.inf, math.inf), (-math.inf, -math.inf), (math.nan, None), (5e-324, 5e-324)],
)
def test_extreme_numbers_come_back_alike(store, value, wanted):
    drain(
        store, add(store), lambda outcome: [record.update(f=value) for record in outcome.computed]
    )
    assert {run["f"] for run in stored(store)} == {wanted}


def test_a_lapsed_claim_cannot_record_a_run_again(store, monkeypatch):
    sweep = add(store, problems=["ROSENBR"])
    slow, batch = claim_one(store, sweep)
    assert claim_one(store, sweep) is None
    monkeypatch.setattr(queue, "LEASE", -1)
    with store.write() as connection:
        queue.renew(connection, [slow.row])
    quick, _ = claim_one(store, sweep)
    outcome = run_batch(batch)
    assert [store_one(store, claim, outcome).total() for claim in (slow, quick, quick)] == [
        0,
        4,
        0,
    ]
    assert len(stored(store)) == read(store, sweeps.get, sweep)["done"] == 4


def test_concurrent_claims_never_share_a_batch(store, url):
    sweep = add(store, problems=[f"ARWHEAD:{n}" for n in range(2, 42)])

    def take_all(_):
        with closing(Database(url)) as own:
            return [claim.row["id"] for claim, _ in iter(lambda: claim_one(own, sweep), None)]

    with ThreadPoolExecutor(4) as pool:
        taken = [batch for batches in pool.map(take_all, range(4)) for batch in batches]
    assert len(taken) == len(set(taken)) == 40


def test_the_costliest_batch_goes_first(store):
    sweep = add(store, problems=["ARWHEAD:10", "ARWHEAD:900", "ARWHEAD:50"])
    assert [claim_one(store, sweep)[1].problem[8:] for _ in range(3)] == [
        "900",
        "50",
        "10",
    ]


def test_what_a_batch_did_not_reach_stays_pending(store):
    sweep = add(store, reuse=False)
    claim, batch = claim_one(store, sweep)
    batch.slice = 0
    assert store_one(store, claim, run_batch(batch)).total() == 1
    assert len(stored(store, sweeps=[drain(store, sweep)])) == 8


def test_a_bundle_records_what_it_reached_and_frees_the_rest(store):
    sweep = add(store, problems=["ARWHEAD:5", "ARWHEAD:4", "ARWHEAD:3", "ARWHEAD:2"])
    bundle = claim_bundle(store, sweep, most=3)
    assert [batch.problem for _, batch in bundle] == ["ARWHEAD:5", "ARWHEAD:4", "ARWHEAD:3"]
    results = [(claim, run_batch(batch)) for claim, batch in bundle[:2]]
    assert store_bundle(store, results, [bundle[2][0]]) == {"solved": 8}
    assert {(run["problem"], run["n"]) for run in stored(store)} == {
        ("ARWHEAD:5", 5),
        ("ARWHEAD:4", 4),
    }
    assert read(store, queue.backlog, sweep)[0] == 8
    assert len(stored(store, sweeps=[drain(store, sweep)])) == 16


def test_a_lapsed_bundle_leaves_alone_what_another_service_has_claimed(store, monkeypatch):
    sweep = add(store, problems=["ARWHEAD:4", "ARWHEAD:3", "ARWHEAD:2"])
    with monkeypatch.context() as patch:
        patch.setattr(queue, "LEASE", -1)
        slow = claim_bundle(store, sweep, most=3)
    quick = claim_bundle(store, sweep, most=2)
    late = [(claim, run_batch(batch)) for claim, batch in (slow[0], slow[2])]
    assert store_bundle(store, late, [slow[1][0]]).total() == 4
    assert claim_one(store, sweep) is None
    assert store_bundle(store, [(claim, run_batch(batch)) for claim, batch in quick]).total() == 8
    assert read(store, sweeps.get, sweep).items() >= {"state": "finished", "done": 12}.items()


def test_a_batch_that_keeps_raising_fails_its_sweep_until_it_is_resumed(store):
    sweep = add(store, problems=["ROSENBR"])
    while claimed := claim_one(store, sweep):
        with store.write() as connection:
            queue.release(connection, claimed[0].row, "no such module")
    assert (
        read(store, sweeps.get, sweep).items()
        >= {"state": "failed", "error": "ROSENBR: no such module"}.items()
    )
    with store.write() as connection:
        assert sweeps.resume(connection, sweep)
    assert read(store, sweeps.get, drain(store, sweep))["done"] == 4


def test_one_idempotency_key_makes_one_sweep(store, url):
    def post(_):
        with closing(Database(url)) as own:
            return add(own, "key")

    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(post, range(6)))) == 1 == len(read(store, sweeps.newest, 10))
    with pytest.raises(Refused, match="different request"):
        add(store, "key", tolerance=1e-3)


def test_reuse_needs_the_same_problem_limits_and_code_and_a_repeatable_end(store):
    def reused(edit=lambda outcome: None, **fields):
        request = {"kappa_C": 10, "kappa_a": 10, "problems": ["ARWHEAD"]} | fields
        return read(store, sweeps.get, drain(store, add(store, **request), edit))["reused"]

    for change in (
        {"status": "time_limit"},
        {"status": "memory_limit"},
        {"status": "crashed"},
        {"identity": "old"},
    ):
        assert reused(lambda outcome, change=change: outcome.computed[0].update(change)) == 0
    assert [reused(), reused(), reused(problems=["ARWHEAD:N=10"])] == [0, 1, 1]
    for other in (
        {"reuse": False},
        {"tolerance": 1e-5},
        {"time_limit": 9},
        {"kappa_a": 11},
        {"history": True},
    ):
        assert reused(**other) == 0
    assert reused(problems=["ARWHEAD:11"]) == reused(start_scale=10) == 0


def test_a_copy_outlives_the_sweep_that_it_came_from(store):
    first, second = drain(store, add(store)), drain(store, add(store))
    with store.write() as connection:
        assert sweeps.delete(connection, first)
    assert [(run["sweep_id"], run["reused"], run["status"]) for run in stored(store)] == [
        (second, True, "solved")
    ] * 8


@pytest.mark.parametrize("sort", ["id", "name", "iterations", "f"])
@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize("wanted", [Filter(), Filter(n_min=1)])  # walking an index, and sorting
def test_pages_hold_each_run_once_in_order_with_unknown_values_last(
    store, sort, descending, wanted
):
    drain(
        store,
        add(store, reuse=False),
        lambda outcome: outcome.computed[1].update(f=None, iterations=None),
    )
    found, after = [], None
    while page := read(store, runs.page, wanted, 3 if found else 1, sort, descending, after):
        found += page
        after = page[-1][sort], page[-1]["id"]
    values = [run[sort] for run in found]
    known = sorted((value for value in values if value is not None), reverse=descending)
    assert values == known + [None] * (8 - len(known))
    assert len({run["id"] for run in found}) == 8


def test_a_walk_by_name_finds_every_size_even_in_a_store_that_predates_sizes(store, monkeypatch):
    monkeypatch.setattr(filters, "FEW_RUNS", 0)

    def names(**wanted):
        return [run["name"] for run in read(store, runs.page, Filter(**wanted), 99, "name")]

    drain(store, add(store, problems=["ARWHEAD:3", "ARWHEAD:9", "BEALE", "WOODS:2"]))
    assert names(n_min=8) == ["ARWHEAD"] * 4 + ["WOODS"] * 4
    with store.write() as connection, Operations.context(MigrationContext.configure(connection)):
        connection.execute(sa.text("DROP TABLE sizes"))
        import_module("an2c.db.migrations.versions.0002_faster_filters").upgrade()
    assert names(n_max=3) == ["ARWHEAD"] * 4 + ["BEALE"] * 4
    assert names(n_min=10) == []


@pytest.mark.parametrize("few", [0, 5, 20_000])  # each leads to other plans
def test_filters(store, monkeypatch, few):
    monkeypatch.setattr(filters, "FEW_RUNS", few)
    drain(store, add(store))
    other = drain(
        store, add(store, variant="AN2CKU", kappa_a=None, parameters={"preconditioner": "diagonal"})
    )
    for wanted, count in (
        ({"sweeps": [other]}, 4),
        ({"variants": ["AN2CER"], "n_min": 3}, 4),
        ({"n_max": 2, "statuses": ["solved", "crashed"]}, 6),
        ({"statuses": ["crashed"]}, 0),
        ({"ranges": [("kappa_a", 5, 50)]}, 4),
        ({"ranges": [("kappa_a", 10, 10)]}, 4),
        ({"ranges": [("kappa_C", math.inf, math.inf)]}, 6),
        ({"ranges": [("kappa_C", 11, math.inf)], "sweeps": [other]}, 2),
        ({"ranges": [("kappa_a", 5, 50), ("kappa_C", -math.inf, 1e300)]}, 2),
        ({"words": [("preconditioner", "diagonal")]}, 4),
        ({"instances": ["WOODS:2"]}, 6),
        ({"instances": ["WOODS:3"], "names": ["ROSENBR"]}, 6),
        ({"members": ["ROSENBR"], "configs": ["AN2CER kappa_C=10 kappa_a=10"]}, 1),
        ({"configs": ["'; DROP TABLE runs; --"]}, 0),
    ):
        assert len(stored(store, **wanted)) == count, wanted


def test_an_old_sqlite_is_named_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    with pytest.raises(OSError, match=r"SQLite 3\.31\.1, and an2c needs 3\.35"):
        Database(f"sqlite:///{tmp_path}/a.db")


def test_a_postgres_database_in_sql_ascii_holds_any_text(postgres):
    def greek(fun, x0, λ="é"):
        raise OSError("κ")

    url = postgres.new_database("ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0")
    done = an2c.sweep(name="κ 東", variant=greek, problems="BEALE", db=url, progress=False)
    run = done.runs().iloc[0]
    assert (done.name, run.parameters, run.message) == ("κ 東", {"λ": "é"}, "OSError: κ")
