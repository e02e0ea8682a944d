"""Repeats, stopping rules, other tolerances and other costs."""

import functools
import math
from pathlib import Path

import numpy as np
import pandas
import pytest

import an2c
from an2c.analysis.statistics import Scale, standings
from an2c.local.store import LocalStore
from an2c.service.results.profile import profile
from an2c.service.schemas.queries import Selection
from an2c.solver import variants

pytestmark = pytest.mark.slow

SOME = ["ROSENBR", "BEALE", "BOX3", "DENSCHNB", "HELIX", "SISSER", "BARD", "CUBE"]
SOLVERS = ["AN2CER", "AN2CKX", "scipy-bfgs", "scipy-trust-exact"]


@pytest.fixture
def sweep(tmp_path):
    return functools.partial(an2c.sweep, db=tmp_path / "an2c.db", workers=2, progress=False)


def final_point(done, run_id):
    return np.frombuffer(done._store.results.stored_run(run_id).record.x)


def still(fun, x0, jac, k=0):
    return x0


def test_every_configuration_meets_the_same_starts_and_more_repeats_reuse_the_earlier(sweep):
    fields = {"variant": [still, "AN2CER"], "problems": ["ROSENBR", "DIXON3DQ", "WATSON"]}  # x₀ = 0
    fields |= {"start_perturbation": 0.1, "max_iterations": 0, "seed": 3}
    two = sweep(fields, repeats=2).runs()
    assert (two.groupby(["problem", "repeat"]).f.nunique() == 1).all()
    assert (two.groupby("problem").f.nunique() == 2).all()
    four = sweep(fields, repeats=4).runs()
    assert list(four.reused) == list(four.repeat < 2)
    alone = sweep(fields, repeats=2, problems="WATSON", reuse=False).runs()
    assert set(alone.f) == set(two[two.problem == "WATSON"].f)
    assert not set(sweep(fields, repeats=2, seed=4).runs().f) & set(two.f)


def test_a_random_solver_gets_its_own_seed_and_others_need_not_repeat(sweep):
    def leap(fun, x0, jac, seed):
        return x0 + np.random.default_rng(seed).normal(size=len(x0))

    done = sweep(variant=[leap, "AN2CX"], problems="BEALE", repeats=3)
    assert done.runs(variant="leap").f.nunique() == 3
    assert set(sweep(variant=leap, problems="BEALE", repeats=3, reuse=False).runs().f) < set(
        done.runs().f
    )
    with pytest.raises(ValueError, match="repeats: they could not differ"):
        sweep(variant=["scipy-bfgs", "AN2CX"], problems="BEALE", repeats=3)


@pytest.mark.parametrize("name", ["AN2CX", "scipy-lbfgsb"])
def test_a_solver_sees_noise_and_is_judged_without_it(sweep, name):
    done = sweep(variant=name, problems="ROSENBR", repeats=4, noise=0.01, max_iterations=12)
    runs = done.runs()
    p = an2c.load_problem("ROSENBR")
    assert runs.f.nunique() == 4
    for run in runs.itertuples():
        x = final_point(done, run.id)
        assert run.f == pytest.approx(p.fun(x))
        assert run.gradient_norm == pytest.approx(np.linalg.norm(p.grad(x)))


def test_a_profile_has_a_band_over_repeats(service):
    done = service.finish(
        variant=["AN2CER", "AN2CX"], problems=SOME, repeats=4, start_perturbation=0.5
    )
    report = service.client.profile(done)
    assert report["problems"] == 8
    assert report["repeats"] == 4
    assert len(report["curves"]) == 2
    low, middle, high = (np.array(report["curves"][1][k]) for k in ("low", "fraction", "high"))
    assert (low <= middle + 1e-12).all()
    assert (middle <= high + 1e-12).all()
    assert (low < high).any()
    assert len(service.client.get(f"/sweeps/{done['id']}/head-to-head")["items"]) == 32
    assert len(service.client.runs(done, repeat=3)) == 16


def test_intervals_over_clustered_repeats_cover_about_95_percent():
    random = np.random.default_rng(0)
    scale = Scale(1e-9, 0.0, 1e9)
    covered = naive = 0
    clusters = np.repeat(np.arange(60), 5).tolist()
    is_behind = np.array([False])
    for _ in range(400):
        costs = np.exp(random.normal(size=60).repeat(5) + 0.3 * random.normal(size=300))[:, None]
        low, high = standings(costs, scale, clusters, 0, [0], is_behind)[0].mean_interval
        covered += low <= 1 <= high
        low, high = standings(costs, scale, range(300), 0, [0], is_behind)[0].mean_interval
        naive += low <= 1 <= high
    assert 0.92 <= covered / 400 <= 0.98
    assert naive / 400 < 0.75


