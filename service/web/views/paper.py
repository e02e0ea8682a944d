"""Gathers what the page of figures and tables for a paper shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from an2c.analysis.problem_tables import ProblemTable
from an2c.service.results.problem_table import chosen_columns
from an2c.service.results.reader import Results
from an2c.service.schemas.queries import FigureQuery, NamedQuery, PaperQuery, TableQuery
from an2c.service.web.addresses import query_string
from an2c.service.web.views.choices import best_labels


@dataclass(frozen=True)
class PaperView:
    """The chosen configurations as a paper would show them."""

    labels: Sequence[str]
    """The configurations that can be ticked, with those in the table first."""

    names: Mapping[str, str]
    """The user's names for some of the labels."""

    table: ProblemTable

    method: str
    """The paragraph on how the runs were made."""


@dataclass(frozen=True)
class ExportQueries:
    """The query strings of the page's links. Each export refuses fields that it does not take."""

    figure: str
    table: str

    named: str
    """For the method and the ranking, which take only a selection and its names."""

    report: str


def paper_view(results: Results, sweep_id: int, query: PaperQuery) -> PaperView:
    """Return the table and the paragraph for the ticked configurations, or for all."""
    chosen = results.comparison(sweep_id, query)
    every = chosen
    if query.config:
        every = results.comparison(sweep_id, query.model_copy(update={"config": []}))
    names = chosen.names(query.legend)
    in_table = [chosen.labels[column] for column in chosen_columns(chosen)]
    return PaperView(
        labels=list(dict.fromkeys([*in_table, *best_labels(every)])),
        names=names,
        table=results.problem_table_for(chosen, query),
        method=results.method_for(chosen, names),
    )


def export_queries(query: PaperQuery) -> ExportQueries:
    """Return the part of the page's query that each kind of export takes."""
    return ExportQueries(
        figure=query_string(query, FigureQuery.model_fields),
        table=query_string(query, TableQuery.model_fields),
        named=query_string(query, NamedQuery.model_fields),
        report=query_string(query, PaperQuery.model_fields),
    )
