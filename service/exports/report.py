"""Writes a sweep as one HTML file, with no script and nothing to fetch."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from an2c.analysis.problem_tables import HEADINGS, ProblemTable
from an2c.model.numbers import rounded, rounded_range
from an2c.service.schemas.analyses import Advice, Ranking, Weight
from an2c.service.schemas.queries import ProfileKind
from an2c.service.schemas.responses import Failure, Sweep
from an2c.service.words import cost_in_words, in_words

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters.update(words=in_words, cost=cost_in_words)
TEMPLATES.globals.update(rounded=rounded, rounded_range=rounded_range)


@dataclass(frozen=True, kw_only=True)
class ReportContent:
    """All that a report shows. The template knows each field by its name."""

    sweep: Sweep
    advice: Advice
    kind: ProfileKind
    profile_svg: bytes
    ranking: Ranking

    names: Mapping[str, str]
    """What to show in place of labels."""

    importance: Sequence[Weight]

    method: str
    """The paragraph on the method, as plain text."""

    failures: Sequence[Failure]
    table: ProblemTable


def report_html(content: ReportContent) -> str:
    """Return the report."""
    picture = base64.b64encode(content.profile_svg).decode()
    template = TEMPLATES.get_template("report.html")
    return template.render(vars(content), picture=picture, headings=HEADINGS)
