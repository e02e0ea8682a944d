"""`an2c.sweep` in this process, with real workers."""

import enum
import functools
import socket
import threading
from typing import Annotated, Literal

import numpy as np
import pandas
import psutil
import pytest
import scipy.optimize

import an2c
from tests.support.processes import Service, free_port, scheduler, worker

pytestmark = pytest.mark.slow

FEW = ["ROSENBR", "BEALE", "SISSER"]
SIX = [*FEW, "CUBE", "BOX3", "DENSCHNA"]


def newton(fun, x0, jac, hess, callback, damping=1.0):
    """Newton's method, with no safeguard."""
    x = x0
    while True:
        x = x - damping * np.linalg.solve(hess(x), jac(x))
        callback(x)


def silent(fun, x0, jac, memory=5):
    options = {"maxcor": memory, "ftol": 0, "gtol": 1e-9}
    return scipy.optimize.minimize(fun, x0, jac=jac, method="L-BFGS-B", options=options).x


class Bowl:
    def __init__(self, centre):
        self.centre, self.x0 = np.array(centre, dtype=float), np.zeros(len(centre))

    def fun(self, x):
        return np.sum((x - self.centre) ** 2)

    def grad(self, x):
        return 2 * (x - self.centre)

    def hess(self, x):
        return 2 * np.eye(len(x))


@pytest.fixture
def sweep(tmp_path):
    return functools.partial(an2c.sweep, db=tmp_path / "an2c.db", workers=2, progress=False)


