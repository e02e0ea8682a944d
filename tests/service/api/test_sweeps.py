"""Sweeps and their runs on a real server and Dask cluster, from the POST on."""

import json
import math
import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

import an2c
from tests.conftest import GRID
from tests.support import gate


def strict_json(response):
    return json.loads(response.text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_stored_runs_are_those_of_minimize(service, grid):
    assert grid["progress"]["total"] == 48
    assert grid["progress"]["done"] == 48
    table = service.client.runs(grid, limit=7)
    assert len(table) == 48
    assert not table.duplicated(["problem", "config"]).any()
    for run in table.itertuples():
        p = an2c.load_problem(run.problem)
        wanted = an2c.minimize(
            p.fun, p.x0, jac=p.grad, hess=p.hess, variant=run.variant, **run.parameters
        )
        assert run.status == wanted.status
        assert run.iterations == wanted.nit
        assert run.f == wanted.fun
        assert run.n == p.n
    detail = service.client.get(f"/runs/{run.id}")
    assert detail["x"] == wanted.x.tolist()
    assert detail["versions"].items() >= {"an2c": an2c.__version__, "threads": "1"}.items()


def test_reuse_changes_nothing_but_the_work(service):
    request = {
        "variant": ["AN2CER", "AN2CE", "SOAN2CKYU"],
        "kappa_C": ["inf", 1e3, 30, 3, 0.5],
        "tolerance": 2e-6,
        "problems": GRID["problems"],
    }
    within = service.finish(request, reuse=True)
    off = service.finish(request, reuse=False)
    stored = service.finish(request, reuse=True)
    assert 0 < within["progress"]["reused"] < 120
    assert off["progress"]["reused"] == 0
    assert stored["progress"]["reused"] == 120
    assert service.results(within) == service.results(off)
    assert service.results(stored) == service.results(off)
    assert any(run["curvature_steps"] for run in service.results(off))
    runs = {run["id"]: run for run in service.client.iter_runs(within)}
    for run in (run for run in runs.values() if run["reused"]):
        source = runs[run["source_id"]]
        assert run["seconds"] == source["seconds"]
        assert run["problem"] == source["problem"]
        assert source["reused"] is False


def test_a_parameter_multiplies_only_the_variants_that_use_it(service):
    sweep = service.finish(
        variant=["AN2CE", "an2cer"], kappa_a=[10, "1e1", 50], problems=["BEALE", "beale.sif"]
    )
    assert [run["config"] for run in service.results(sweep)] == [
        "AN2CE",
        "AN2CER kappa_a=10",
        "AN2CER kappa_a=50",
    ]


@pytest.mark.parametrize(
    ("fields", "wanted"),
    [
        ({"variant": "AN2CERR"}, "variant: unknown variant 'AN2CERR'; did you mean AN2CER?"),
        ({"problems": ["ROSENBROK"]}, "did you mean ROSENBR?"),
        ({"problems": ["WOODS:N=500"]}, "its parameters are NS"),
        ({"problems": ["HS71"]}, "general constraints"),
        ({"problems": []}, "problems: give from 1"),
        (
            {"problems": None, "problem_set": "smal"},
            "problem_set: unknown set 'smal'; did you mean small?",
        ),
        ({"problems": None}, 'give "problem_set"'),
        ({"tolerence": 1}, "tolerence: unknown field; did you mean tolerance?"),
        ({"gamma_1": 0.1}, 'goes under "parameters"'),
        ({"parameters": {"gama_1": 0.1}}, "did you mean gamma_1?"),
        (
            {"kappa_a": [10, 0.5]},
            "kappa_a must be a number in [1, inf), not 0.5; the nearest valid value is 1",
        ),
        ({"kappa_C": math.nan}, "kappa_C must be a number"),
        ({"kappa_C": []}, "kappa_C: the list is empty"),
        ({"kappa_C": 1, "κ_C": 2}, "given twice"),
        (
            {"variant": "AN2CE", "kappa_a": 10},
            "no chosen variant (AN2CE) uses kappa_a; AN2CER does",
        ),
        ({"parameters": {"eta_1": [0.1, 0.99]}}, "eta_1 must not exceed eta_2"),
        ({"backend": "pycute"}, "did you mean pycutest?"),
        ({"max_iterations": 1.5}, "max_iterations"),
        ({"time_limit": True}, "time_limit"),
        ({"name": "two\nlines"}, "name: it must be one line"),
        ({"name": "\ud800"}, "name"),
        (
            {"search": {"budget": 99, "ranges": {"kappa_a": {"low": 0.1, "high": 9}}}},
            "search.ranges.kappa_a",
        ),
        ({"search": {"budget": 1, "ranges": {"kappa_a": {"low": 1, "high": 9}}}}, "search.budget"),
    ],
)
def test_a_bad_request_is_explained_and_nothing_is_stored(service, fields, wanted):
    before = service.client.get("/sweeps", limit=1)["items"]
    response = service.http.post("/sweeps", content=json.dumps({"problems": ["ROSENBR"]} | fields))
    assert response.status_code == 422
    assert wanted in strict_json(response)["detail"][0]["msg"]
    after = service.client.get("/sweeps", limit=1)["items"]
    assert [sweep["id"] for sweep in after] == [sweep["id"] for sweep in before]


@pytest.mark.parametrize(
    ("path", "wanted"),
    [
        ("/runs?varient=AN2CE", "did you mean variant?"),
        ("/runs?variant=AN2CERR", "did you mean AN2CER?"),
        ("/runs?status=solvd", "did you mean solved?"),
        ("/runs?parameter=kappa_a:9..1", "LOW..HIGH"),
        ("/runs?cursor=abc", "cursor"),
        ("/runs?limit=1001", "limit"),
        ("/sweeps/{id}/profile?metric=iteration", "did you mean iterations?"),
        ("/sweeps/{id}/ranking?config=AN2CER", "did you mean 'AN2CER kappa_C="),
    ],
)
def test_a_bad_query_is_explained(service, grid, path, wanted):
    response = service.http.get(path.format(**grid))
    assert response.status_code == 422, response.text
    assert wanted in response.text, response.text


def test_failed_runs_are_recorded_as_valid_json_and_the_sweep_goes_on(service):
    problems = ["CONSTANT:0", "CONSTANT:1", "CONSTANT:2", "ROSENBR", "UNBUILDABLE"]
    sweep = service.finish(kappa_C="inf", problems=problems)
    runs = strict_json(service.http.get(f"/sweeps/{sweep['id']}/runs?sort=problem"))["items"]
    runs.sort(key=lambda run: run["problem"])
    assert [run["f"] for run in runs[:3]] == [None, "Infinity", "-Infinity"]
    assert [run["status"] for run in runs] == [*["numerical_error"] * 3, "solved", "problem_error"]
    assert "its data file is missing" in runs[4]["message"]
    profile = strict_json(service.http.get(f"/sweeps/{sweep['id']}/profile"))
    assert profile["curves"][0]["solved_percent"] == 20
    assert service.client.runs(sweep).kappa_C[0] == math.inf


def test_events_follow_a_sweep_to_its_end(service):
    gate.shut(after=5)
    sweep = service.client.submit(problems=[f"SLOW:{n},0" for n in range(2, 12)], reuse=False)
    events = []
    with service.http.stream("GET", f"/sweeps/{sweep['id']}/events") as stream:
        for line in filter(None, stream.iter_lines()):
            events.append(json.loads(line[5:]))
            if events[-1]["seconds_left"]:
                gate.lift()
    done = [event["progress"]["done"] for event in events]
    assert done == sorted(done)
    assert done[-1] == 10
    assert events[-1]["state"] == "finished"
    assert any(event["seconds_left"] for event in events)


def test_runs_are_filtered_and_sorted_over_all_sweeps(service, grid):
    filters = {
        "problem": ["woods", "BEALE"],
        "parameter": ["κ_C:..1e3", "kappa_a:10"],
        "sweep": grid["id"],
    }
    found = service.client.get("/runs", sort="-iterations", status="solved", **filters)["items"]
    assert {(run["problem"], run["parameters"]["kappa_C"]) for run in found} == {
        (problem, kappa) for problem in ("WOODS:3", "BEALE") for kappa in (1, 1e3)
    }
    assert found[0]["iterations"] > found[-1]["iterations"]
    assert set(service.client.runs(grid, problem_set="small", n_min=6).problem) == {
        "WOODS:3",
        "DIXMAANA1:4",
        "BIGGS6",
    }


def test_a_history_is_the_same_stored_or_replayed(service):
    histories = []
    for history in (False, True):
        (run,) = service.client.iter_runs(
            service.finish(problems=["CUBE"], history=history, reuse=False)
        )
        histories.append(service.client.history(run))
    assert histories[0] == histories[1]
    assert len(histories[0]["f"]) == run["iterations"] + 1
    assert histories[0]["f"][-1] == run["f"]
    assert histories[0]["kind"].count("regularised") == run["regularised_steps"]


def test_outside_solvers_are_judged_by_our_own_gradient(service):
    variants = ["scipy-lbfgsb", "scipy-trust-exact", "faulty", "AN2CE"]
    sweep = service.finish(variant=variants, parameters={"fault": "lie"}, problems=["ROSENBR"])
    runs = {run["variant"]: run for run in service.results(sweep)}
    assert [runs[name]["status"] for name in variants] == ["solved", "solved", "stalled", "solved"]
    report = service.client.profile(sweep, metric="factorisations")
    assert "scipy-trust-exact" in report["warnings"][0]


def test_the_catalogue(service):
    listed = {item["name"]: item for item in service.client.get("/problems")["items"]}
    flagged = [name for name, item in listed.items() if item["bad_hessian"]]
    unconstrained = {name for name in flagged if not listed[name]["m"]}
    assert unconstrained == {"GULF", "HIMMELBB", "HIMMELBF", "WATSON"}
    assert "HS70" in flagged
    assert listed["HS71"].items() >= {"m": 2, "equalities": 1, "refusal": None}.items()
    assert listed["WOODS"]["parameters"] == {"NS": 1000}
    assert listed["UNLOADABLE"]["form"] == "broken"
    sizes = {named["name"]: named["size"] for named in service.client.get("/problem-sets")["items"]}
    assert sizes["small"] == 104
    an2cer = next(v for v in service.client.get("/variants")["items"] if v["name"] == "AN2CER")
    assert {p["name"]: p["default"] for p in an2cer["parameters"]}["kappa_a"] == 100


def test_metrics_and_logs(service, grid):
    text = service.http.get(f"{service.url}/metrics").text
    families = {family.name: family.samples for family in text_string_to_metric_families(text)}
    timed_routes = {sample.labels["route"] for sample in families["an2c_request_seconds"]}
    assert any(route.endswith("/sweeps/{sweep_id}") for route in timed_routes)
    assert next(s.value for s in families["an2c_runs"] if s.labels == {"status": "solved"}) >= 40
    assert re.search(rf"sweep {grid['id']}: \d+ runs of .+ recorded", service.log)


def test_the_client_keeps_a_query_that_is_written_in_the_path(service, grid):
    found = service.client.get("/runs?problem=BEALE&problem=BOX3", sweep=grid["id"])["items"]
    assert {run["problem"] for run in found} == {"BEALE", "BOX3"}
    assert len(found) == 12