def descent(fun, x0, jac, callback):
    while True:
        callback(x0 := x0 - 0.02 * jac(x0))


def test_a_stopping_rule_holds_alike_for_every_kind_of_solver(sweep):
    p = an2c.load_problem("ARWHEAD:5")
    fields = {"variant": [*SOLVERS, descent], "problems": "ARWHEAD:5", "tolerance": 1e-2}
    done = sweep(fields, stop="relative_gradient", norm="inf")
    for run in done.runs().itertuples():
        largest = abs(p.grad(final_point(done, run.id))).max()
        assert run.status == "solved"
        assert run.gradient_norm == largest
        assert 1e-2 < largest <= 1e-2 * abs(p.grad(p.x0)).max()
    with pytest.raises(
        ValueError, match="stop is relative_gradient in sweep 1, gradient in sweep 2"
    ):
        done.ranking(beside=sweep(fields))


def test_no_solver_passes_the_budget_of_evaluations(sweep):
    names = [v.name for v in variants().values() if v.version is not None]
    runs = sweep(variant=[*names, descent], problems="CHNROSNB:4", max_evaluations=4).runs()
    assert set(runs.status) == {"max_evaluations"}
    assert set(runs[["function_evaluations", "gradient_evaluations"]].max(axis=1)) == {4}


@pytest.mark.parametrize("stop", ["gradient", "relative_gradient"])
def test_a_looser_tolerance_gives_the_ranking_of_a_sweep_run_at_it(sweep, stop):
    fields = {"variant": [*SOLVERS, descent], "problems": SOME, "stop": stop, "max_iterations": 300}
    tight, loose = sweep(fields, tolerance=1e-8), sweep(fields, tolerance=1e-2)
    for metric in (
        "iterations",
        "evaluations",
        "gradients",
        "hessians",
        "factorisations",
        "products",
    ):
        tables = tight.ranking(tolerance=1e-2, metric=metric), loose.ranking(metric=metric)
        pandas.testing.assert_frame_equal(*(table.drop(columns="sweep_id") for table in tables))
    times = [
        tight.ranking(metric="time", variant="AN2CER", tolerance=t)["mean"][0] for t in (1, None)
    ]
    assert 0 < times[0] < times[1]
    assert len(tight.ranking(beside=loose, tolerance=0.1)) == 10
    for wrong, said in ((1e-9, "tighter than the sweep's own"), (3e-3, "powers of ten")):
        with pytest.raises(ValueError, match=f"tolerance: .*{said}"):
            tight.ranking(tolerance=wrong)


