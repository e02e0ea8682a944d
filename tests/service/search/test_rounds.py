"""A search's rounds in a real store, with made-up runs in place of workers."""

import math
import zlib

import pytest

from an2c.db import Database, configurations, queue, recording, sweeps
from an2c.model.configurations import Standing
from an2c.model.runs import RunRecord
from an2c.model.sweeps import SweepKind, SweepState
from an2c.service.errors import Conflict
from an2c.service.lifecycle import Lifecycle
from an2c.service.planning.plan import plan
from an2c.service.planning.retrying import plan_retry
from an2c.service.schemas.request import Retry, SweepRequest
from an2c.service.search.rounds import Search
from an2c.service.settings import Settings
from an2c.workers.usercode.registry import Available, CodeRegistry

PROBLEMS = ["ROSENBR", "BEALE", "BOX3", "WOODS:1", "HELIX", "BARD", "SISSER"]
RANGES = {"kappa_a": {"low": 1, "high": 1e4}}
MOST_STEPS = 1000


class Bench:
    """One search, whose runs are cheapest near κ_a = 3."""

    def __init__(self, database, **search):
        self.database = database
        self.lifecycle = Lifecycle(database)
        search = {"method": "sobol", "budget": 400, "ranges": RANGES} | search
        self.plan = plan(SweepRequest(problems=PROBLEMS, search=search), Settings())
        self.id = self.lifecycle.submit(self.plan)
        self.runs = []

    def search(self):
        return Search(self.database, self.id, Available(), self.lifecycle)

    def sweep(self):
        with self.database.read() as connection:
            return sweeps.get(connection, self.id)

    def configurations(self):
        with self.database.read() as connection:
            return configurations.of_sweeps(connection, [self.id])

    def trials(self):
        return [(found.label, found.round, found.standing) for found in self.configurations()]

    def plan_retry(self):
        sweep = self.sweep()
        with self.database.read() as connection:
            return plan_retry(connection, sweep, Retry(), Settings(), CodeRegistry())

    def run_batches(self, only_oldest_round):
        by_id = {found.id: found for found in self.configurations()}
        with self.database.write(durable=False) as connection:
            pending = queue.next_free(connection, sweeps.get(connection, self.id), 1000)
            if not pending:
                return
            if only_oldest_round:
                pending = [batch for batch in pending if batch.round == pending[0].round]
            queue.take(connection, queue.claim(connection, pending))
            records = [made_up(by_id[k], batch) for batch in pending for k in batch.config_ids]
            recording.insert(connection, self.id, records)
        self.runs += records

    def run_to_end(self):
        """Take every round that is due before any runs end, and end as few as can be."""
        search = self.search()
        for _ in range(MOST_STEPS):
            if not self.sweep().is_active:
                return
            if not search.advance():
                self.run_batches(only_oldest_round=True)
        pytest.fail("the search does not end")


def made_up(configuration, batch):
    distance = abs(math.log(configuration.parameters["kappa_a"] / 3))
    scatter = zlib.crc32(f"{configuration.label} {batch.instance}".encode()) % 10
    iterations = round(10 + 10 * distance + scatter)
    return RunRecord(
        configuration.id, batch.problem, batch.instance, "solved", n=2, iterations=iterations
    )


@pytest.fixture
def database(tmp_path):
    database = Database(str(tmp_path / "store.db"))
    database.migrate()
    yield database
    database.close()


def test_a_search_spends_its_budget_and_keeps_the_defaults_and_the_best(database):
    bench = Bench(database)
    bench.run_to_end()
    assert bench.sweep().state is SweepState.FINISHED
    assert 380 <= len(bench.runs) <= 400
    tried = bench.configurations()
    assert {found.standing for found in tried} == {Standing.KEPT, Standing.DROPPED}
    defaults, *others = (found for found in tried if found.standing is Standing.KEPT)
    assert defaults.label == "AN2CER kappa_a=100"
    assert max(found.parameters["kappa_a"] for found in others) < 50


def test_the_trials_depend_on_neither_the_timing_nor_restarts(database):
    steady = Bench(database)
    assert steady.plan.stored.lag == 2
    steady.run_to_end()

    restarted = Bench(database)
    for _ in range(MOST_STEPS):
        restarted.search().advance()
        restarted.run_batches(only_oldest_round=False)
        if not restarted.sweep().is_active:
            break
    assert restarted.trials() == steady.trials()


def test_two_services_may_take_rounds_in_turn(database):
    alone = Bench(database, budget=200)
    alone.run_to_end()

    shared = Bench(database, budget=200)
    services = [shared.search(), shared.search()]
    for step in range(alone.sweep().round):
        assert services[step % 2].advance()
        shared.run_batches(only_oldest_round=False)
    assert shared.trials() == alone.trials()


def test_a_round_waits_for_the_runs_that_it_looks_at(database):
    bench = Bench(database, budget=200)
    search = bench.search()
    assert search.advance()
    assert not search.advance()
    bench.run_batches(only_oldest_round=True)
    assert search.advance()


def test_only_the_defaults_and_the_winner_meet_the_held_out_problems(database):
    bench = Bench(database, budget=200, holdout=0.3)
    bench.run_to_end()
    held_out = bench.plan.stored.held_out
    checks = [run for run in bench.runs if run.instance in held_out]
    assert len(checks) == 2 * len(held_out)
    assert checks == bench.runs[-len(checks) :]
    assert bench.configurations()[0].id in {run.config_id for run in checks}
    assert len(bench.runs) <= 200


def test_a_cancelled_search_takes_no_round(database):
    bench = Bench(database)
    bench.lifecycle.cancel(bench.id)
    assert not bench.search().advance()
    assert bench.configurations() == []


def test_the_retry_of_a_search_is_a_grid_of_what_it_kept(database):
    bench = Bench(database, budget=100)
    with pytest.raises(Conflict, match="has ended"):
        bench.plan_retry()
    bench.run_to_end()
    retry = bench.plan_retry()
    kept = [found for found in bench.configurations() if found.standing is Standing.KEPT]
    assert retry.earlier == kept
    assert [new.parameters for new in retry.plan.configurations] == [k.parameters for k in kept]
    assert retry.plan.sweep.kind is SweepKind.GRID
    assert retry.plan.sweep.conditions.max_iterations == 50_000
