"""A sweep that goes through `sweep.an2c` arrives whole, and is reused only if it is trusted."""

import io
import json
import math
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from an2c.db import Database, tables
from an2c.model.callers import Caller, Role
from an2c.model.recorded import pack_recorded
from an2c.model.revisions import Revision
from an2c.service.errors import Conflict, Forbidden, Invalid
from an2c.service.lifecycle import Lifecycle
from an2c.service.schemas.archives import FORMAT, ConfigurationLine, RunLine, SweepLine
from an2c.service.schemas.imports import ImportQuery
from an2c.service.schemas.queries import Selection
from an2c.service.schemas.request import Retry
from tests.service.results.test_success import submitted
from tests.support.archives import exported, imported, lines_of, service_of
from tests.support.store import add, changing, claim_one, drain, keep, planned, record_of, run

DATA = Path(__file__).parents[2] / "data"
ADA = Caller("ada", Role.USER)

LEFT_OUT = {
    "sweeps": {
        "id": "the new store gives its own",
        "idempotency_key": "it belongs to a request to the old service",
        "owner": "whoever imports the sweep owns it",
        "imported_at": "the new store sets it",
        "trusted": "a file cannot vouch for itself",
        "held_until": "a lease of the old service",
    },
    "configs": {"id": "the new store gives its own", "sweep_id": "so it does this"},
    "runs": {
        "id": "the new store gives its own",
        "sweep_id": "so it does this",
        "imported": "it is true of every run that arrives",
    },
}
"""The columns that an archive does not carry, with the reasons."""

COUNTED_FROM_THE_RUNS = ("done", "solved", "reused", "core_seconds")
CARRIED_OTHERWISE = {
    "sweeps": {*COUNTED_FROM_THE_RUNS, *tables.CONDITIONS},
    "configs": {"family", "kappa_c"},  # under the names that the model has
    "runs": {"name", "config_id", "source_id"},
}
LINES = {"sweeps": SweepLine, "configs": ConfigurationLine, "runs": RunLine}

OTHER_TABLES = {
    "environments": "carried",
    "sizes": "derived from the runs",
    "listings": "derived from the sweep",
    "batches": "an imported sweep is not resumed",
    "rounds": "an imported search is not extended",
    "tokens": "no part of a sweep",
    "sessions": "no part of a sweep",
    "reports": "no part of a sweep",
    "outbox": "no part of a sweep",
}


def test_every_table_is_carried_or_left_out_for_a_reason():
    assert set(tables.metadata.tables) == {*LINES, *OTHER_TABLES}


@pytest.mark.parametrize("table", LINES)
def test_every_column_is_carried_or_left_out_for_a_reason(table):
    known = {*LINES[table].model_fields, *CARRIED_OTHERWISE[table], *LEFT_OUT[table]}
    assert set(tables.metadata.tables[table].c.keys()) - known == set()


@pytest.fixture
def origin(tmp_path):
    with closing(Database(str(tmp_path / "origin.db"))) as database:
        database.migrate()
        yield database


def contents(store, sweep):
    """Every value that a store has of a sweep, but those left out, with places for ids."""
    with store.read() as connection:

        def rows(table, key):
            query = sa.select(table).where(key == sweep).order_by(table.c.id)
            return [dict(row) for row in connection.execute(query).mappings()]

        found = {
            "sweeps": rows(tables.sweeps, tables.sweeps.c.id),
            "configs": rows(tables.configs, tables.configs.c.sweep_id),
            "runs": rows(tables.runs, tables.runs.c.sweep_id),
        }
        environments = dict(connection.execute(sa.select(tables.environments)).all())
    (own,) = found["sweeps"]
    own["core_seconds"] = round(own["core_seconds"], 9)  # it is summed in another order
    config_ids = [row["id"] for row in found["configs"]]
    run_ids = [row["id"] for row in found["runs"]]
    for row in found["runs"]:
        row["config_id"] = config_ids.index(row["config_id"])
        row["source_id"] = run_ids.index(row["source_id"]) if row["source_id"] in run_ids else None
        row["environment"] = environments.get(row["environment"])
        row["history"] = row["history"] and json.loads(zlib.decompress(row["history"]))
    return {
        table: [{k: v for k, v in row.items() if k not in LEFT_OUT[table]} for row in table_rows]
        for table, table_rows in found.items()
    }


