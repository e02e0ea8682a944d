"""Other people's tables of results on problems with general constraints."""

import pytest

from tests.service.importing.test_columns import rows, statuses
from tests.service.importing.test_reading import read

CLAIMED = "problem,status,iter,constr_viol\nHS71,optimal,9,1e-9\nHS6,optimal,5,0.02"


def notice(text, **query):
    return " ".join(read(text, **query).notes)


def test_a_table_of_solver_benchmark_has_constraints_only_where_its_problems_do():
    text = (
        "name,nvar,ncon,status,iter,neval_cons,neval_jac,primal_feas\n"
        "HS71,4,2,first_order,8,11,9,2e-9\n"
        "HS6,2,1,infeasible,30,45,31,4.4\n"
        "ROSENBR,2,0,first_order,21,0,0,0.0"
    )
    fields = ("status", "m", "violation", "constraint_evaluations", "jacobian_evaluations")
    assert rows(text, *fields) == [
        ("solved", 2, 2e-9, 11, 9),
        ("infeasible", 1, 4.4, 45, 31),
        ("solved", None, None, None, None),
    ]
    assert notice(text) == ""


@pytest.mark.parametrize(
    "word", ["Infeasible_Problem_Detected", "LOCALLY_INFEASIBLE", "infeasible"]
)
def test_words_for_an_infeasible_end(word):
    assert statuses(f"problem,status,iter\nHS71,{word},9") == ["infeasible"]
    assert statuses(f"problem,a,b\nHS71,{word},9") == ["infeasible", "solved"]


def test_a_violation_above_a_stated_tolerance_outranks_the_status():
    assert statuses(CLAIMED, tolerance=1e-6) == ["solved", "infeasible"]
    assert "1 run counts as infeasible" in notice(CLAIMED, tolerance=1e-6)
    assert statuses(CLAIMED, tolerance=0.1) == ["solved", "solved"]


def test_without_a_tolerance_a_large_violation_is_noted():
    assert statuses(CLAIMED) == ["solved", "solved"]
    assert "1 run counts as solved with a violation above 1e-06, up to 0.02" in notice(CLAIMED)


def test_a_negative_number_is_no_violation():
    text = CLAIMED.replace("0.02", "-1")
    assert rows(text, "violation") == [(None,), (None,)]
    assert "not read: constr_viol" in notice(text)


def test_perprofs_primal_column_is_the_violation():
    text = "---\nalgname: a\ncol_primal: 4\n---\nHS71 c 0.5 1e-8\n"
    assert rows(text, "violation", "m") == [(1e-8, 2)]


def test_a_column_of_constraints_is_a_size_unless_the_user_says_otherwise():
    assert rows("problem,constraints,a,b\nMINE,3,7,9", "solver", "m") == [("a", 3), ("b", 3)]
    text = "problem,constraints,iter\nMINE,3,7"
    fields = ("m", "constraint_evaluations")
    assert rows(text, *fields) == [(3, None)]
    assert rows(text, *fields, column="constraints=constraints") == [(None, 3)]
    assert "not read: constraints" in notice("problem,constraints,iter\nMINE,2 linear,7")


def test_a_bare_m_is_a_number_of_constraints_only_beside_a_violation():
    assert rows("problem,m,iter\nROSENBR,5,7", "problem", "m") == [("ROSENBR", None)]
    assert rows("problem,m,iter,violation\nMINE,5,7,0", "m") == [(5,)]


@pytest.mark.parametrize(("name", "m"), [("BOOTH", 2), ("HS71", 0)])
def test_a_problem_is_kept_apart_if_only_one_side_has_its_constraints(name, m):
    text = f"problem,ncon,iter\n{name},{m},7"
    assert rows(text, "instance") == [(f"{name}:m={m}",)]
    assert "constrained only in the file or only here" in notice(text)
