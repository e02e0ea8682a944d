"""`python -m benchmarks.evidence paper|an2cx|ablation [DATABASE]` prints the docs' tables."""

import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from an2c.analysis.statistics import different_minima
from benchmarks.common import table
from tests.support.processes import ROOT, Service

SIZES = ("small", "medium", "largish")
HALVES = ("tuning", "holdout")
NEAR_STARTS = (0.95, 1, 1.05, 3)  # times x₀
FAR_STARTS = (9, 9.5, 10, 10.5, 11)
MEAN_SHIFT = 10  # that of a ranking's geometric means
DAY = 86400  # seconds
NOT_PLOTTED = ("AN2CE", "AN2CKU", "scipy-trust-krylov")


class Score(NamedTuple):
    """A configuration's entry in a ranking."""

    solved: int
    solved_percent: float
    mean: float
    pi: float


Ranking: TypeAlias = Mapping[str, Score]
"""By the configuration's label, the best first."""


class Examples:
    """Runs the files of examples/ through a service, and reads their results."""

    def __init__(self, service: Service) -> None:
        self.service = service
        self.client = service.client

    def run(self, name: str, **changes: Any) -> int:
        """Run an example to its end, with some fields changed, and return the sweep's id."""
        path = ROOT / "examples" / f"{name}.toml"
        return self.service.finish(path, timeout=DAY, **changes)["id"]

    def ranking(self, sweep: int, **query: str) -> Ranking:
        """Return the sweep's ranking."""
        report = self.client.ranking(sweep, **query)
        return {
            item["config"]: Score(
                solved=round(item["solved_percent"] * report["problems"] / 100),
                solved_percent=item["solved_percent"],
                mean=item["mean"],
                pi=item["pi"],
            )
            for item in report["items"]
        }


def paper(examples: Examples) -> None:
    """Print the tables that repeat the paper's experiments."""
    steps = []
    for kind in ("full_space", "krylov"):
        sweeps = [examples.run(f"paper/{kind}_{size}") for size in SIZES]
        rankings = [examples.ranking(sweep) for sweep in sweeps]
        rows = []
        for name in sorted(rankings[0]):
            scores = [ranking[name] for ranking in rankings]
            rows.append(
                [name, *(f"{score.pi:.2f}, {score.solved_percent:.1f}" for score in scores)]
            )
        table([kind, *SIZES], rows)
        for size, sweep in zip(SIZES, sweeps, strict=True):
            steps += _step_rows(size, examples.client.runs(sweep))
    headings = ["not RegStep", "curvature steps", "products an iteration", "and over n"]
    table(["variant", "set", *headings, "out of time"], sorted(steps, key=lambda row: row[0]))
    _second_order_table(examples)
    _nudged_table(examples, ["AN2CE", "AN2CER", "AN2CKU", "AN2CKYU"])


def _step_rows(size: str, runs: pd.DataFrame) -> Iterator[list[str]]:
    """Yield, for each AN2C variant, the shares of its kinds of step and its products."""
    runs = runs.query("iterations > 0")
    for name, own in runs[runs.variant.str.startswith("AN2C")].groupby("variant"):
        iterations = own.iterations.sum()
        yield [
            name,
            size,
            f"{1 - own.regularised_steps.sum() / iterations:.2%}",
            f"{own.curvature_steps.sum() / iterations:.2%}",
            f"{own.products.sum() / iterations:.1f}",
            f"{(own.products / own.iterations / own.n).mean():.3f}",
            str((own.status == "time_limit").sum()),
        ]


def _second_order_table(examples: Examples) -> None:
    runs = examples.client.runs(examples.run("paper/second_order"))
    runs = runs.assign(solved=runs.status == "solved", escaped=runs.second_order_steps > 0)
    totals = runs.groupby("variant")[["solved", "escaped"]].sum()
    table(["variant", "solved", "runs with a second-order step"], totals.itertuples())


def _nudged_table(examples: Examples, names: list[str]) -> None:
    """Print how much of a solved count is chance, from starts that differ by rounding."""
    rankings = [
        examples.ranking(examples.run("an2cx/standard", variant=names, start_scale=1 + k * 2**-52))
        for k in range(5)
    ]
    rows = ([name, ", ".join(str(ranking[name].solved) for ranking in rankings)] for name in names)
    table(["variant", "solved of `standard`, from (1 + kε)·x₀"], rows)