def test_a_grid_arrives_with_every_value(origin, store):
    failed = {"status": "crashed", "f": -math.inf, "traceback": "é\n", "output": "\\u0000"}
    traced = {"rows": [[1.0, math.inf, None, None, None, None]], "recorded": {"cg": [2, None]}}
    failed["history"] = zlib.compress(json.dumps(traced).encode())
    failed["recorded"] = pack_recorded({"cg": 2, "gap": math.inf, "ratio": math.nan})
    failed["iterations_returned"] = True
    sweep = add(origin, name="κ & <b>", history=True, norm="inf", repeats=2, noise=1e-9)
    drain(origin, sweep, changing(place=0, **failed))
    with origin.write() as connection:
        labels = {"tags": ["paper"], "notes": "two\nlines", "priority": "low"}
        labels["revisions"] = {"mine": Revision("3fa1c2d4", False, "Try it", 1e9)}
        connection.execute(tables.sweeps.update().values(labels))
    add(store, problems="BEALE")  # so that the ids differ
    assert contents(store, imported(store, exported(origin, sweep))) == contents(origin, sweep)


def test_constrained_runs_arrive_with_every_value(origin, store):
    problems = ["HS71", "HS21", "BURKEHAN", "BEALE"]  # the third has no feasible point
    sweep = drain(origin, submitted(origin, variant="scipy-slsqp", problems=problems, history=True))
    arrived = contents(store, imported(store, exported(origin, sweep)))
    assert arrived == contents(origin, sweep)
    assert {len(run["history"][0]) for run in arrived["runs"]} == {6, 7}
    assert "infeasible" in {run["status"] for run in arrived["runs"]}


def test_copies_refer_to_their_sources_only_within_the_sweep(origin, store):
    first = drain(origin, add(origin))
    second = drain(origin, add(origin))
    within = contents(store, imported(store, exported(origin, first)))["runs"]
    assert any(row["source_id"] is not None for row in within)
    assert within == contents(origin, first)["runs"]
    arrived = imported(store, exported(origin, second))
    with store.read() as connection:
        query = sa.select(tables.runs.c.reused, tables.runs.c.source_id, tables.runs.c.imported)
        found = set(connection.execute(query.where(tables.runs.c.sweep_id == arrived)))
    assert found == {(True, None, True)}


def test_only_our_own_tables_have_runs_that_a_search_cut(origin):
    sweep = drain(origin, add(origin), changing(status="cut"))
    own = b"".join(service_of(origin).results.export(sweep, "runs.csv"))
    assert {row["status"] for row in contents(origin, imported(origin, own))["runs"]} == {"cut"}
    other = imported(origin, b"problem,status,cost\nBEALE,cut,3\n", solved=["ok"])
    assert [row["status"] for row in contents(origin, other)["runs"]] == ["failed"]


def test_a_table_that_was_imported_arrives_with_every_value(origin, store):
    table = b"solver,problem,status,time\nmine,ROSENBR,solved,0.5\nmine,NOSUCH,failed,\n"
    sweep = imported(origin, table, tolerance=2)
    assert contents(store, imported(store, exported(origin, sweep))) == contents(origin, sweep)


