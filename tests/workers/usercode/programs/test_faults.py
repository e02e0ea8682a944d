"""An error, a crash, a hang or a flood in a program harms one run, and says why."""

import os
import subprocess
import sys
import time
from dataclasses import replace

import psutil
import pytest

import an2c
from an2c.model.conditions import Conditions
from an2c.model.rounds import Caps
from an2c.workers.node.supervisor import supervise
from an2c.workers.usercode.programs.errors import Frame, ProgramError
from an2c.workers.usercode.programs.interpreters import Interpreter
from tests.support.languages import written
from tests.support.processes import environment, until
from tests.workers.batches import batch, configuration, statuses
from tests.workers.usercode.programs.support import code_of, minimized

pytestmark = pytest.mark.slow

UNRULY_M = """
    function x = unruly(problem, options)
    x = problem.x0;
    problem.fun(x);
    switch options.fault
        case 'error', helper(x);
        case 'length', problem.grad([x; 1]);
        case 'complex', problem.fun(sqrt(-x));
        case 'unset', x = options.radius * x;
        case 'crash', disp('last words'); fflush(stdout); kill(getpid(), SIG().SEGV); pause(60);
        case 'exit', exit(3);
        case 'hang', pause(3600);
        case 'flood', while true, fwrite(stdout, blanks(1e5)); pause(0.001); end
        case 'swell', hoard = ones(5e7, 1); pause(3600);
        case 'deaf', while true, try, problem.callback(x); catch, end, end
        case 'closing', fclose('all'); error('closed');
        case 'server', x = [getppid(); 0];
    end
"""
HELPER_M = "function helper(x)\n\nerror('mine:bad', 'bad start %g', x(2));\n"


@pytest.fixture(scope="module")
def unruly(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unruly")
    written(folder / "helper.m", HELPER_M)
    return written(folder / "unruly.m", UNRULY_M)


def outcome_of(path, faults, pool, **conditions):
    """Return the outcome of a batch with a run for each fault."""
    runs = [configuration(k, "unruly", fault=fault) for k, fault in enumerate(faults)]
    own = {"unruly": code_of(path)}
    return supervise(batch(*runs, own_solvers=own, conditions=Conditions(**conditions)), pool=pool)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("error", "helper.m:3: bad start 1"),
        ("length", "unruly.m:6: grad takes 2 numbers, and was given 3"),
        ("complex", "unruly.m:7: an2c takes real numbers, not complex ones"),
        ("unset", "unruly.m:8: structure has no member 'radius'; no value was given for radius"),
        ("crash", "the program ended before its run did: the signal SIGSEGV"),
        ("exit", "the program ended before its run did: exit code 3"),
        ("closing", "unruly.m:15: closed"),
    ],
)
def test_a_fault_in_octave_crashes_one_run_with_its_message(unruly, pool, fault, message):
    crashed, after = outcome_of(unruly, [fault, "none"], pool).computed
    assert (crashed.status, crashed.message) == ("crashed", message)
    assert crashed.function_evaluations == 1
    assert after.status == "stalled"


def test_a_traceback_names_the_users_own_files(unruly, pool):
    (run,) = outcome_of(unruly, ["error"], pool).computed
    calls = [f"  in helper at {unruly.with_name('helper.m')}:3", f"  in unruly at {unruly}:5"]
    assert run.traceback.splitlines() == ["bad start 1", *calls]


def test_a_crash_keeps_what_was_printed(unruly, pool):
    assert "last words" in outcome_of(unruly, ["crash"], pool).computed[0].output


@pytest.mark.parametrize("fault", ["hang", "flood"])
def test_the_time_limit_covers_the_interpreter(unruly, pool, fault):
    outcome = outcome_of(unruly, [fault], pool, time_limit=0.2)
    assert statuses(outcome) == {0: "time_limit"}
    assert statuses(outcome_of(unruly, ["none"], pool)) == {0: "stalled"}


def test_the_memory_limit_covers_the_interpreter(unruly, pool):
    outcome = outcome_of(unruly, ["swell"], pool, memory_limit=350)
    assert statuses(outcome) == {0: "memory_limit"}


def test_a_solver_that_catches_the_end_of_its_run_is_stopped(unruly):
    result = minimized(an2c.Program(unruly), fault="deaf", max_iterations=3)
    assert (result.status, result.nit) == ("max_iterations", 3)


def test_an_interpreter_serves_many_batches_and_dies_with_its_child(unruly, pool):
    points = {outcome_of(unruly, ["server"], pool).computed[0].x for _ in range(3)}
    assert len(points) == 1
    interpreter = psutil.Process(int(memoryview(points.pop()).cast("d")[0]))
    interpreter.parent().kill()
    until(lambda: not interpreter.is_running())


def test_a_hanging_program_dies_with_a_process_that_is_killed_in_minimize(tmp_path):
    path = written(
        tmp_path / "hanging.c",
        """
        #include "an2c.h"
        int main(void) {
            an2c_start(an2c_open(), "fun");
            printf("%d\\n", getpid());
            for (;;) pause();
        }
        """,
    )
    code = f"import an2c; an2c.minimize(sum, [1.0], variant=an2c.Program({str(path)!r}))"
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment()) as python:
        try:
            program = psutil.Process(int(python.stdout.readline()))
        finally:
            python.kill()
    until(lambda: not program.is_running() or program.status() == psutil.STATUS_ZOMBIE)


