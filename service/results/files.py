"""A sweep's results as files, by name."""

import json
from collections.abc import Callable, Iterable
from typing import Any

from an2c.analysis import problem_tables
from an2c.analysis.curve_styles import Drawing, Look
from an2c.analysis.pgfplots import pgfplots
from an2c.analysis.tables import latex_ranking
from an2c.db import sweeps
from an2c.service.errors import Conflict
from an2c.service.exports.by_problem import problem_table
from an2c.service.exports.method import method
from an2c.service.exports.run_files import RunTable
from an2c.service.results.comparison import Comparison
from an2c.service.results.profile import drawing, profile
from an2c.service.schemas.fields import Strict
from an2c.service.schemas.queries import FigureQuery, NamedQuery, PaperQuery, TableQuery
from an2c.service.store import Store

TABLES = {
    "tex": problem_tables.as_latex,
    "md": problem_tables.as_markdown,
    "csv": problem_tables.as_csv,
}


def figure_of(comparison: Comparison, query: FigureQuery) -> tuple[Drawing, str, str, Look]:
    names, span = comparison.names(query.legend), (query.tau_min, query.tau_max)
    look = Look(query.width, query.height, query.style == "colour")
    return *drawing(profile(comparison, query.kind), names, span), look


def picture_of(comparison: Comparison, query: FigureQuery, ending: str) -> bytes:
    lines, x_title, y_title, look = figure_of(comparison, query)
    if ending == "tex":
        return pgfplots(lines, x_title, y_title, look).encode()
    from an2c.analysis import plots  # Matplotlib is slow to import

    return plots.profile_picture(lines, x_title, y_title, ending, look)


def _profile(store: Store, sweep_id: int, query: FigureQuery, ending: str) -> Iterable[bytes]:
    return [picture_of(store.comparison(sweep_id, query), query, ending)]


def _runs(store: Store, sweep_id: int, query: None, ending: str) -> Iterable[bytes]:
    table = RunTable(store.database, store.sweep_row(sweep_id)["id"])
    return map(str.encode, table.as_csv()) if ending == "csv" else table.as_parquet()


def _ranking(store: Store, sweep_id: int, query: NamedQuery, ending: str) -> Iterable[bytes]:
    comparison = store.comparison(sweep_id, query)
    names = comparison.names(query.legend)
    labels = [names.get(label, label) for label in comparison.labels]
    return [latex_ranking(labels, comparison.standings, comparison.metric).encode()]


def _problems(store: Store, sweep_id: int, query: TableQuery, ending: str) -> Iterable[bytes]:
    comparison = store.comparison(sweep_id, query)
    with store.database.read() as connection:
        return [TABLES[ending](problem_table(connection, comparison, query)).encode()]


def _method(store: Store, sweep_id: int, query: NamedQuery, ending: str) -> Iterable[bytes]:
    comparison = store.comparison(sweep_id, query)
    with store.database.read() as connection:
        return [method(connection, comparison, comparison.names(query.legend), ending).encode()]


def _report(store: Store, sweep_id: int, query: PaperQuery, ending: str) -> Iterable[bytes]:
    from an2c.service.exports.report import report

    comparison = store.comparison(sweep_id, query)
    return [report(store, comparison, query, picture_of(comparison, query, "svg")).encode()]


def _request(store: Store, sweep_id: int, query: None, ending: str) -> Iterable[bytes]:
    if store.sweep_row(sweep_id)["kind"] == "import":
        raise Conflict("imported results cannot be run again")
    with store.database.read() as connection:
        plan, used = sweeps.plan(connection, sweep_id), sweeps.versions_of(connection, sweep_id)
    versions = [found | plan.get("versions", {}) for found in used]
    resolved = plan.get("request", {}) | {"versions": versions}
    return [f"{json.dumps(resolved, indent=2)}\n".encode()]


WRITERS: dict[str, tuple[type[Strict] | None, Callable[..., Iterable[bytes]]]] = {
    "profile": (FigureQuery, _profile),
    "runs": (None, _runs),
    "ranking": (NamedQuery, _ranking),
    "problems": (TableQuery, _problems),
    "method": (NamedQuery, _method),
    "report": (PaperQuery, _report),
    "sweep": (None, _request),
}


def export(store: Store, sweep_id: int, name: str, query: Any = None) -> Iterable[bytes]:
    """`name` is such as `problems.tex`, and `query` is of the kind that `WRITERS` gives for it."""
    what, _, ending = name.partition(".")
    return WRITERS[what][1](store, sweep_id, query, ending)
