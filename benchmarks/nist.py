"""`python -m benchmarks.nist FOLDER` prints how many digits of NIST's certified values are reached.

FOLDER holds the `.dat` files of NIST's Statistical Reference Datasets for nonlinear regression.
"""

import re
import sys
from pathlib import Path
from statistics import median

import numpy as np

import an2c
from an2c.problems import catalogue
from benchmarks.common import table

PARAMETER = re.compile(r"^\s*b\d+\s*=\s*\S+\s+\S+\s+(\S+)", re.M)
SUM = re.compile(r"Residual Sum of Squares:\s*(\S+)")
CERTIFIED_DIGITS = 11
SOLVERS = {
    "AN2CX": {"variant": "AN2CX"},
    "trf": {"variant": "scipy-least-squares", "parameters": {"method": "trf"}},
    "lm": {"variant": "scipy-least-squares", "parameters": {"method": "lm"}},
}


def _digits(found: np.ndarray, certified: np.ndarray) -> float:
    """Return how many digits of the worst entry are right."""
    error = np.max(abs(found - certified) / abs(certified))
    return max(0.0, float(-np.log10(max(error, 10.0**-CERTIFIED_DIGITS))))


def _read_certified(folder: Path) -> tuple[dict[str, np.ndarray], list[str]]:
    """Return the certified values by our name for the problem, and the data sets that we lack.

    A problem counts only if f at the certified values is NIST's: a few are other models.
    """
    certified = {}
    lacking = []
    for path in sorted(folder.glob("*.dat")):
        text = path.read_text()
        name = f"{path.stem.upper()}LS"
        values = np.array(PARAMETER.findall(text), float)
        least = float(SUM.findall(text)[0])
        f = an2c.load_problem(name).fun(values) if name in catalogue() else np.nan
        if np.isclose(f, least, rtol=1e-8, atol=1e-18):
            certified[name] = values
        else:
            lacking.append(path.stem)
    return certified, lacking


def _digits_reached(solver: str, certified: dict[str, np.ndarray]) -> dict[str, float]:
    """Run a solver until it can go no further, and return its digits on each problem."""
    sweep = an2c.sweep(SOLVERS[solver], problems=list(certified), tolerance=1e-300, progress=False)
    digits = {}
    for run in sweep.runs().itertuples():
        x = sweep._store.results.stored_run(run.id).record.x
        digits[run.problem] = _digits(np.frombuffer(x), certified[run.problem]) if x else 0
    return digits


def _summary(digits: dict[str, float]) -> list[str]:
    """Return the median, how many problems have six digits, and those with under four."""
    accurate = [problem for problem in digits if digits[problem] >= 6]
    poor = [problem for problem in digits if digits[problem] < 4]
    return [f"{median(digits.values()):.1f}", str(len(accurate)), " ".join(poor)]


def main(folder: str) -> None:
    """Print the digits by problem, and a summary by solver."""
    certified, lacking = _read_certified(Path(folder))
    digits = {solver: _digits_reached(solver, certified) for solver in SOLVERS}
    table(
        ["problem", *SOLVERS],
        ([name, *(f"{digits[solver][name]:.1f}" for solver in SOLVERS)] for name in certified),
    )
    table(
        ["solver", "median digits", "six or more", "under four"],
        ([solver, *_summary(digits[solver])] for solver in SOLVERS),
    )
    print("Not in the catalogue as NIST has them:", ", ".join(lacking))


if __name__ == "__main__":
    main(sys.argv[1])
