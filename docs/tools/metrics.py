"""The reference for the metrics, from their registry."""

from collections.abc import Iterator

from an2c.model.metrics import METRICS, WEIGHTED, Metric
from docs.tools.markup import code_list, table

INTRODUCTION = """\
A metric is a way to count the cost of a run. You choose one with `metric` in a ranking, a profile
or a search. [Choosing](../choosing.md#which-metric) says which suits which comparison."""

OTHER_METRICS = f"""\
There are two more kinds of metric. `{WEIGHTED.name}` is a sum of those above with weights that you
give, as in `weights=evaluations:1,gradients:3`. Any number that
[your own solver records](../author.md) is a metric too, under the name that the solver gave it."""

ALIASES = """\
When you [import a table](../importing.md), a column is read as a metric if its heading is the
metric's name, the name of the run's field, or one of these."""


def blocks() -> Iterator[str]:
    """Yield the page."""
    yield "# Metrics"
    yield INTRODUCTION
    headings = [
        "metric",
        "what it counts",
        "the field that stores it in a run",
        "the field that limits it in a sweep",
    ]
    yield table(headings, map(_row, METRICS.values()))
    yield OTHER_METRICS
    yield "## Headings in imported tables"
    yield ALIASES
    rows = [[f"`{metric.name}`", code_list(metric.aliases)] for metric in METRICS.values()]
    yield table(["metric", "other headings"], rows)


def _row(metric: Metric) -> list[str]:
    limit = f"`{metric.limit}`" if metric.limit else "none"
    return [f"`{metric.name}`", metric.label, f"`{metric.column}`", limit]
