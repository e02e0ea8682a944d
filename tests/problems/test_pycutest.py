"""The pycutest back end. All but the first test need a CUTEst, and run whenever there is one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import an2c
from an2c.problems.fortran.installation import sif_entry, sif_names, unavailable
from tests.problems.test_own_constraints import pattern
from tests.problems.test_problems import assert_close, dense, outputs_at_once
from tests.support.processes import Service, environment

pytestmark = pytest.mark.slow
needs_cutest = pytest.mark.skipif(bool(unavailable()), reason="there is no CUTEst")

OWN_PROBLEM = """NAME          OWNBOWL
*   classification SUR2-AN-V-0
 IE N                   2              $-PARAMETER
 IE 1                   1
VARIABLES
 DO I         1                        N
 X  X(I)
 ND
GROUPS
 DO I         1                        N
 XN G(I)      X(I)      1.0
 ND
CONSTANTS
 X  OWNBOWL   'DEFAULT' 3.0
BOUNDS
 FR OWNBOWL   'DEFAULT'
GROUP TYPE
 GV L2        GVAR
GROUP USES
 XT 'DEFAULT' L2
ENDATA
GROUPS        OWNBOWL
INDIVIDUALS
 T  L2
 F                      GVAR * GVAR
 G                      GVAR + GVAR
 H                      2.0
