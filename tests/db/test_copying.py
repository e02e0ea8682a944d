"""A backup or a copy is the whole store, at one moment, and can be used as the store was."""

import math
import sqlite3
import tracemalloc
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

import an2c
from an2c.db import Database, StoreError, copying, queue, tables
from an2c.db.snapshots import Snapshot, file_of, known_revisions, snapshot_of
from an2c.service.lifecycle import Lifecycle
from tests.support.store import add, changing, claim_one, drain, keep, read, record_of, run

DATA = Path(__file__).parents[1] / "data"
ODD_VALUES = {"f": -math.inf, "gradient_norm": math.inf, "history": bytes(range(256))}


@pytest.fixture(params=["to sqlite", pytest.param("to postgres", marks=pytest.mark.slow)])
def target(request, tmp_path):
    if request.param == "to sqlite":
        url = str(tmp_path / "copy.db")
    else:
        url = request.getfixturevalue("postgres").new_database()
    with closing(Database(url)) as database:
        yield database


@pytest.fixture
def source(tmp_path):
    """A store in SQLite with one queued sweep, all of which is still in its log."""
    with closing(Database(str(tmp_path / "source.db"))) as database:
        database.migrate()
        add(database)
        yield database


def contents(store):
    """Returns every row as text, in which 1e30 differs from a whole number."""
    with store.read() as connection:
        return {
            table.name: sorted(map(repr, connection.execute(table.select())))
            for table in tables.metadata.sorted_tables
        }


def contents_of_file(path):
    with closing(Database(str(path))) as store:
        return contents(store)


def ranking(store, sweep):
    url = store.url.render_as_string(hide_password=False)
    return an2c.open_sweep(sweep, url).ranking().to_dict()


def test_a_restored_store_is_the_same_and_goes_on(store, target, tmp_path):
    finished = drain(store, add(store, kappa_C=["inf", 1e30, 10], name="κ 東"))
    drain(store, add(store, kappa_a=7, kappa_C=10), changing(0, **ODD_VALUES))
    pending = add(store, kappa_a=3)
    keep(store, [run(claim_one(store, pending))])
    deleted = drain(store, add(store, kappa_a=5))
    last_run = read(store, sa.Connection.scalar, sa.select(sa.func.max(tables.runs.c.id)))
    Lifecycle(store).delete(deleted)

    copying.back_up(store, tmp_path / "backup.db")
    copied = copying.copy(Database(str(tmp_path / "backup.db")), target)

    assert copied == copying.Copied(sweeps=3, runs=16, unfinished_sweeps=1)
    assert contents(target) == contents(store)
    assert ranking(target, finished) == ranking(store, finished)
    assert record_of(target, drain(target, pending)).state == "finished"
    first_new = sa.select(sa.func.min(tables.runs.c.id)).where(tables.runs.c.id > copied.runs)
    assert read(target, sa.Connection.scalar, first_new) == last_run + 1
    again = record_of(target, drain(target, add(target)))
    assert again.id == deleted + 1
    assert again.reused == again.total


def test_a_store_is_copied_directly_into_one_that_a_service_has_left_empty(store, target):
    drain(store, add(store, kappa_C=["inf", 1e30]), changing(0, **ODD_VALUES))
    target.migrate()
    copying.copy(store, target)
    assert contents(target) == contents(store)


def test_what_is_written_during_a_backup_stays_out_of_it(store, tmp_path, monkeypatch):
    sweep = add(store)
    before = contents(store)
    write_file = copying._write_file

    def write_after_the_sweep_has_run(snapshot, path):
        drain(store, sweep)
        write_file(snapshot, path)

    monkeypatch.setattr(copying, "_write_file", write_after_the_sweep_has_run)
    copying.back_up(store, tmp_path / "backup.db")
    assert record_of(store, sweep).state == "finished"
    assert contents_of_file(tmp_path / "backup.db") == before


def test_a_backup_replaces_a_file_only_if_told_to(source, tmp_path):
    path = tmp_path / "backup.db"
    path.write_text("precious")
    with pytest.raises(StoreError, match="--overwrite"):
        copying.back_up(source, path)
    assert path.read_text() == "precious"
    copying.back_up(source, path, overwrite=True)
    assert contents_of_file(path) == contents(source)


