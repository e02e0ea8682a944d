"""How problems with general constraints are chosen, and with what they may be paired."""

from collections import Counter
from contextlib import closing
from types import SimpleNamespace
from typing import Annotated

import pytest

import an2c
from an2c.problems import catalogue, family, problem_set
from an2c.problems.forms import Form
from an2c.problems.own import own_entry
from an2c.problems.spec import resolve
from an2c.service.catalogue import list_problems
from an2c.service.importing.matching import ProblemMatcher
from an2c.service.planning.checks import check_solvers_suit_problems
from an2c.service.planning.grids import read_grids
from an2c.service.planning.plan import plan
from an2c.service.schemas.queries import CatalogueQuery
from an2c.service.schemas.request import Retry, SweepRequest
from an2c.service.schemas.store import CompletionRequest
from an2c.service.settings import Settings
from an2c.service.sweep_service import SweepService
from an2c.workers.usercode.naming import name_own_code
from an2c.workers.usercode.registry import Available, CodeRegistry
from tests.support.store import add, drain, stored

TAKES_ALL = "scipy-trust-constr"
SEARCH_FOR_JACOBIANS = {"budget": 50, "metric": "jacobians"}

# HS1 has bounds, HS8 is a system of equations, HS6 has a nonlinear equality, HS48 linear ones,
# HS21 a linear inequality and bounds, and HS71 both kinds of nonlinear constraint and bounds.
MIXED = ["ROSENBR", "HS1", "HS8", "HS6", "HS48", "HS21", "HS71"]


def planned(**fields):
    return plan(SweepRequest(**{"variant": TAKES_ALL} | fields), Settings())


def chosen(**fields):
    return planned(**fields).stored.request["problems"]


def test_the_sets_are_what_they_say():
    entries = catalogue().values()
    small = [e for e in entries if e.form is Form.CONSTRAINED and e.n <= 100 and e.m <= 200]
    equalities = [e for e in small if e.equalities == e.m and not e.has_bounds]
    assert an2c.problem_set("constrained") == sorted(e.name for e in small)
    assert an2c.problem_set("equality_constrained") == sorted(e.name for e in equalities)
    assert not any(spec.entry.m for spec in problem_set("least_squares"))


def test_the_halves_are_even_and_share_no_family():
    tuning = Counter(map(family, an2c.problem_set("constrained_tuning")))
    holdout = Counter(map(family, an2c.problem_set("constrained_holdout")))
    assert tuning.keys().isdisjoint(holdout)
    assert tuning.total() == holdout.total() == len(an2c.problem_set("constrained")) / 2
    assert max((tuning + holdout).values()) < tuning.total() / 10


def test_a_collection_is_no_family_but_one_problem_under_two_names_is():
    assert len({family(name) for name in ("HS6", "HS71", "BT1", "LUKVLE1", "LUKVLE2")}) == 5
    assert family("HS100") == family("HS100LNP") == family("DIPIGRI")
    assert family("LUKVLE11:8") == family("LUKVLI11") == family("HS46")
    assert family("HUES-MOD") == family("HUESmMOD") == family("HUESTIS")
    assert family("HS1") == family("HS38") == "HS"


@pytest.mark.parametrize("variant", ["AN2CX", TAKES_ALL])
def test_a_pattern_passes_over_constrained_problems_unless_asked(variant):
    found = planned(variant=variant, problems="HS?")
    assert found.stored.request["problems"] == ["HS1", "HS2", "HS3", "HS4", "HS5", "HS8"]
    assert ("passed over 3 problems" in (found.sweep.remark or "")) == (variant == TAKES_ALL)


@pytest.mark.parametrize("asking", [{"constraints": "any"}, {"m_min": 0}, {"m_max": 9}])
def test_any_field_on_constraints_asks(asking):
    found = planned(problems="HS?", **asking)
    assert found.stored.request["problems"] == [f"HS{k}" for k in range(1, 10)]
    assert found.sweep.remark is None


@pytest.mark.parametrize(
    ("fields", "wanted"),
    [
        ({"constraints": "none"}, "ROSENBR HS8"),
        ({"constraints": "bounds"}, "HS1"),
        ({"constraints": "general"}, "HS6 HS48 HS21 HS71"),
        ({"constraints": "linear"}, "HS48 HS21"),
        ({"constraints": "nonlinear"}, "HS6 HS71"),
        ({"constraints": "equality"}, "HS6 HS48"),
        ({"constraints": "inequality"}, "HS21 HS71"),
        ({"constraints": "general no_equality"}, "HS21"),
        ({"constraints": "Linear, No-Bounds"}, "HS48"),
        ({"m_min": 2}, "HS48 HS71"),
        ({"m_max": 0}, "ROSENBR HS1 HS8"),
    ],
)
def test_a_sweep_and_the_catalogue_filter_alike(fields, wanted):
    assert chosen(problems=MIXED, **fields) == wanted.split()
    listed = {problem.name for problem in list_problems(CatalogueQuery(**fields), Available())}
    assert listed.intersection(MIXED) == set(wanted.split())


def test_m_is_that_of_the_size_that_is_asked_for():
    assert chosen(problems="LUKVLE1:10 LUKVLE1:30", m_min=28, m_max=28) == ["LUKVLE1:30"]


