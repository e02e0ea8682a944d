"""How users' solvers are judged and described: those that give up, and those that use only f."""

import functools
from importlib.metadata import version

import pytest

import an2c

pytestmark = pytest.mark.slow

SOME = ["ROSENBR", "BEALE", "BOX3", "HELIX"]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    store = tmp_path_factory.mktemp("users") / "an2c.db"
    return functools.partial(an2c.sweep, db=store, problems=SOME, workers=1, progress=False)


def fussy(fun, x0, jac, callback, patience=1.0):
    """BFGS, which gives up at once on three variables, and on everything if it has no patience."""
    from scipy.optimize import minimize

    if patience < 0.5 or len(x0) == 3:
        return x0
    return minimize(fun, x0, jac=jac, callback=callback, tol=1e-12).x


def mute(fun, x0, jac, callback, patience=1.0):
    """BFGS, which never uses its callback."""
    from scipy.optimize import minimize

    return minimize(fun, x0, jac=jac, tol=1e-12).x


def nudge(fun, x0):
    import yaml

    x = x0 + yaml.safe_load("1.0e-8")
    fun(x)
    return x


def test_runs_that_give_up_before_a_callback_are_failures_in_iterations(sweep):
    done = sweep(variant=fussy, parameters={"patience": [0.1, 1.0]})
    ranking = done.ranking()
    assert ranking.attrs["metric"] == "iterations"
    assert list(ranking.solved_percent) == [50, 0]


@pytest.mark.parametrize(("solver", "metric"), [(fussy, "iterations"), (mute, "evaluations")])
def test_a_search_keeps_iterations_unless_no_run_counts_any(sweep, solver, metric):
    search = {"budget": 30, "ranges": {"patience": {"low": 0.01, "high": 2}}}
    done = sweep(variant=solver, search=search)
    assert done.ranking().attrs["metric"] == metric
    assert done.best.solved_percent >= 50


@pytest.fixture(scope="module")
def paragraph(sweep, tmp_path_factory):
    done = sweep(variant=nudge, max_evaluations=100)
    file = tmp_path_factory.mktemp("paper") / "method.txt"
    return done.save(file, legend={"nudge": "Nudge"}).read_text()


@pytest.mark.parametrize(
    "said",
    [
        f"PyYAML {version('PyYAML')}",
        "Runs of Nudge ended by the solver's own rule or at a limit",
        "limited to 100 evaluations",
        "or an2c's best known value",
        "Costs are approximate",
        "a failure counts as 200",
    ],
)
def test_the_paragraph_says_what_was_really_done(paragraph, said):
    assert said in paragraph


@pytest.mark.parametrize("unsaid", ["‖g‖", "5,000 iterations"])
def test_the_paragraph_claims_no_rule_that_could_not_act(paragraph, unsaid):
    assert unsaid not in paragraph