def an2cx(examples: Examples) -> None:
    """Print AN2CX beside its rivals on CUTEst, and draw their profile as an2cx.png."""
    standard = examples.run("an2cx/standard")
    _standard_table(examples, standard)
    _products_table(examples, standard)
    _nudged_table(examples, ["AN2CX", "AN2CKX"])
    plotted = [name for name in examples.ranking(standard) if name not in NOT_PLOTTED]
    image = Path("an2cx.png")
    examples.client.download(standard, "profile.png", image, variant=plotted)
    _other_problems_tables(examples)
    _far_starts_table(examples)


def _standard_table(examples: Examples, standard: int) -> None:
    evaluations = examples.ranking(standard, metric="evaluations")
    rows = (
        [
            name,
            score.solved,
            f"{score.mean:.1f}",
            f"{score.pi:.3f}",
            f"{evaluations[name].mean:.1f}",
            f"{evaluations[name].pi:.3f}",
        ]
        for name, score in examples.ranking(standard, metric="iterations").items()
    )
    table(
        ["solver", "solved", "mean iterations", "π", "mean evaluations", "π in evaluations"], rows
    )


def _products_table(examples: Examples, standard: int) -> None:
    ranking = examples.ranking(standard, metric="products")
    totals = examples.client.runs(standard).groupby("variant").products.sum()
    rows = (
        [name, f"{ranking[name].mean:.0f}", f"{totals[name]:,.0f}"]
        for name in ("AN2CKX", "AN2CKYU")
    )
    table(["solver", "mean products", "all products"], rows)


def _other_problems_tables(examples: Examples) -> None:
    """Print AN2CX beside AN2CER on each other set, and every solver on `unseen`."""
    sweeps = {"tuning": examples.run("an2cx/holdout", problem_set="tuning")}
    for name in ("holdout", "medium", "far_starts", "largish", "unseen"):
        sweeps[name] = examples.run(f"an2cx/{name}")
    rows = []
    for name, sweep in sweeps.items():
        ranking = examples.ranking(sweep)
        ours = ranking["AN2CX"]
        theirs = ranking["AN2CER"]
        rows.append(
            [
                name,
                f"{ours.solved} / {theirs.solved}",
                f"{ours.mean:.1f} / {theirs.mean:.1f}",
                f"{ours.mean / theirs.mean:.3f}",
                _different_minima(examples.client.runs(sweep, status="solved")),
            ]
        )
    table(["problems", "solved", "mean iterations", "ratio", "different minima"], rows)

    unseen = examples.ranking(sweeps["unseen"])
    rows = [[name, score.solved, f"{score.mean:.1f}"] for name, score in unseen.items()]
    table(["on unseen", "solved", "mean"], rows)


def _different_minima(solved: pd.DataFrame) -> str:
    """Say how often AN2CX ends higher, and lower, than AN2CER, of the problems that both solve."""
    f = solved.pivot(index="problem", columns="variant", values="f")
    pairs = f[["AN2CX", "AN2CER"]].dropna().to_numpy()
    is_higher = [ours > theirs for ours, theirs in pairs if different_minima(ours, theirs)]
    return f"{is_higher.count(True)} worse, {is_higher.count(False)} better, of {len(pairs)}"


def _far_starts_table(examples: Examples) -> None:
    rankings = [
        examples.ranking(examples.run("an2cx/far_starts", start_scale=scale))
        for scale in FAR_STARTS
    ]
    rows = ([name, *(ranking[name].solved for ranking in rankings)] for name in rankings[0])
    table(["solved from", *(f"{scale}·x₀" for scale in FAR_STARTS)], rows)


def ablation(examples: Examples) -> None:
    """Print the ablation, pooled over several starts since one leaves too much to chance."""
    starts = NEAR_STARTS + FAR_STARTS
    sweeps = [examples.run("an2cx/ablation", start_scale=scale) for scale in starts]
    halves = [[examples.ranking(sweep, problem_set=half) for sweep in sweeps] for half in HALVES]
    labels = sorted(halves[0][0])
    rows = ([label, *(_pooled(label, rankings) for rankings in halves)] for label in labels)
    table(["configuration", *HALVES], rows)


def _pooled(label: str, rankings: Sequence[Ranking]) -> str:
    """Return a configuration's number solved and its mean, over all these rankings."""
    scores = [ranking[label] for ranking in rankings]
    mean = geometric_mean(score.mean + MEAN_SHIFT for score in scores) - MEAN_SHIFT
    return f"{sum(score.solved for score in scores):,}; {mean:.1f}"


PAGES = {"paper": paper, "an2cx": an2cx, "ablation": ablation}


def main(page: str, database: str = "") -> None:
    """Print one page's tables, keeping the runs in `database` if one is named."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(database or f"{folder}/an2c.db").absolute()
        with Service(folder, db=path) as service:
            PAGES[page](Examples(service))


if __name__ == "__main__":
    main(*sys.argv[1:])
