"""`python -m benchmarks.schedules FIRST LAST` runs those seeds' schedules of faults in containers.

It prints a line for each seed, and fails if any seed does.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from tests.deploy.images import prepare_images
from tests.deploy.schedules import REQUESTS, disturb, schedule
from tests.deploy.stack import Stack
from tests.deploy.workload import undisturbed


def failure(stack: Stack, seed: int, expected: list[list[dict]]) -> str | None:
    """Run a seed's schedule, and return what went wrong, if anything."""
    try:
        ending = disturb(stack, seed)
    except Exception as error:
        return f"{error!r}; /health says {stack.ask('/health')}, and /sweeps {stack.ask('/sweeps')}"
    for sweep, runs, right in zip(ending.sweeps, ending.results, expected, strict=True):
        if sweep["state"] != "finished" or sweep["error"]:
            return f"the {sweep['kind']} is {sweep['state']}: {sweep['error']}"
        if runs != right:
            wrong = [run for run in runs if run not in right]
            return f"the {sweep['kind']} has {len(runs)} runs for {len(right)}; wrong: {wrong[:1]}"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int)
    seeds = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="an2c-schedules-"))
    print(f"The containers' logs are kept in {folder}.", flush=True)
    failures = 0
    with Stack(prepare_images(), folder) as stack:
        stack.up(services=2)
        expected = [undisturbed(stack, request) for request in REQUESTS]
        for seed in range(seeds.first, seeds.last + 1):
            began = time.monotonic()
            wrong = failure(stack, seed, expected)
            verdict = f"FAILED: {wrong}" if wrong else "passed"
            faults = "; ".join(map(str, schedule(seed)))
            print(f"{seed} {verdict} in {time.monotonic() - began:.0f} s ({faults})", flush=True)
            if wrong:  # the next seed must not inherit the damage
                failures += 1
                stack.save_logs(folder / f"seed-{seed}")
                stack.down("--volumes", "--timeout", 0)
                stack.up(services=2)
    return min(failures, 1)


if __name__ == "__main__":
    sys.exit(main())
