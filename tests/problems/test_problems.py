"""The compiled back end against Fortran CUTEst's values, S2MPJ and finite differences."""

import csv
import doctest
import subprocess
import sys
import tracemalloc
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import an2c
from an2c import problems
from an2c.problems.catalogue import BAD_HESSIANS
from an2c.problems.check import check_derivatives
from an2c.problems.outline import outlined_size
from an2c.problems.size import estimate
from tests.support.processes import FAULTS, environment
from tests.support.s2mpj import Reference

with (Path(__file__).parents[1] / "data" / "cutest_values.csv").open() as file:
    VALUES = {
        row.pop("problem"): {k: float(v) for k, v in row.items()} for row in csv.DictReader(file)
    }

ROUNDED = {
    "FLETBV3M",
    "GULF",
    "HELIX",
    "INDEFM",
    "MGH10SLS",
    "SCHMVETT",
    "SCOSINE",
    "STRTCHDV",
    "TRIGON2",
}
# Branches, range matrices, a quadratic term, fixed variables, equations, and each Hessian format.
SAMPLE = [
    "DJTL",
    "TOINTPSP",
    "HELIX",
    "STREG",
    "SNAIL",
    "LMINSURF:5",
    "INTEGREQ:10",
    "BOOTH",
    "CHEBYQAD:10",
    "ARWHEAD:120",
    "PENALTY1:120",
    "MSQRTALS:4",
    "OSBORNEB",
    "SENSORS:5",
    "EIGENALS:3",
]


def sampled(everything, sample):
    rest = [pytest.param(name, marks=pytest.mark.full) for name in everything if name not in sample]
    return [*sample, *rest]


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def outputs_at_once(count, code, env):
    """Run the code in so many processes together, and return what each printed."""
    with ExitStack() as stack:
        processes = []
        for _ in range(count):
            process = subprocess.Popen(
                [sys.executable, "-c", code], env=env, stdout=subprocess.PIPE
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            processes.append(process)
        outputs = [process.communicate()[0] for process in processes]
    assert [process.returncode for process in processes] == [0] * count
    return outputs


def assert_close(got, wanted, tolerance):
    assert np.linalg.norm(got - wanted) <= tolerance * np.linalg.norm(wanted)


@pytest.mark.slow
@pytest.mark.parametrize("name", sampled(VALUES, list(VALUES)[::5]))
def test_values_match_fortran_cutest(name):
    p = an2c.load_problem(name)
    wanted = VALUES[name]
    i = np.arange(1, p.n + 1)
    x = p.x0 + 0.01 * np.sin(i)
    w = np.cos(i)
    f, g, h = p.evaluate(x)
    tolerance = 1e-5 if name in ROUNDED else 1e-8
    assert p.n == wanted["n"]
    for got, key in (
        (f, "f"),
        (p.fun(x), "f"),
        (np.linalg.norm(g), "g_norm"),
        (np.linalg.norm(h @ w), "Hw_norm"),
        (np.linalg.norm(p.hessp(x, w)), "Hw_norm"),
        (np.linalg.norm(dense(h)), "H_frobenius"),
    ):
        assert got == pytest.approx(wanted[key], rel=tolerance, abs=0), key
    # A sum that may cancel is judged against the size of its terms.
    assert abs(g @ w - wanted["g_dot_w"]) <= tolerance * (np.abs(g) @ np.abs(w))


@pytest.mark.slow
@pytest.mark.timeout(1200)
@pytest.mark.parametrize(
    "name", sampled(dict.fromkeys([*VALUES, *an2c.problem_set("small")]), SAMPLE)
)
def test_values_match_s2mpj_at_a_random_point(name):
    spec = problems.resolve(name, ignore_bounds=True)
    p = problems.load(spec)
    reference = Reference(spec)
    random = np.random.default_rng(1)
    assert np.array_equal(p.x0, reference.x0)
    x = p.x0 + 0.02 * np.where(p.x0, p.x0, 1) * random.uniform(-1, 1, p.n)
    f, g, h = p.evaluate(x)
    if p.n > 2000:  # S2MPJ would take a quarter of an hour to form H
        v = random.standard_normal(p.n)
        h = h @ v
        theirs = reference.along(x, v)
    else:
        theirs = reference.evaluate(x)
    for got, wanted in zip((f, g, h), theirs, strict=True):
        assert_close(dense(got), dense(wanted), 1e-9)


@pytest.mark.parametrize(
    "name", [*SAMPLE, "EIGENALS:22", "FMINSURF:12", "INTEGREQ:120", "HILBERTA:110", "BROWNAL:110"]
)
def test_every_form_of_the_hessian_agrees_whatever_was_asked_before(name):
    p = an2c.load_problem(name, ignore_bounds=True)
    random = np.random.default_rng(2)
    x, other = p.x0 + 0.01 * random.random((2, p.n))
    v = random.standard_normal(p.n)
    f, g, h = p.evaluate(x)
    h = dense(h)
    assert np.array_equal(h, h.T)
    for disturb in (p.fun, p.grad, p.hess, lambda y: p.hessp(y, v)):
        disturb(other)
        assert_close(p.hessp(x, v), h @ v, 1e-11)
        disturb(other)
        assert_close(p.hess_diagonal(x), np.diag(h), 1e-11)
        disturb(other)
        parts = p.hess_structured(x)
        if isinstance(parts, tuple):
            parts = parts[0] + (parts[1].T * parts[2]) @ parts[1]
        assert_close(dense(parts), h, 1e-11)
        disturb(other)
        assert np.array_equal(p.grad(x), g)
        disturb(other)
        assert p.evaluate(x)[0] == f == p.fun(x)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["PENALTY1:20000", "VARDIM:20000", "POWER:20000", "FMINSURF:150"])
