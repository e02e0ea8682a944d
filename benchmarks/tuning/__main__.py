"""`python -m benchmarks.tuning FILE` prints the tables of a file of results, and can add to it."""

import argparse
from pathlib import Path

from benchmarks.tuning import results
from benchmarks.tuning.running import TASKS, run_missing
from benchmarks.tuning.tables import BUDGETS, SEEDS, print_tables
from benchmarks.tuning.tuners import TUNERS

parser = argparse.ArgumentParser(prog="python -m benchmarks.tuning", description=__doc__)
parser.add_argument("file", type=Path, help="the CSV file of results")
parser.add_argument("--run", nargs="+", choices=TUNERS, default=[], help="the tuners to run")
parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
parser.add_argument("--budgets", nargs="+", type=int, default=BUDGETS)
parser.add_argument("--seeds", type=int, default=SEEDS)
given = parser.parse_args()

run_missing(given.file, given.tasks, given.run, given.budgets, given.seeds)
print_tables(results.read(given.file))
