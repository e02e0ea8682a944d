"""A program in each language gets the constraints that a Python solver gets."""

import runpy
import time

import numpy as np
import pytest
from scipy.sparse import csr_array

import an2c
from an2c.solver.constraints.multipliers import MultiplierFitter
from an2c.solver.core.result import Limits
from an2c.solver.driver import SolveOptions, UnfitProblemError, solve
from an2c.solver.outside.constrained_judge import ConstrainedJudge
from an2c.solver.outside.recording import Recording
from an2c.workers.usercode.programs.interpreters import Interpreter
from an2c.workers.usercode.programs.julia_source import read_julia
from an2c.workers.usercode.programs.source_facts import OF_CONSTRAINTS
from tests.support.languages import EXAMPLES, example, require, written
from tests.workers.usercode.programs.support import solved

pytestmark = pytest.mark.slow

python_kkt = runpy.run_path(str(EXAMPLES / "kkt.py"))["kkt"]


@pytest.fixture(scope="module", params=[".c", ".f90", ".m", ".jl"])
def kkt(request, tmp_path_factory):
    return an2c.Program(example(request.param, tmp_path_factory.mktemp("example"), "kkt"))


@pytest.mark.parametrize("problem", ["HS42", "HS78", "ROSENBR"])
def test_the_example_takes_the_steps_of_the_python_one(kkt, problem):
    ours, our_iterates = solved(python_kkt, problem, {"shift": 1e-3})
    theirs, their_iterates = solved(kkt, problem, {"shift": 1e-3})
    assert theirs.status == "solved"
    assert theirs.counts == ours.counts
    assert theirs.counts.iterations > 3
    np.testing.assert_allclose(their_iterates, our_iterates, rtol=1e-8, atol=1e-10)


class Known:
    """Two constraints on three variables, whose derivatives are simply known matrices."""

    x0 = np.array([2.0, 3, 4])
    lower = np.full(3, -np.inf)
    upper = np.full(3, np.inf)
    m = 2
    constraint_lower = np.array([-np.inf, 1.0])
    constraint_upper = np.array([5.0, 7.0])
    constraint_is_linear = np.array([False, True])

    def fun(self, x):
        return float(x @ x)

    def grad(self, x):
        return 2 * x

    def cons(self, x):
        return np.array([x[0] * x[1], x[2]])

    def cons_jacobian(self, x):
        return csr_array(([x[1], x[0], 0, 1], [0, 1, 2, 2], [0, 3, 4]))  # with an explicit zero

    def lagrangian_hess(self, x, y, weight=1.0):
        return csr_array([[2 * weight, y[0], 0], [y[0], 2 * weight, 0], [0, 0, y[1] * x[2]]])

    def lagrangian_hessp(self, x, y, v, weight=1.0):
        return self.lagrangian_hess(x, y, weight) @ v


