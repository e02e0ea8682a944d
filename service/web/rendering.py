"""Renders the templates, and gives them the filters by which numbers and names read well."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from fastapi import Request, Response
from fastapi.templating import Jinja2Templates

from an2c.model.callers import Caller
from an2c.model.durations import core_hours_in_words, duration_in_words, range_in_words
from an2c.model.metrics import METRICS, name_as_metric
from an2c.model.numbers import rounded, rounded_range
from an2c.service import exports, words
from an2c.service.results.reader import Results
from an2c.service.schemas.system import CLUSTERS_TROUBLES, Trouble
from an2c.service.web.addresses import API_PREFIX
from an2c.service.web.dependencies import service_of

TEMPLATES = Path(__file__).parent / "templates"

EXPORT_TEMPLATES = Path(exports.__file__).parent
"""The page for a paper shows the same table as the exported report."""

CONTENT_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:"

UNKNOWN = "–"


def format_count(count: int | None) -> str:
    """Return a whole number with commas between its thousands, or a dash if it is unknown."""
    return UNKNOWN if count is None else f"{count:,}"


def format_count_of(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 run" or "1,872 runs"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def format_real(value: float | None, digits: int = 4) -> str:
    """Return a number to so many significant digits, or a dash if it is unknown."""
    return UNKNOWN if value is None else rounded(value, digits)


def metric_labels(recorded: Iterable[str] = (), has_constraints: bool = True) -> dict[str, str]:
    """Return the words for each metric that a page offers, with these recorded names last."""
    labels = {
        name: metric.label
        for name, metric in METRICS.items()
        if has_constraints or not metric.needs_constraints
    }
    return labels | {name_as_metric(name): f"recorded {name}" for name in recorded}


def metrics_of_sweeps(results: Results, sweep_ids: Sequence[int]) -> dict[str, str]:
    """Return the words for each metric in which these sweeps' runs can be counted."""
    return metric_labels(results.recorded_names(sweep_ids), results.has_constraints(sweep_ids))


def _troubles(request: Request) -> dict[str, list[Trouble]]:
    """Return the variable of the banner that every page has."""
    return {"troubles": service_of(request.app).troubles()}


def _caller(request: Request) -> dict[str, Caller | bool]:
    """Return the variables by which a page leaves out what its caller may not use.

    Inside a macro or a call block `caller` is Jinja's own, so a template reads ours outside them.
    """
    return {
        "caller": request.state.caller,
        "tokens_are_needed": service_of(request.app).tokens.were_needed,
    }


def _load_templates() -> Jinja2Templates:
    """Return the templates, with the filters and the names that any of them may use."""
    templates = Jinja2Templates(
        [TEMPLATES, EXPORT_TEMPLATES], context_processors=[_troubles, _caller]
    )
    templates.env.trim_blocks = True
    templates.env.lstrip_blocks = True
    templates.env.filters.update(
        count=format_count,
        count_of=format_count_of,
        real=format_real,
        mean=partial(rounded, keep_zeros=True),
        interval=lambda ends: rounded_range(*ends),
        duration=duration_in_words,
        core_hours=core_hours_in_words,
        value_in_words=words.value_in_words,
        cost_in_words=words.cost_in_words,
        in_words=words.in_words,
        without_field_names=words.without_field_names,
    )
    templates.env.globals.update(
        range_in_words=range_in_words,
        API_PREFIX=API_PREFIX,
        CLUSTERS_TROUBLES=CLUSTERS_TROUBLES,
        METRIC_LABELS=metric_labels(),
        FIELD_WORDS={"pattern": words.FIELD_PATTERN, "phrases": words.FIELD_PHRASES},
    )
    return templates


_templates = _load_templates()


def render(request: Request, template: str, status: int = 200, /, **context: Any) -> Response:
    """Return a page, or a part of one, made from this template and these variables."""
    headers = {"Content-Security-Policy": CONTENT_POLICY}
    return _templates.TemplateResponse(request, template, context, status, headers)


def error_page(request: Request, status: int, messages: list[str]) -> Response:
    """Return the page that tells a browser why its request failed."""
    return render(request, "error.html", status, status=status, messages=messages)
