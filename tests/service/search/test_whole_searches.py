"""Searches from start to end, in a running service."""

import pytest

from tests.support import gate
from tests.support.processes import Service, until

PROBLEMS = ["ROSENBR", "BEALE", "CUBE", "BOX3", "WOODS:1", "HELIX", "BARD", "SISSER"]
RANGES = {
    "kappa_a": {"low": 1, "high": 1e4},
    "gamma_1": {"low": 0.05, "high": 0.9, "scale": "linear"},
}


def request(**search):
    return {"problems": PROBLEMS, "search": {"budget": 200, "ranges": RANGES} | search}


@pytest.mark.parametrize("method", ["sobol", "model"])
def test_a_search_keeps_its_budget_drops_the_hopeless_and_beats_the_defaults(service, method):
    sweep = service.finish(request(method=method))
    assert 180 <= sweep["progress"]["done"] <= 200
    assert sweep["progress"]["total"] == sweep["progress"]["done"]
    table = service.client.runs(sweep)
    ranking = service.client.ranking(sweep)
    sizes = table.groupby("config").size()
    assert sizes.min() == 2
    cut = table.config[table.status == "cut"]
    assert ranking["by"] == "mean"
    assert ranking["problems"] == 8
    assert len(ranking["items"]) == (sizes.drop(cut) == 8).sum()
    assert table.kappa_a.between(1, 1e4).all()
    assert service.client.get(f"/sweeps/{sweep['id']}/cross-validation")["gain"] > 0.05


def test_a_search_depends_on_its_seed_and_not_on_a_restart(service, started, tmp_path):
    five, six = (request(seed=k) | {"problems": [*PROBLEMS[:7], "SLOW:2,0"]} for k in (5, 6))
    wanted = service.results(service.finish(five))
    assert wanted != service.results(service.finish(six))
    first = started(Service(tmp_path, "--workers", 1))
    gate.shut(after=sum(run["problem"].startswith("SLOW") for run in wanted) - 1)
    sweep = first.client.submit(five)
    until(lambda: first.client.sweep(sweep)["progress"]["done"] > 50)
    first.kill()
    gate.lift()
    second = started(Service(tmp_path))
    assert second.client.wait(sweep, timeout=60)["state"] == "finished"
    assert "recorded" in second.log
    assert second.results(sweep) == wanted


def test_a_search_is_extended_and_started_from(service):
    first = service.finish(request(budget=40))
    assert service.client.extend(first, 40)["progress"]["total"] == 80
    assert 70 < service.client.wait(first, timeout=60)["progress"]["done"] <= 80
    best = service.client.ranking(first)["items"][0]["config"]
    second = service.finish(request(budget=30, start_from=[first["id"]]))
    assert service.client.get(f"/sweeps/{second['id']}/trials")["items"][1]["config"] == best