# Each records entries of all that it can ask for. It then reports an iterate with y = (5, 6), and
# ends as its parameter says: infeasible at x0, or at (1, 1, 2) with y = (7, 8).
SURVEYS = {
    ".m": """
        function out = survey(p, options)
        x = p.x0; y = [5; 6]; v = [1 0 2];
        c = p.cons(x); J = p.cons_jacobian(x); D = p.cons_jacobian(x, 'dense');
        H = p.lagrangian_hess(x, y); W = p.lagrangian_hess(x, y, 3, 'dense');
        assert(issparse(J) && issparse(H) && ~issparse(D) && ~issparse(W));
        assert(isequal(p.lagrangian_hess(x, y, 'dense'), full(H)));
        assert(isequal(p.lagrangian_hessp(x, y, v), H * v') && islogical(p.constraint_is_linear));
        product = p.lagrangian_hessp(x, y, v, 3);
        p.record('m', p.m, 'lower', p.constraint_lower(2), 'upper', p.constraint_upper(1));
        p.record('open', p.constraint_lower(1) == -Inf, 'linear', [1 2] * p.constraint_is_linear);
        p.record('c', c(1), 'sparse_j', J(1, 2), 'dense_j', D(1, 2), 'sparse_h', H(1, 1));
        p.record('dense_h', W(1, 1), 'product', product(1) + product(3));
        p.callback(x, y);
        switch options.ending
            case 'feasible', out = struct('x', [1; 1; 2], 'y', [7; 8]);
            case 'infeasible', out = struct('x', x, 'infeasible', true, 'message', 'no way');
            case 'mistaken', out = struct('x', [1; 1; 2], 'infeasible', true);
            case 'swapped', p.lagrangian_hess(y, x);
            case 'short', p.callback(x, 1);
        end
    """,
    ".jl": """
        using SparseArrays
        Base.Experimental.@compiler_options compile=min optimize=0 infer=false
        function survey(p; ending = "feasible")
            x, y, v = p.x0, [5, 6], [1, 0, 2]
            J, D = p.cons_jacobian(x), p.cons_jacobian(x, :dense)
            H, W = p.lagrangian_hess(x, y), p.lagrangian_hess(x, y, "dense"; weight = 3)
            @assert nnz(J) == 4 && issparse(H) && D isa Matrix && W isa Matrix
            @assert p.lagrangian_hess(x, y, 3)[1, 1] == 6 && p.lagrangian_hessp(x, y, v)[1] == 2
            product = p.lagrangian_hessp(x, y, v; weight = 3)
            p.record(m = p.m, lower = p.constraint_lower[2], upper = p.constraint_upper[1],
                open = p.constraint_lower[1] == -Inf, linear = findfirst(p.constraint_is_linear),
                c = p.cons(x)[1], sparse_j = J[1, 2], dense_j = D[1, 2], sparse_h = H[1, 1],
                dense_h = W[1, 1], product = product[1] + product[3])
            p.callback(x; y)
            ending == "infeasible" && return (x = x, infeasible = true, message = "no way")
            ending == "mistaken" && return (x = [1, 1, 2], infeasible = true, y = nothing)
            ending == "swapped" && p.lagrangian_hess(y, x)
            ending == "short" && p.callback(x; y = 1)
            return (x = [1, 1, 2], y = [7, 8], nit = nothing)
        end
    """,
    ".c": """
        #include <math.h>
        #include "an2c.h"
        int main(void) {
            an2c_problem *p = an2c_open();
            const char *ending = an2c_word(p, "ending", "feasible");
            an2c_start(p, "cons lagrangian_hess callback record");
            double *x = p->x0, y[] = {5, 6}, v[] = {1, 0, 2}, c[2], d[6], w[9], product[3];
            double end[] = {1, 1, 2}, last_y[] = {7, 8};
            const an2c_sparse *j = an2c_sparse_cons_jacobian(p, x);
            const an2c_sparse *h = an2c_sparse_lagrangian_hess(p, x, y, 1);
            if (j->count != 4 || j->rows != 2 || j->column[1] != 1) an2c_error(p, "its pattern");
            an2c_cons(p, x, c), an2c_cons_jacobian(p, x, d), an2c_lagrangian_hess(p, x, y, 3, w);
            an2c_lagrangian_hessp(p, x, y, v, 3, product);
            #define R(name, value) an2c_record(p, #name, value)
            R(m, p->m), R(lower, p->constraint_lower[1]), R(upper, p->constraint_upper[0]);
            R(linear, p->constraint_is_linear[0] + 2 * p->constraint_is_linear[1]);
            R(open, p->constraint_lower[0] == -INFINITY), R(c, c[0]), R(sparse_j, j->value[1]);
            R(dense_j, d[2]), R(sparse_h, h->value[0]), R(dense_h, w[0]);
            R(product, product[0] + product[2]);
            an2c_multipliers(p, y), an2c_callback(p, x);
            if (!strcmp(ending, "infeasible")) an2c_infeasible(p, NULL, "no way");
            else if (!strcmp(ending, "mistaken")) an2c_infeasible(p, end, NULL);
            else an2c_multipliers(p, last_y), an2c_finish(p, end);
        }
    """,
    ".f90": """
        program survey
          use an2c
          type(an2c_problem) :: p
          type(an2c_sparse) :: j, h
          double precision :: y(2) = [5, 6], last(3) = [1, 1, 2], c(2), d(2, 3), w(3, 3), product(3)
          character(:), allocatable :: ending
          call an2c_open(p)
          ending = an2c_word(p, "ending", "feasible")
          call an2c_start(p, "cons lagrangian_hess callback record")
          call an2c_cons(p, p%x0, c); call an2c_cons_jacobian(p, p%x0, d)
          call an2c_sparse_cons_jacobian(p, p%x0, j); call an2c_lagrangian_hess(p, p%x0, y, 3d0, w)
          call an2c_sparse_lagrangian_hess(p, p%x0, y, 1d0, h)
          call an2c_lagrangian_hessp(p, p%x0, y, [1d0, 0d0, 2d0], 3d0, product)
          if (size(j%value) /= 4 .or. j%column(2) /= 2) call an2c_error(p, "its pattern")
          call an2c_record(p, "m", dble(p%m)); call an2c_record(p, "c", c(1))
          call an2c_record(p, "lower", p%constraint_lower(2))
          call an2c_record(p, "upper", p%constraint_upper(1))
          call an2c_record(p, "open", merge(1d0, 0d0, p%constraint_lower(1) < -huge(1d0)))
          call an2c_record(p, "linear", sum([1d0, 2d0], p%constraint_is_linear))
          call an2c_record(p, "sparse_j", j%value(2)); call an2c_record(p, "dense_j", d(1, 2))
          call an2c_record(p, "sparse_h", h%value(1)); call an2c_record(p, "dense_h", w(1, 1))
          call an2c_record(p, "product", product(1) + product(3))
          call an2c_multipliers(p, y); call an2c_callback(p, p%x0)
          if (ending == "infeasible") then
            call an2c_infeasible(p, text="no way")
          else if (ending == "mistaken") then
            call an2c_infeasible(p, last)
          else
            call an2c_multipliers(p, [7d0, 8d0]); call an2c_finish(p, last)
          end if
        end program
    """,
}


