"""The sweep that makes the runs which a question to the whole store lacks."""

import io
from contextlib import closing

import pytest

from an2c.service.errors import Conflict, Invalid
from an2c.service.schemas.imports import ImportQuery
from an2c.service.schemas.request import Retry, SweepRequest
from an2c.service.schemas.store import CompletionRequest, StoreQuery
from an2c.service.settings import Settings
from an2c.service.sweep_service import SweepService
from an2c.service.web.views.cloning import RUNS_EVERY_PAIR, cloned_sweep
from an2c.workers.usercode.naming import name_own_code
from an2c.workers.usercode.registry import Available, CodeRegistry
from tests.support.filling import all_with, fill
from tests.support.store import add, drain, stored
from tests.support.team import team_on

BOTH = ["BEALE", "CUBE"]


@pytest.fixture
def local(tmp_path):
    """A service with no workers."""
    settings = Settings(database_url=str(tmp_path / "an2c.db"))
    with closing(SweepService(settings, CodeRegistry(()))) as service:
        yield service


def preview(service, **fields):
    return service.preview_completion(CompletionRequest(**fields))


def reasons(service):
    return {obstacle.reason: obstacle.runs for obstacle in preview(service).cannot_run}


def test_just_the_missing_runs_are_made_and_then_nothing_is_left_out(url, store):
    usual = {"kappa_C": None, "tolerance": 1e-3, "norm": "inf"}
    drain(store, add(store, **usual, kappa_a=[1, 2], problems=["BEALE", "WOODS:1"]))
    drain(store, add(store, **usual, kappa_a=[2, 3], problems=["BEALE", "CUBE"]))
    service = SweepService(Settings(database_url=url), CodeRegistry(()), store)
    assert preview(service, n_min=3).runs == 0
    assert preview(service).sentences == [
        "2 missing runs can be made, of 2 configurations on 2 problems."
    ]
    sweep = drain(store, service.complete(CompletionRequest()).id)
    made = {(run.configuration.label, run.record.problem) for run in stored(store, sweeps=[sweep])}
    assert made == {("AN2CER kappa_a=1", "CUBE"), ("AN2CER kappa_a=3", "WOODS:1")}
    assert service.sweep(sweep).state == "finished"
    ranking = service.results.store(StoreQuery(parameter=["kappa_a:..5"])).ranking()
    assert (ranking.runs, ranking.missing_runs, ranking.warnings) == (9, 0, [])
    again = SweepRequest.model_validate(service.results.plan(sweep).request)
    assert service.plan(again).sweep.conditions == service.results.sweep_record(1).conditions


@pytest.fixture
def one_hole(local):
    fill(local.database, kappa_a=[1, 2], problems=BOTH)
    fill(local.database, kappa_a=3, problems=["BEALE"])


def test_runs_that_are_queued_are_not_submitted_twice(local, one_hole):
    first = local.complete(CompletionRequest())
    with pytest.raises(Conflict, match="The queue already has 1 missing run"):
        local.complete(CompletionRequest())
    local.cancel(first.id)
    assert preview(local).runs == 1


def test_more_runs_than_were_agreed_are_refused(local, one_hole):
    with pytest.raises(Conflict, match="max_runs: 1 run would be made"):
        local.complete(CompletionRequest(max_runs=0))


def test_a_status_is_refused(local, one_hole):
    with pytest.raises(Invalid, match="status: a run that is missing has no status"):
        preview(local, status="solved")


def test_a_cut_run_and_a_missing_repeat_are_holes_but_a_failure_is_none(local):
    statuses = {"BEALE": "cut", "CUBE": "crashed"}
    fields = {"problems": BOTH, "noise": 0.1}
    fill(local.database, kappa_a=1, repeats=2, **fields)
    fill(local.database, lambda _, problem: {"status": statuses[problem]}, kappa_a=2, **fields)
    sweep = drain(local.database, local.complete(CompletionRequest()).id)
    runs = stored(local.database, sweeps=[sweep])
    made = {(run.record.problem, run.configuration.repeat) for run in runs}
    assert made == {("BEALE", 0), ("BEALE", 1), ("CUBE", 1)}


