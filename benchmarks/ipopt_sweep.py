"""Times IPOPT on the set `constrained` from empty caches, against a plain script on PyCUTEst.

`python -m benchmarks.ipopt_sweep --sample N` gives the script only N of the problems, drawn with
seed 0, and scales its time up. Our sweep always has them all, so its start is counted once.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

from an2c import problems
from an2c.problems.fortran.installation import unavailable
from an2c.solver.registry import built_in
from an2c.workers.environment import THREAD_VARIABLES
from benchmarks.common import empty_cache, row, skipped
from tests.support.processes import BIN, ROOT, environment

SWEEP = """
variant = "ipopt"
problem_set = "constrained"
max_iterations = 3000
time_limit = 5
"""


def _seconds(command: list[str | Path], folder: str, **variables: str) -> tuple[float, str]:
    """Run a command with one thread to a process, and return its time and what it printed."""
    env = environment(**dict.fromkeys(THREAD_VARIABLES, "1"), **variables)
    started = perf_counter()
    ended = subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True, text=True)
    return perf_counter() - started, ended.stdout


def our_seconds() -> float:
    """Return the time of `an2c run` on two workers, with a new store and an empty cache."""
    with empty_cache() as folder:
        Path(folder, "ipopt.toml").write_text(SWEEP)
        return _seconds([BIN / "an2c", "run", "ipopt.toml", "--workers", "2"], folder)[0]


def plain_seconds(names: list[str]) -> tuple[float, int]:
    """Return the script's time with an empty cache, and how many of the problems it could build."""
    with tempfile.TemporaryDirectory() as folder:
        command: list[str | Path] = [sys.executable, "-m", "benchmarks.plain_ipopt", *names]
        path = f"{ROOT}:{folder}"
        seconds, printed = _seconds(command, folder, PYCUTEST_CACHE=folder, PYTHONPATH=path)
    return seconds, int(printed.split()[-1])


def measure(sample: int | None = None) -> Iterator[str]:
    """Yield the row of this benchmark's table."""
    what = "IPOPT on `constrained` from empty caches over a plain script on PyCUTEst, two cores"
    variant = built_in("ipopt")
    if reason := unavailable() if variant and variant.version else "casadi is not installed":
        yield skipped(what, reason)
        return
    # The sizes are spelt out, since many SIF files default to far larger ones than the set has.
    specs = problems.problem_set("constrained")
    names = [f"{spec.entry.name}:{json.dumps(spec.arguments)}" for spec in specs]
    chosen = random.Random(0).sample(names, sample) if sample else names
    ours = our_seconds()
    seconds, built = plain_seconds(chosen)
    theirs = seconds * len(names) / len(chosen)
    note = (
        f"{ours:.0f} s against {theirs:.0f} s; the script built {built} of {len(chosen)} problems"
    )
    if sample:
        note += f", and its time is scaled to {len(names)}"
    yield row(what, ours / theirs, 0.15, note=note)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, help="how many problems the plain script gets")
    print(*measure(parser.parse_args().sample), sep="\n")
