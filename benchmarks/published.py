"""`python -m benchmarks.published counts|rivals|sizes|krylov` prints the tables of docs/large.md.

Runs are kept in the store of AN2C_DATABASE_URL, so that one part reuses another's.
"""

import sys
from dataclasses import replace
from functools import cache
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd

import an2c
from an2c import problems
from an2c.analysis.statistics import different_minima
from an2c.local.reading import Reader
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
RIVALS_SECONDS, SIZES_SECONDS = 5, 30
BANDED = ("CURLY", "SCURLY", "SBRYBND", "INDEFM")


def _sweep(**changes: Any) -> Any:
    return an2c.sweep(FOLDER / "an2cx.toml", progress=False, **changes)


@cache
def _counted() -> Any:
    return _sweep()


def _means(sweep: Any, **query: Any) -> list[list[Any]]:
    gradients, values = (
        sweep.ranking(metric=metric, **CAT_MEAN, **query).set_index("variant")
        for metric in ("gradients", "evaluations")
    )
    count = gradients.attrs["problems"]
    return [
        [
            name,
            f"{row.solved_percent * count / 100:.0f} of {count}",
            f"{row['mean']:.1f}",
            f"{values['mean'][name]:.1f}",
        ]
        for name, row in gradients.iterrows()
    ]


def counts() -> None:
    ours = _counted()
    runs, cat = ours.runs(), Reader.of(None).import_results(FOLDER / "cat.csv", like=ours.id)["id"]
    studied = set(map(problems.family, [*an2c.problem_set("tuning"), *STUDIED.split()]))
    is_studied = runs.problem.map(problems.family).isin(studied)
    parts = {"all": runs, "studied": runs[is_studied], "the other families": runs[~is_studied]}
    table(
        ["problems", "solver", "solved", "gradients", "values of f"],
        (
            [name, *row]
            for name, part in parts.items()
            for row in _means(ours, beside=cat, problem=list(part.problem))
        ),
    )
    failed, solved = runs[runs.status != "solved"], runs[runs.status == "solved"]
    table(
        ["unsolved", "status", "iterations", "seconds"],
        failed[["problem", "status", "iterations", "seconds"]].round(1).to_numpy(),
    )
    stepping = runs[runs.iterations > 0]
    each = stepping.factorisations / stepping.iterations
    print(f"Factorisations an iteration: {each.mean():.2f} as a mean of the problems,", end=" ")
    print(f"{runs.factorisations.sum() / runs.iterations.sum():.2f} over all iterations.")
    print(
        "The longest:",
        solved.nlargest(4, "seconds")[["problem", "seconds"]].round().to_numpy().tolist(),
    )


def _first_solved(*runs: Any) -> Any:
    solved = pd.concat(runs).query("status == 'solved'")
    return solved.drop_duplicates("problem").set_index("problem")


def _compared(ours: Any, theirs: Any) -> tuple[list[Any], list[str]]:
    """A row of the table for one rival, and the problems on which we end higher."""
    own = theirs.query("status == 'solved' and iterations > 0")
    both = own.set_index("problem").join(ours.add_suffix("_ours"), how="inner")
    apart = both[[different_minima(*pair) for pair in zip(both.f, both.f_ours, strict=True)]]
    higher = list(apart.index[apart.f_ours > apart.f])
    ratio = round(geometric_mean(both.seconds_ours / both.seconds), 3)
    return [len(own), ratio, len(higher), len(apart) - len(higher)], higher


def rivals() -> None:
    """All have a short limit, and then the closest has AN2CX's own where it ran out of time.

    AN2CX runs again beside them, since a host's speed drifts. Where the short limit is not enough
    for it, its first time counts. Last, the two repeat their short runs three times on one
    worker, which leaves a core to the service, and each has its best time.
    """
    grids = [*RIVALS, {"variant": "AN2CX"}]
    runs = _sweep(variant=None, grids=grids, time_limit=RIVALS_SECONDS, reuse=False).runs()
    ours = _first_solved(runs.query("variant == 'AN2CX'"), _counted().runs())
    theirs = dict(list(runs.query("variant != 'AN2CX'").groupby("config")))
    found = {name: _compared(ours, own) for name, own in theirs.items()}
    closest = theirs[name := max(found, key=lambda name: found[name][0][1])]
    cut = closest[(closest.status == "time_limit") & closest.problem.isin(ours.index)]
    rival = {"variant": closest.variant.iloc[0], "parameters": closest.parameters.iloc[0]}
    longer = _sweep(**rival, problem_set=None, problems=[*cut.problem]).runs()
    found[f"{name}, with AN2CX's limit"] = _compared(ours, pd.concat([closest, longer]))
    quick = {"problem_set": None, "problems": [*closest.query("status == 'solved'").problem]}
    pair = {"variant": None, "grids": [rival, {"variant": "AN2CX"}]}
    alone = pd.concat(_sweep(**pair, **quick, workers=1, reuse=False).runs() for _ in range(3))
    alone = alone.sort_values("seconds").drop_duplicates(["variant", "problem"])
    found["and the best of three on one worker"] = _compared(
        _first_solved(alone.query("variant == 'AN2CX'"), ours.reset_index()),
        pd.concat([alone.query("variant != 'AN2CX'"), longer]),
    )
    header = ["rival", "solved", "our time over its", "we end higher", "lower"]
    table(header, ([name, *row] for name, (row, _) in found.items()))
    print("Higher than some rival:", *sorted({p for _, higher in found.values() for p in higher}))


def _resized(spec: problems.Spec, factor: float) -> str | None:
    """With its whole parameters scaled alike, to come nearest to `factor` times its n."""
    n, most = estimate(spec).variables, Settings().max_build_steps
    scaled = (
        replace(
            spec,
            given={k: round(v * by) if isinstance(v, int) else v for k, v in spec.given.items()},
        )
        for by in (factor, factor**0.5, factor ** (1 / 3))
    )
    best = min(scaled, key=lambda other: abs(np.log(estimate(other).variables / n / factor)))
    return best.label if estimate(best).variables != n and estimate(best).steps < most else None


def sizes() -> None:
    rows = []
    for factor in (0.5, 2):
        names = [_resized(spec, factor) for spec in problems.problem_set("published")]
        done = _sweep(
            problem_set=None, problems=list(filter(None, names)), time_limit=SIZES_SECONDS
        )
        runs = done.runs()
        built = runs[runs.n.notna()]
        (found,) = _means(done, problem=list(built.problem))
        rows.append([factor, *found[1:], " ".join(built[built.status != "solved"].problem)])
        print("Not built:", " ".join(runs[runs.n.isna()].problem), flush=True)
    table(["n times", "solved", "gradients", "values of f", "unsolved"], rows)


def krylov() -> None:
    names = an2c.problem_set("published")
    chosen = [n for n in names if n.startswith(BANDED)]
    fields = {"variant": "AN2CKX", "parameters": {"preconditioner": "banded"}, "time_limit": 30}
    runs = _sweep(problem_set=None, problems=chosen, **fields).runs()
    columns = ["problem", "status", "gradient_evaluations", "seconds"]
    table(columns, runs[columns].round(1).to_numpy())


if __name__ == "__main__":
    for part in sys.argv[1:]:
        {"counts": counts, "rivals": rivals, "sizes": sizes, "krylov": krylov}[part]()
