"""Turns the JSON of runs and analyses into pandas tables. pandas is imported on first use."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from an2c.model.recorded import PREFIX
from an2c.model.runs import CONSTRAINT_FIELDS, MEASUREMENTS
from an2c.model.values import JsonObject, Setting, from_json
from an2c.responses import (
    AblationJson,
    ConfigurationJson,
    FailureJson,
    ImportanceJson,
    RankingJson,
    Real,
    RunJson,
    TrialJson,
    TrialsJson,
)
from an2c.store_types import StoreEffectsJson, StoreRankingJson

if TYPE_CHECKING:
    import pandas

REAL_COLUMNS = ("norm", *MEASUREMENTS)
"""The fields of a run in which JSON may spell ∞ as text, and NaN as None."""

COLUMNS_WITHOUT_RUNS = ("problem", "config", "status", "iterations")
FIRST_RANKING_COLUMNS = ("rank", "config", "pi", "solved_percent", "mean")
EFFECT_COLUMNS = ("variant", "code", "parameter", "value", "configurations", "average", "best")
IMPORTANCE_COLUMNS = ("parameter", "importance", "variant")


def parameters_of(configuration: ConfigurationJson) -> dict[str, Setting]:
    """Return a configuration's parameters, with infinite ones as numbers."""
    return {name: from_json(value) for name, value in configuration["parameters"].items()}


def runs_table(runs: Iterable[RunJson]) -> "pandas.DataFrame":
    """Return a row for each run, with a column for each parameter and each recorded name.

    The `CONSTRAINT_FIELDS` come last, and only if some run is on a constrained problem.
    """
    listed: list[JsonObject] = [dict(run) for run in runs]
    has_constraints = any(run.get(name) is not None for run in listed for name in CONSTRAINT_FIELDS)
    for run in listed:
        for name in REAL_COLUMNS:
            run[name] = _real(run.get(name))
        if not has_constraints:
            for name in CONSTRAINT_FIELDS:
                run.pop(name, None)
    rows = [_with_parameter_columns(run) for run in listed]
    taken = {name for row in rows for name in row}
    for run, row in zip(listed, rows, strict=True):
        row.pop("recorded", None)  # a service of an earlier release sends none
        for name, value in run.get("recorded", {}).items():
            row[PREFIX + name if name in taken else name] = _real(value)
    table = _table(rows, columns=None if rows else COLUMNS_WITHOUT_RUNS)
    if has_constraints:
        for name in CONSTRAINT_FIELDS:
            table[name] = table.pop(name)
    return table


def ranking_table(ranking: RankingJson | StoreRankingJson) -> "pandas.DataFrame":
    """Return a row for each configuration, with the rest of the ranking in `attrs`."""
    column_order = dict.fromkeys(FIRST_RANKING_COLUMNS)
    rows = [column_order | _with_parameter_columns(item) for item in ranking["items"]]
    table = _table(rows, columns=None if rows else FIRST_RANKING_COLUMNS)
    table.attrs.update({name: value for name, value in ranking.items() if name != "items"})
    return table


def effects_table(effects: StoreEffectsJson) -> "pandas.DataFrame":
    """Return a row for each value of each parameter, with the rest of the answer in `attrs`."""
    rows = [
        {**effect, **level, "value": from_json(level["value"])}
        for effect in effects["items"]
        for level in effect["levels"]
    ]
    table = _table(rows, columns=EFFECT_COLUMNS)
    table.attrs.update({name: value for name, value in effects.items() if name != "items"})
    return table


def failures_table(failures: Sequence[FailureJson]) -> "pandas.DataFrame":
    """Return a row for each way in which runs failed."""
    return _table(failures, columns=list(FailureJson.__annotations__))


def trials_table(trials: TrialsJson) -> "pandas.DataFrame":
    """Return a row for each configuration that was tried, with all else in `attrs`."""
    rows = [_with_parameter_columns(item) for item in trials["items"]]
    table = _table(rows, columns=None if rows else list(TrialJson.__annotations__))
    table.attrs.update({name: value for name, value in trials.items() if name != "items"})
    return table


def importance_table(importance: ImportanceJson) -> "pandas.DataFrame":
    """Return a row for each parameter that varies."""
    return _table(importance["items"], columns=IMPORTANCE_COLUMNS)


def ablation_table(ablation: AblationJson) -> "pandas.DataFrame":
    """Return a row for each step, with the rest of the ablation in `attrs`."""
    table = _table(ablation["items"], columns=None)
    table.attrs.update({name: value for name, value in ablation.items() if name != "items"})
    return table


def _real(value: Real) -> float:
    """Return a number of a response as a float, with NaN for one that is not known."""
    return math.nan if value is None else float(value)


def _with_parameter_columns(item: Mapping[str, Any]) -> JsonObject:
    """Return the item with a key for each parameter, prefixed if a field has the same name."""
    row: JsonObject = dict(item)
    for name, value in item["parameters"].items():
        row[f"parameter_{name}" if name in item else name] = from_json(value)
    return row


def _table(
    rows: Sequence[Mapping[str, object]], columns: Sequence[str] | None
) -> "pandas.DataFrame":
    """Return the rows as a table with these columns, or else with all that the rows have."""
    import pandas

    return pandas.DataFrame(rows, columns=columns and list(columns))
