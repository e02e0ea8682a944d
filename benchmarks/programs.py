"""What it costs to run a solver in another language, and whether its time is recorded truly.

`python -m benchmarks.programs S2MPJ [PROBLEMS]` takes the folder of a clone of S2MPJ, whose Matlab
problems are the baseline for Octave, and how many problems to use.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import an2c
from an2c.problems import catalogue
from an2c.problems.forms import Form
from an2c.workers.environment import THREAD_VARIABLES
from benchmarks.common import row, skipped, timed
from tests.support.languages import EXAMPLES, written

ROUNDS = 7
TRIPS = 20_000
MOST_ITERATIONS = 100
SHORTEST_JUDGED = 0.01  # seconds

GRADIENTS = f"""
    #include <time.h>
    #include "an2c.h"
    int main(void) {{
        an2c_problem *problem = an2c_open();
        an2c_start(problem, "grad record");
        double *x = problem->x0, g[2];
        struct timespec start, end;
        clock_gettime(CLOCK_MONOTONIC, &start);
        for (int k = 0; k < {TRIPS}; k++) {{
            x[0] += 1e-9;
            an2c_grad(problem, x, g);
        }}
        clock_gettime(CLOCK_MONOTONIC, &end);
        double seconds = end.tv_sec - start.tv_sec + 1e-9 * (end.tv_nsec - start.tv_nsec);
        an2c_record(problem, "own", seconds);
        an2c_finish(problem, x);
    }}
"""
BARE_TRIPS = f"""
    #include <stdio.h>
    #include <time.h>
    #include <unistd.h>
    int main(void) {{
        double message[5] = {{0}};
        struct timespec start, end;
        clock_gettime(CLOCK_MONOTONIC, &start);
        for (int k = 0; k < {TRIPS}; k++) {{
            if (write(1, message, sizeof message) < 0) return 1;
            if (read(0, message, sizeof message) < 0) return 1;
        }}
        clock_gettime(CLOCK_MONOTONIC, &end);
        fprintf(stderr, "%g", end.tv_sec - start.tv_sec + 1e-9 * (end.tv_nsec - start.tv_nsec));
    }}
"""

ON_S2MPJ = f"""
    function on_s2mpj(names)
    % Prints the iterations and the seconds of newton.m on each problem, stopped as an2c would.
    global iterations
    for name = names
        handle = str2func(name{{1}});
        described = handle('setup');
        problem.x0 = described.x0;
        problem.fun = @(x) handle('fx', x);
        problem.grad = @(x) gradient_of(handle, x);
        problem.hess = @(x, form) hessian_of(handle, x);
        problem.callback = @count;
        iterations = 0;
        started = tic;
        try
            newton(problem, struct());
        catch failure
            if ~strcmp(failure.identifier, 'run:over'), rethrow(failure); end
        end
        printf('%d %g\\n', iterations, toc(started));
    end

    function g = gradient_of(handle, x)
    [~, g] = handle('fgx', x);
    if norm(g) <= 1e-6, error('run:over', 'solved'); end

    function H = hessian_of(handle, x)
    [~, ~, H] = handle('fgHx', x);
    H = full(H);

    function count(x)
    global iterations
    iterations = iterations + 1;
    if iterations >= {MOST_ITERATIONS}, error('run:over', 'out of iterations'); end
