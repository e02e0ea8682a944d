"""`python -m benchmarks.bounds small|large` prints the tables on bounds of docs/bounds.md."""

import argparse
from statistics import geometric_mean
from typing import Any

import an2c
from benchmarks.common import table

QUICK_SOLVERS = {"variant": ["AN2CX", "AN2CKX", "scipy-lbfgsb"]}
TRB = {"variant": "galahad-trb", "parameters": {"subproblem": ["direct", "iterative"]}}
SETS = "bounded", "bounded_tuning", "bounded_holdout"
LARGE = [
    "TORSION1:50",
    "TORSIONB:50",
    "OBSTCLAE:100,100",
    "OBSTCLBU:100,100",
    "JNLBRNG1:100,100",
    "JNLBRNGA:100,100",
]


def _cells(sweep: an2c.Sweep, problem_set: str) -> dict[str, str]:
    """Return each configuration's number solved and mean values of f, the best first."""
    ranking = sweep.ranking(
        metric="evaluations", by="mean", failure_cost=1e4, problem_set=problem_set
    )
    problems = ranking.attrs["problems"]
    return {
        entry.config: f"{entry.solved_percent * problems / 100:.0f}; {entry.mean:.1f}"
        for entry in ranking.itertuples()
    }


def small(grids: list[dict[str, Any]]) -> None:
    """Print the counts on the set `bounded` and its halves, and the ratios of the times."""
    sweep = an2c.sweep(grids=grids, problem_set="bounded", time_limit=12, progress=False)
    columns = [_cells(sweep, name) for name in SETS]
    solved = sweep.runs(status="solved").query("iterations > 0")
    seconds = solved.pivot(index="problem", columns="config", values="seconds")
    rows = []
    for solver in columns[0]:
        ratio = geometric_mean((seconds.AN2CX / seconds[solver]).dropna())
        rows.append([solver, *(column[solver] for column in columns), f"{ratio:.2f}"])
    table(["solver", *SETS, "AN2CX's time over its"], rows)


def large(grids: list[dict[str, Any]]) -> None:
    """Print the values of f and the time of each solver on each large problem."""
    runs = an2c.sweep(grids=grids, problems=LARGE, time_limit=30, progress=False).runs()
    runs["cell"] = [
        f"{run.function_evaluations}; {run.seconds:.2f} s" if run.status == "solved" else run.status
        for run in runs.itertuples()
    ]
    cells = runs.pivot(index=["problem", "n"], columns="config", values="cell").reset_index()
    table(list(cells.columns), cells.to_numpy())


PARTS = {"small": small, "large": large}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--without-trb", action="store_true", help="TRB takes most of the time")
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part]([QUICK_SOLVERS] if arguments.without_trb else [QUICK_SOLVERS, TRB])
