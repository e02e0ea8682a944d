"""Reads what each exported file needs from the store, and has `service.exports` write it."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import sqlalchemy as sa

from an2c.analysis import problem_tables
from an2c.analysis.pgfplots import pgfplots
from an2c.analysis.ranking_table import latex_ranking
from an2c.db import Database, configurations, constraints, environments, recorded, runs, sweeps
from an2c.db.filters import RunFilter
from an2c.db.runs import Position
from an2c.model.runs import StoredRun
from an2c.model.sweeps import SweepKind, SweepRecord
from an2c.service.errors import Conflict
from an2c.service.exports.method_facts import ComparedSweep, MethodFacts
from an2c.service.exports.run_files import RunTable
from an2c.service.results.comparison import ComparedConfiguration, Comparison
from an2c.service.results.profile import figure
from an2c.service.results.verdict import decide
from an2c.service.results.verdict_words import sentence
from an2c.service.schemas.queries import FigureQuery, NamedQuery, PaperQuery, Selection, TableQuery
from an2c.solver.registry import is_built_in

RUNS_AT_A_TIME = 2000

QUERY_TYPES: Mapping[str, type[Selection] | None] = {
    "profile": FigureQuery,
    "runs": None,
    "ranking": NamedQuery,
    "problems": TableQuery,
    "method": NamedQuery,
    "report": PaperQuery,
    "sweep": None,
}

TABLE_WRITERS = {
    "tex": problem_tables.as_latex,
    "md": problem_tables.as_markdown,
    "csv": problem_tables.as_csv,
}


def query_type(name: str) -> type[Selection] | None:
    """Return the query that a file such as `problems.tex` takes; None if it holds a whole sweep."""
    return QUERY_TYPES[name.partition(".")[0]]


def profile_picture(comparison: Comparison, query: FigureQuery, ending: str) -> bytes:
    """Return a profile as `png`, `svg` or `pdf`, or as `tex` for PGFPlots."""
    drawing, x_title, y_title, look = figure(comparison, query)
    if ending == "tex":
        return pgfplots(drawing, x_title, y_title, look).encode()
    from an2c.analysis import plots  # Matplotlib is slow to import

    return plots.profile_picture(drawing, x_title, y_title, ending, look)


def ranking_in_latex(comparison: Comparison, query: NamedQuery) -> str:
    """Return the ranking as a booktabs table."""
    names = comparison.names(query.legend)
    labels = [names.get(label, label) for label in comparison.labels]
    verdict = sentence(comparison, decide(comparison))
    notes = [comparison.measure.success, *comparison.caveats]
    return latex_ranking(labels, comparison.standings, comparison.metric, verdict, notes)


def runs_file(database: Database, sweep_id: int, ending: str) -> Iterator[bytes]:
    """Return a stream of a sweep's runs, as `csv` or `parquet`."""
    with database.read() as connection:
        table = RunTable(
            configurations.of_sweeps(connection, [sweep_id]),
            recorded.names(connection, [sweep_id]),
            constraints.exist_in(connection, [sweep_id]),
        )
    pages = _pages_of_runs(database, sweep_id)
    return table.as_csv(pages) if ending == "csv" else table.as_parquet(pages)


def _pages_of_runs(database: Database, sweep_id: int) -> Iterator[list[StoredRun]]:
    """Yield a sweep's runs a page at a time, holding no connection while a client reads one."""
    wanted = RunFilter(sweeps=[sweep_id])
    after = None
    while True:
        with database.read() as connection:
            page = runs.page(connection, wanted, RUNS_AT_A_TIME, after=after)
        if not page:
            return
        yield page
        after = Position.after(page[-1], "id")


def request_file(connection: sa.Connection, sweep: SweepRecord) -> str:
    """Return, as JSON, the request that gives this sweep again, and the versions that ran it."""
    if sweep.kind == SweepKind.IMPORT:
        raise Conflict("imported results cannot be run again")
    plan = sweeps.plan(connection, sweep.id)
    versions = [{**used, **plan.versions} for used in environments.of_sweep(connection, sweep.id)]
    request = dict(plan.request if sweep.imported_at is None else plan.request_without_start_from)
    if plan.search and plan.search.test == "objective":
        request["search"] = request["search"] | {"reference": plan.search.reference}
    return json.dumps(request | {"versions": versions}, indent=2) + "\n"


def method_facts(
    connection: sa.Connection, comparison: Comparison, names: Mapping[str, str]
) -> MethodFacts:
    """Gather what the paragraph on the method says. `names` replace labels in it."""
    compared = comparison.configurations
    return MethodFacts(
        names=[names.get(label, label) for label in comparison.labels],
        variants=[found.variant for found in compared],
        problems=set(comparison.problems),
        instances=set(comparison.instances),
        sizes=comparison.sizes[np.isfinite(comparison.sizes)].tolist(),
        constraints=comparison.constraints,
        repeats=len(set(comparison.repeats)),
        sweeps=[_compared_sweep(connection, comparison, k) for k in comparison.sweeps.values()],
        metric=comparison.metric,
        terms=comparison.measure.terms,
        test=comparison.measure.test,
        tolerance=comparison.measure.tolerance,
        reference=comparison.measure.reference,
        without_best_known=len(comparison.without_best_known),
        caveats=comparison.caveats,
        scale=comparison.scale,
        same_minimum=comparison.query.same_minimum,
        environments=[
            versions
            for sweep_id in comparison.sweeps
            for versions in environments.of_sweep(connection, sweep_id)
        ],
    )


def _compared_sweep(
    connection: sa.Connection, comparison: Comparison, sweep: SweepRecord
) -> ComparedSweep:
    own = [
        ComparedConfiguration(source, found.label, found.code)
        for found in comparison.configurations
        for source in found.sources
        if source.first.sweep_id == sweep.id
    ]
    ids_by_users_solver: dict[str, list[int]] = defaultdict(list)
    for found in own:
        if found.ran_here and not is_built_in(found.variant):
            ids_by_users_solver[found.variant] += found.stored.ids
    return ComparedSweep(
        record=sweep,
        plan=comparison.plans[sweep.id],
        variants=[found.variant for found in own],
        users={name: runs.habits(connection, ids) for name, ids in ids_by_users_solver.items()},
        second_order=[
            found.variant
            for found in own
            if is_built_in(found.variant) and "epsilon_2" in found.parameters
        ],
        is_judged_by_checkpoints=comparison.measure.needs_checkpoints(sweep.conditions.tolerance),
    )