@pytest.fixture(scope="module", params=SURVEYS)
def survey(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("survey") / f"survey{request.param}"
    return an2c.Program(written(path, SURVEYS[request.param]))


def test_a_program_gets_the_constraints_and_reports_multipliers(survey, monkeypatch):
    suggested = []
    monkeypatch.setattr(ConstrainedJudge, "suggest", lambda _, y: suggested.append(y.tolist()))
    variant = survey.variant()
    recording = Recording(False)
    options = SolveOptions(recording=recording)
    result = solve(Known(), Known.x0, variant, {"ending": "feasible"}, Limits(), options)

    assert (variant.needs, variant.constrained, variant.bounded) == ("hess", True, False)
    assert recording.last == {
        **{"m": 2, "lower": 1, "upper": 5, "open": 1, "linear": 2, "c": 6},
        **{"sparse_j": 2, "dense_j": 2, "sparse_h": 2, "dense_h": 6, "product": 54},
    }
    assert suggested == [[5, 6], [7, 8]]
    assert (result.counts.constraint_evaluations, result.counts.jacobian_evaluations) == (1, 2)
    assert (result.status, result.violation) == ("stalled", 0)


def test_a_claim_of_infeasibility_stands_only_at_an_infeasible_point(survey):
    right, _ = solved(survey, Known(), {"ending": "infeasible"})
    wrong, _ = solved(survey, Known(), {"ending": "mistaken"})
    assert (right.status, right.message, right.violation) == ("infeasible", "no way", 1)
    assert wrong.status == "stalled"
    assert wrong.message == "it declared infeasibility, but its last point is feasible"


@pytest.mark.parametrize("survey", [".m", ".jl"], indirect=True)
@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("swapped", "lagrangian_hess takes 3 numbers for x and 2 for y, and was given 2 and 3"),
        ("short", "y must have 2 numbers, one for each constraint, not 1"),
    ],
)
def test_a_vector_of_the_wrong_length_is_named_with_its_line(survey, ending, message):
    with pytest.raises(RuntimeError, match=rf"^survey\.\w+:\d+: {message}"):
        solved(survey, Known(), {"ending": ending})


