"""`python -m benchmarks.published counts|rivals|sizes|krylov` prints the tables of docs/large.md.

Runs are kept in the store of AN2C_DATABASE_URL, so that one part reuses another's.
"""

import sys
from dataclasses import replace
from functools import cache
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import an2c
from an2c import problems
from an2c.analysis.statistics import different_minima
from an2c.local.store import LocalStore
from an2c.problems.size import estimate
from an2c.service.settings import Settings
from benchmarks.common import table
from tests.support.processes import ROOT

FOLDER = ROOT / "examples" / "published"
CAT_MEAN = {"by": "mean", "shift": 1, "failure_cost": 2e5}
STUDIED = (  # besides those of `tuning`, the families of these were looked at during the design
    "YATP1LS YATP2CLS SPARSQUR SPARSINE NONCVXUN EIGENALS GENHUMPS CYCLIC3LS SPMSRTLS MODBEALE "
    "SCOSINE CURLY10 SCURLY10 SBRYBND INDEFM FLETCBV3 MSQRTALS SPINLS DIXMAANL"
)
RIVALS = [
    {"variant": "galahad-tru", "parameters": {"subproblem": ["direct", "iterative"]}},
    {"variant": "galahad-arc", "parameters": {"subproblem": "iterative"}},
    {"variant": ["scipy-trust-krylov", "scipy-newton-cg", "scipy-lbfgsb"]},
]
RIVALS_SECONDS = 5
SIZES_SECONDS = 30
KRYLOV_SECONDS = 30
BANDED = ("CURLY", "SCURLY", "SBRYBND", "INDEFM")


class Means(NamedTuple):
    """A solver's row in a table of counts, as CAT's paper takes its means."""

    solver: str
    solved: str
    gradients: str
    values: str


class Versus(NamedTuple):
    """How AN2CX does beside one rival, on the problems that both solve."""

    solved: int
    """By the rival."""

    time_ratio: float
    """Our time over its."""

    higher: list[str]
    """The problems on which we end at a higher minimum."""

    lower: list[str]


def _sweep(**changes: Any) -> an2c.Sweep:
    """Run the published sweep of AN2CX, with some fields changed."""
    return an2c.sweep(FOLDER / "an2cx.toml", progress=False, **changes)


@cache
def _published_sweep() -> an2c.Sweep:
    return _sweep()


def _means(sweep: an2c.Sweep, problem_names: pd.Series, beside: int | None = None) -> list[Means]:
    """Return each solver's counts on these problems, with those of a sweep `beside` if given."""
    query = {**CAT_MEAN, "problem": list(problem_names)}
    if beside is not None:
        query["beside"] = beside
    gradients = sweep.ranking(metric="gradients", **query).set_index("variant")
    values = sweep.ranking(metric="evaluations", **query).set_index("variant")
    count = gradients.attrs["problems"]
    return [
        Means(
            solver,
            solved=f"{entry.solved_percent * count / 100:.0f} of {count}",
            gradients=f"{entry['mean']:.1f}",
            values=f"{values['mean'][solver]:.1f}",
        )
        for solver, entry in gradients.iterrows()
    ]


def counts() -> None:
    """Print AN2CX's counts beside CAT's, its failures, and what it spent."""
    ours = _published_sweep()
    runs = ours.runs()
    cat = LocalStore.open(None).import_results(FOLDER / "cat.csv", like=ours.id)["id"]
    studied = set(map(problems.family, [*an2c.problem_set("tuning"), *STUDIED.split()]))
    is_studied = runs.problem.map(problems.family).isin(studied)
    parts = {"all": runs, "studied": runs[is_studied], "the other families": runs[~is_studied]}
    table(
        ["problems", "solver", "solved", "gradients", "values of f"],
        ([name, *row] for name, part in parts.items() for row in _means(ours, part.problem, cat)),
    )
    failed = runs[runs.status != "solved"]
    table(
        ["unsolved", "status", "iterations", "seconds"],
        failed[["problem", "status", "iterations", "seconds"]].round(1).to_numpy(),
    )
    _print_work(runs)


def _print_work(runs: pd.DataFrame) -> None:
    """Print the factorisations an iteration, and the longest solved runs."""
    stepping = runs[runs.iterations > 0]
    each = stepping.factorisations / stepping.iterations
    print(f"Factorisations an iteration: {each.mean():.2f} as a mean of the problems,", end=" ")
    print(f"{runs.factorisations.sum() / runs.iterations.sum():.2f} over all iterations.")
    longest = runs[runs.status == "solved"].nlargest(4, "seconds")
    print("The longest:", longest[["problem", "seconds"]].round().to_numpy().tolist())


def _first_solved(*runs: pd.DataFrame) -> pd.DataFrame:
    """Return, by problem, the first run in these tables that solved it."""
    solved = pd.concat(runs).query("status == 'solved'")
    return solved.drop_duplicates("problem").set_index("problem")