@pytest.mark.parametrize("dump", sorted(DATA.glob("store_*.sql")), ids=lambda path: path.stem)
def test_a_sweep_of_an_earlier_release_arrives_with_every_value(dump, origin, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript(dump.read_text())
    with closing(Database(str(tmp_path / "old.db"))) as old:
        assert contents(origin, imported(origin, exported(old, 1))) == contents(old, 1)


@pytest.mark.parametrize("path", sorted(DATA.glob("format_*.an2c")), ids=lambda path: path.stem)
def test_the_file_of_each_format_opens_whole(path, store):
    """Such a file is never written again, since users have files like it."""
    _, *written = lines_of(path.read_bytes())
    sweep = imported(store, path.read_bytes())
    _, *again = lines_of(exported(store, sweep))
    for before, after in zip(written, again, strict=True):
        assert is_within(before, after), before["line"]
    results = service_of(store).results
    assert results.ranking(sweep, Selection(tolerance=1e-3)).runs_solved
    assert len(results.trials(sweep, Selection()).items) > 1


def is_within(before, after):
    """Whether a value has all that an earlier format had. A later one may add fields."""
    if isinstance(before, dict):
        return all(is_within(value, after[name]) for name, value in before.items())
    return before == after


def test_there_is_a_file_of_the_present_format():
    assert lines_of((DATA / f"format_{FORMAT}.an2c").read_bytes())[0]["format"] == FORMAT


def test_points_that_compress_too_well_are_written_so_that_they_are_read(origin):
    zeros = bytes(8 * 500_000)
    sweep = drain(origin, add(origin), changing(x=zeros))
    arrived = imported(origin, exported(origin, sweep))
    assert {row["x"] for row in contents(origin, arrived)["runs"]} == {zeros}


def test_the_importer_owns_the_sweep_and_may_name_it(origin):
    file = io.BytesIO(exported(origin, drain(origin, add(origin))))
    sweep = service_of(origin).import_results(file, ImportQuery(name="mine now"), ADA)
    record = record_of(origin, sweep.id)
    assert (record.name, record.owner, record.trusted) == ("mine now", "ada", False)


def test_a_sweep_is_written_only_once_it_has_ended(origin):
    with pytest.raises(Conflict, match="is queued; let it end, or cancel it"):
        exported(origin, add(origin))


def test_a_sweep_that_is_deleted_meanwhile_gives_no_file(origin):
    sweep = drain(origin, add(origin))
    parts = service_of(origin).results.export(sweep, "sweep.an2c")
    Lifecycle(origin).delete(sweep)
    with pytest.raises(Conflict, match="resumed or deleted"):
        list(parts)


def test_a_cancelled_sweep_arrives_cancelled_and_stays_so(origin, store):
    sweep = add(origin)
    keep(origin, [run(claim_one(origin, sweep))])
    Lifecycle(origin).cancel(sweep)
    arrived = imported(store, exported(origin, sweep))
    assert contents(store, arrived) == contents(origin, sweep)
    assert Lifecycle(store).resume_interrupted(planned()) is None
    with pytest.raises(Conflict, match="imported without its queue"):
        Lifecycle(store).resume(arrived)


# Trust

ONE = {"kappa_C": 10, "kappa_a": 10}


@pytest.fixture
def file(origin):
    return exported(origin, drain(origin, add(origin, **ONE)))


def reused_by_a_new_sweep(store):
    """How many runs a sweep of the file's request reuses. It is deleted again."""
    sweep = drain(store, add(store, **ONE))
    reused = record_of(store, sweep).reused
    Lifecycle(store).delete(sweep)
    return reused


def test_runs_stand_in_only_while_they_are_trusted(file, store):
    sweep = imported(store, file)
    assert reused_by_a_new_sweep(store) == 0
    service_of(store).trust(sweep, True)
    assert reused_by_a_new_sweep(store) == 2
    service_of(store).trust(sweep, False)
    assert reused_by_a_new_sweep(store) == 0


def test_withdrawing_trust_ends_the_reuse_of_copies_of_copies(file, store):
    service = service_of(store)
    sweep = imported(store, file, trust=True)
    copied = drain(store, add(store, **ONE))
    service.retry(copied, Retry(max_iterations=5000))
    service.trust(sweep, False)
    assert reused_by_a_new_sweep(store) == 0


def test_a_file_cannot_vouch_for_itself(file, origin):
    trusted = imported(origin, file, trust=True)
    assert "trusted" not in lines_of(exported(origin, trusted))[1]


def test_only_an_admin_trusts(file, origin):
    service = service_of(origin)
    with pytest.raises(Forbidden, match="trust: only an admin"):
        service.import_results(io.BytesIO(file), ImportQuery(trust=True), ADA)
    with pytest.raises(Forbidden, match="only an admin"):
        service.trust(imported(origin, file), True, ADA)


def test_a_retry_does_not_take_over_runs_that_are_not_trusted(file, origin):
    with pytest.raises(Conflict, match="once an admin trusts it"):
        service_of(origin).retry(imported(origin, file), Retry())


def test_a_table_cannot_be_trusted(origin):
    table = b"solver,problem,cost\nmine,ROSENBR,21\n"
    with pytest.raises(Invalid, match="trust: only the runs of a sweep"):
        imported(origin, table, trust=True)
    with pytest.raises(Conflict, match="ran in another store"):
        service_of(origin).trust(imported(origin, table), True)


# Through a service


def test_a_search_gives_the_same_answers_after_it_has_moved(service, tmp_path):
    client = service.client
    search = {"budget": 60, "holdout": 0.3, "ranges": {"kappa_a": {"low": 1, "high": 1e4}}}
    problems = "ROSENBR BEALE BOX3 HIMMELBH BIGGS6"
    sweep = service.finish(name="a search", problems=problems, search=search)
    arrived = client.import_results(client.download(sweep, "sweep.an2c", tmp_path / "x.an2c"))
    assert (arrived["name"], arrived["kind"], arrived["trusted"]) == ("a search", "search", False)

    def answer(found, route):
        """What a route says, less the sweep's number and the warnings that have numbers."""
        document = client.get(f"/sweeps/{found['id']}/{route}")
        text = json.dumps(document | {"warnings": None, "recommendation": None})
        return text.replace(f'"sweep_id": {found["id"]},', "")

    for route in ("ranking?tolerance=1e-3", "profile?test=objective", "trials", "sweep.json"):
        assert answer(arrived, route) == answer(sweep, route), route

    first = next(client.iter_runs(arrived))
    assert service.http.get(f"/runs/{first['id']}/history").status_code == 409
    assert client.trust(arrived)["trusted"]
    assert client.history(first)["f"][-1] == first["f"]
    client.delete(arrived)
