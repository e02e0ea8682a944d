"""Each language gets what a Python solver gets, and takes the same steps with it."""

import runpy

import numpy as np
import pytest

import an2c
from an2c.solver.core.box import Box
from an2c.solver.core.result import Limits
from an2c.solver.driver import SolveOptions, solve
from an2c.solver.outside.recording import Recording
from tests.support.languages import EXAMPLES, example, require, written
from tests.workers.usercode.programs.support import minimized

pytestmark = pytest.mark.slow

python_newton = runpy.run_path(str(EXAMPLES / "newton.py"))["newton"]


@pytest.fixture(scope="module", params=[".c", ".cpp", ".f90", ".m", ".jl"])
def newton(request, tmp_path_factory):
    return an2c.Program(example(request.param, tmp_path_factory.mktemp("example")))


@pytest.mark.parametrize("problem", ["ROSENBR", "BEALE", "ARWHEAD:150"])
def test_the_example_takes_the_steps_of_the_python_one(newton, problem):
    ours = minimized(python_newton, problem, shrink=0.3, return_all=True)
    theirs = minimized(newton, problem, shrink=0.3, return_all=True)
    assert theirs.status == "solved"
    assert theirs.counts == ours.counts
    np.testing.assert_allclose(theirs.allvecs, ours.allvecs, rtol=1e-8, atol=1e-10)


def test_a_limit_stops_the_example_where_it_stops_the_python_one(newton):
    ours = minimized(python_newton, max_evaluations=9)
    theirs = minimized(newton, max_evaluations=9)
    assert theirs.status == "max_evaluations"
    assert theirs.counts == ours.counts


# Each records one entry of all that it can ask for, at x = (2, 3, 4).
SURVEYS = {
    ".m": """
        function out = survey(problem, options)
        x = problem.x0;
        H = problem.hess(x); D = problem.hess(x, 'dense'); S = problem.hess(x, 'sparse');
        J = problem.jacobian(x, 'dense'); K = problem.jacobian(x, 'sparse');
        r = problem.residuals(x); g = problem.grad(x); p = problem.hessp(x, [1 0 2]);
        assert(~issparse(H) && ~issparse(D) && issparse(S) && islogical(options.flag));
        problem.record('f', problem.fun(x), 'g', g(3), 'dense', D(1, 2), 'sparse', S(1, 2));
        problem.record('product', p(2), 'm', numel(r), 'r', r(4), 'j', J(4, 2), 'k', K(4, 2));
        problem.record('lower', problem.lower(2), 'upper', problem.bounds.ub(3));
        problem.record('seed', problem.seed, 'tolerance', problem.tolerance);
        problem.record('its', problem.max_iterations, 'evals', problem.max_evaluations);
        problem.record('size', options.size, 'whole', options.whole, 'flag', options.flag);
        problem.record('word', strcmp(options.word, 'two words'));
        out = struct('x', x, 'nit', 4, 'message', 'surveyed');
    """,
    ".jl": """
        using SparseArrays
        Base.Experimental.@compiler_options compile=min optimize=0 infer=false
        function survey(problem; size = 1.0, whole = 1, flag = false, word = :one)
            (; x0, hess, jacobian, record) = problem
            x = x0
            H, D, S = hess(x), hess(x, :dense), hess(x, "sparse")
            @assert H isa Matrix && D isa Matrix && issparse(S) && whole isa Int && flag isa Bool
            r = problem.residuals(x)
            record(f = problem.fun(x), g = problem.grad(x)[3], dense = D[1, 2], sparse = S[1, 2],
                product = problem.hessp(x, [1, 0, 2])[2], m = length(r), r = r[4],
                j = jacobian(x, "dense")[4, 2], k = jacobian(x, "sparse")[4, 2],
                lower = problem.lower[2], upper = problem.bounds.ub[3], seed = problem.seed,
                tolerance = problem.tolerance, its = problem.max_iterations,
                evals = problem.max_evaluations, size = size, whole = whole, flag = flag,
                word = word == Symbol("two words"))
            return (x = x, nit = 4, message = "surveyed")
        end
    """,
    ".c": """
        #include "an2c.h"
        static double at(const an2c_sparse *a, int row, int column) {
            for (size_t k = 0; k < a->count; k++)
                if (a->row[k] == row && a->column[k] == column) return a->value[k];
            return 0;
        }
        int main(void) {
            an2c_problem *p = an2c_open();
            double size = an2c_real(p, "size", 1), g[3], h[9], j[12], v[3] = {1, 0, 2}, product[3];
            int whole = an2c_integer(p, "whole", 1), flag = an2c_boolean(p, "flag", 0), m;
            const char *word = an2c_word(p, "word", "one");
            an2c_start(p, "residuals hess bounds seed max_iterations record");
            double *x = p->x0;
            const double *r = an2c_residuals(p, x, &m);
            an2c_grad(p, x, g), an2c_hess(p, x, h), an2c_hessp(p, x, v, product);
            an2c_jacobian(p, x, j);
            #define R(name, value) an2c_record(p, #name, value)
            R(f, an2c_fun(p, x)), R(g, g[2]), R(dense, h[3]), R(product, product[1]), R(m, m);
            R(sparse, at(an2c_sparse_hess(p, x), 0, 1)), R(k, at(an2c_sparse_jacobian(p, x), 3, 1));
            R(r, r[3]), R(j, j[7]), R(lower, p->lower[1]), R(upper, p->upper[2]), R(seed, p->seed);
            R(tolerance, p->tolerance), R(its, p->max_iterations), R(evals, p->max_evaluations);
            R(size, size), R(whole, whole), R(flag, flag), R(word, !strcmp(word, "two words"));
            an2c_finish(p, x);
        }
    """,
    ".f90": """
        program survey
          use an2c
          type(an2c_problem) :: p
          type(an2c_sparse) :: s, k
          double precision :: length, g(3), h(3, 3), product(3)
          double precision, allocatable :: r(:), j(:, :)
          integer :: whole
          logical :: flag, word
          call an2c_open(p)
          length = an2c_real(p, "size", 1d0)
          whole = an2c_integer(p, "whole", 1)
          flag = an2c_boolean(p, "flag", .false.)
          word = an2c_word(p, "word", "one") == "two words"
          call an2c_start(p, "residuals hess bounds seed max_iterations record")
          call an2c_grad(p, p%x0, g); call an2c_hess(p, p%x0, h); call an2c_sparse_hess(p, p%x0, s)
          call an2c_hessp(p, p%x0, [1d0, 0d0, 2d0], product); call an2c_residuals(p, p%x0, r)
          call an2c_jacobian(p, p%x0, j); call an2c_sparse_jacobian(p, p%x0, k)
          call note("f", an2c_fun(p, p%x0)); call note("g", g(3)); call note("dense", h(1, 2))
          call note("sparse", sum(s%value, s%row == 1 .and. s%column == 2))
          call note("k", sum(k%value, k%row == 4 .and. k%column == 2))
          call note("product", product(2)); call note("m", dble(size(r))); call note("r", r(4))
          call note("j", j(4, 2)); call note("lower", p%lower(2)); call note("upper", p%upper(3))
          call note("seed", dble(p%seed)); call note("tolerance", p%tolerance)
          call note("its", dble(p%max_iterations)); call note("evals", dble(p%max_evaluations))
          call note("size", length); call note("whole", dble(whole))
          call note("flag", merge(1d0, 0d0, flag)); call note("word", merge(1d0, 0d0, word))
          call an2c_finish(p, p%x0)
        contains
          subroutine note(name, value)
            character(*) :: name
            double precision :: value
            call an2c_record(p, name, value)
          end subroutine
        end program
    """,
}