def test_a_function_is_ranked_beside_our_solvers_and_every_export_is_saved(sweep, tmp_path):
    done = sweep(variant=[newton, "AN2CX"], parameters={"damping": [0.5, 1]}, problems=FEW)
    ranking = done.ranking()
    assert set(ranking.config) == {"AN2CX", "newton damping=0.5", "newton damping=1"}
    assert done.best.variant == ranking.variant[0]
    assert done.best.config == ranking.config[0]
    for run in done.runs(variant="newton").itertuples():
        p = an2c.load_problem(run.problem)
        alone = an2c.minimize(
            p.fun, p.x0, jac=p.grad, hess=p.hess, variant=newton, **run.parameters
        )
        assert alone.nit == run.iterations
        assert alone.status == run.status
    assert all(label in repr(done) and label in done._repr_html_() for label in ranking.config)
    assert "data:image/png" in done._repr_html_()
    assert len(done.plot().axes[0].lines) == 3
    assert done.save(tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert len(pandas.read_csv(done.save(tmp_path / "a.csv"))) == 9
    assert len(pandas.read_parquet(done.save(tmp_path / "a.parquet"))) == 9
    assert "damping=0.5" in done.save(tmp_path / "a.tex").read_text()
    assert repr(an2c.open_sweep(done.id, db=tmp_path / "an2c.db")) == repr(done)


def test_a_service_shows_the_same_store(sweep, started, tmp_path):
    done = sweep(variant=newton, problems=FEW)
    service = started(Service(tmp_path, "--workers", 1))
    pandas.testing.assert_frame_equal(service.client.runs(done.id), done.runs())
    assert "newton" in service.http.get(f"{service.url}/sweeps/{done.id}/results").text


def test_it_answers_no_http_request_of_ours(sweep):
    before = {c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"}
    sweep(variant=newton, problems=FEW)
    listening = {c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"}
    assert listening <= before


def test_closures_lambdas_and_partials_are_told_apart(sweep):
    def damped(by):
        return lambda fun, x0, jac, hess, callback: newton(fun, x0, jac, hess, callback, by)

    solvers = {"half": damped(0.5), "whole": damped(1.0)}
    named = sweep(variant=solvers, problems=[Bowl([1, 2])]).runs().set_index("variant")
    assert named.iterations["whole"] == 1
    assert named.iterations["half"] == 23
    unnamed = [*solvers.values(), functools.partial(newton, damping=0.25)]
    runs = sweep(variant=unnamed, problems=[Bowl([1, 2])]).runs()
    assert sorted(runs.iterations) == [1, 23, 54]
    assert runs.variant.nunique() == 3
    assert runs.reused.sum() == 2


def test_own_problems_stand_beside_cutests(sweep):
    loaded = an2c.load_problem("WOODS:2")
    runs = sweep(variant="AN2CX", problems=[Bowl([1]), Bowl([1, 2, 3]), "BEALE", loaded]).runs()
    assert dict(zip(runs.problem, runs.n, strict=True)) == {
        "Bowl": 1, "Bowl-2": 3, "BEALE": 2, "WOODS:2": 8,
    }  # fmt: skip
    assert set(runs.status) == {"solved"}
    moved = sweep(variant="AN2CX", problems=[Bowl([5]), "BEALE"]).runs().set_index("problem")
    assert moved.reused.to_dict() == {"Bowl": False, "BEALE": True}


class Rule(enum.Enum):
    NEWTON = 1
    GRADIENT = 2


def kinds(
    fun,
    x0,
    jac,
    callback,
    theta: Annotated[float, an2c.Parameter(domain="(0, 9]", description="Mine.")] = 2.0,
    inner=1,
    halve=True,
    scale: Literal["tiny", "fit"] = "tiny",
    rule=Rule.GRADIENT,
):
    assert (type(theta), type(inner), type(halve), type(rule)) == (float, int, bool, Rule)
    x, step = x0, (0.5 if scale == "fit" else 0.05) / (1 + halve) / theta
    while True:
        for _ in range(inner):
            x = x - step * jac(x)
        callback(x)


def test_parameters_keep_their_kinds_and_their_own_domains(sweep):
    given = {"theta": [1, 3], "inner": [1, 2], "halve": [True, False], "rule": "newton"}
    done = sweep(variant=kinds, parameters=given | {"scale": "fit"}, problems=[Bowl([1])])
    assert done.progress["solved"] == 8
    first = done.ranking().iloc[0].to_dict()
    assert first.items() >= {"theta": 1.0, "halve": False, "rule": "NEWTON"}.items()
    assert len(done.runs(parameter=["halve:true", "inner:2"])) == 2
    for wrong, said in [
        ({"theta": 10}, r"theta must be a number in \(0, 9\]"),
        ({"inner": 1.5}, "inner must be a whole number"),
        ({"scale": "fat"}, "did you mean fit"),
        ({"halve": 2}, "halve must be one of False, True"),
    ]:
        with pytest.raises(ValueError, match=said):
            sweep(variant=kinds, parameters=wrong, problems=FEW)
    with pytest.raises(ValueError, match=r"theta must be a number in \(0, 1\]"):
        sweep(variant=[kinds, "AN2CE"], parameters={"theta": 3}, problems=FEW)


def test_a_search_ranges_over_all_four_kinds(sweep):
    ranges = {
        "theta": {"low": 1, "high": 9},
        "inner": {"low": 1, "high": 4, "scale": "linear"},
        "halve": {},
        "scale": ["tiny", "fit"],
    }
    problems = [Bowl([k]) for k in range(1, 5)]
    done = sweep(variant=kinds, problems=problems, search={"budget": 80, "ranges": ranges})
    runs = done.runs()
    assert set(runs.status) - {"cut"} == {"solved"}
    assert set(runs.inner) == {1, 2, 3, 4}
    assert set(runs.halve) == {True, False}
    assert set(runs.scale) == {"tiny", "fit"}
    assert done.ranking().scale[0] == "fit"


def test_a_function_that_never_calls_back_is_ranked_by_evaluations(sweep):
    done = sweep(variant=[silent, "AN2CX"], problems=FEW)
    assert done.runs(variant="silent").iterations.isna().all()
    assert done.progress["solved"] == 6
    assert done.ranking().attrs["metric"] == "evaluations"
    assert "silent has no iteration count" in repr(done)


def test_scipy_methods_and_optiprofiler_solvers_fit_as_they_are(sweep):
    def custom(fun, x0, args=(), jac=None, hess=None, callback=None, **options):
        x = x0 - np.linalg.solve(hess(x0, *args), jac(x0, *args))
        return scipy.optimize.OptimizeResult(x=x)

    def profiled(f, start):
        return scipy.optimize.minimize_scalar(lambda t: f([t])).x + 0 * start

    done = sweep(variant=[custom, profiled, an2c.AN2CER], problems=[Bowl([3])])
    assert done.progress["solved"] == 3


def test_raised_limits_reuse_the_runs_that_ended_before_the_old_ones(sweep):
    request = {"variant": [newton, "AN2CER", "scipy-lbfgsb"], "problems": SIX}
    first = sweep(**request, max_iterations=12, time_limit=50, memory_limit=900).runs()
    ended = first[first.status != "max_iterations"]
    assert 0 < len(ended) < len(first)
    second = sweep(**request, max_iterations=300, time_limit=60, memory_limit=1000).runs()
    assert set(second[second.reused].source_id) == set(ended.id)
    fresh = sweep(**request, max_iterations=300, reuse=False).runs()
    outcomes = [t.set_index(["config", "problem"]).sort_index() for t in (second, fresh)]
    pandas.testing.assert_frame_equal(*(t[["status", "iterations", "f"]] for t in outcomes))
    assert sweep(**request, max_iterations=5).progress["reused"] == 0


def test_a_solver_that_steers_by_the_limit_is_run_again_when_it_is_raised(sweep):
    def scheduled(fun, x0, jac, max_iterations):
        return x0 - jac(x0) * 10 / max_iterations

    request = {"variant": scheduled, "problems": [Bowl([1])]}
    assert sweep(**request, max_iterations=20).progress["solved"] == 1
    assert sweep(**request, max_iterations=40).progress["solved"] == 0


def test_a_solver_that_reads_a_file_is_not_reused_and_says_why(sweep, tmp_path):
    path = tmp_path / "centre.txt"

    def looks_it_up(fun, x0):
        return np.loadtxt(path, ndmin=1)

    for centre, solved in (("1", 1), ("2", 0)):
        path.write_text(centre)
        done = sweep(variant=looks_it_up, problems=[Bowl([1])])
        assert done.progress["solved"] == solved
        assert done.progress["reused"] == 0
        assert "it reads centre.txt" in done.notice


def broken(fun, x0, size=1):
    print("about to divide")
    return x0 * (size // 0)


def test_a_broken_solver_stops_early_with_its_traceback(sweep, capsys):
    done = sweep(variant=broken, parameters={"size": [1, 2]}, problem_set="small")
    assert done.state == "failed"
    assert done.best is None
    assert done.progress["done"] < 100
    line = broken.__code__.co_firstlineno + 2
    with pytest.raises(ZeroDivisionError) as raised:  # its words differ between Pythons
        _ = 1 // 0
    assert f"ZeroDivisionError: {raised.value} (test_sweep.py:{line})" in done.error
    for shown in (repr(done), capsys.readouterr().err, done._repr_html_()):
        assert all(part in shown for part in (f"line {line}", "size // 0", "about to divide"))


def test_the_others_go_on_without_a_broken_solver(sweep):
    done = sweep(variant=[broken, "AN2CX"], problem_set="small", n_max=4)
    assert done.state == "finished"
    assert done.best.variant == "AN2CX"
    assert len(done.runs(variant="AN2CX")) > len(done.runs(variant="broken"))
    assert "broken was stopped" in done.error


def test_the_commonest_failure_comes_first(sweep):
    def picky(fun, x0):
        if len(x0) == 3:
            raise KeyError("rare")
        raise OSError("common")

    done = sweep(variant=picky, problems=["BOX3", *FEW])
    assert list(done.failures().runs) == [3, 1]
    assert repr(done).index("OSError") < repr(done).index("KeyError")
    assert done.best is None
    assert "every run crashed" in done.error


def test_a_segfault_names_the_users_line(sweep):
    def native(fun, x0):
        import ctypes

        ctypes.string_at(0)

    (cause,) = sweep(variant=native, problems=["BEALE"]).failures().cause
    assert cause.endswith(f"at test_sweep.py:{native.__code__.co_firstlineno + 3}")


def test_what_cannot_be_run_is_refused_with_its_field(sweep):
    with socket.socket() as held, pytest.raises(ValueError, match=r"variant: .*holds a socket"):
        sweep(variant=lambda fun, x0: held and x0, problems=FEW)
    with pytest.raises(ValueError, match="variant: the argument step of lambda needs a default"):
        sweep(variant=lambda fun, x0, step: x0, problems=FEW)
    with pytest.raises(ValueError, match="problems: a problem is a name, or an object"):
        sweep(problems=[3])
    with pytest.raises(ValueError, match="did you mean tolerance"):
        sweep(problems=FEW, tolerence=1e-3)


def test_a_lock_in_a_closure_is_made_anew(sweep):
    lock = threading.Lock()

    def guarded(fun, x0, jac):
        with lock:
            return x0 - jac(x0) / 2

    assert sweep(variant=guarded, problems=[Bowl([1])]).progress["solved"] == 1


def test_a_scheduler_gets_the_code_with_no_shared_disk(sweep, started, tmp_path):
    port = free_port()
    started(scheduler(tmp_path, port))
    started(worker(tmp_path, port, "far", "--no-nanny"))
    done = sweep(variant=newton, problems=[Bowl([1, 2])], scheduler=f"tcp://127.0.0.1:{port}")
    assert done.progress["solved"] == 1


def test_a_refused_request_creates_no_store(sweep, tmp_path):
    with pytest.raises(ValueError, match="did you mean ROSENBR"):
        sweep(problems="ROSENBRR")
    assert not (tmp_path / "an2c.db").exists()


def test_fields_may_come_in_any_spelling_from_a_file_a_dict_or_keywords(sweep, tmp_path):
    (tmp_path / "a.toml").write_text('Problems = "beale"\n"κ_a" = [10, 100]')
    from_file = sweep(tmp_path / "a.toml", Max_Iterations=70).runs()
    assert sorted(from_file.kappa_a) == [10, 100]
    assert set(from_file.max_iterations) == {70}
    from_dict = sweep({"problems": "BEALE", "max_iterations": 5}, max_iterations=70, κ_a=10).runs()
    assert list(from_dict.reused) == [True]


def test_another_sweep_may_be_given_as_itself_or_by_its_id(sweep):
    first = sweep(variant="AN2CX", problems=FEW)
    second = sweep(variant="AN2CE", problems=FEW)
    for beside in (first, [first], first.id):
        assert set(second.ranking(beside=beside).config) == {"AN2CX", "AN2CE"}


def test_a_refused_export_leaves_an_older_file_as_it_was(sweep, tmp_path):
    done = sweep(problems="BEALE")
    older = tmp_path / "runs.csv"
    older.write_text("older")
    with pytest.raises(ValueError, match="holds the whole sweep, and takes no metric"):
        done.save(older, metric="time")
    assert older.read_text() == "older"


def test_a_store_that_was_deleted_between_two_calls_is_made_anew(sweep, tmp_path):
    sweep(problems="BEALE")
    for path in tmp_path.glob("an2c.db*"):
        path.unlink()
    again = sweep(problems="BEALE")
    assert again.id == 1
    assert again.progress["reused"] == 0


def test_the_best_is_what_the_advice_names(sweep):
    done = sweep(kappa_a=[1, 100], problems=FEW)
    advice = done.advice()
    assert not advice["significant"]
    assert done.best.config == advice["config"]
    assert done.best.parameters["kappa_a"] == 100
    assert advice["sentence"] in repr(done)


def test_a_sweep_file_declares_what_its_code_depends_on(sweep, tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "sweep.toml").write_text('problems = "BEALE"\ndepends = "steps.h5"')
    (folder / "steps.h5").write_text("0.1")
    sweep(folder / "sweep.toml", variant=silent)
    assert sweep(folder / "sweep.toml", variant=silent).progress["reused"] == 1
    (folder / "steps.h5").write_text("0.2")
    assert sweep(folder / "sweep.toml", variant=silent).progress["reused"] == 0


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"depends": __file__}, "depends: it declares files for your own solvers"),
        ({"depends": "missing.h5", "variant": silent}, "depends: .*missing.h5"),
        ({"depends": 3}, "depends: give a path or a list of paths, not 3"),
        ({"load": [None]}, "load: give a path or a list of paths, not None"),
    ],
)
def test_unusable_paths_are_refused(sweep, fields, said):
    with pytest.raises(ValueError, match=said):
        sweep(problems="BEALE", **fields)