ENDATA
"""


def test_without_cutest_a_sweep_is_refused_with_a_pointer(started, tmp_path):
    service = started(
        Service(tmp_path, "--workers", 0, MASTSIF=tmp_path, CUTEST=tmp_path, SIFDECODE=tmp_path)
    )
    with pytest.raises(
        an2c.ServiceError, match=r"(needs|holds no) .*pycutest/.*install"
    ) as refusal:
        service.client.submit(backend="pycutest", problem_set="small")
    assert refusal.value.status == 422
    assert service.client.sweeps() == []


@needs_cutest
@pytest.mark.parametrize(
    "name",
    [
        "ROSENBR",
        "ARWHEAD:300",
        "ARGLINA:7,9",
        "LMINSURF:5",
        "INTEGREQ:7",
        "BOOTH",
        "HILBERTB:7,2.5",
    ],
)
def test_the_two_back_ends_agree(name):
    folder = os.getcwd()
    ours, theirs = an2c.load_problem(name), an2c.load_problem(name, backend="pycutest")
    assert os.getcwd() == folder
    assert_close(theirs.x0, ours.x0, 1e-12)
    x = ours.x0 + 0.1 * np.sin(np.arange(ours.n))
    v = np.cos(np.arange(ours.n))
    for got, wanted in zip(
        (*theirs.evaluate(x), theirs.hessp(x, v)),
        (*ours.evaluate(x), ours.hessp(x, v)),
        strict=True,
    ):
        assert_close(dense(got), dense(wanted), 1e-9)


@needs_cutest
def test_concurrent_builds_share_one_cache(tmp_path):
    code = "import an2c; p = an2c.load_problem('WOODS:2', backend='pycutest'); print(p.fun(p.x0))"
    env = environment(AN2C_CACHE_DIR=tmp_path)
    for output in outputs_at_once(3, code, env):
        assert float(output.split()[-1]) == pytest.approx(2 * 19192)
    (library,) = tmp_path.glob("pycutest/*/*/*.so")
    library.write_bytes(b"damaged")
    (output,) = outputs_at_once(1, code, env)
    assert float(output.split()[-1]) == pytest.approx(2 * 19192)


@needs_cutest
def test_a_sweep_runs_on_cutest_and_on_a_sif_file_that_s2mpj_lacks(started, tmp_path):
    for name in ("ROSENBR", "ARWHEAD"):
        shutil.copy(sif_names()[name], tmp_path)
    Path(tmp_path / "OWNBOWL.SIF").write_text(OWN_PROBLEM)
    service = started(Service(tmp_path, MASTSIF=tmp_path))
    shared = {"variant": ["AN2CER", "AN2CKYU"], "problems": ["ROSENBR", "ARWHEAD:300"]}
    compiled, fortran = service.finish(shared), service.finish(shared, backend="pycutest")
    assert fortran["progress"].items() >= {"solved": 4, "reused": 0}.items()
    assert [r["iterations"] for r in service.results(fortran)] == [
        r["iterations"] for r in service.results(compiled)
    ]
    (own,) = service.results(service.finish(problems=["ownbowl:N=7"], backend="pycutest"))
    assert own["status"] == "solved", own
    assert own["n"] == 7


@needs_cutest
def test_the_command_lists_the_sites_problems_under_cutests_spellings(tmp_path):
    (tmp_path / "OWNBOWL.SIF").write_text(OWN_PROBLEM)
    shutil.copy(sif_names()["N10FOLDTRLS"], tmp_path / "10FOLDTRLS.SIF")

    def command(*arguments):
        line = [sys.executable, "-m", "an2c", *arguments, "--backend", "pycutest"]
        return subprocess.check_output(line, env=environment(MASTSIF=tmp_path), text=True)

    assert [line.split()[0] for line in command("problems").splitlines()[2:]] == [
        "10FOLDTRLS",
        "OWNBOWL",
    ]
    assert command("problems", "--check", "n10FOLDTRLS").split()[-1] == "ok"


@needs_cutest
def test_galahad_solves_a_problem_whose_pattern_changes():
    pytest.importorskip("an2c.solver.outside.galahad_methods")
    p = an2c.load_problem("EIGENB:12", "pycutest")
    assert an2c.minimize(p.fun, p.x0, jac=p.grad, hess=p.hess, variant="galahad-tru").success


@needs_cutest
@pytest.mark.parametrize("name", ["BROYDN3D:10", "COOLHANS", "CHANDHEQ:10", "TORSION1:3", "HS38"])
def test_bounds_residuals_and_jacobians_agree_between_the_back_ends(name):
    ours, theirs = (an2c.load_problem(name, backend) for backend in ("compiled", "pycutest"))
    assert np.vstack([ours.lower, ours.upper]) == pytest.approx(
        np.vstack([theirs.lower, theirs.upper])
    )
    if theirs.cutest.m:
        x = ours.x0 + 0.1 * np.sin(np.arange(ours.n))
        assert ours.residuals(x) == pytest.approx(theirs.residuals(x))
        assert ours.jacobian(x).toarray() == pytest.approx(theirs.jacobian(x).toarray())


@needs_cutest
@pytest.mark.parametrize("name", ["HS71", "OPTCNTRL", "LISWET11:120,4"])
def test_constraints_agree_between_the_back_ends(name):
    ours, theirs = (an2c.load_problem(name, backend) for backend in ("compiled", "pycutest"))
    for part in ("lower", "upper", "constraint_lower", "constraint_upper", "constraint_is_linear"):
        assert getattr(theirs, part).tolist() == pytest.approx(getattr(ours, part).tolist())
    x = ours.x0 + 0.1 * np.sin(np.arange(1, ours.n + 1))
    y = np.cos(np.arange(ours.m))

    def results(p):
        yield from (*p.evaluate(x), p.hessp(x, x), p.cons(x), p.cons_jacobian(x))
        for weight in (1, 0, -0.3):
            yield from (p.lagrangian_hess(x, y, weight), p.lagrangian_hessp(x, y, x, weight))

    for got, wanted in zip(results(theirs), results(ours), strict=True):
        assert_close(dense(got), dense(wanted), 1e-9)
    assert pattern(theirs.cons_jacobian(0 * x)) == pattern(theirs.cons_jacobian(x))
    assert pattern(theirs.lagrangian_hess(0 * x, 0 * y, 0)) == pattern(theirs.lagrangian_hess(x, y))


@needs_cutest
@pytest.mark.parametrize(("name", "has_bounds"), [("HS6", False), ("HS21", True), ("HS35", True)])
def test_a_sif_file_tells_of_its_constraints_and_bounds_without_the_catalogue(name, has_bounds):
    entry = sif_entry(name, listed=None)
    assert (entry.form, entry.has_bounds, entry.m) == ("constrained", has_bounds, None)


@needs_cutest
@pytest.mark.parametrize(("name", "form"), [("BOOTH", "equations"), ("HS1NE", "bounded_equations")])
def test_a_sif_file_tells_of_the_bounds_of_its_equations(name, form):
    entry = sif_entry(name, listed=None)
    assert (entry.form, "residuals" in entry.offers) == (form, True)


@needs_cutest
def test_a_site_runs_its_own_files_with_their_bounds_and_a_set_without_what_it_lacks(
    started, tmp_path
):
    # Its classification denies the bound, so that only the build shows it.
    capped = OWN_PROBLEM.replace("GROUP TYPE", " XU OWNBOWL   'DEFAULT' 1.0\nGROUP TYPE")
    (tmp_path / "OWNBOWL.SIF").write_text(capped)
    shutil.copy(sif_names()["HS6"], tmp_path)
    service = started(Service(tmp_path, MASTSIF=tmp_path))
    fields = {"variant": "scipy-slsqp", "backend": "pycutest"}
    for ignore_bounds, least in ((False, 8), (True, 0)):
        sweep = service.finish(fields, problems=["OWNBOWL"], ignore_bounds=ignore_bounds)
        assert [run["f"] for run in service.results(sweep)] == [pytest.approx(least)]

    with pytest.raises(an2c.ServiceError, match=r"no file .* HS7 .* under exclude") as refusal:
        service.client.submit(**fields, problem_set="equality_constrained")
    missing = str(refusal.value).partition("equality_constrained: ")[2].partition(";")[0]
    sweep = service.finish(fields, problem_set="equality_constrained", exclude=missing)
    assert [run["problem"] for run in service.results(sweep)] == ["HS6"]


@needs_cutest
def test_a_problem_is_built_without_locks_and_beside_the_users_cache_on_the_path(tmp_path):
    users = tmp_path / "users"
    (users / "pycutest_cache_holder").mkdir(parents=True)
    (users / "pycutest_cache_holder" / "__init__.py").touch()
    env = environment(PYCUTEST_CACHE=users, AN2C_CACHE_DIR=tmp_path / "ours")
    env["PYTHONPATH"] = os.pathsep.join([str(users), *filter(None, [env.get("PYTHONPATH")])])
    code = """if True:
        import errno, fcntl, an2c, filelock
        def flock(*_):
            raise OSError(errno.ENOSYS, "no locks")
        fcntl.flock = flock
        print(an2c.load_problem("ROSENBR", "pycutest").fun([0, 0]))
        """
    for _ in ("build", "read"):
        assert subprocess.check_output([sys.executable, "-c", code], env=env) == b"1.0\n"
    assert len(list(tmp_path.glob("ours/pycutest/*/*/whole"))) == 1
