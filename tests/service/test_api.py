"""A real server and Dask cluster, from POST to profile."""

import csv
import io
import json
import math
import re

import pandas
import pytest

import an2c
from tests.conftest import GRID
from tests.support import gate
from tests.support.processes import until


def strict_json(response):
    return json.loads(response.text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_stored_runs_are_those_of_minimize(service, grid):
    assert grid["progress"]["total"] == grid["progress"]["done"] == 48
    table = service.client.runs(grid, limit=7)
    assert len(table) == len(table.drop_duplicates(["problem", "config"])) == 48
    for run in table.itertuples():
        p = an2c.load_problem(run.problem)
        wanted = an2c.minimize(
            p.fun, p.x0, jac=p.grad, hess=p.hess, variant=run.variant, **run.parameters
        )
        assert (run.status, run.iterations, run.f, run.n) == (
            wanted.status,
            wanted.nit,
            wanted.fun,
            p.n,
        )
    detail = service.client.get(f"/runs/{run.id}")
    assert detail["x"] == wanted.x.tolist()
    assert detail["versions"].items() >= {"an2c": an2c.__version__, "threads": "1"}.items()


@pytest.mark.parametrize(
    ("metric", "column"),
    [
        ("iterations",) * 2,
        ("evaluations", "function_evaluations"),
        ("factorisations",) * 2,
        ("time", "seconds"),
    ],
)
def test_the_profile_and_ranking_follow_from_the_runs(service, grid, metric, column):
    table = service.client.runs(grid)
    costs = table.assign(cost=table[column].where(table.status == "solved")).pivot(
        index="problem", columns="config", values="cost"
    )
    ratios = costs.div(costs.min(axis=1), axis=0)
    profile, ranking = (
        service.client.profile(grid, metric=metric),
        service.client.ranking(grid, metric=metric),
    )
    assert (profile["metric"], profile["problems"], len(profile["curves"])) == (metric, 8, 6)
    for curve, item in zip(profile["curves"], ranking["items"], strict=True):
        own = ratios[curve["config"]]
        assert curve["fraction"] == pytest.approx([(own <= tau).mean() for tau in curve["tau"]])
        assert curve["pi"] == pytest.approx(item["pi"]) == ((10 - own) / 9).clip(0).fillna(0).mean()
    assert [item["pi"] for item in ranking["items"]] == sorted(
        (item["pi"] for item in ranking["items"]), reverse=True
    )


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
@pytest.mark.parametrize("kind", ["performance", "nested", "data"])
def test_profiles_as_pictures(service, grid, ending, start, kind):
    picture = service.http.get(f"/sweeps/{grid['id']}/profile.{ending}", params={"kind": kind})
    assert picture.content.startswith(start)


def test_reuse_changes_nothing_but_the_work(service):
    request = {
        "variant": ["AN2CER", "AN2CE", "SOAN2CKYU"],
        "kappa_C": ["inf", 1e3, 30, 3, 0.5],
        "tolerance": 2e-6,
    }
    request["problems"] = GRID["problems"]
    within, off, stored = (service.finish(request, reuse=reuse) for reuse in (True, False, True))
    assert (
        off["progress"]["reused"]
        == 0
        < within["progress"]["reused"]
        < 120
        == stored["progress"]["reused"]
    )
    assert service.results(within) == service.results(off) == service.results(stored)
    assert any(run["curvature_steps"] for run in service.results(off))
    runs = {run["id"]: run for run in service.client.iter_runs(within)}
    for run in (run for run in runs.values() if run["reused"]):
        source = runs[run["source_id"]]
        assert (run["seconds"], run["problem"], source["reused"]) == (
            source["seconds"],
            source["problem"],
            False,
        )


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
    assert [s["id"] for s in service.client.get("/sweeps", limit=1)["items"]] == [
        s["id"] for s in before
    ]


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
    assert (response.status_code, wanted in response.text) == (422, True), response.text


def test_failed_runs_are_recorded_as_valid_json_and_the_sweep_goes_on(service):
    problems = ["CONSTANT:0", "CONSTANT:1", "CONSTANT:2", "ROSENBR", "UNBUILDABLE"]
    sweep = service.finish(kappa_C="inf", problems=problems)
    runs = strict_json(service.http.get(f"/sweeps/{sweep['id']}/runs?sort=problem"))["items"]
    runs.sort(key=lambda run: run["problem"])
    assert [run["f"] for run in runs[:3]] == [None, "Infinity", "-Infinity"]
    assert [run["status"] for run in runs] == [*["numerical_error"] * 3, "solved", "problem_error"]
    assert "its data file is missing" in runs[4]["message"]
    assert (
        strict_json(service.http.get(f"/sweeps/{sweep['id']}/profile"))["curves"][0][
            "solved_percent"
        ]
        == 20
    )
    assert service.client.runs(sweep).kappa_C[0] == math.inf


def test_an_unfinished_sweep_profiles_only_what_all_have_finished(service):
    sweep = service.client.submit(kappa_a=[10, 20], problems=["ROSENBR", "BEALE", "SLOW:2,60000"])
    until(lambda: service.client.sweep(sweep)["progress"]["done"] == 4)
    profile = service.client.profile(sweep)
    assert (profile["problems"], profile["problems_left_out"]) == (2, 1)
    service.client.delete(sweep)
    assert service.http.get(f"/sweeps/{sweep['id']}").status_code == 404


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
    assert (done[-1], events[-1]["state"]) == (10, "finished")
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


def test_sweeps_are_compared_and_different_limits_are_never_mixed_silently(service, grid):
    alike = service.finish(variant="TR2M", problems=["ROSENBR", "BEALE", "CUBE"])
    both = service.client.ranking(grid, beside=alike["id"])
    assert (len(both["items"]), both["problems"], both["problems_left_out"], both["warnings"]) == (
        7,
        2,
        7,
        [],
    )
    chosen = service.client.profile(grid, beside=alike["id"], variant="tr2m", problem="cube")
    assert (len(chosen["curves"]), chosen["problems"]) == (1, 1)
    loose = service.finish(variant="TR2M", problems=["ROSENBR"], tolerance=1e-2)
    with pytest.raises(an2c.ServiceError, match=r"tolerance is 1e-06 in sweep \d+, 0.01 in"):
        service.client.ranking(grid, beside=loose["id"])
    assert (
        "tolerance" in service.client.ranking(grid, beside=loose["id"], mixed=True)["warnings"][0]
    )


def test_the_reports_agree_with_the_ranking(service, grid):
    path, items = f"/sweeps/{grid['id']}", service.client.ranking(grid)["items"]
    pi = {
        (item["parameters"]["kappa_C"], item["parameters"]["kappa_a"]): item["pi"] for item in items
    }
    heat = service.client.get(f"{path}/heatmap")
    assert heat["best"] == [pytest.approx([pi[x, y] for x in (1, 1e3, 1e30)]) for y in (10, 100)]
    effect = next(
        e for e in service.client.get(f"{path}/effects")["items"] if e["parameter"] == "kappa_a"
    )
    assert effect["levels"][0]["average"] == pytest.approx(sum(heat["best"][0]) / 3)
    validation = service.client.get(f"{path}/cross-validation")
    assert (validation["baseline"], validation["families"]) == (
        "AN2CER kappa_C=1000 kappa_a=100",
        8,
    )
    assert validation["gain"] == pytest.approx(items[0]["pi"] - pi[1e3, 100])


def test_a_head_to_head_flags_different_minima(service):
    sweep = service.finish(
        variant="TR2M",
        parameters={"radius_0": [0.01, 1]},
        problems=["ROSENBR", "BEALE", "BIGGS6"],
    )
    duel = service.client.get(f"/sweeps/{sweep['id']}/head-to-head")
    flagged = {bout["problem"]: bout["different_minima"] for bout in duel["items"]}
    assert flagged == {
        b["problem"]: abs(b["first"]["f"] - b["second"]["f"]) > 0.01 for b in duel["items"]
    }
    assert set(flagged.values()) == {True, False}
    assert duel["first_wins"] + duel["second_wins"] + duel["ties"] == 3


def test_a_history_is_the_same_stored_or_replayed(service):
    histories = []
    for history in (False, True):
        (run,) = service.client.iter_runs(
            service.finish(problems=["CUBE"], history=history, reuse=False)
        )
        histories.append(service.client.history(run))
    assert histories[0] == histories[1]
    assert (len(histories[0]["f"]), histories[0]["f"][-1]) == (run["iterations"] + 1, run["f"])
    assert histories[0]["kind"].count("regularised") == run["regularised_steps"]


def test_runs_export_as_csv_and_parquet(service, grid):
    wanted, columns = (
        service.client.runs(grid),
        ["id", "problem", "config", "iterations", "f", "kappa_a", "reused"],
    )
    for ending, read in (
        ("csv", lambda file: pandas.read_csv(file, float_precision="round_trip")),
        ("parquet", pandas.read_parquet),
    ):
        table = read(io.BytesIO(service.http.get(f"/sweeps/{grid['id']}/runs.{ending}").content))
        assert table[columns].values.tolist() == wanted[columns].values.tolist()


def test_a_resolved_sweep_can_be_submitted_again(service, grid, tmp_path):
    file = service.client.download(grid, "sweep.json", tmp_path / "again.json")
    resolved = json.loads(file.read_text())
    assert resolved["grids"][0]["parameters"]["gamma_2"] == 10
    assert resolved["versions"][0]["numpy"]
    assert service.results(service.finish(file, reuse=False)) == service.results(grid)


def test_users_text_stays_text_in_exports(service):
    body = 'solver,problem,status,cost\n"=HYPERLINK(""x"")",ROSENBR,solved,3\n'
    body += "\\input{a}_&,ROSENBR,solved,4\n"
    sweep = service.http.post("/imports", params={"name": 'a"; b=\\'}, content=body).json()
    table = service.http.get(f"/sweeps/{sweep['id']}/runs.csv")
    assert next(csv.DictReader(io.StringIO(table.text)))["config"] == '\'=HYPERLINK("x")'
    assert (
        table.headers["content-disposition"]
        == f'attachment; filename="sweep-{sweep["id"]}-runs.csv"'
    )
    latex = service.http.get(f"/sweeps/{sweep['id']}/ranking.tex").text
    assert r"\textbackslash{}input\{a\}\_\& & 0.963" in latex
    assert all(rule in latex for rule in (r"\toprule", r"\midrule", r"\bottomrule"))


def test_outside_solvers_are_judged_by_our_own_gradient(service):
    variants = ["scipy-lbfgsb", "scipy-trust-exact", "faulty", "AN2CE"]
    sweep = service.finish(variant=variants, parameters={"fault": "lie"}, problems=["ROSENBR"])
    runs = {run["variant"]: run for run in service.results(sweep)}
    assert [runs[name]["status"] for name in variants] == ["solved", "solved", "stalled", "solved"]
    report = service.client.profile(sweep, metric="factorisations")
    assert "scipy-trust-exact" in report["warnings"][0]


def test_the_catalogue(service):
    listed = {item["name"]: item for item in service.client.get("/problems")["items"]}
    assert {name for name, item in listed.items() if item["bad_hessian"]} == {
        "GULF",
        "HIMMELBB",
        "HIMMELBF",
        "WATSON",
    }
    assert (listed["WOODS"]["parameters"], listed["UNLOADABLE"]["form"]) == ({"NS": 1000}, "broken")
    assert {s["name"]: s["size"] for s in service.client.get("/problem-sets")["items"]}[
        "small"
    ] == 104
    an2cer = next(v for v in service.client.get("/variants")["items"] if v["name"] == "AN2CER")
    assert {p["name"]: p["default"] for p in an2cer["parameters"]}["kappa_a"] == 100


def test_metrics_and_logs(service, grid):
    from prometheus_client.parser import text_string_to_metric_families

    families = {
        f.name: f.samples
        for f in text_string_to_metric_families(service.http.get(f"{service.url}/metrics").text)
    }
    assert next(s.value for s in families["an2c_runs"] if s.labels == {"status": "solved"}) >= 40
    assert re.search(rf"sweep {grid['id']}: \d+ runs of .+ recorded", service.log)


def test_the_client_keeps_a_query_that_is_written_in_the_path(service, grid):
    found = service.client.get("/runs?problem=BEALE&problem=BOX3", sweep=grid["id"])["items"]
    assert ({run["problem"] for run in found}, len(found)) == ({"BEALE", "BOX3"}, 12)