def walker(fun, x0, step=1.0):
    """A compass search."""
    x, f = x0, fun(x0)
    for k in range(240):
        trial = x + step * (-1) ** k * np.eye(len(x))[k // 2 % len(x)]
        if (value := fun(trial)) < f:
            x, f = trial, value
        step *= 0.97
    return x


@pytest.mark.parametrize("share", [1e-1, 1e-3, 1e-5])
def test_the_objective_test_agrees_with_optiprofilers(sweep, share):
    from optiprofiler.plotting import _get_performance_data_profile_axes as their_axes

    steps = [1.0, 0.3]
    work = np.full((len(SOME), 2, 1), np.nan)
    for i, p in enumerate(map(an2c.load_problem, SOME)):
        seen = [[], []]
        for values, step in zip(seen, steps, strict=True):
            walker(lambda x, p=p, values=values: values.append(p.fun(x)) or values[-1], p.x0, step)
        least = np.min(seen)
        passes = np.array(seen) <= share * p.fun(p.x0) + (1 - share) * least
        work[i, :, 0] = np.where(passes.any(axis=1), passes.argmax(axis=1) + 1, np.nan)
    done = sweep(variant=walker, parameters={"step": steps}, problems=SOME)
    assert done.ranking().attrs["test"] == "objective"
    ours = done._store.results.comparison(done.id, Selection(tolerance=share, reference="compared"))
    order = [sorted(SOME).index(name) for name in SOME]
    assert np.array_equal(
        np.where(np.isfinite(ours.costs), ours.costs, np.nan)[order], work[..., 0], equal_nan=True
    )
    x, y, _ = their_axes(work, lambda i, k: np.fmin.reduce(work[i, :, k]))
    theirs = {step: (x[:, k], y[:, k]) for k, step in enumerate(steps)}
    for curve in profile(ours, "performance").curves:
        logs, fractions = theirs[curve.parameters["step"]]
        assert curve.fraction == pytest.approx(
            [fractions[logs <= tau * (1 + 1e-12)].max() for tau in curve.tau]
        )


def test_rivals_without_derivatives_are_ranked_by_the_fall_in_f(sweep):
    table = sweep(
        variant=["scipy-nelder-mead", "scipy-cobyqa"], problems=SOME[:2], max_evaluations=200
    ).ranking()
    assert table.attrs["test"] == "objective"
    assert table.attrs["metric"] == "evaluations"
    assert list(table.solved_percent) == [100, 100]


def test_imported_runs_have_no_other_tolerance_and_reproduce_cats_means(sweep, tmp_path):
    ours = sweep(problems=["ARGLINA:200"], tolerance=1e-5)
    store = LocalStore.open(tmp_path / "an2c.db")
    cat = store.import_results(
        Path(__file__).parents[3] / "examples/published/cat.csv", like=ours.id
    )
    for metric, mean in (("gradients", 80.08), ("evaluations", 106.35)):
        report = store.ranking(cat["id"], metric=metric, shift=1, failure_cost=200_000)
        assert report["problems"] == 125
        assert round(report["items"][0]["mean"], 2) == mean
    with pytest.raises(ValueError, match="no record of other tolerances"):
        store.ranking(cat["id"], tolerance=1e-2, metric="gradients")
    beside = ours.ranking(beside=cat["id"], test="objective")
    assert len(beside) == 1
    assert "no record" in beside.attrs["warnings"][0]


def test_a_weighted_cost_and_only_the_problems_with_one_minimum(sweep):
    done = sweep(
        variant=["AN2CER", "AN2CX"],
        problems=["BEALE", "JUDGE", "TRIGON2", "THURBERLS", "BOX3"],
    )
    runs = done.runs(variant="AN2CER")
    wanted = (
        np.exp(np.log(runs.function_evaluations + 3 * runs.gradient_evaluations + 10).mean()) - 10
    )
    weighted = done.ranking(weights={"evaluations": 1, "gradients": 3}, variant="AN2CER")
    assert weighted["mean"][0] == pytest.approx(wanted)
    ends = done.runs().pivot(index="problem", columns="variant", values="f")
    same = sum(math.isclose(*pair, rel_tol=1e-4, abs_tol=1e-4) for pair in ends.to_numpy())
    assert 0 < same < 5
    assert done.ranking(same_minimum=True).attrs["problems"] == same


def test_a_search_tunes_any_metric_with_repeats_and_ends_on_families_that_it_never_saw(sweep):
    search = {"budget": 500, "ranges": {"kappa_a": {"low": 1, "high": 1e4}}, "holdout": 0.3}
    done = sweep(
        problems=SOME,
        repeats=2,
        start_perturbation=0.1,
        search=search | {"metric": "factorisations"},
    )
    runs = done.runs()
    check = done.validation()["holdout"]
    assert 400 < len(runs) <= 500
    unseen = runs[runs.problem.isin(check["problems"])]
    assert len(check["problems"]) == 3
    assert len(unseen) == 12
    assert check["baseline"] == "AN2CER kappa_a=100"
    assert check["winner"] == done.ranking().config[0]
    assert set(unseen.config) == {check["baseline"], check["winner"]}
    assert unseen.id.min() > runs.drop(unseen.index).id.max()
    assert done.ranking().attrs["metric"] == "factorisations"
    assert done.ranking().attrs["problems"] == 5
    assert "never saw" in repr(done)


def test_a_search_without_derivatives_goes_by_the_fall_in_f(sweep):
    done = sweep(
        variant=walker,
        problems=SOME,
        search={"budget": 150, "ranges": {"step": {"low": 1e-6, "high": 3}}},
    )
    assert done.ranking().attrs["test"] == "objective"
    assert done.best.parameters["step"] > 0.05


def test_only_the_failures_run_again(sweep, service):
    fields = {"variant": ["AN2CER"], "problems": SOME, "max_iterations": 15, "reuse": False}
    first = sweep(fields, variant=["AN2CER", descent])
    again = first.retry(max_iterations=2000, progress=False)
    assert 0 < first.progress["solved"] < again.progress["solved"]
    assert again.progress["reused"] == first.progress["solved"]
    assert again.progress["done"] == 16
    served = service.finish(fields)
    retried = service.client.wait(service.client.retry(served))
    assert retried["max_iterations"] == 150
    assert retried["progress"]["solved"] == 8
    assert retried["progress"]["reused"] == served["progress"]["solved"]
    with pytest.raises(an2c.ServiceError, match="max_iterations: it must not be lower"):
        service.client.retry(served, max_iterations=3)