class Squares:
    """Four residuals of three variables, with a Hessian that is simply a known matrix."""

    def residuals(self, x):
        return np.array([*x, x[0] * x[1]])

    def jacobian(self, x):
        return np.vstack([np.eye(3), [x[1], x[0], 0]])

    def fun(self, x):
        return float(np.sum(self.residuals(x) ** 2))

    def grad(self, x):
        return 2 * self.residuals(x) @ self.jacobian(x)

    def hess(self, x):
        return np.array([[1.0, 5, 0], [5, 2, 6], [0, 6, 3]])

    def hessp(self, x, v):
        return self.hess(x) @ v


@pytest.mark.parametrize("suffix", SURVEYS)
def test_a_program_gets_all_that_a_python_solver_does(tmp_path, suffix):
    variant = an2c.Program(written(tmp_path / f"survey{suffix}", SURVEYS[suffix])).variant()
    settings = variant.settings({"size": 0.25, "whole": 7, "flag": True, "word": "two words"})
    recording = Recording(False)
    box = Box.of(np.array([-np.inf, -1, -np.inf]), np.array([np.inf, np.inf, 9]))
    options = SolveOptions(box=box, seed=11, recording=recording)
    limits = Limits(tolerance=1e-3, max_iterations=40, max_evaluations=50)
    result = solve(Squares(), np.array([2.0, 3, 4]), variant, settings, limits, options)

    assert (variant.needs, variant.bounded, variant.random) == ("residuals", True, True)
    assert recording.last == {
        **{"f": 65, "g": 8, "dense": 5, "sparse": 5, "product": 17, "m": 4, "r": 6, "j": 2, "k": 2},
        **{"lower": -1, "upper": 9, "seed": 11, "tolerance": 1e-3, "its": 40, "evals": 50},
        **{"size": 0.25, "whole": 7, "flag": 1, "word": 1},
    }
    assert result.limits_read == {"max_iterations"}
    if suffix in (".m", ".jl"):
        assert (result.message, result.counts.iterations) == ("surveyed", 4)


