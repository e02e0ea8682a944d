"""`an2c compare` on real runs of a solver that is edited, in a store and in files."""

import json
from contextlib import closing

import numpy as np
import pytest
from typer.testing import CliRunner

import an2c
from an2c.cli.commands import app
from an2c.db import Database
from an2c.local.store import LocalStore
from an2c.model.revisions import Revision
from an2c.service.lifecycle import Lifecycle
from an2c.solver.variant import Variant
from tests.an2c.test_docs import DOCS, blocks, printed
from tests.support.in_process import app_without_workers
from tests.support.own_code import swept
from tests.support.store import add, changing, drain

PROBLEMS = ["DENSCHNA", "DENSCHNC", "ROSENBR", "BOX3", "SISSER", "CUBE"]


def newton(fun, x0, jac, hess, callback, damping=1.0):
    while True:
        x0 = x0 - damping * np.linalg.solve(hess(x0), jac(x0))
        callback(x0)


def damped(fun, x0, jac, hess, callback, damping=0.5):
    newton(fun, x0, jac, hess, callback, damping)


def only_in_the_plane(fun, x0, jac, hess, callback, damping=1.0):
    if len(x0) > 2:
        raise IndexError("a | b <i>")
    newton(fun, x0, jac, hess, callback, damping)


def misspelt(fun, x0, jac, hess, callback, damping=1.0):
    raise NameError("nwton")


def gives_up(fun, x0, jac, hess, callback, damping=1.0):
    return x0


def version(function):
    """The function under the name that all versions have."""
    (default,) = function.__defaults__
    return Variant("mine", "", [an2c.Parameter("damping", default, "(0, 1]")], function)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("comparing")


@pytest.fixture(scope="module")
def store(folder):
    with closing(Database(str(folder / "an2c.db"))) as database:
        database.migrate()
        yield database


@pytest.fixture(scope="module")
def sweep_of(store):
    def run(function=newton, **fields):
        usual = {"variant": version(function), "problems": PROBLEMS, "max_iterations": 200}
        return swept(store, **usual | fields)

    return run


@pytest.fixture(scope="module")
def old(sweep_of):
    return sweep_of(name="main", revisions={"mine": Revision("3fa1c2d4e5", clean=True)})


@pytest.fixture
def compare(folder):
    return lambda old, new, **rules: an2c.compare(old, new, db=folder / "an2c.db", **rules)


