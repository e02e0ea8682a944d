"""A store is made, or brought up to date, alike on SQLite and Postgres."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import an2c
from an2c.db import Database, StoreError, queue, runs, sweeps, tables
from tests.support.store import drain, read, record_of

DATA = Path(__file__).parents[1] / "data"


def test_the_migrations_build_the_schema_of_the_tables(store):
    store.migrate()
    assert (
        read(store, lambda c: compare_metadata(MigrationContext.configure(c), tables.metadata))
        == []
    )


@pytest.mark.slow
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


@pytest.mark.parametrize("dump", sorted(DATA.glob("store_*.sql")), ids=lambda path: path.stem)
def test_the_store_of_each_format_version_opens_whole(dump, tmp_path):
    columns = ("problem", "status", "iterations", "f", "x")
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript(dump.read_text())
        before = old.execute(f"SELECT id, {', '.join(columns)} FROM runs").fetchall()
    assert before
    with closing(Database(str(tmp_path / "old.db"))) as store:
        store.migrate()
        for run_id, *values in before:
            record = read(store, runs.get, run_id).record
            assert [getattr(record, column) for column in columns] == values
        (unfinished,) = read(store, queue.active_sweeps)
        assert record_of(store, drain(store, unfinished.id)).state == "finished"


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


def test_stored_checkpoints_keep_their_meaning(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((DATA / "store_0005.sql").read_text())
    sweep = an2c.open_sweep(1, tmp_path / "old.db")
    assert list(sweep.ranking(tolerance=1e-2)["mean"]) == pytest.approx([11, 11])
    fall = sweep.ranking(test="objective", metric="iterations")
    assert list(fall["mean"]) == pytest.approx([9, 9])


def test_stored_details_trials_and_recorded_values_keep_their_meaning(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((DATA / "store_0006.sql").read_text())
    grid, search, own = (an2c.open_sweep(k, tmp_path / "old.db") for k in (1, 2, 3))
    assert grid.owner == "ada"
    assert list(grid.tags) == ["paper"]
    assert search.advice()["config"] == "AN2CER kappa_a=100"
    assert list(own.runs()["length"]) == [0.1]


def test_stored_constrained_runs_keep_their_meaning(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((DATA / "store_0007.sql").read_text())
    sweep = an2c.open_sweep(1, tmp_path / "old.db")
    runs = sweep.runs(m_min=1, sort="problem")
    assert list(zip(runs.problem, runs.m, runs.status, strict=True)) == [
        ("BURKEHAN", 1, "infeasible"),
        ("HS35", 1, "solved"),
        ("HS71", 2, "solved"),
    ]
    objective = {"test": "objective", "reference": "compared"}
    for query, mean in [({"tolerance": 1e-2}, 4.967), (objective, 4.491)]:
        ranking = sweep.ranking(problem="HS*", metric="constraints", **query)
        assert list(ranking["mean"]) == pytest.approx([mean], abs=1e-3)


def test_an_earlier_search_for_recorded_jacobians_goes_on_with_those(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((DATA / "store_0006.sql").read_text())
        path = "$.request.search.metric"
        old.execute("UPDATE sweeps SET plan = json_set(plan, ?, 'jacobians') WHERE id = 2", [path])
        old.commit()
    with closing(Database(str(tmp_path / "old.db"))) as store:
        store.migrate()
        assert read(store, sweeps.plan, 2).search.metric == "recorded_jacobians"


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
    assert done.name == "κ 東"
    assert run.parameters == {"λ": "é"}
    assert run.message == "OSError: κ"
