"""Templates, and how numbers and names read in them."""

from pathlib import Path
from typing import Any

from fastapi import Request, Response
from fastapi.templating import Jinja2Templates

from an2c.service import exports, words
from an2c.service.planning.grids import shown

HERE = Path(__file__).parent
POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:"

templates = Jinja2Templates([HERE / "templates", Path(exports.__file__).parent])
templates.env.trim_blocks = templates.env.lstrip_blocks = True
templates.env.globals["field_words"] = [words.FIELD_PATTERN, words.FIELDS]
templates.env.filters.update(
    shown=lambda value: "unset" if value is None else shown(value),
    count=lambda value: "–" if value is None else f"{value:,}",
    counted=lambda value, noun: f"{value:,} {noun}{'s' * (value != 1)}",
    real=lambda value, digits=4: "–" if value is None else f"{value:.{digits}g}",
    mean=lambda value: f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:#.4g}",
    words=words.in_words,
    cost=words.cost_in_words,
    plainly=words.without_field_names,
)


def page(request: Request, name: str, status: int = 200, /, **context: Any) -> Response:
    headers = {"Content-Security-Policy": POLICY}
    return templates.TemplateResponse(request, f"{name}.html", context, status, headers)


def error_page(request: Request, status: int, messages: list[str]) -> Response:
    return page(request, "error", status, code=status, messages=messages)