def test_a_low_rank_hessian_is_not_formed_for_products(name):
    p = an2c.load_problem(name)
    tracemalloc.start()
    product = p.hessp(p.x0, np.ones(p.n))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(product).all()
    assert peak < 8 * p.n**2 / 100


def test_the_example_in_the_docstring_of_problem_runs():
    failed, attempted = doctest.testmod(problems.base)
    assert attempted
    assert not failed


def test_a_sparse_hessian_is_the_callers_own():
    p = an2c.load_problem("ARWHEAD:200")
    first = p.hess(p.x0)
    wanted = first.toarray()
    first.data[:] = 0
    first.eliminate_zeros()
    assert np.array_equal(p.hess(p.x0).toarray(), wanted)


@pytest.mark.parametrize("x", [1.0, [1.0], [1.0, 2.0, 3.0], np.ones((2, 2)), None])
def test_a_point_of_the_wrong_shape_is_refused(x):
    with pytest.raises(ValueError, match="vectors of 2 numbers"):
        an2c.load_problem("ROSENBR").fun(x)


@pytest.mark.parametrize(
    "name", [*sorted(BAD_HESSIANS), "ROSENBR", "BOOTH", "OSBORNEA", "PENALTY1:200"]
)
def test_finite_differences_find_the_flagged_hessians(name):
    check = check_derivatives(an2c.load_problem(name))
    assert check.gradient < 1e-5
    assert check.passed == (name not in BAD_HESSIANS)


def test_the_sets_have_their_stated_sizes_and_the_halves_share_no_family():
    sizes = {name: len(set(an2c.problem_set(name))) for name in problems.SETS}
    assert sizes.items() >= {"small": 104, "medium": 59, "largish": 48, "standard": 237}.items()
    assert set(an2c.problem_set("unconstrained")) == set(VALUES)
    tuning, holdout = (
        {problems.family(p) for p in an2c.problem_set(s)} for s in ("tuning", "holdout")
    )
    assert not tuning & holdout
    assert len({problems.family(p) for p in an2c.problem_set("small") if "DIXMAAN" in p}) == 1