@pytest.fixture
def command(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return lambda *words: CliRunner().invoke(app, ["compare", *map(str, words)])


def problems_in(changes, which):
    return [found["problem"] for item in changes["items"] for found in item[which]]


def test_unchanged_code_has_not_regressed(old, sweep_of, compare):
    for new in (old, sweep_of()):
        changes = compare(old, new)
        assert (changes["regressed"], changes["problems"], changes["warnings"]) == (False, 6, [])


def test_one_lost_problem_is_a_regression_with_its_cause(old, sweep_of, compare):
    new = sweep_of(only_in_the_plane, name="a *branch*")
    changes = compare(old, new)
    assert changes["items"][0]["regressions"] == ["1 problem newly failed"]
    assert problems_in(changes, "newly_failed") == ["BOX3"]
    assert r"crashed: IndexError: a \| b \<i\> |" in changes["markdown"]
    assert r"Old: main, at commit 3fa1c2d4. New: a \*branch\*." in changes["markdown"]
    assert not compare(old, new, allow=1)["regressed"]
    backwards = compare(new, old)
    assert (backwards["regressed"], problems_in(backwards, "newly_solved")) == (False, ["BOX3"])


def test_a_changed_default_is_compared_and_named(old, sweep_of, compare):
    changes = compare(old, sweep_of(damped))
    assert "DENSCHNA" in problems_in(changes, "much_dearer")
    assert "more iterations on average" in changes["items"][0]["regressions"]
    assert changes["warnings"] == ["The configurations differ: damping of mine was 1, and is 0.5."]


@pytest.mark.parametrize("function", [misspelt, gives_up])
@pytest.mark.parametrize("beside", [[], ["AN2CER"]], ids=["alone", "beside another"])
def test_a_solver_that_solves_nothing_has_lost_every_problem(function, beside, sweep_of, compare):
    before = sweep_of(variant=[version(newton), *beside])
    worst = compare(before, sweep_of(variant=[version(function), *beside]))["items"][0]
    assert (worst["config"], worst["regressions"]) == ("mine", ["6 problems newly failed"])


def test_configurations_are_paired_however_they_are_spelt(store, compare):
    before = drain(store, add(store, kappa_C=None, kappa_a=None, variant=["AN2CER", "TR2M"]))
    after = drain(store, add(store, kappa_C=None, kappa_a=[100, 10]))
    changes = compare(before, after)
    pairs = [(item["old_config"], item["config"]) for item in changes["items"]]
    assert pairs == [("AN2CER", "AN2CER kappa_a=100")]
    assert changes["warnings"] == [
        "Left out, since only the old sweep has these configurations: TR2M.",
        "Left out, since only the new sweep has these configurations: AN2CER kappa_a=10.",
    ]


def test_problems_that_only_one_sweep_has_are_named(old, sweep_of, compare):
    assert compare(old, sweep_of(problems=[*PROBLEMS[1:], "BEALE"]))["warnings"] == [
        "Left out, since only the old sweep has these problems: DENSCHNA.",
        "Left out, since only the new sweep has these problems: BEALE.",
    ]
    with pytest.raises(ValueError, match="share no problem"):
        compare(old, sweep_of(problems="BEALE"))


def test_other_conditions_are_refused_or_named(old, sweep_of, compare):
    new = sweep_of(tolerance=1e-3)
    with pytest.raises(ValueError, match=r"tolerance was 1e-6, and is 0\.001\. Set mixed"):
        compare(old, new)
    assert "tolerance was 1e-6" in compare(old, new, mixed=True)["markdown"]
    assert compare(old, new, tolerance=1e-3)["warnings"] == []


def test_a_sweep_that_did_not_finish_is_refused(old, store, compare):
    new = add(store)
    Lifecycle(store).cancel(new)
    with pytest.raises(ValueError, match="the new sweep has not finished: its state is cancelled"):
        compare(old, new)


@pytest.mark.parametrize(("seconds", "regressed"), [(0.1, True), (5.0, False)])
def test_a_time_limit_is_noise_only_if_the_old_run_came_near_it(seconds, regressed, store, compare):
    fields = {"kappa_C": 10, "kappa_a": 10, "time_limit": 10, "reuse": False}
    before = drain(store, add(store, **fields), changing(seconds=seconds))
    after = drain(store, add(store, **fields), changing(status="time_limit"))
    changes = compare(before, after)
    assert changes["regressed"] == regressed
    assert ("time limit (may be noise)" in changes["markdown"]) != regressed


@pytest.mark.parametrize(
    ("seconds", "verdict"),
    [(1.1, "| no regression |"), (1.6, "| cannot tell: it takes longer"), (2.5, "| more ")],
)
def test_a_time_that_a_slower_machine_explains_is_in_doubt(seconds, verdict, store, compare):
    problems = [*PROBLEMS, "BEALE", "BARD"]
    fields = {"kappa_C": 10, "kappa_a": 10, "problems": problems, "reuse": False}
    before = drain(store, add(store, **fields), changing(seconds=1.0))
    after = drain(store, add(store, **fields), changing(seconds=seconds))
    assert verdict in compare(before, after, metric="time")["markdown"]


def test_one_repeat_of_a_solver_that_takes_a_seed_is_random(old, sweep_of, compare):
    def unlucky(fun, x0, jac, hess, callback, seed, damping=1.0):
        if len(x0) == 2:
            newton(fun, x0, jac, hess, callback)

    changes = compare(old, sweep_of(unlucky))
    assert not changes["regressed"]
    assert changes["items"][0]["doubts"] == ["1 newly failed problem may be noise"]
    assert "Add repeats." in changes["warnings"][-1]


def test_a_commit_is_named_once(old, sweep_of, compare):
    revisions = {"a": Revision("3fa1c2d4e5", clean=False), "b": Revision("3fa1c2d4e5", clean=True)}
    report = compare(old, sweep_of(name="both", revisions=revisions))["markdown"]
    assert "New: both, at commit 3fa1c2d4 with uncommitted changes. " in report


def test_random_runs_need_more_than_one_loss(store, compare):
    fields = {"kappa_C": 10, "kappa_a": 10, "start_perturbation": 0.1, "repeats": 4, "reuse": False}
    before = drain(store, add(store, **fields))
    edits = iter([changing(place=0, status="stalled")])
    one_repeat = drain(store, add(store, **fields), lambda batch: next(edits, changing())(batch))
    every_repeat = drain(store, add(store, **fields, seed=1), changing(status="stalled"))
    assert not compare(before, one_repeat)["regressed"]
    assert "3 of 4 solved; stalled (may be noise)" in compare(before, one_repeat)["markdown"]
    assert compare(before, every_repeat)["items"][0]["regressions"] == ["fewer runs solved"]


def test_files_numbers_sweeps_and_http_give_one_report(old, sweep_of, compare, folder):
    new = sweep_of(damped)
    stored = LocalStore.open(folder / "an2c.db")
    files = [an2c.Sweep(stored, k).save(folder / f"{k}.an2c") for k in (old, new)]
    expected = compare(old, new)
    assert compare(*files) == expected
    assert compare(files[0], new) == expected
    assert (
        an2c.compare(an2c.Sweep(stored, old), an2c.open_sweep(new, folder / "an2c.db")) == expected
    )
    with app_without_workers(folder) as client:
        assert client.get(f"/api/v1/sweeps/{new}/changes?old={old}").json() == expected


def test_the_command_exits_with_0_or_1_and_prints_the_report(old, sweep_of, command):
    same = command(old, old, "--db", "an2c.db")
    assert (same.exit_code, same.stdout.splitlines()[0]) == (0, "## No regression")
    worse = command(old, sweep_of(damped), "--db", "an2c.db", "--json")
    assert (worse.exit_code, json.loads(worse.stdout)["regressed"]) == (1, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.an2c", "absent.an2c"], "absent.an2c"),
        (["an2c.db", "an2c.db"], "an2c.db is no sweep.an2c"),
        (["cut.an2c", "cut.an2c"], "cut.an2c: the file is cut short"),
        ([1, 999, "--db", "an2c.db"], "there is no sweep 999"),
        ([1, 1, "--db", "an2c.db", "--dearer", 0.5], "dearer: "),
    ],
)
def test_an_error_is_not_taken_for_a_regression(words, message, old, command, folder):
    (folder / "cut.an2c").write_bytes(b"\x1f\x8b\x08")
    ended = command(*words)
    assert ended.exit_code == 2
    assert message in ended.output


@pytest.mark.slow
def test_the_manuals_example_prints_what_it_shows(tmp_path):
    page = DOCS / "regressions.md"
    output = printed(["bash", "-ec", *blocks(page, "sh")], tmp_path)
    (shown,) = blocks(page, "text")
    assert shown in output
