"""The form for a new sweep: empty, or filled in from an earlier one."""

from typing import Annotated, Any, get_args

from fastapi import APIRouter, Query, Request, Response

from an2c.db import sweeps
from an2c.service.api.routes import catalogue
from an2c.service.api.routes.dependencies import Services
from an2c.service.api.schemas import ParameterInfo, SetInfo, VariantInfo
from an2c.service.errors import Conflict
from an2c.service.planning.grids import shown
from an2c.service.schemas.fields import Id, as_list, json_safe
from an2c.service.schemas.queries import Plain
from an2c.service.schemas.request import PAPER_GRID, SweepRequest
from an2c.service.web.rendering import page
from an2c.solver.parameters import REAL

router = APIRouter()


def _help(parameter: ParameterInfo) -> str:
    domain = parameter.domain
    if not isinstance(domain, str):
        values = f"One of {', '.join(map(shown, domain))}"
    elif parameter.kind == "open":
        values = domain.capitalize()
    else:
        values = ("A whole number" if parameter.kind == "whole" else "A number") + (
            "" if domain == REAL else f" in {domain}"
        )
    return f"{parameter.description} {values}.".strip()


def _declared(variants: list[VariantInfo]) -> dict[str, dict[str, dict[str, str]]]:
    """Parameters of one name share a field, which shows the help of each chosen variant's."""
    declared: dict[str, dict[str, dict[str, str]]] = {}
    for variant in variants:
        for parameter in variant.parameters:
            default = "unset" if parameter.default is None else shown(parameter.default)
            declared.setdefault(parameter.name, {})[variant.name] = {
                "default": default,
                "help": _help(parameter),
            }
    return declared


def _typed(values: Any) -> str:
    return ", ".join(map(shown, as_list(values)))


def _range(span: dict[str, Any]) -> str:
    if "choices" in span:
        return _typed(span["choices"])
    ends = f"{shown(span['low'])}..{shown(span['high'])}"
    return f"{ends} linear" if span["scale"] == "linear" and span["low"] > 0 else ends


def _parameters(
    grids: list[dict[str, Any]], variants: list[VariantInfo]
) -> tuple[dict[str, str], list[str]]:
    """Those that are not all at their defaults, and what the form cannot keep."""
    defaults = {v.name: {p.name: json_safe(p.default) for p in v.parameters} for v in variants}
    given: dict[str, list[list[Any]]] = {}
    changed = set()
    for grid in grids:
        for name, values in grid["parameters"].items():
            given.setdefault(name, []).append(as_list(values))
            if values != defaults.get(grid["variant"], {}).get(name, values):
                changed.add(name)
    names = [grid["variant"] for grid in grids]
    notes = [
        f"{name} is not offered by this service, and is left out."
        for name in dict.fromkeys(names)
        if name not in defaults
    ]
    if any(values != given[name][0] for name in changed for values in given[name]):
        notes.append(
            "That sweep has several grids, which the form merges into a larger one. "
            "To keep them apart, submit its file."
        )
    merged = {
        name: list(dict.fromkeys(v for values in given[name] for v in values))
        for name in given
        if name in changed
    }
    return {name: _typed(values) for name, values in merged.items()}, notes


def _cloned(
    stored: dict[str, Any], variants: list[VariantInfo], sets: list[SetInfo]
) -> dict[str, Any]:
    usual = SweepRequest().model_dump()
    fields = {k: v for k, v in stored.items() if v != usual.get(k) and v is not None}
    parameters, notes = _parameters(stored["grids"], variants)
    search = stored.get("search") or {}
    whole = next((s.name for s in sets if set(s.problems) == set(stored["problems"])), "")
    return fields | {
        "name": f"{stored['name'][:190]}, copy",
        "variant": [grid["variant"] for grid in stored["grids"]],
        "parameters": parameters | {k: _range(v) for k, v in search.get("ranges", {}).items()},
        "problem_set": whole,
        "problems": "" if whole else " ".join(stored["problems"]),
        "notes": notes,
    }


@router.get("/new")
def form_page(
    request: Request, service: Services, clone: Annotated[Id | None, Query()] = None
) -> Response:
    variants, sets = catalogue.list_variants(service).items, catalogue.list_problem_sets().items
    paper = {name: _typed(PAPER_GRID[name]) for name in ("kappa_C", "kappa_a")}
    filled: dict[str, Any] = {"variant": ["AN2CER"], "problem_set": "small", "parameters": paper}
    if clone and service.sweep_row(clone)["kind"] == "import":
        raise Conflict("imported results cannot be run again")
    if clone:
        with service.database.read() as connection:
            filled = _cloned(sweeps.plan(connection, clone)["request"], variants, sets)
    return page(
        request,
        "form",
        variants=variants,
        declared=_declared(variants),
        first=list(paper | filled["parameters"]),
        sets=sets,
        listing=service.offer.now(),
        metrics=get_args(Plain),
        filled=filled,
    )