@pytest.mark.parametrize("kkt", [".c"], indirect=True)
def test_the_time_of_judging_does_not_bring_a_programs_end_nearer(kkt, monkeypatch):
    fit = MultiplierFitter.measure
    monkeypatch.setattr(MultiplierFitter, "measure", lambda *given: time.sleep(1.1) or fit(*given))
    monkeypatch.setattr(Interpreter, "patience", 0.0)
    result, _ = solved(kkt, "HS42", time_limit=1, max_iterations=2)
    assert (result.status, result.counts.iterations) == ("max_iterations", 2)


@pytest.mark.parametrize(
    ("body", "needs", "is_constrained"),
    [
        ("x = p.grad(p.x0) * p.m;", "grad", False),
        ("x = helper(p, p.x0);\nend\nfunction x = helper(p, s)\nx = p.fun(s.m);", "fun", False),
        ("x = p.cons(p.x0) + p.fun(p.x0);", "fun", True),
        ("x = feval(p.cons_jacobian, p.x0);", "grad", True),
        ("x = p.lagrangian_hessp(p.x0, p.constraint_lower, p.x0);", "hessp", True),
    ],
)
def test_what_an_m_file_names_tells_whether_it_takes_constraints(
    tmp_path, body, needs, is_constrained
):
    variant = an2c.Program(written(tmp_path / "s.m", f"function x = s(p)\n{body}\nend")).variant()
    assert (variant.needs, variant.constrained) == (needs, is_constrained)


def test_a_julia_file_may_unpack_them(tmp_path):
    (tmp_path / "s.jl").write_text("function s(p)\n(; fun, cons) = p\nend")
    assert read_julia(str(tmp_path / "s.jl")).uses & OF_CONSTRAINTS == {"cons"}


def test_the_user_has_the_last_word_on_whether_it_takes_constraints(tmp_path):
    path = written(tmp_path / "s.m", "function x = s(p)\nx = p.x0 + 0 * p.(['con' 's'])(p.x0)(1);")
    with pytest.raises(UnfitProblemError, match="has general constraints, and s takes none"):
        solved(an2c.Program(path), Known())
    result, _ = solved(an2c.Program(path, constrained=True), Known())
    assert result.counts.constraint_evaluations == 1
    assert not an2c.Program(EXAMPLES / "kkt.m", constrained=False).variant().constrained


@pytest.mark.parametrize(
    ("problem", "minimum"),
    [("HS71", 17.0140173), ("HS42", 13.8578644), ("HS21", -99.96), ("HS10", -1), ("BEALE", 0)],
)
def test_octaves_own_sqp_solves_problems_of_each_kind(problem, minimum):
    require("octave-cli")
    result, _ = solved(an2c.Program(EXAMPLES / "octave_sqp.m"), problem)
    assert result.status == "solved"
    assert result.f == pytest.approx(minimum, abs=1e-5)
    assert result.counts.gradient_evaluations == result.counts.iterations + 1
    assert result.counts.jacobian_evaluations <= result.counts.gradient_evaluations


def test_the_multipliers_of_octaves_sqp_arrive_with_our_sign(monkeypatch):
    require("octave-cli")
    suggested = []
    monkeypatch.setattr(ConstrainedJudge, "suggest", lambda _, y: suggested.append(y))
    monkeypatch.setattr(ConstrainedJudge, "error", lambda *_: 1.0)  # so that it runs to its end
    solved(an2c.Program(EXAMPLES / "octave_sqp.m"), "HS71")
    assert sorted(suggested[-1]) == pytest.approx([-0.552294, 0.161469], abs=1e-5)
