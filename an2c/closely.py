"""Finds one run of a sweep, and lays out histories, pairs and versions as tables and figures.

pandas and Matplotlib are imported on first use.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from an2c.model.metrics import metric_named
from an2c.model.recorded import PREFIX
from an2c.model.spelling import hint
from an2c.responses import HeadToHeadJson, HistoryJson, Real, RunJson, VersionsJson
from an2c.source import SweepSource

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

TITLES = {"gradient_norm": "‖g‖", "f": "f", "sigma": "σ", "rho": "ρ"}
"""The numbers that a history has for any solver, by their columns."""

VERSION_COLUMNS = (
    *("name", "solved_percent", "mean", "pi", "change", "newly_failed", "newly_solved"),
    *("subject", "commit", "clean", "remark", "code", "sweep_id", "config", "created_at"),
)


def find_run(
    source: SweepSource, sweep: int, problem: str, config: str | None, repeat: int
) -> RunJson:
    """Return the one run that these mean, or raise `ValueError` with what there is to choose from.

    `config` is a label, or the name of a solver that has only one. None will do for a lone label.
    """
    runs = list(source.iter_runs(sweep, problem=problem, repeat=repeat))
    runs = [run for run in runs if run["problem"].upper() == problem.upper()] or runs
    if not runs:
        which = f" in repeat {repeat}" if repeat else ""
        raise ValueError(f"problem: sweep {sweep} has no run on {problem}{which}")
    if len(problems := sorted({run["problem"] for run in runs})) > 1:
        raise ValueError(f"problem: {problem} may mean {_some(problems)}; name one")
    labels = [run["config"] for run in runs]
    named = [run for run in runs if run["config"] == config]
    named = named or [run for run in runs if config in (None, run["variant"])]
    if not named:
        advice = hint(str(config), labels, quoted=True)
        raise ValueError(f"config: sweep {sweep} has no run of {config!r} on {problem}{advice}")
    if len(named) > 1:
        raise ValueError(
            f"config: name one of {_some(sorted(repr(run['config']) for run in named))}"
        )
    return named[0]


def history_columns(history: HistoryJson) -> dict[str, Sequence[float | str | None]]:
    """Return a history as columns of equal length, with one for each recorded name."""
    columns: dict[str, Sequence[float | str | None]] = {
        "f": _numbers(history["f"]),
        "gradient_norm": _numbers(history["gradient_norm"]),
        "sigma": _numbers(history["sigma"]),
        "rho": _numbers(history["rho"]),
        "kind": history["kind"],
        "accepted": history["accepted"],
    }
    if violation := history.get("violation"):  # a service of an earlier release sends none
        columns["violation"] = _numbers(violation)
    for name, values in history["recorded"].items():
        columns[PREFIX + name if name in columns else name] = _numbers(values)
    length = max(map(len, columns.values()))
    return {name: [*values, *[None] * (length - len(values))] for name, values in columns.items()}


def history_table(history: HistoryJson, run: RunJson) -> "pandas.DataFrame":
    """Return a row for the start and for each iteration, with the run in `attrs`."""
    import pandas

    table = pandas.DataFrame(history_columns(history)).astype(dict.fromkeys(TITLES, float))
    table.index.name = _what_a_row_is(history)
    table.attrs.update(run)
    return table


def history_figure(history: HistoryJson, run: RunJson) -> "Figure":
    """Return a panel for each number of a history that the solver has given."""
    from an2c.analysis import series_plots

    series = {"‖g‖": _numbers(history["gradient_norm"]), "f": _numbers(history["f"])}
    if violation := history.get("violation"):
        series = {"optimality": series["‖g‖"], "violation": _numbers(violation), "f": series["f"]}
    if any(history["sigma"]):
        series |= {"σ": _numbers(history["sigma"]), "ρ": _numbers(history["rho"])}
    if _what_a_row_is(history) == "call":
        series = {}  # they are known only at the start
    for name, values in history["recorded"].items():
        series[f"recorded {name}" if name in series else name] = _numbers(values)
    title = f"{run['config']} on {run['problem']}: {run['status']}"
    return series_plots.history_figure(series, _what_a_row_is(history), title)


def head_to_head_table(pair: HeadToHeadJson) -> "pandas.DataFrame":
    """Return a row for each problem and repeat, with the labels and the tally in `attrs`."""
    import pandas

    rows = []
    for item in pair["items"]:
        first, second = item["first"], item["second"]
        first_cost, second_cost, first_f, second_f = _numbers(
            [first["cost"], second["cost"], first["f"], second["f"]]
        )
        row = {
            "problem": item["problem"],
            "repeat": item["repeat"],
            "winner": item["winner"],
            "first_cost": first_cost,
            "second_cost": second_cost,
            "first_status": first["status"],
            "second_status": second["status"],
            "first_f": first_f,
            "second_f": second_f,
            "different_minima": item["different_minima"],
            "first_run": first["run_id"],
            "second_run": second["run_id"],
        }
        if pair.get("constrained_problems"):
            violations = _numbers([first["violation"], second["violation"]])
            row["first_violation"], row["second_violation"] = violations
        rows.append(row)
    return _with_attrs(pandas.DataFrame(rows), pair)


def versions_table(versions: VersionsJson) -> "pandas.DataFrame":
    """Return a row for each version, with the verdict and what was left out in `attrs`."""
    import pandas

    rows = [{**item, **item["revision"]} for item in versions["items"]]
    return _with_attrs(pandas.DataFrame(rows, columns=list(VERSION_COLUMNS)), versions)


def versions_figure(versions: VersionsJson) -> "Figure":
    """Return the mean cost and the share solved, over the versions."""
    from an2c.analysis import series_plots

    scored = [
        series_plots.ScoredVersion(
            item["name"], item["mean"], item["solved_percent"], is_worse=item["change"] == "worse"
        )
        for item in versions["items"]
    ]
    problems = "1 problem" if versions["problems"] == 1 else f"{versions['problems']} problems"
    title = f"{versions['config'] or versions['variant']} on {problems}"
    return series_plots.versions_figure(scored, metric_named(versions["metric"]).label, title)


def _what_a_row_is(history: HistoryJson) -> str:
    """Return "iteration", or "call" for a solver that records and never calls back."""
    return "call" if len(history["f"]) == 1 and history["recorded"] else "iteration"


def _numbers(values: Sequence[Real]) -> list[float]:
    return [math.nan if value is None else float(value) for value in values]


def _some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (", …" if len(names) > most else "")


def _with_attrs(table: "pandas.DataFrame", response: Mapping[str, object]) -> "pandas.DataFrame":
    table.attrs.update({name: value for name, value in response.items() if name != "items"})
    return table
