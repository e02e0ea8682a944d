"""Describes sweeps, their crashes and their rankings, as blocks to show."""

from collections import Counter
from collections.abc import Sequence
from typing import Unpack

from an2c.display.blocks import RANKING_ROWS, Block, Cell, Table, Verbatim, left, right
from an2c.display.sweep_lists import details
from an2c.keywords import SelectionKeywords
from an2c.model.numbers import rounded
from an2c.model.runs import CRASHES
from an2c.model.values import JsonObject
from an2c.responses import FailureJson, RankedJson, RankingJson, RunJson, SweepJson
from an2c.source import SweepSource
from an2c.store_types import StoreRankingJson

MOST_CRASHES = 5
MOST_OUTPUT_LINES = 10


def report(
    source: SweepSource,
    sweep_id: int,
    top: int = RANKING_ROWS,
    baseline: str | None = None,
    with_title: bool = False,
    **selection: Unpack[SelectionKeywords],
) -> list[Block]:
    """Report what went wrong in a sweep, then the `top` of its ranking and the verdict."""
    sweep = source.sweep(sweep_id)
    failures = source.failures(sweep_id)
    ranked = source.ranking(sweep_id, **selection)
    blocks: list[Block] = [_title(sweep, ranked)] if with_title else []
    blocks += crashes(failures)
    blocks += remarks(sweep)
    if baseline:
        validation = source.cross_validation(sweep_id, baseline=baseline, **selection)
        ranked["recommendation"] = validation["verdict"]
    blocks += ranking(ranked, top)
    solved = ranked["runs_solved"] if ranked["runs"] else sweep["progress"]["solved"]
    if failures and not solved and failures[0]["status"] not in CRASHES:
        blocks.append(_commonest_end(failures[0]))
    return blocks


def trouble(source: SweepSource, sweep_id: int) -> list[Block]:
    """Return what a sweep's owner should hear of even if they never print its report."""
    sweep = source.sweep(sweep_id)
    if sweep["progress"]["solved"] == sweep["progress"]["done"]:
        return remarks(sweep)
    return [*crashes(source.failures(sweep_id)), *remarks(sweep)]


def statuses(sweeps: Sequence[SweepJson]) -> list[Block]:
    """Return a table of the sweeps' states and progress, their remarks, and a lone one's tags."""
    columns = [right("id"), left("name"), left("state")]
    columns += map(right, ["done", "total", "met tolerance", "reused"])
    blocks: list[Block] = [Table(columns, [_status_row(sweep) for sweep in sweeps])]
    if len(sweeps) == 1:
        blocks += details(sweeps[0])
    for sweep in sweeps:
        blocks += remarks(sweep)
    return blocks


def runs_overview(runs: Sequence[RunJson]) -> Table:
    """Return a table with the main facts of each run."""
    fields: list[JsonObject] = [dict(run) for run in runs]
    columns = [right("id"), left("problem"), right("n")]
    columns += map(left, ["config", "code", "status"])
    columns += map(right, ["iterations", "f", "gradient_norm", "seconds"])
    for name in ("m", "violation"):
        if any(run.get(name) is not None for run in fields):
            columns.append(right(name))
    return Table(columns, [[run.get(column.heading) for column in columns] for run in fields])


def remarks(sweep: SweepJson) -> list[Block]:
    """Return the sweep's error and its notice, where it has them."""
    return [f"Sweep {sweep['id']}: {text}" for text in (sweep["error"], sweep["notice"]) if text]


def crashes(failures: Sequence[FailureJson]) -> list[Block]:
    """Describe the commonest crash among these failures in full, and the next few in a line."""
    found = [failure for failure in failures if failure["status"] in CRASHES]
    if not found:
        return []
    commonest, *others = found[:MOST_CRASHES]
    blocks: list[Block] = [
        f"{_crash_summary(commonest)}. On {commonest['problem']}:",
        Verbatim(commonest["traceback"] or commonest["message"] or ""),
    ]
    if commonest["output"]:
        last_lines = commonest["output"].splitlines(keepends=True)[-MOST_OUTPUT_LINES:]
        blocks += ["The end of what it printed:", Verbatim("".join(last_lines))]
    blocks += [f"{_crash_summary(crash)}." for crash in others]
    return blocks


def ranking(ranked: RankingJson | StoreRankingJson, top: int) -> list[Block]:
    """Return the `top` rows of a ranking, unless nothing was solved, and its verdict."""
    items = ranked["items"]
    blocks: list[Block] = []
    if any(item["solved_percent"] for item in items):
        blocks.append(_ranking_table(ranked, top))
        if len(items) > top:
            blocks.append(f"… and {len(items) - top} more.")
        blocks.append("= marks those that cannot be told from the best.")
    verdict = ranked["recommendation"]
    warnings = [warning for warning in ranked["warnings"] if warning not in verdict]
    return [*blocks, *warnings, verdict]


def _ranking_table(ranked: RankingJson | StoreRankingJson, top: int) -> Table:
    """Return the first rows of a ranking, naming the version of a solver that has several."""
    versions = {(item["variant"], item.get("code")) for item in ranked["items"]}
    version_counts = Counter(variant for variant, _ in versions)
    columns = [
        right(""),
        left("configuration"),
        right("π"),
        right("95% interval"),
        right("solved"),
        right(f"mean {ranked['metric']}"),
    ]
    rows = [
        _ranking_row(item, with_version=version_counts[item["variant"]] > 1)
        for item in ranked["items"][:top]
    ]
    return Table(columns, rows)


def _ranking_row(item: RankedJson, with_version: bool) -> list[Cell]:
    tie = "=" if item["tied_with_best"] else " "
    version = f" (version {item['code']})" if with_version else ""
    low, high = item["pi_interval"]
    return [
        f"{item['rank']}{tie}",
        f"{item['config']}{version}",
        f"{item['pi']:.3f}",
        f"{low:.3f}–{high:.3f}",
        f"{item['solved_percent']:.1f}%",
        rounded(item["mean"], keep_zeros=True),
    ]


def _status_row(sweep: SweepJson) -> list[Cell]:
    progress = sweep["progress"]
    counts = [progress["done"], progress["total"], progress["solved"], progress["reused"]]
    return [sweep["id"], sweep["name"], sweep["state"], *counts]


def _title(sweep: SweepJson, ranked: RankingJson) -> str:
    """Return a line on the sweep, which counts as solved what the ranking below it does."""
    progress = sweep["progress"]
    runs = _counted(progress["done"], "run")
    solved = f"{ranked['runs_solved']:,} solved"
    if progress["done"] and not ranked["runs"]:
        solved = "none compared,"
    elif ranked["runs"] != progress["done"]:
        solved += f" of the {ranked['runs']:,} compared,"
    counts = f"{runs}, {solved} and {progress['reused']:,} reused"
    return f"Sweep {sweep['id']}, {sweep['name']}: {sweep['state']}, with {counts}."


def _crash_summary(crash: FailureJson) -> str:
    extent = f"{_counted(crash['runs'], 'run')} on {_counted(crash['problems'], 'problem')}"
    return f"{crash['variant']} crashed in {extent}: {crash['cause'] or crash['message']}"


def _commonest_end(failure: FailureJson) -> str:
    summary = f"The commonest end is {failure['status']}, in {_counted(failure['runs'], 'run')}."
    return f"{summary} {failure['message'] or ''}".strip()


def _counted(count: int, noun: str) -> str:
    """Return text such as `1 run` or `2,000 runs`."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
