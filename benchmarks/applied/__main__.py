"""`python -m benchmarks.applied` compares AN2CX with its rivals away from CUTEst."""

import argparse
import tomllib
from collections.abc import Sequence
from statistics import geometric_mean
from typing import NamedTuple

from an2c.analysis.statistics import different_minima
from an2c.model.runs import Status
from an2c.model.values import Parameters
from an2c.solver.core.result import Limits, SolverResult, Vector
from an2c.solver.driver import solve
from an2c.solver.registry import find_variant
from benchmarks import applied
from benchmarks.applied.terms import Case
from benchmarks.common import table
from tests.support.processes import ROOT

STARTS = 6
LIMITS = Limits(tolerance=1e-6, max_iterations=1000)
REFERENCE = "scipy-trust-exact"
SOLVERS = ("AN2CX", "AN2CKX", "AN2CER", REFERENCE, "scipy-trust-krylov", "scipy-bfgs")


class Trial(NamedTuple):
    """Every solver's run on one problem from one start."""

    case: Case
    kind: str
    results: dict[str, SolverResult]

    def is_solved(self, solver: str) -> bool:
        """Return whether this solver met the tolerance."""
        return self.results[solver].status is Status.SOLVED

    def ends_higher(self, solver: str) -> bool:
        """Return whether it solved the problem at a higher minimum than another solver did."""
        if not self.is_solved(solver):
            return False
        lowest = min(result.f for name, result in self.results.items() if self.is_solved(name))
        return different_minima(self.results[solver].f, lowest)

    def ratio(self, solver: str) -> float | None:
        """Return its values of f over the reference's, if both solved the problem."""
        if not (self.is_solved(solver) and self.is_solved(REFERENCE)):
            return None
        own = self.results[solver].counts
        return own.function_evaluations / self.results[REFERENCE].counts.function_evaluations


def _run(solver: str, case: Case, start: Vector, given: Parameters | None = None) -> SolverResult:
    variant = find_variant(solver)
    return solve(case.objective, start, variant, variant.settings(given or {}), LIMITS)


def run_half(half: str) -> list[Trial]:
    """Run every solver on the problems of one half."""
    return [
        Trial(
            case,
            kind=module.__name__.rpartition(".")[2],
            results={solver: _run(solver, case, start) for solver in SOLVERS},
        )
        for module in applied.HALVES[half]
        for case in module.cases()
        for start in case.starts(STARTS)
    ]


def _ratios(trials: Sequence[Trial], solver: str) -> list[float]:
    return [ratio for trial in trials if (ratio := trial.ratio(solver))]


def _mean_ratio(trials: Sequence[Trial], solver: str) -> str:
    ratios = _ratios(trials, solver)
    return f"{geometric_mean(ratios):.2f}" if ratios else ""


def _print_by_solver(half: str, trials: Sequence[Trial]) -> None:
    convex = [trial for trial in trials if trial.case.is_convex]
    rows = (
        [
            solver,
            sum(trial.is_solved(solver) for trial in trials),
            _mean_ratio(trials, solver),
            _mean_ratio(convex, solver),
            sum(ratio < 1 for ratio in _ratios(trials, solver)),
            sum(ratio > 1 for ratio in _ratios(trials, solver)),
            sum(trial.ends_higher(solver) for trial in trials),
        ]
        for solver in SOLVERS
    )
    ratios = [f"values of f over {REFERENCE}'s", "convex only", "fewer", "more"]
    table([half, f"solved of {len(trials)}", *ratios, "at a higher minimum"], rows)


def _print_by_kind(trials: Sequence[Trial]) -> None:
    rows = []
    for kind in dict.fromkeys(trial.kind for trial in trials):
        own = [trial for trial in trials if trial.kind == kind]
        sizes = [trial.case.objective.n for trial in own]
        span = f"{min(sizes)} to {max(sizes)}"
        rows.append([kind, len(own) // STARTS, span, _mean_ratio(own, "AN2CX")])
    table(["kind", "problems", "n", f"AN2CX's values of f over {REFERENCE}'s"], rows)


def _print_ablation() -> None:
    """Print the configurations of examples/an2cx/ablation.toml on the design half."""
    grids = tomllib.loads((ROOT / "examples/an2cx/ablation.toml").read_text())["grids"]
    starts = [(case, x) for case in applied.cases(applied.DESIGN) for x in case.starts(STARTS)]
    references = [_run(REFERENCE, case, x) for case, x in starts]
    rows = []
    for grid in grids:
        given = grid.get("parameters", {})
        trials = [
            Trial(case, "", {REFERENCE: reference, "ours": _run(grid["variant"], case, x, given)})
            for (case, x), reference in zip(starts, references, strict=True)
        ]
        solved = sum(trial.is_solved("ours") for trial in trials)
        rows.append([given or "the defaults", solved, _mean_ratio(trials, "ours")])
    table(["configuration", f"solved of {len(starts)}", f"values of f over {REFERENCE}'s"], rows)


def main() -> None:
    """Print the tables of docs/an2cx.md on these problems."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=applied.HALVES, help="while tuning, run only `design`")
    parser.add_argument("--ablation", action="store_true", help="turn each idea off in turn")
    arguments = parser.parse_args()
    if arguments.ablation:
        _print_ablation()
        return
    for half in [arguments.half] if arguments.half else applied.HALVES:
        trials = run_half(half)
        _print_by_solver(half, trials)
        _print_by_kind(trials)


if __name__ == "__main__":
    main()