STATEFUL = {
    ".m": """
        function x = counting(problem)
        persistent calls
        global total
        calls(end + 1) = 1; total(end + 1) = 1;
        x = [numel(calls) + numel(total) + 2; rand()];
    """,
    ".jl": """
        const calls = Int[]
        total = 0
        let hidden = 0
            global another() = hidden += 1
        end
        function counting(problem; mode = "held")
            mode == "hidden" && return [another() + 3.0, rand()]
            mode == "error" && return [sqrt(-problem.n)]
            ENV["COUNTED"] = get(ENV, "COUNTED", "") * "."
            global total += 1
            return [length(push!(calls, 1)) + total + length(ENV["COUNTED"]) + 1.0, rand()]
        end
    """,
}


def points(program, seeds, **parameters):
    return [tuple(minimized(program, seed=seed, **parameters).x) for seed in seeds]


def check_fresh(program, **parameters):
    first, again, other = points(program, [1, 1, 2], **parameters)
    assert first[0] == 4
    assert again == first
    assert other[0] == 4
    assert other[1] != first[1]


def test_octave_starts_once_and_a_run_leaves_nothing_to_the_next(tmp_path):
    check_fresh(an2c.Program(written(tmp_path / "counting.m", STATEFUL[".m"])))
    parent = written(tmp_path / "parent.m", "function x = parent(p)\nx = [getppid(); 0];")
    assert len({minimized(an2c.Program(parent)).x[0] for _ in range(3)}) == 1


def test_matlabs_way_of_clearing_leaves_nothing_either_when_octave_follows_it(tmp_path):
    require("octave-cli")
    stand_in = tmp_path / "matlab"
    stand_in.write_text('#!/bin/sh\n[ "$2" = -batch ] && exec octave-cli --eval "$3"\n')
    stand_in.chmod(0o755)
    path = written(tmp_path / "counting.m", STATEFUL[".m"])
    check_fresh(an2c.Program(path, interpreter=str(stand_in)))


@pytest.fixture(scope="module")
def counting_in_julia(tmp_path_factory):
    return an2c.Program(written(tmp_path_factory.mktemp("julia") / "counting.jl", STATEFUL[".jl"]))


@pytest.mark.parametrize("mode", ["held", "hidden"])
def test_a_run_in_julia_leaves_nothing_to_the_next(counting_in_julia, mode):
    check_fresh(counting_in_julia, mode=mode)


def test_an_error_in_julia_has_its_message_file_and_line(counting_in_julia):
    with pytest.raises(RuntimeError, match=r"^counting\.jl:8: DomainError with -2"):
        minimized(counting_in_julia, mode="error")


def test_julias_keywords_are_parameters_with_their_defaults(counting_in_julia):
    assert counting_in_julia.variant().defaults == {"mode": "held"}


KEYWORDS = """
    Base.Experimental.@compiler_options compile=min optimize=0 infer=false
    const a = 5.0
    example(problem) = keywords(problem; a = 9.0)
    keywords(f, x; inner = 1) = x
    function keywords(problem; a = 1.0, b = 2a, most = typemax(Int), small::Int32 = Int32(3),
            part::Rational = 1 // 3, mode = "defaults")::Vector{Float64}
        mode == "defaults" && return [a + 10b + 100small, most == typemax(Int) && part == 1 // 3]
        tasks = [Threads.@spawn [problem.fun([k, k^2]) for _ in 1:200] for k in 1.0:2.0]
        own = [problem.fun([3.0, 9.0]) for _ in 1:200]
        return [sum(sum, fetch.(tasks)), sum(own)]
    end
"""


@pytest.fixture(scope="module")
def keywords_in_julia(tmp_path_factory):
    return an2c.Program(written(tmp_path_factory.mktemp("julia") / "keywords.jl", KEYWORDS))


def test_a_julia_solver_gets_the_defaults_that_a_plain_call_would(keywords_in_julia):
    assert set(keywords_in_julia.variant().defaults) == {"a", "b", "most", "small", "part", "mode"}
    assert minimized(keywords_in_julia).x.tolist() == [321, 1]
    assert minimized(keywords_in_julia, a=2, small=4).x.tolist() == [442, 1]


def test_julias_tasks_each_get_their_own_answers(keywords_in_julia):
    result = minimized(keywords_in_julia, mode="tasks")
    assert result.x.tolist() == [200, 800]
    assert result.nfev == 600


def test_fortran_takes_wide_integers_and_close_seeds_give_distant_numbers(tmp_path):
    source = """
        program draw
          use an2c
          type(an2c_problem) :: p
          double precision :: x(2)
          call an2c_open(p)
          call an2c_start(p, "fun seed")
          call random_number(x)
          call an2c_finish(p, x)
        end program
    """
    program = an2c.Program(written(tmp_path / "draw.f90", source, "-fdefault-integer-8"))
    assert np.ptp([x[0] for x in points(program, range(8))]) > 0.3