def test_neither_its_start_nor_what_a_program_says_was_compiling_is_timed(tmp_path):
    source = """
        #include "an2c.h"
        int main(void) {
            an2c_problem *problem = an2c_open();
            double seconds = an2c_integer(problem, "waits", 0);
            sleep(seconds);
            an2c_start(problem, "fun");
            sleep(seconds);
            an2c_send_(problem, 102, &seconds, NULL, 1, "");
            an2c_fun(problem, problem->x0);
            an2c_finish(problem, NULL);
        }
    """
    program = an2c.Program(written(tmp_path / "slow.c", source))
    started = time.perf_counter()
    result = minimized(program, waits=1)
    assert result.seconds <= time.perf_counter() - started - 2


def test_a_cap_on_time_goes_by_the_runs_own_clock(tmp_path, pool):
    source = """
        #include "an2c.h"
        int main(void) {
            an2c_problem *problem = an2c_open();
            int is_compiling = an2c_boolean(problem, "is_compiling", 0);
            double seconds = 1;
            an2c_start(problem, "fun");
            sleep(seconds);
            if (is_compiling) an2c_send_(problem, 102, &seconds, NULL, 1, "");
            an2c_fun(problem, problem->x0);
            an2c_finish(problem, NULL);
        }
    """
    own = {"slow": code_of(written(tmp_path / "slow.c", source))}
    runs = [configuration(k, "slow", is_compiling=bool(k)) for k in (0, 1)]
    caps = Caps({0: 0.9, 1: 0.9}, {"seconds": 1.0})
    outcome = supervise(batch(*runs, own_solvers=own, caps=caps), pool=pool)
    assert statuses(outcome) == {0: "cut", 1: "stalled"}


def test_an_error_of_the_problem_passes_through(unruly):
    calls = []

    def fun(x):
        calls.append(x)
        return 1 / (2 - len(calls))  # the first is an2c's own look at the start

    with pytest.raises(ZeroDivisionError):
        an2c.minimize(fun, [1.0], jac=lambda x: x, variant=an2c.Program(unruly), fault="none")


UNRULY_C = """
    #include <assert.h>
    #include <signal.h>
    #include <stdexcept>
    #include <string>
    #include "an2c.h"
    int main() {
        an2c_problem *problem = an2c_open();
        std::string fault = an2c_word(problem, "fault", "none");
        an2c_start(problem, "fun");
        if (fault == "error") an2c_error(problem, "no pivot");
        assert(fault != "assert");
        if (fault == "throw") throw std::runtime_error("singular");
        if (fault == "crash") raise(SIGSEGV);
        if (fault == "late") an2c_real(problem, "step", 1);
        if (fault == "garbage") dprintf(problem->writing_, "this is no message of the protocol");
        if (fault == "unknown") an2c_request_(problem, 77, NULL, NULL, 0, "");
        if (fault == "notice") an2c_send_(problem, 177, NULL, NULL, 0, "of a later release");
        if (fault != "silent") an2c_finish(problem, NULL);
    }
"""


@pytest.fixture(scope="module")
def unruly_executable(tmp_path_factory):
    return written(tmp_path_factory.mktemp("unruly") / "unruly.cpp", UNRULY_C)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("error", "unruly.cpp:10: no pivot"),
        ("assert", 'unruly.cpp:11: Assertion `fault != "assert"\' failed'),
        ("throw", "singular"),
        ("crash", "the program ended before its run did: Segmentation fault"),
        ("silent", "the program ended before its run did: exit code 0"),
        ("late", "parameters must be read before an2c_start"),
        ("garbage", "it sent b'this is no message of th', which starts no message"),
        ("unknown", "this release of an2c has no request with the code 77"),
    ],
)
def test_a_fault_in_an_executable_crashes_one_run(unruly_executable, pool, fault, message):
    crashed, after = outcome_of(unruly_executable, [fault, "notice"], pool).computed
    assert (crashed.status, crashed.message) == ("crashed", message)
    assert after.status == "stalled"


def test_a_failed_check_in_fortran_has_its_message_file_and_line(tmp_path, pool):
    source = """
        program unruly
          use an2c
          type(an2c_problem) :: problem
          call an2c_open(problem)
          call an2c_start(problem, "fun")
          print *, problem%x0(problem%n + 1)
        end program
    """
    (run,) = outcome_of(written(tmp_path / "unruly.f90", source), ["none"], pool).computed
    assert run.message.startswith("unruly.f90:6: Fortran runtime error: Index '3'")


def test_a_worker_without_the_interpreter_refuses_and_names_it(unruly, pool):
    code = replace(code_of(unruly), interpreter=Interpreter("matlab", "absent-octave"))
    code = replace(code, pickled=code.pickled + b" ")  # so that no child has prepared for it
    outcome = supervise(batch(configuration(0, "unruly"), own_solvers={"unruly": code}), pool=pool)
    assert f"{os.uname().nodename} has no absent-octave on its PATH" in outcome.refusal


def test_a_call_without_a_function_shows_only_its_place():
    assert ProgramError("no", [Frame("a.c", 4)]).traceback == "no\n  at a.c:4"
