"""Quick batches share a trip to a worker, and none suffers for its company."""

import pytest

import an2c
from an2c.service.dispatch import collecting
from tests.support.processes import until
from tests.support.triggers import order_batches

pytestmark = pytest.mark.slow


def test_runs_that_wait_a_turn_to_be_stored_are_all_stored(url, monkeypatch):
    monkeypatch.setattr(collecting, "RUNS_IN_A_TURN", 1)
    fields = {"variant": "AN2CER", "kappa_a": list(range(1, 61)), "problems": "BEALE CUBE BOX3"}
    runs = an2c.sweep(fields, workers=6, db=url).runs()
    assert len(runs) == len(runs[["config", "problem"]].drop_duplicates()) == 180


def test_quick_problems_share_trips_and_give_the_results_of_one_at_a_time(serve):
    service = serve("--workers", 2)
    problems = [f"SLOW:{n},0" for n in range(2, 42)]
    sweep = service.finish(problems=problems, reuse=False)
    assert service.log.count(f"sweep {sweep['id']}: ") <= len(problems) / 2
    together = {run["problem"]: run for run in service.results(sweep)}
    assert len(together) == len(problems)
    for problem in problems[::8]:
        (alone,) = service.results(service.finish(problems=[problem], reuse=False))
        assert alone == together[alone["problem"]]


def submit_second(service, store, long, others):
    """A sweep whose first bundle has one quick problem before the `long` one, and more behind."""
    service.finish(problems=others)  # the children are warm from here on
    order_batches(store, [others[0], long])
    return service.client.submit(problems=[long, *others], max_iterations=1, reuse=False)


def recorded(service, sweep):
    return sorted((run["problem"], run["n"]) for run in service.client.iter_runs(sweep))


def test_a_hung_run_holds_up_nothing_else_in_its_bundle(serve, store):
    service = serve("--workers", 2)
    others = {f"SLOW:{n},0.0": n for n in range(10, 30)}
    sweep = submit_second(service, store, "SLOW:2,600000.0", list(others))
    until(lambda: recorded(service, sweep) == list(others.items()), 30)
    assert service.client.sweep(sweep)["state"] == "running"


def test_a_long_run_is_recorded_once_after_the_result_before_it(serve, store):
    service = serve("--workers", 1)
    before, long, behind = "SLOW:2,0.0", "SLOW:3,3000.0", "SLOW:4,0.0"
    sweep = submit_second(service, store, long, [before, behind])
    assert until(lambda: recorded(service, sweep)) == [(before, 2)]
    assert service.wait(sweep, 60)["state"] == "finished"
    assert recorded(service, sweep) == [(before, 2), (long, 3), (behind, 4)]
