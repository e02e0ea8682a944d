"""A sweep as one HTML file, with no script and nothing to fetch."""

import base64
from pathlib import Path

import jinja2

from an2c.analysis.problem_tables import HEADINGS
from an2c.service.exports.by_problem import problem_table
from an2c.service.exports.method import method
from an2c.service.results.comparison import Comparison
from an2c.service.results.ranking import ranking
from an2c.service.results.trials import importance, trials
from an2c.service.schemas.queries import PaperQuery
from an2c.service.store import Store
from an2c.service.words import cost_in_words, in_words

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters.update(words=in_words, cost=cost_in_words)


def report(store: Store, comparison: Comparison, query: PaperQuery, svg: bytes) -> str:
    """`svg` is its profile."""
    sweep, names = store.described(comparison.sweep), comparison.names(query.legend)
    with store.database.read() as connection:
        table = problem_table(connection, comparison, query)
        paragraph = method(connection, comparison, names, "txt")
    return TEMPLATES.get_template("report.html").render(
        sweep=sweep,
        advice=store.advice(comparison),
        ranking=ranking(comparison),
        names=names,
        kind=query.kind,
        picture=base64.b64encode(svg).decode(),
        importance=importance(comparison, trials(comparison)).items,
        failures=store.failures(sweep.id),
        table=table,
        headings=HEADINGS,
        method=paragraph,
    )
