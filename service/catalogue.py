"""Lists what can be run, for the API and the pages alike: variants, problems and their sets."""

from an2c.problems.catalogue import BAD_HESSIANS, Entry, catalogue, family
from an2c.problems.constraint_kinds import is_of_kinds, is_within
from an2c.problems.forms import refusal
from an2c.problems.names import cutest_spelling
from an2c.problems.sets import SETS, problem_set
from an2c.service.errors import blaming
from an2c.service.schemas.catalogue import ParameterInfo, ProblemInfo, SetInfo, VariantInfo
from an2c.service.schemas.queries import CatalogueQuery
from an2c.solver.parameters import Parameter
from an2c.solver.variant import Variant
from an2c.workers.usercode.registry import Available


def list_variants(available: Available) -> list[VariantInfo]:
    """Describe every solver, built in or a user's, whether or not its package is installed."""
    return [_variant_info(variant) for variant in available.variants.values()]


def list_problems(query: CatalogueQuery, available: Available) -> list[ProblemInfo]:
    """Describe the problems, CUTEst's and users', that are known to pass the query's filters."""
    members = _names_in_set(query.problem_set)
    wanted_text = query.search.upper()
    entries = {**catalogue(), **available.problems}
    return [
        _problem_info(entry)
        for name, entry in entries.items()
        if wanted_text in f"{name} {cutest_spelling(entry.name)}"
        and query.form in (None, entry.form)
        and is_of_kinds(entry, query.constraints.split())
        and is_within(entry.m, query.m_min, query.m_max)
        and (not members or entry.name in members)
    ]


def list_problem_sets() -> list[SetInfo]:
    """Describe every named set, with its problems as a sweep would name them."""
    sets = []
    for name, description in SETS.items():
        labels = [spec.label for spec in problem_set(name)]
        sets.append(SetInfo(name=name, description=description, size=len(labels), problems=labels))
    return sets


def _names_in_set(set_name: str | None) -> set[str]:
    """Return the names, without sizes, of the problems in the set that a query chose, if any."""
    if not set_name:
        return set()
    with blaming("query", "problem_set"):
        return {spec.entry.name for spec in problem_set(set_name)}


def _variant_info(variant: Variant) -> VariantInfo:
    return VariantInfo(
        name=variant.name,
        summary=variant.summary,
        needs=variant.needs,
        bounded=variant.bounded,
        constrained=variant.spec.constrained,
        available=variant.version is not None,
        code=variant.code,
        parameters=[_parameter_info(parameter) for parameter in variant.parameters],
    )


def _parameter_info(parameter: Parameter) -> ParameterInfo:
    return ParameterInfo(
        name=parameter.name,
        default=parameter.default,
        domain=parameter.domain,
        kind=parameter.kind,
        description=parameter.description,
        when={name: list(values) for name, values in parameter.when.items()},
        search=parameter.interval,
    )


def _problem_info(entry: Entry) -> ProblemInfo:
    return ProblemInfo(
        name=entry.name,
        n=entry.n,
        m=entry.m,
        equalities=entry.equalities,
        nonlinear=entry.nonlinear,
        has_bounds=entry.has_bounds,
        form=entry.form,
        parameters=dict(entry.parameters),
        classification=entry.classification,
        family=family(entry.name),
        bad_hessian=entry.name in BAD_HESSIANS,
        note=entry.note,
        refusal=refusal(entry.name, entry.form),
    )