def test_a_version_that_is_gone_and_an_import_cannot_run(local):
    fill(local.database, problems=BOTH)
    fill(local.database, all_with(code="old"), problems=["BEALE"])
    table = io.BytesIO(b"problem,solver,iterations\nBEALE,rival,3\nUNHEARD,rival,4\n")
    local.import_results(table, ImportQuery(like=1))
    assert reasons(local) == {
        "version old of AN2CER is gone, since it has been updated": 2,
        "rival was imported, in sweep 3": 1,
        "UNHEARD is not a problem that can be built here": 1,
    }


def test_a_problem_keeps_its_bounds_and_a_solver_that_takes_none_is_named(local):
    fill(local.database, variant="AN2CX", kappa_a=1, problems=["BEALE", "HS2"])
    fill(local.database, variant=["AN2CX", "AN2CER"], kappa_a=2, problems=["BEALE"])
    assert reasons(local) == {"HS2 has bounds, which AN2CER cannot take": 1}
    sweep = local.complete(CompletionRequest())
    assert local.results.plan(sweep.id).bounded == ["HS2"]
    assert "1 run cannot be made: HS2 has bounds" in sweep.notice


def version_of(rate):
    def descent(fun, x0, jac):
        return x0 - rate * jac(x0)

    return name_own_code({"variant": descent}).own_code


def test_a_users_solver_runs_only_in_its_own_version_and_one_version_at_a_time(local):
    fill(local.database, problems=BOTH)
    old, new = version_of(0.1), version_of(0.2)
    for own in (old, new):
        fill(local.database, code=Available().plus(own), variant="descent", problems=["BEALE"])
    local.code.keep(new)
    assert reasons(local) == {f"version {old[0].code.version} of descent is not loaded here": 1}
    local.code.keep(old)
    sweeps = [local.complete(CompletionRequest()) for _ in range(2)]
    versions = [local.results.plan(sweep.id).code.solvers["descent"] for sweep in sweeps]
    assert versions == [new[0].code.version, old[0].code.version]


def test_over_http_the_sweep_is_its_callers_and_the_fields_come_in_query_or_body(tmp_path):
    with team_on(f"sqlite:///{tmp_path}/an2c.db") as team:
        fill(team.service.database, kappa_a=[1, 2], problems=[*BOTH, "BARD"])
        fill(team.service.database, kappa_a=3, problems=["BEALE"])
        route = "/api/v1/store/complete"
        ada = team.client("ada")
        assert ada.post(f"{route}/preview").json()["runs"] == 2
        assert ada.post(f"{route}/preview?problem=B*").json()["runs"] == 1
        assert ada.post(f"{route}?n_min=1", json={"n_min": 2}).status_code == 422
        assert team.client("rita").post(route).status_code == 403
        sweep = ada.post(route, json={"problem": "B*"}).json()
        assert sweep["progress"]["total"] == 1
        assert team.service.results.sweep_record(sweep["id"]).owner == "ada"


@pytest.fixture
def two_holes(local):
    """A cancelled sweep of two runs, of two configurations on two problems."""
    fill(local.database, kappa_a=[1, 2], problems=["BEALE"], max_iterations=1)
    fill(local.database, kappa_a=[2, 3], problems=["CUBE"], max_iterations=1)
    return local.cancel(local.complete(CompletionRequest()).id).id


def test_a_retry_runs_only_the_holes_whether_they_have_run_or_not(local, two_holes):
    sweep = two_holes
    for _ in range(2):
        sweep = drain(local.database, local.retry(sweep, Retry()).id)
        runs = stored(local.database, sweeps=[sweep])
        made = {(run.configuration.parameters["kappa_a"], run.record.problem) for run in runs}
        assert made == {(1, "CUBE"), (3, "BEALE")}
        assert local.sweep(sweep).progress.total == 2


def test_a_clone_says_that_it_runs_more_than_the_holes(local, two_holes):
    values = cloned_sweep(local.results.plan(two_holes), False, [], [])
    assert RUNS_EVERY_PAIR in values.notes