def test_bounds_are_kept_unless_they_are_to_be_ignored():
    assert planned(problems=MIXED).stored.bounded == ["HS1", "HS21", "HS71"]
    ignoring = planned(problems=MIXED, ignore_bounds=True, constraints="no_bounds inequality")
    assert (ignoring.stored.request["problems"], ignoring.stored.bounded) == (["HS21", "HS71"], [])


def test_the_stored_request_gives_the_same_plan_again():
    first = planned(problems="HS7?", constraints="inequality", m_max=4).stored
    assert planned(**first.request).stored.problems == first.problems


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"problems": "HS11?"}, "matches only problems with general constraints, such as HS111"),
        ({"problems": "HS71", "variant": "AN2CX"}, "HS71 has general constraints, which AN2CX"),
        ({"problems": "HS?", "variant": [TAKES_ALL, "AN2CX"], "m_min": 1}, "HS6 .* AN2CX cannot"),
        ({"problems": "HS11?", "variant": "AN2CER", "constraints": "linear"}, "HS112 .* AN2CER"),
        ({"problems": "HS6", "variant": "AN2CX", "ignore_bounds": True}, "HS6 .* AN2CX cannot"),
        ({"problems": "HS6", "variant": "AN2CER", "search": {"budget": 50}}, "HS6 .* AN2CER"),
        ({"problems": MIXED, "stop": "relative_gradient"}, "stop: HS6 has general constraints"),
        ({"problems": MIXED, "constraints": "linear nonlinear"}, "constraints: it leaves none"),
        ({"problems": "HS1", "search": SEARCH_FOR_JACOBIANS}, "search.metric: jacobians are"),
        ({"problems": MIXED, "constraints": "<LinearConstraint object>"}, "belong in that problem"),
        ({"problems": MIXED, "m_min": 3}, "m_min: it leaves none"),
        ({"problems": MIXED, "constraints": "equalty"}, "did you mean equality"),
        ({"problems": MIXED, "constraints": [{"type": "eq"}]}, "belong in that problem"),
    ],
)
def test_a_refusal_names_the_cause(fields, said):
    with pytest.raises(ValueError, match=said):
        planned(**fields)


def test_a_refusal_names_the_derivative_that_a_users_problem_lacks():
    given = SimpleNamespace(x0=[0], fun=sum, grad=abs, constraints={"type": "eq", "fun": sum})
    spec = resolve("mine", own={"MINE": own_entry("mine", given)})
    grids = read_grids(SweepRequest(variant="scipy-slsqp"), Available())
    with pytest.raises(ValueError, match=r"scipy-slsqp needs .* mine .* Jacobian of constraints"):
        check_solvers_suit_problems(grids, [spec])


def test_an_import_finds_constrained_problems_by_name_and_size():
    matcher = ProblemMatcher({}, is_pycutest=False)
    assert matcher.match("hs71.SIF", 4)[:4] == ("HS71", "HS71", 4, None)
    assert matcher.match("LUKVLE1", 1000)[:4] == ("LUKVLE1:1000", "LUKVLE1:1000", 1000, None)
    assert matcher.match("HUES-MOD", None).instance == "HUESmMOD:10"
    assert matcher.match("HS71", 5).why_apart


def test_a_search_holds_out_whole_families_of_about_the_share_asked_for():
    search = {"budget": 2000, "holdout": 0.3}
    found = planned(problems="HS*", constraints="general", search=search).stored
    searched = {p.instance for p in found.problems} - set(found.held_out)
    assert set(map(family, searched)).isdisjoint(map(family, found.held_out))
    assert 0.3 <= len(found.held_out) / len(found.problems) < 0.36


def test_a_solver_may_still_be_tuned_for_jacobians_that_it_records_itself():
    def solver(fun, x0, record, step: Annotated[float, an2c.Parameter(search=(0, 1))] = 1.0):
        record(jacobians=step)

    available = Available().plus(name_own_code({"variant": solver}).own_code)
    request = SweepRequest(variant="solver", problems="BEALE", search=SEARCH_FOR_JACOBIANS)
    request.search.test = "gradient"
    search = plan(request, Settings(), available).stored.request["search"]
    assert search["metric"] == "recorded_jacobians"


def test_holes_are_filled_and_failures_retried_under_the_same_constraints_and_bounds(tmp_path):
    settings = Settings(database_url=str(tmp_path / "an2c.db"))
    with closing(SweepService(settings, CodeRegistry(()))) as service:
        store = service.database

        def run(variant, problems):
            fields = {"kappa_C": None, "kappa_a": None, "max_iterations": 2}
            return drain(store, add(store, variant=variant, problems=problems, **fields))

        run("scipy-slsqp", ["BEALE", "HS71"])
        run([TAKES_ALL, "AN2CX"], ["BEALE"])
        (obstacle,) = service.preview_completion(CompletionRequest()).cannot_run
        assert obstacle.reason == "HS71 has general constraints, which AN2CX cannot take"
        completion = drain(store, service.complete(CompletionRequest()).id)
        retry = drain(store, service.retry(completion, Retry(max_iterations=500)).id)
        (failed,), (solved,) = (stored(store, sweeps=[sweep]) for sweep in (completion, retry))
    assert (failed.record.m, failed.record.status) == (2, "max_iterations")
    assert (solved.record.status, solved.record.f) == ("solved", pytest.approx(17.0140173))
