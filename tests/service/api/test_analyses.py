"""Profiles, rankings and the other analyses, from a real server and Dask cluster."""

import pytest

import an2c
from tests.support.processes import until


@pytest.mark.parametrize(
    ("metric", "column"),
    [
        ("iterations", "iterations"),
        ("evaluations", "function_evaluations"),
        ("factorisations", "factorisations"),
        ("time", "seconds"),
    ],
)
def test_the_profile_and_ranking_follow_from_the_runs(service, grid, metric, column):
    table = service.client.runs(grid)
    costs = table.assign(cost=table[column].where(table.status == "solved")).pivot(
        index="problem", columns="config", values="cost"
    )
    ratios = costs.div(costs.min(axis=1), axis=0)
    profile = service.client.profile(grid, metric=metric)
    ranking = service.client.ranking(grid, metric=metric)
    assert profile["metric"] == metric
    assert profile["problems"] == 8
    assert len(profile["curves"]) == 6
    for curve, item in zip(profile["curves"], ranking["items"], strict=True):
        own = ratios[curve["config"]]
        assert curve["fraction"] == pytest.approx([(own <= tau).mean() for tau in curve["tau"]])
        assert curve["pi"] == pytest.approx(item["pi"])
        assert ((10 - own) / 9).clip(0).fillna(0).mean() == pytest.approx(item["pi"])
    scores = [item["pi"] for item in ranking["items"]]
    assert scores == sorted(scores, reverse=True)


def test_an_unfinished_sweep_profiles_only_what_all_have_finished(service):
    sweep = service.client.submit(kappa_a=[10, 20], problems=["ROSENBR", "BEALE", "SLOW:2,60000"])
    until(lambda: service.client.sweep(sweep)["progress"]["done"] == 4)
    profile = service.client.profile(sweep)
    assert profile["problems"] == 2
    assert profile["problems_left_out"] == 1
    service.client.delete(sweep)
    assert service.http.get(f"/sweeps/{sweep['id']}").status_code == 404


def test_sweeps_are_compared_and_different_limits_are_never_mixed_silently(service, grid):
    alike = service.finish(variant="TR2M", problems=["ROSENBR", "BEALE", "CUBE"])
    both = service.client.ranking(grid, beside=alike["id"])
    assert len(both["items"]) == 7
    assert both["problems"] == 2
    assert both["problems_left_out"] == 7
    assert both["warnings"] == []
    chosen = service.client.profile(grid, beside=alike["id"], variant="tr2m", problem="cube")
    assert len(chosen["curves"]) == 1
    assert chosen["problems"] == 1
    loose = service.finish(variant="TR2M", problems=["ROSENBR"], tolerance=1e-2)
    with pytest.raises(an2c.ServiceError, match=r"tolerance is 1e-6 in sweep \d+, 0.01 in"):
        service.client.ranking(grid, beside=loose["id"])
    mixed = service.client.ranking(grid, beside=loose["id"], mixed=True)
    assert "tolerance" in mixed["warnings"][0]


def test_the_reports_agree_with_the_ranking(service, grid):
    path = f"/sweeps/{grid['id']}"
    items = service.client.ranking(grid)["items"]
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
    assert validation["baseline"] == "AN2CER kappa_C=1000 kappa_a=100"
    assert validation["families"] == 8
    assert validation["gain"] == pytest.approx(items[0]["pi"] - pi[1e3, 100])


def test_a_head_to_head_flags_different_minima(service):
    sweep = service.finish(
        variant="TR2M",
        parameters={"radius_0": [0.01, 1]},
        problems=["ROSENBR", "BEALE", "BIGGS6"],
    )
    report = service.client.get(f"/sweeps/{sweep['id']}/head-to-head")
    flagged = {pair["problem"]: pair["different_minima"] for pair in report["items"]}
    assert flagged == {
        b["problem"]: abs(b["first"]["f"] - b["second"]["f"]) > 0.01 for b in report["items"]
    }
    assert set(flagged.values()) == {True, False}
    assert report["first_wins"] + report["second_wins"] + report["ties"] == 3
