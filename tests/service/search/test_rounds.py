"""A search's rounds in a real store, with made-up runs in place of workers."""

import math
import zlib

import pytest
import sqlalchemy as sa

from an2c.analysis.significance import LEVEL
from an2c.db import Database, configurations, queue, recording, sweeps
from an2c.db.tables import rounds
from an2c.model.configurations import Standing
from an2c.model.lessons import OWN_GROUP
from an2c.model.runs import RunRecord
from an2c.model.sweeps import SweepKind, SweepState
from an2c.service.errors import Conflict, Invalid, Missing
from an2c.service.lifecycle import Lifecycle
from an2c.service.planning.lessons import with_lessons
from an2c.service.planning.plan import plan
from an2c.service.planning.retrying import plan_retry
from an2c.service.results.builder import build_comparison, build_holdout_comparison
from an2c.service.schemas.queries import Selection
from an2c.service.schemas.request import Extension, Retry, SweepRequest
from an2c.service.search.rounds import Search
from an2c.service.settings import Settings
from an2c.workers.usercode.registry import Available, CodeRegistry
from tests.support import store

PROBLEMS = ["ROSENBR", "BEALE", "BOX3", "WOODS:1", "HELIX", "BARD", "SISSER"]
RANGES = {"kappa_a": {"low": 1, "high": 1e4}}
MOST_STEPS = 1000


class Bench:
    """One search, whose runs are cheapest near κ_a = 3."""

    def __init__(self, database, problems=PROBLEMS, **search):
        self.database = database
        self.lifecycle = Lifecycle(database)
        search = {"budget": 400, "ranges": RANGES} | search
        self.plan = plan(SweepRequest(problems=problems, search=search), Settings())
        if "start_from" in search:
            with database.read() as connection:
                self.plan = with_lessons(connection, self.plan, Available())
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

    def extend(self, **more):
        self.lifecycle.extend(self.id, Extension(**more), Settings())

    def holdout(self):
        with self.database.read() as connection:
            return build_holdout_comparison(connection, self.sweep(), Selection(), CodeRegistry())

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

    def run_with_restarts(self):
        """Take each round in a new service, and end all runs as soon as they are queued."""
        for _ in range(MOST_STEPS):
            if not self.sweep().is_active:
                return
            self.search().advance()
            self.run_batches(only_oldest_round=False)
        pytest.fail("the search does not end")


def made_up(configuration, batch):
    distance = abs(math.log(configuration.parameters["kappa_a"] / 3))
    scatter = zlib.crc32(f"{configuration.label} {batch.instance}".encode()) % 10
    iterations = round(10 + 10 * distance + scatter)
    return RunRecord(
        configuration.id,
        batch.problem,
        batch.instance,
        "solved",
        n=2,
        iterations=iterations,
        seconds=iterations / 1000,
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
    assert min(abs(math.log(found.parameters["kappa_a"] / 3)) for found in others) < 0.2


@pytest.mark.parametrize(("budget", "lag"), [(400, 2), (700, 4)])
def test_the_trials_depend_on_neither_the_timing_nor_restarts(database, budget, lag):
    steady = Bench(database, budget=budget)
    assert steady.plan.stored.lag == lag
    steady.run_to_end()

    restarted = Bench(database, budget=budget)
    restarted.run_with_restarts()
    assert restarted.trials() == steady.trials()


def test_rounds_that_overlap_share_their_batches(database):
    bench = Bench(database, budget=1400)
    assert bench.search().advance()
    assert bench.sweep().round == 4
    with database.read() as connection:
        pending = queue.next_free(connection, sweeps.get(connection, bench.id), 1000)
    assert sorted(batch.problem for batch in pending) == sorted(PROBLEMS)


@pytest.mark.slow
def test_a_search_queued_round_by_round_goes_on_with_the_same_trials(database, monkeypatch):
    together, singly, upgraded = (Bench(database, budget=900, holdout=0.3) for _ in range(3))
    together.run_to_end()
    with monkeypatch.context() as patched:
        patched.setattr("an2c.service.search.rounds.rounds_together", lambda lag: 1)
        singly.run_to_end()
        search = upgraded.search()
        while upgraded.sweep().round < 9:
            if not search.advance():
                upgraded.run_batches(only_oldest_round=True)
    upgraded.run_to_end()
    assert together.trials() == singly.trials() == upgraded.trials()
    assert together.sweep().round == singly.sweep().round == upgraded.sweep().round
    assert len(together.runs) == len(singly.runs) == len(upgraded.runs)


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


def test_a_search_whose_rounds_were_not_recorded_ends_its_queue_and_goes_on(database):
    bench = Bench(database, method="tpe")
    search = bench.search()
    search.advance()
    search.advance()
    with database.write() as connection:
        connection.execute(sa.delete(rounds))
    bench.run_batches(only_oldest_round=True)
    assert not bench.search().advance()
    bench.run_to_end()
    assert bench.sweep().state is SweepState.FINISHED
    assert 380 <= len(bench.runs) <= 400


def test_the_old_name_of_the_method_is_remarked_on_and_matches_the_new(database):
    old = Bench(database, method="tpe")
    assert '"tpe" now stands for "model"' in old.sweep().remark
    new = plan(
        SweepRequest(problems=PROBLEMS, search={"budget": 400, "ranges": RANGES}), Settings()
    )
    assert old.lifecycle.resume_interrupted(new) == old.id


def test_a_budget_in_core_seconds_is_kept_and_extended(database):
    bench = Bench(database, budget=None, core_seconds=4)
    bench.run_to_end()
    assert 3.6 < sum(run.seconds for run in bench.runs) < 4.2
    with pytest.raises(Invalid, match="limited in core-seconds"):
        bench.extend(budget=100)
    bench.extend(core_seconds=2)
    bench.run_to_end()
    assert 5.6 < sum(run.seconds for run in bench.runs) < 6.2


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({"budget": None}, "give the most runs to spend, or else core_seconds"),
        ({"capping": True, "test": "objective"}, "must go to its end"),
    ],
)
def test_what_cannot_be_spent_or_capped_is_refused(database, search, message):
    with pytest.raises(Invalid, match=message):
        Bench(database, **search)