"""

# Each takes so many gradients, and records the time that they took by its own clock.
SELF_TIMED = {
    "C": (
        "timed_c.c",
        """
        #include <time.h>
        #include "an2c.h"
        int main(void) {
            an2c_problem *problem = an2c_open();
            int steps = 4 * an2c_integer(problem, "steps", 1);
            an2c_start(problem, "grad callback record");
            double *x = problem->x0, g[2];
            struct timespec start, end;
            clock_gettime(CLOCK_MONOTONIC, &start);
            for (int k = 0; k < steps; k++) {
                an2c_grad(problem, x, g);
                for (int i = 0; i < 2; i++) x[i] -= 1e-6 * g[i];
                an2c_callback(problem, x);
            }
            clock_gettime(CLOCK_MONOTONIC, &end);
            double seconds = end.tv_sec - start.tv_sec + 1e-9 * (end.tv_nsec - start.tv_nsec);
            an2c_record(problem, "own", seconds);
            an2c_finish(problem, x);
        }
        """,
    ),
    "Octave": (
        "timed_octave.m",
        """
        function x = timed_octave(problem, options)
        started = tic;
        x = problem.x0;
        for k = 1:options.steps / 2
            x = x - 1e-6 * problem.grad(x);
            problem.callback(x);
        end
        problem.record('own', toc(started));
        """,
    ),
    "Julia": (
        "timed_julia.jl",
        """
        function timed_julia(problem; steps = 1)
            started = time_ns()
            x = problem.x0
            for k in 1:(4 * steps)
                x = x - 1e-6 * problem.grad(x)
                problem.callback(x)
            end
            problem.record(own = (time_ns() - started) / 1e9)
            return x
        end
        """,
    ),
}
STEPS = [60, 80, 120, 200, 400, 1000]


def _sweep(path: Path, **fields: object) -> an2c.Sweep:
    """Run a program afresh on one worker, with a store beside it."""
    program = an2c.Program(path)
    request = {"variant": program, "reuse": False, **fields}
    return an2c.sweep(request, db=path.parent / "an2c.db", workers=1, progress=False)


def _bare_trips(client: Path, echo: list[str]) -> float:
    """Return the seconds of the round trips between a C program and one that echoes."""
    with subprocess.Popen(echo, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        assert server.stdin and server.stdout
        server.stdin.write(b".")  # so that its start is not timed
        server.stdin.flush()
        server.stdout.read(1)
        ends = {"stdin": server.stdout, "stdout": server.stdin}
        return float(subprocess.run([client], stderr=subprocess.PIPE, check=True, **ends).stderr)


def _gradient_from_c(folder: Path) -> Iterator[str]:
    ours = written(folder / "gradients.c", GRADIENTS, "-O2")
    client = written(folder / "bare.c", BARE_TRIPS, "-O2")
    loop = "import os\nwhile data := os.read(0, 4096): os.write(1, data)"
    echoes = {"Python": [sys.executable, "-c", loop], "C": ["cat"]}
    gradients = []
    trips: dict[str, list[float]] = {name: [] for name in echoes}
    for _ in range(ROUNDS):
        gradients.append(_sweep(ours, problems="ROSENBR").runs().own[0])
        for name, echo in echoes.items():
            trips[name].append(_bare_trips(client, echo))
    for name, bare in trips.items():
        what = f"one gradient from C, over a bare round trip through a pipe to {name}"
        note = f"{median(gradients) / TRIPS * 1e6:.1f} µs against {median(bare) / TRIPS * 1e6:.1f}"
        yield row(what, median(gradients) / median(bare), 3, note=note)


def _octave_on_s2mpj(folder: Path, s2mpj: Path, count: int) -> Iterator[str]:
    entries = filter(None, map(catalogue().get, an2c.problem_set("small")))  # at their default size
    names = [entry.name for entry in entries if entry.form is Form.OBJECTIVE][:count]
    newton = Path(shutil.copy(EXAMPLES / "newton.m", folder))
    written(folder / "on_s2mpj.m", ON_S2MPJ)
    listed = ", ".join(f"'{name}'" for name in names)
    paths = [f"--path={path}" for path in (folder, s2mpj, s2mpj / "matlab_problems")]
    command = ["octave-cli", "--no-init-file", *paths, "--eval", f"on_s2mpj({{{listed}}})"]
    printed: list[bytes] = []
    theirs_whole = timed(lambda: printed.extend(subprocess.check_output(command).split()))
    their_iterations = sum(map(int, printed[::2]))
    theirs = sum(map(float, printed[1::2]))

    sweeps: list[an2c.Sweep] = []
    fields = {"problems": names, "max_iterations": MOST_ITERATIONS}
    ours_whole = timed(lambda: sweeps.append(_sweep(newton, **fields)))
    runs = sweeps[0].runs()
    ours = runs.seconds.sum()
    what = f"`newton.m` on {len(names)} problems, over the same on S2MPJ's in Octave"
    iterations = f"{runs.iterations.sum()} iterations against {their_iterations}"
    yield row(what, ours / theirs, 0.1, note=f"{ours:.2f} s against {theirs:.1f} s; {iterations}")
    what = "the same with Octave's start, loading the problems and storing the runs"
    note = f"{ours_whole:.1f} s against {theirs_whole:.1f} s"
    yield row(what, ours_whole / theirs_whole, 0.1, note=note)


def _recorded_time(folder: Path, language: str) -> str:
    name, text = SELF_TIMED[language]
    path = written(folder / name, text)
    runs = _sweep(path, problems="ROSENBR", parameters={"steps": STEPS}).runs()
    judged = runs[runs.own > SHORTEST_JUDGED]
    errors = 100 * (judged.seconds / judged.own - 1).abs()
    what = f"{language}: a run's recorded time against its own timer, at worst"
    note = f"{len(judged)} runs of {1e3 * judged.own.min():.0f} to {1e3 * judged.own.max():.0f} ms"
    return row(what, errors.max(), 10, "%", note)


def measure(s2mpj: str | None = None, count: str = "30") -> Iterator[str]:
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    if missing := [name for name in ("gcc", "octave-cli", "julia") if not shutil.which(name)]:
        yield skipped("solvers in other languages", f"there is no {missing[0]}")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _gradient_from_c(folder)
        if s2mpj:
            yield from _octave_on_s2mpj(folder, Path(s2mpj).resolve(), int(count))
        else:
            yield skipped("Octave against S2MPJ", "run `python -m benchmarks.programs S2MPJ`")
        for language in SELF_TIMED:
            yield _recorded_time(folder, language)


if __name__ == "__main__":
    for line in measure(*sys.argv[1:]):
        print(line, flush=True)