def test_a_backup_never_replaces_a_store_that_is_in_use(source, tmp_path):
    with pytest.raises(StoreError, match="the store itself"):
        copying.back_up(source, file_of(source), overwrite=True)
    copying.back_up(source, tmp_path / "backup.db")
    with pytest.raises(StoreError, match="in use"):
        copying.back_up(Database(str(tmp_path / "backup.db")), file_of(source), overwrite=True)


def test_an_interrupted_backup_leaves_nothing(source, tmp_path, monkeypatch):
    def interrupt(path):
        raise KeyboardInterrupt

    (tmp_path / "backups").mkdir()
    monkeypatch.setattr(copying, "_drop_log", interrupt)
    with pytest.raises(KeyboardInterrupt):
        copying.back_up(source, tmp_path / "backups" / "backup.db")
    assert list((tmp_path / "backups").iterdir()) == []


def test_an_interrupted_copy_leaves_the_target_empty(source, target, monkeypatch):
    def interrupt(snapshot):
        raise KeyboardInterrupt

    target.migrate()
    monkeypatch.setattr(Snapshot, "last_ids", interrupt)
    with pytest.raises(KeyboardInterrupt):
        copying.copy(source, target)
    assert not any(contents(target).values())


def test_a_target_with_a_sweep_is_refused(source, target):
    copying.copy(source, target)
    with pytest.raises(StoreError, match="not empty"):
        copying.copy(source, target)


def test_another_programs_database_is_refused(source, target):
    with target.write() as connection:
        connection.exec_driver_sql("CREATE TABLE invoices (id INTEGER)")
    with pytest.raises(StoreError, match="not empty: it has a table invoices"):
        copying.copy(source, target)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(None, "there is no store"), ("", "holds no store"), ("a,b\n" * 50, "not a database")],
)
def test_a_source_that_is_no_store_is_refused(tmp_path, content, complaint):
    if content is not None:
        (tmp_path / "source.db").write_text(content)
    with pytest.raises(StoreError, match=complaint):
        copying.back_up(Database(str(tmp_path / "source.db")), tmp_path / "backup.db")


def test_a_source_from_a_later_release_is_refused(source, tmp_path):
    with source.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StoreError, match="newer an2c"):
        copying.back_up(source, tmp_path / "backup.db")


def old_file(dump, folder):
    with closing(sqlite3.connect(folder / "old.db")) as old:
        old.executescript(dump.read_text())
    return Database(str(folder / "old.db"))


@pytest.mark.parametrize("dump", sorted(DATA.glob("store_*.sql")), ids=lambda path: path.stem)
def test_an_older_store_is_copied_without_being_changed(dump, target, tmp_path):
    old = old_file(dump, tmp_path)
    before = file_of(old).read_bytes()
    copying.copy(old, target)
    assert file_of(old).read_bytes() == before
    (unfinished,) = read(target, queue.active_sweeps)
    assert record_of(target, drain(target, unfinished.id)).state == "finished"


def test_an_older_store_in_postgres_and_its_backup_keep_their_format(postgres, tmp_path):
    oldest = known_revisions()[0]
    with closing(Database(postgres.new_database())) as old:
        with (
            snapshot_of(old_file(DATA / "store_0001.sql", tmp_path)) as snapshot,
            old.write() as connection,
        ):
            copying._make_tables(connection, oldest)
            copying._fill(connection, snapshot)
        copying.back_up(old, tmp_path / "backup.db")
        copying.copy(old, Database(str(tmp_path / "copy.db")))
        for store in (old, Database(str(tmp_path / "backup.db"))):
            with snapshot_of(store) as snapshot:
                assert snapshot.revision == oldest
    with closing(Database(str(tmp_path / "old.db"))) as upgraded:
        upgraded.migrate()
        assert contents_of_file(tmp_path / "copy.db") == contents(upgraded)


def test_a_copy_holds_only_a_part_of_a_table_in_memory(source, tmp_path):
    blob = 200_000
    with source.write() as connection:
        row = {"sweep_id": 1, "config_id": 1, "problem": "P", "name": "P", "status": "solved"}
        row |= {"reused": False, "x": bytes(blob)}
        connection.execute(tables.runs.insert(), [row | {"instance": str(k)} for k in range(300)])
    with closing(Database(str(tmp_path / "copy.db"))) as target:
        target.migrate()
        tracemalloc.start()
        try:
            copying.copy(source, target)
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert peak < 150 * blob
