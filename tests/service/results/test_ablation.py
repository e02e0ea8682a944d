"""From the defaults to the winner, on sweeps whose costs are a known function of the parameters."""

import math
import zlib
from contextlib import closing

import pytest

from an2c.db import Database, configurations
from an2c.model.runs import Status
from an2c.service.errors import Conflict
from an2c.service.schemas.queries import Selection
from an2c.service.schemas.request import Retry, SweepRequest
from an2c.service.sweep_service import SweepService
from an2c.workers.usercode.registry import CodeRegistry
from tests.support.store import SETTINGS, drain, read

PROBLEMS = "BEALE CUBE ROSENBR DENSCHNA HAIRY HELIX SISSER ZANGWIL2 BARD BOX3 BRKMCC EXPFIT"

FACTORS = {"gamma_1": 0.5, "sigma_0": 0.8}
"""What a change of each parameter multiplies the cost by. The others only reseed a 3% noise."""

WINNER = {"kappa_a": 7, "sigma_0": 0.1, "gamma_1": 0.1, "gamma_2": 3}
EVERYTHING = Selection(by="mean")


@pytest.fixture
def in_either_store(url):
    with closing(Database(url)) as database:
        yield SweepService(SETTINGS, CodeRegistry(), database)


@pytest.fixture
def service(store):
    return SweepService(SETTINGS, CodeRegistry(), store)


def finish(service, sweep, factors=FACTORS):
    """Runs a sweep, and gives each run the cost that follows from its label."""
    stored = read(service.database, configurations.of_sweeps, [sweep.id])
    defaults = {"gamma_1": 0.5, "sigma_0": 1.0}

    def edit(outcome):
        for place, run in enumerate(outcome.computed):
            (found,) = (one for one in stored if one.id == run.config_id)
            values = defaults | dict(found.parameters)
            factor = math.prod(factors[name] for name in factors if values[name] != defaults[name])
            luck = zlib.crc32(f"{found.reuse_key} {run.problem}".encode()) / 2**32
            iterations = round(1000 * factor * (1 + 0.03 * luck))
            outcome.computed[place] = run._replace(status=Status.SOLVED, iterations=iterations)

    return drain(service.database, sweep.id, edit)


def submit(service, **fields):
    return service.submit(SweepRequest(problems=PROBLEMS, max_iterations=1, reuse=False, **fields))


def ends_only(service, winner=WINNER, factors=FACTORS, **shared):
    """Returns a sweep of the defaults and a winner, as a search leaves them."""
    grids = [{"parameters": {}, **shared}, {"parameters": winner, **shared}]
    return finish(service, submit(service, grids=grids), factors)


def ablated(service, sweep, factors=FACTORS):
    finish(service, service.ablate(sweep, EVERYTHING), factors)
    return service.results.ablation(sweep, EVERYTHING)


def test_a_full_grid_has_every_step_and_takes_the_largest_gain_first(service):
    values = {"sigma_0": [1, 0.1], "gamma_1": [0.5, 0.1]}
    sweep = finish(service, submit(service, parameters=values))
    found = service.results.ablation(sweep, EVERYTHING)
    assert [item.step for item in found.items] == ["defaults", "gamma_1=0.1", "sigma_0=0.1"]
    assert found.items[1].share == pytest.approx(math.log(0.5) / math.log(0.4), abs=0.02)
    assert [item.tied_with_winner for item in found.items] == [False, False, True]
    assert found.fewest_changes is None
    with pytest.raises(Conflict, match="every step"):
        service.ablate(sweep, EVERYTHING)


def test_steps_count_once_they_have_run_and_are_never_guessed(in_either_store):
    service = in_either_store
    sweep = ends_only(service)
    before = service.results.ablation(sweep, EVERYTHING)
    assert [item.mean is None for item in before.items] == [False, True, True, True, False]
    assert before.sentence.startswith("3 of the 5 steps have not been run")

    queued = service.ablate(sweep, EVERYTHING)
    meanwhile = service.results.ablation(sweep, EVERYTHING)
    assert (meanwhile.missing, meanwhile.steps_sweep) == (3, queued.id)

    finish(service, queued)
    after = service.results.ablation(sweep, EVERYTHING)
    assert after.missing == 0
    assert sum(item.share for item in after.items[1:]) == pytest.approx(1)


def test_every_verdict_offers_the_fewest_changes_and_still_names_the_winner(service):
    sweep = ends_only(service, {"kappa_a": 7, "sigma_0": 0.1, "gamma_1": 0.1})
    before = service.results.advice(sweep, EVERYTHING)
    assert before.fewest_changes is None
    ablated(service, sweep)
    advice = service.results.advice(sweep, EVERYTHING)
    assert advice.fewest_changes == {"sigma_0": 0.1, "gamma_1": 0.1}
    assert "2 of its 3 changes may be enough" in advice.sentence
    assert (advice.config, advice.interval) == (before.config, before.interval)
    assert service.results.ranking(sweep, EVERYTHING).recommendation == advice.sentence


def test_the_trials_order_the_changes_that_have_not_run(service):
    others = [WINNER | {name: value} for name, value in [("gamma_1", 0.5), ("sigma_0", 1)]]
    strays = [{"parameters": values | {"kappa_a": 8}} for values in others]
    grids = [{"parameters": {}}, {"parameters": WINNER}, *strays]
    found = ablated(service, finish(service, submit(service, grids=grids)))
    assert [item.step for item in found.items[1:3]] == ["gamma_1=0.1", "sigma_0=0.1"]


def test_nothing_is_offered_where_the_gain_may_be_luck(service):
    values = {"kappa_a": [100, 7, 8], "gamma_2": [10, 3, 4], "theta": [1, 0.5]}
    sweep = finish(service, submit(service, parameters=values))
    found = service.results.ablation(sweep, EVERYTHING)
    assert found.sentence.endswith("so any of its changes may be luck.")
    assert found.fewest_changes is None


def test_no_step_is_forbidden_or_invalid(service):
    winner = {"eta_1": 0.96, "eta_2": 0.99, "gamma_1": 0.1}
    sweep = ends_only(service, winner, forbidden=[{"gamma_1": 0.1, "eta_1": 1e-4}])
    steps = [item.step for item in ablated(service, sweep).items]
    assert steps == ["defaults", "eta_2=0.99", "eta_1=0.96", "gamma_1=0.1"]


CONDITIONAL = {"kappa_a": [100, 7], "gamma_1": {"choices": [0.1, 0.5], "when": {"kappa_a": 7}}}


def test_a_conditional_change_comes_after_the_one_that_activates_it(service):
    sweep = finish(service, submit(service, parameters=CONDITIONAL))
    found = service.results.ablation(sweep, EVERYTHING)
    assert [item.step for item in found.items] == ["defaults", "kappa_a=7", "gamma_1=0.1"]
    assert service.results.advice(sweep, EVERYTHING).baseline == "AN2CER kappa_a=100"


def test_a_retry_keeps_the_runs_of_configurations_that_lack_a_parameter(service):
    sweep = finish(service, submit(service, parameters=CONDITIONAL))
    assert service.retry(sweep, Retry()).progress.reused == 36


def test_the_steps_of_a_sweep_that_is_running_are_not_run(service):
    sweep = ends_only(service)
    with service.database.write() as connection:
        connection.exec_driver_sql("UPDATE sweeps SET state = 'running'")
    with pytest.raises(Conflict, match="may still change"):
        service.ablate(sweep, EVERYTHING)