@pytest.mark.parametrize(
    "text", ["ARWHEAD:500", "arwhead:n=500", " Arwhead.sif : 5e2", "ARWHEAD.SIF:N = 500"]
)
def test_spellings_of_one_problem(text):
    assert problems.resolve(text).label == "ARWHEAD:500"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("ROSENBROCK", "did you mean ROSENBR"),
        ("../../etc/passwd", "unknown problem"),
        ("WOODS:N=500", "its parameters are NS"),
        ("ROSENBR:3", "it has none"),
        ("ARWHEAD:2.5", "whole number"),
        ("ARWHEAD:5;ls", "whole number"),
        ("ARWHEAD:5,N=6", "given twice"),
        ("ARWHEAD:0", "ARWHEAD"),
        ("LEVYM", "cannot be built"),
    ],
)
def test_a_bad_name_is_explained(text, complaint):
    with pytest.raises(ValueError, match=complaint):
        an2c.load_problem(text)


@pytest.mark.parametrize(
    "name", ["WOODS:50", "FMINSURF:20", "EIGENALS:10", "DIXMAANA1:40", "SPMSRTLS:30"]
)
def test_the_size_is_known_before_the_build(name):
    assert estimate(problems.resolve(name)).variables == pytest.approx(
        an2c.load_problem(name).n, rel=0.1
    )


def test_every_problem_with_parameters_has_a_size():
    entries = [e for e in problems.catalogue().values() if e.parameters and e.form == "objective"]
    for entry in entries:
        assert outlined_size(entry.name, tuple(entry.parameters.values())).variables > 0, entry.name
    assert len(entries) > 100


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:900] + b"\xff" * 64 + b[964:]],
)
def test_a_damaged_cache_file_is_rebuilt(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("AN2C_CACHE_DIR", str(tmp_path))
    wanted = an2c.load_problem("BEALE").fun([0.3, 0.7])
    (path,) = tmp_path.rglob("BEALE*.bin")
    broken = damage(path.read_bytes())
    path.write_bytes(broken)
    assert an2c.load_problem("BEALE").fun([0.3, 0.7]) == wanted
    assert path.read_bytes() != broken


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("AN2C_CACHE_DIR", str(tmp_path / "file"))
    assert an2c.load_problem("ROSENBR").fun([1, 1]) == 0


@pytest.mark.slow
def test_processes_share_a_cold_cache_without_a_compiler_or_heavy_imports(tmp_path):
    code = (
        "import an2c, sys; p = an2c.load_problem('WOODS:300'); print(p.fun(p.x0));"
        "assert not {'optiprofiler', 's2mpjlib', 'pandas', 'matplotlib'} & set(sys.modules)"
    )
    outputs = outputs_at_once(4, code, environment(AN2C_CACHE_DIR=tmp_path, PATH=""))
    assert [float(output) for output in outputs] == [300 * 19192] * 4
    assert len(list(tmp_path.rglob("WOODS*.bin"))) == 1


def test_one_broken_entry_leaves_the_rest_listed():
    code = "from an2c.problems.own import plugins; c = plugins();"
    code += "print(c['UNLOADABLE'].form, c['SLOW'].form, len(c))"
    found = subprocess.check_output(
        [sys.executable, "-c", code], env=environment(PYTHONPATH=FAULTS), text=True
    )
    unloadable, slow, count = found.split()
    assert unloadable == "broken"
    assert slow == "objective"
    assert count == "4"


@pytest.mark.parametrize(
    ("theirs", "ours"), [("10FOLDTRLS", "n10FOLDTRLS"), ("ba-l1spls.sif", "BAmL1SPLS")]
)
def test_cutests_spellings_name_s2mpjs_problems(theirs, ours):
    assert problems.resolve(theirs) == problems.resolve(ours)


def test_a_hint_is_given_only_where_it_helps():
    with pytest.raises(
        ValueError, match=r"SROSENBR is a CUTEst problem that S2MPJ lacks.*pycutest"
    ):
        an2c.load_problem("SROSENBR")
    with pytest.raises(ValueError, match=r"unknown problem 'QQQQZZ'$"):
        an2c.load_problem("QQQQZZ")
