"""What the results on a sweep's page are made of."""

from collections import Counter
from typing import Any

from an2c.db import runs
from an2c.db.sweeps import Row
from an2c.service.results import parameters, trials
from an2c.service.results.comparison import Comparison
from an2c.service.results.failures import CRASHES
from an2c.service.results.profile import profile
from an2c.service.results.ranking import ranking
from an2c.service.schemas.analyses import Ranked
from an2c.service.schemas.queries import Kind
from an2c.service.store import Store
from an2c.service.web.figures.heat_map import heat_map_plot
from an2c.service.web.figures.profile import profile_plot
from an2c.service.web.figures.trials import TrialPlots

MOST_ROWS, MOST_SLICES, MOST_CURVES = 200, 12, 150


def _columns(items: list[Ranked]) -> list[str]:
    """The parameters that the labels would spell out."""
    return list(
        dict.fromkeys(k for item in items for k in item.parameters if f" {k}=" in item.config)
    )


def _axes(names: list[str], x: str | None, y: str | None) -> tuple[str, str]:
    """As chosen; else κ_C and κ_a if both vary, or the two that matter most."""
    usual = ["kappa_C", "kappa_a"] if {"kappa_C", "kappa_a"} <= {*names} else names
    first = next(name for name in (x, *(k for k in usual if k != y)) if name in names)
    return first, next(name for name in (y, *usual) if name in names and name != first)


def _about_parameters(comparison: Comparison, x: str | None, y: str | None) -> dict[str, Any]:
    tried, ranges = trials.trials(comparison), trials.ranges_of(comparison)
    weights = trials.importance(comparison, tried).items
    varied, found = trials.varied(tried.items), dict[str, Any](importance=weights)
    plots = {
        v: TrialPlots(tried, [t for t in tried.items if t.variant == v], ranges) for v in varied
    }
    pairs = [(weight.variant, weight.parameter) for weight in weights]
    pairs = list(dict.fromkeys([*pairs, *((v, name) for v in varied for name in varied[v])]))
    found["slices"] = [(v, name, plots[v].slice(name)) for v, name in pairs[:MOST_SLICES]]
    names = found["names"] = list(dict.fromkeys(name for _, name in pairs))
    found["axes"] = axes = _axes(names, x, y) if names[1:] else None
    if ranges and plots:
        (own,) = plots.values()
        found["dropped"] = sum(trial.standing == "dropped" for trial in tried.items)
        found |= {"trials": len(tried.items), "progress": own.progress()}
        found |= {"pair": own.pair(*axes), "parallel": own.parallel(names)} if axes else {}
    elif axes and (report := parameters.heat_map(comparison, *axes)):
        found["heat_map"] = heat_map_plot(report)
    found["defaults"] = {
        trial.config for trial in tried.items if trial.is_default and trial.variant in varied
    }
    return found


def results_of(comparison: Comparison, kind: Kind, x: str | None, y: str | None) -> dict[str, Any]:
    report = ranking(comparison, MOST_ROWS)
    found = {
        "ranking": report,
        "ranked": len(comparison.configs),
        "columns": _columns(report.items),
    }
    if not report.problems:
        return found
    curves = profile(comparison, kind, MOST_CURVES)
    return (
        found
        | {"profile": profile_plot(curves, len(comparison.configs))}
        | _about_parameters(comparison, x, y)
    )


def failures_of(store: Store, sweep: Row) -> dict[str, Any]:
    """By cause and by problem, the commonest first."""
    rows: list[Row] = []
    if sweep["solved"] < sweep["done"]:
        with store.database.read() as connection:
            rows = runs.failures(connection, sweep["id"])
    groups: dict[str, Any] = {}
    for key in ("status", "problem"):
        counts, members = Counter[str](), dict[str, list[Row]]()
        for row in sorted(rows, key=lambda row: -row["runs"]):
            counts[row[key]] += row["runs"]
            members.setdefault(row[key], []).append(row)
        groups[f"by_{key}"] = [(name, count, members[name]) for name, count in counts.most_common()]
    has_crashes = any(row["status"] in CRASHES for row in rows)
    return groups | {
        "crashes": store.failures(sweep["id"], only_crashes=True) if has_crashes else []
    }