def _versus(ours: pd.DataFrame, theirs: pd.DataFrame) -> Versus:
    """Compare our solved runs, by problem, with a rival's runs."""
    solved = theirs.query("status == 'solved' and iterations > 0")
    both = solved.set_index("problem").join(ours.add_suffix("_ours"), how="inner")
    apart = both[[different_minima(*pair) for pair in zip(both.f, both.f_ours, strict=True)]]
    is_higher = apart.f_ours > apart.f
    return Versus(
        solved=len(solved),
        time_ratio=round(geometric_mean(both.seconds_ours / both.seconds), 3),
        higher=list(apart.index[is_higher]),
        lower=list(apart.index[~is_higher]),
    )


def _versus_closest(name: str, closest: pd.DataFrame, ours: pd.DataFrame) -> dict[str, Versus]:
    """Compare the closest rival twice more, by the heading of each row.

    First it has AN2CX's own limit where it ran out of time. Then the two repeat their short runs
    three times on one worker, which leaves a core to the service, and each has its best time.
    """
    rival = {"variant": closest.variant.iloc[0], "parameters": closest.parameters.iloc[0]}
    cut_short = closest[(closest.status == "time_limit") & closest.problem.isin(ours.index)]
    longer = _sweep(**rival, problem_set=None, problems=list(cut_short.problem)).runs()

    pair = {
        "variant": None,
        "grids": [rival, {"variant": "AN2CX"}],
        "problem_set": None,
        "problems": list(closest.query("status == 'solved'").problem),
    }
    alone = pd.concat(_sweep(**pair, workers=1, reuse=False).runs() for _ in range(3))
    alone = alone.sort_values("seconds").drop_duplicates(["variant", "problem"])
    our_best = _first_solved(alone.query("variant == 'AN2CX'"), ours.reset_index())
    their_best = pd.concat([alone.query("variant != 'AN2CX'"), longer])
    return {
        f"{name}, with AN2CX's limit": _versus(ours, pd.concat([closest, longer])),
        "and the best of three on one worker": _versus(our_best, their_best),
    }


def rivals() -> None:
    """Print AN2CX's times and minima beside its rivals', all of which have a short limit.

    AN2CX runs again beside them, since a host's speed drifts. Where the short limit is not enough
    for it, its first time counts.
    """
    grids = [*RIVALS, {"variant": "AN2CX"}]
    runs = _sweep(variant=None, grids=grids, time_limit=RIVALS_SECONDS, reuse=False).runs()
    ours = _first_solved(runs.query("variant == 'AN2CX'"), _published_sweep().runs())
    theirs = dict(list(runs.query("variant != 'AN2CX'").groupby("config")))
    found = {name: _versus(ours, own) for name, own in theirs.items()}
    closest = max(found, key=lambda name: found[name].time_ratio)
    found |= _versus_closest(closest, theirs[closest], ours)
    table(
        ["rival", "solved", "our time over its", "we end higher", "lower"],
        (
            [name, versus.solved, versus.time_ratio, len(versus.higher), len(versus.lower)]
            for name, versus in found.items()
        ),
    )
    higher = {problem for versus in found.values() for problem in versus.higher}
    print("Higher than some rival:", *sorted(higher))


def _resized(spec: problems.Spec, factor: float) -> str | None:
    """Return the problem with its whole parameters scaled alike, nearest to `factor` times its n.

    That is None if its n stays the same, or it would be too large to build.
    """
    n = estimate(spec).variables

    def scaled(by: float) -> problems.Spec:
        given = {
            name: round(value * by) if isinstance(value, int) else value
            for name, value in spec.given.items()
        }
        return replace(spec, given=given)

    candidates = map(scaled, (factor, factor**0.5, factor ** (1 / 3)))
    best = min(candidates, key=lambda other: abs(np.log(estimate(other).variables / n / factor)))
    size = estimate(best)
    return best.label if size.variables != n and size.steps < Settings().max_build_steps else None


def sizes() -> None:
    """Print AN2CX's counts at half and at twice the published sizes."""
    rows = []
    for factor in (0.5, 2):
        resized = (_resized(spec, factor) for spec in problems.problem_set("published"))
        names = [name for name in resized if name]
        sweep = _sweep(problem_set=None, problems=names, time_limit=SIZES_SECONDS)
        runs = sweep.runs()
        built = runs[runs.n.notna()]
        (means,) = _means(sweep, built.problem)
        unsolved = " ".join(built[built.status != "solved"].problem)
        rows.append([factor, means.solved, means.gradients, means.values, unsolved])
        print("Not built:", " ".join(runs[runs.n.isna()].problem), flush=True)
    table(["n times", "solved", "gradients", "values of f", "unsolved"], rows)


def krylov() -> None:
    """Print AN2CKX's runs with the banded preconditioner, on the problems that suit it."""
    runs = _sweep(
        problem_set=None,
        problems=[name for name in an2c.problem_set("published") if name.startswith(BANDED)],
        variant="AN2CKX",
        parameters={"preconditioner": "banded"},
        time_limit=KRYLOV_SECONDS,
    ).runs()
    columns = ["problem", "status", "gradient_evaluations", "seconds"]
    table(columns, runs[columns].round(1).to_numpy())


PARTS = {"counts": counts, "rivals": rivals, "sizes": sizes, "krylov": krylov}

if __name__ == "__main__":
    for part in sys.argv[1:]:
        PARTS[part]()
