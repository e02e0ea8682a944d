"""The shipped best known values, when they apply, and the survey that finds them."""

import pytest

from an2c.model.runs import Status
from an2c.problems import load, resolve
from an2c.problems.best_known import all_best_known, best_known
from benchmarks.best_known import Attempt, seems_unbounded, survey, surveyed

PUBLISHED = {"ROSENBR": 0, "BARD": 8.21487e-3, "BROWNDEN": 85822.2, "JENSMP": 124.362}
"""Minima from Moré, Garbow and Hillstrom's collection."""

CONSTRAINED = {"HS71": 17.0140173, "HS35": 1 / 9, "HS100": 680.6300573, "HS118": 664.82045}
"""Minima from Hock and Schittkowski's collection."""

NO_FEASIBLE_MINIMUM = {
    *("AGG", "BURKEHAN", "COSHFUN", "CmRELOAD", "JUNKTURN", "LEWISPOL", "LUBRIF", "LUBRIFC"),
    *("MANNE", "MESH", "NASH", "NUFFIELD", "PDE1", "SPINOP", "TAX13322", "TWIRIBG1", "TWIRIMD1"),
}
"""The constrained problems on which the survey's solvers reached none in their time."""

BY_KEY = {(known.instance, known.bounds == "kept"): known for known in all_best_known()}


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_value_is_the_published_minimum(name):
    known = BY_KEY[resolve(name).instance, False]
    assert known.f == pytest.approx(PUBLISHED[name], rel=1e-5, abs=1e-20)


@pytest.mark.parametrize("name", CONSTRAINED)
def test_a_value_under_constraints_is_the_published_minimum(name):
    spec = resolve(name)
    assert BY_KEY[spec.instance, spec.keeps_bounds].f == pytest.approx(CONSTRAINED[name], rel=1e-8)


def test_only_problems_that_seem_unbounded_or_defeat_the_survey_lack_a_value():
    lacking = [s for s in surveyed() if (s.instance, s.keeps_bounds) not in BY_KEY]
    unconstrained = {s.entry.name for s in lacking if not s.entry.m}
    assert unconstrained <= {"INDEF", "INDEFM", "FLETCBV3", "FLETCHBV", "n10FOLDTRLS"}
    assert {s.entry.name for s in lacking if s.entry.m} <= NO_FEASIBLE_MINIMUM


def test_an_unbounded_problem_has_no_value():
    assert not [instance for instance, _ in BY_KEY if instance.startswith("INDEF:")]


def test_no_value_is_above_its_start_unless_that_may_be_infeasible():
    above = [known.instance for known in BY_KEY.values() if known.f > known.f0]
    assert all(resolve(instance).entry.m for instance in above)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["BARD", "HS4", "HS71"])
def test_the_survey_gives_a_shipped_value_again(name):
    spec = resolve(name)
    if spec.entry.m:
        pytest.importorskip("casadi")
        pytest.importorskip("unopy")
    shipped = BY_KEY[spec.instance, spec.keeps_bounds]
    assert survey(spec).f == pytest.approx(shipped.f, rel=1e-9)


def start_of(text):
    problem = load(resolve(text))
    return problem.n, problem.fun(problem.x0)


@pytest.mark.parametrize(
    ("instance", "backend", "keeps_bounds", "like", "applies"),
    [
        ("ARWHEAD:10", "compiled", False, "ARWHEAD:10", True),
        ("ARWHEAD:11", "compiled", False, "ARWHEAD:11", False),
        ("ARWHEAD", "pycutest", False, "ARWHEAD:10", True),
        ("ARWHEAD", "pycutest", False, "ARWHEAD:11", False),
        ("ROSENBR", "compiled", False, "BEALE", False),
        ("HS4", "compiled", True, "HS4", True),
        ("HS4", "compiled", False, "HS4", False),
        ("MINE", "compiled", False, "ROSENBR", False),
    ],
)
def test_a_value_applies_only_to_the_same_problem(instance, backend, keeps_bounds, like, applies):
    assert (best_known(instance, backend, keeps_bounds, *start_of(like)) is not None) == applies


def test_a_value_is_not_lent_to_a_sif_file_that_is_another_problem():
    known = BY_KEY["MATRIX2", True]
    assert best_known("MATRIX2", "compiled", True, known.n, known.f0) == known.f
    assert best_known("MATRIX2", "pycutest", True, known.n, known.f0) is None


@pytest.mark.parametrize(("backend", "applies"), [("compiled", True), ("pycutest", False)])
def test_from_another_start_a_sites_problem_cannot_be_recognised(backend, applies):
    assert (best_known("ROSENBR", backend, False, 2, None) is not None) == applies


@pytest.mark.parametrize(
    ("endings", "is_unbounded"),
    [
        ([(Status.UNBOUNDED, -1e30), (Status.SOLVED, 0)], True),
        ([(Status.TIME_LIMIT, -1e9), (Status.STALLED, -1e6)], True),
        ([(Status.TIME_LIMIT, -9.0), (Status.STALLED, -8.9999)], False),
        ([(Status.TIME_LIMIT, 0.1), (Status.TIME_LIMIT, 0.5)], False),
        ([(Status.MAX_ITERATIONS, -1.4), (Status.SOLVED, -1.1)], False),
    ],
)
def test_a_run_that_is_still_falling_alone_gives_no_value(endings, is_unbounded):
    found = [Attempt("any", status, f) for status, f in endings]
    assert seems_unbounded(found, f0=1.0) == is_unbounded