def test_an_extension_goes_on_from_the_trials_and_survives_restarts(database):
    steady, restarted = (Bench(database, budget=100) for _ in range(2))
    steady.run_to_end()
    first = steady.trials()
    steady.extend(budget=60)
    assert steady.sweep().total == 160
    steady.run_to_end()
    assert steady.trials()[: len(first)] == first
    assert 150 <= len(steady.runs) <= 160

    restarted.run_with_restarts()
    restarted.extend(budget=60)
    restarted.run_with_restarts()
    assert restarted.trials() == steady.trials()


def test_only_a_finished_search_is_extended_and_only_by_enough(database):
    bench = Bench(database, budget=30)
    with pytest.raises(Conflict, match="this one is queued"):
        bench.extend(budget=50)
    bench.run_to_end()
    with pytest.raises(Invalid, match="one more configuration on these problems needs 7"):
        bench.extend(budget=6)
    with pytest.raises(Invalid, match="limited only in runs"):
        bench.extend(core_seconds=5)
    with pytest.raises(Invalid, match="AN2C_MAX_RUNS"):
        bench.extend(budget=10**6)
    with pytest.raises(Conflict, match="only a search"):
        bench.lifecycle.extend(store.add(database), Extension(budget=50), Settings())


def test_a_second_check_takes_the_new_winner_and_a_stricter_level(database):
    bench = Bench(database, budget=24, holdout=0.3)
    bench.run_to_end()
    first = bench.holdout()
    bench.extend(budget=150)
    bench.run_to_end()
    second = bench.holdout()
    assert second.labels[0] == first.labels[0]
    assert second.labels[1] != first.labels[1]
    assert len(second.labels) == 2
    assert (first.test.level, second.test.level) == (LEVEL, LEVEL / 4)
    assert len(bench.runs) <= 174


def test_a_search_begins_with_the_best_of_the_one_that_it_starts_from(database):
    earlier = Bench(database, budget=100)
    earlier.run_to_end()
    with database.read() as connection:
        ranked = build_comparison(connection, earlier.sweep(), Selection(), CodeRegistry())
    tried = len(earlier.trials())
    later = Bench(database, budget=50, seed=1, start_from=earlier.id)
    assert {trial.group for trial in later.plan.stored.lessons.trials} == {OWN_GROUP}
    later.lifecycle.delete(earlier.id)
    later.run_to_end()
    assert later.trials()[1][0] == ranked.labels[ranked.best_first[0]]
    with database.read() as connection:
        compared = build_comparison(connection, later.sweep(), Selection(), CodeRegistry())
    assert compared.test.level == LEVEL / (2 * (tried + len(later.trials())))


def test_what_an_earlier_search_saw_is_never_held_out_even_at_second_hand(database):
    first = Bench(database, PROBLEMS[:4], budget=30)
    first.run_to_end()
    with pytest.raises(Invalid, match="tuned on all of these families"):
        Bench(database, PROBLEMS[:4], holdout=0.3, start_from=first.id)
    second = Bench(database, PROBLEMS[4:6], budget=20, start_from=first.id)
    second.run_to_end()
    third = Bench(database, holdout=0.5, start_from=second.id)
    assert third.plan.stored.held_out == ["SISSER"]
    assert "holds out only 1 of its problems" in third.sweep().remark


def test_a_holdout_that_has_served_before_counts_its_checks(database):
    first = Bench(database, budget=40, holdout=0.3)
    first.run_to_end()
    second = Bench(database, holdout=0.3, seed=5, start_from=first.id)
    assert set(second.plan.stored.held_out) == set(first.plan.stored.held_out)
    assert second.plan.stored.checks == 2


def test_a_grid_teaches_nothing_of_the_held_out_problems(database):
    grid = store.drain(database, store.add(database, problems=PROBLEMS[:3]))
    later = Bench(database, PROBLEMS[:3], budget=30, holdout=0.3, start_from=grid).plan.stored
    taught = {instance for trial in later.lessons.trials for instance in trial.costs}
    assert taught == set(PROBLEMS[:3]) - set(later.held_out)
    assert OWN_GROUP not in {trial.group for trial in later.lessons.trials}  # their κ_C differs


def test_a_sweep_that_cannot_teach_is_refused(database):
    with pytest.raises(Missing, match="there is no sweep 99"):
        Bench(database, start_from=99)
    pending = store.add(database, variant="AN2CE", kappa_C=None, kappa_a=None)
    with pytest.raises(Invalid, match="has not ended yet"):
        Bench(database, start_from=pending)
    with pytest.raises(Invalid, match="has no configuration of AN2CER"):
        Bench(database, start_from=store.drain(database, pending))
