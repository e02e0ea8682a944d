"""Which problems a request means: sets, names and patterns, less what it leaves out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from an2c.problems import SETS, ProblemError, Spec, catalogue, problem_set, resolve
from an2c.problems.forms import has_bounds, refusal
from an2c.problems.fortran.installation import sif_entry, sif_names
from an2c.problems.names import bare_name, cutest_spelling
from an2c.problems.sets import ignored_in_company
from an2c.problems.size import free_variables
from an2c.service.errors import blaming, invalid
from an2c.service.schemas.request import SweepRequest
from an2c.workers.usercode.registry import Listing


def _is_pattern(text: str) -> bool:
    return any(mark in bare_name(text) for mark in "*?[")


def _fits(name: str, pattern: str) -> bool:
    listed = catalogue().get(bare_name(name))
    spellings = name.upper(), cutest_spelling(listed.name) if listed else name.upper()
    return any(fnmatchcase(spelling, bare_name(pattern)) for spelling in spellings)


def _matches(
    pattern: str, request: SweepRequest, listing: Listing, takes_bounds: bool
) -> list[str]:
    """The problems that can be run, each with any arguments that the pattern has."""
    _, colon, arguments = pattern.partition(":")
    is_site = request.backend == "pycutest"
    known = [*(sif_names() if is_site else catalogue()), *listing.problems]
    names, reasons = sorted(n for n in known if _fits(n, pattern)), {}
    for name in names:
        entry = listing.problems.get(name) or (
            sif_entry(name, catalogue().get(name)) if is_site else catalogue()[name]
        )
        reasons[name] = refusal(entry.name, entry.form)
        if has_bounds(entry.form) and not (request.ignore_bounds or takes_bounds):
            reasons[name] = f"{entry.name} has bounds, which a chosen solver cannot take"
    if all(reasons.values()):
        why = f" that can be run: {reasons[names[0]]}" if names else ""
        raise ProblemError(f"{pattern[:40]!r} matches no problem{why}")
    return [f"{name}{colon}{arguments}" for name in names if not reasons[name]]


def _named(
    request: SweepRequest, listing: Listing, most: int, takes_bounds: bool
) -> Iterator[Spec]:
    for name in dict.fromkeys(request.problem_set or ()):
        with blaming("body", "problem_set"):
            for spec in problem_set(name, request.backend):
                yield replace(spec, ignore_bounds=spec.ignore_bounds or request.ignore_bounds)
    texts, count = dict.fromkeys(request.problems or ()), 0
    unbounded = ignored_in_company(texts)
    for text in texts:
        with blaming("body", "problems"), listing.explaining():
            for name in (
                _matches(text, request, listing, takes_bounds) if _is_pattern(text) else [text]
            ):
                if (count := count + 1) > most:
                    raise ProblemError(f"give from 1 to {most} problems (AN2C_MAX_PROBLEMS)")
                ignore_bounds = request.ignore_bounds or name in unbounded
                yield resolve(name, request.backend, ignore_bounds, listing.problems)


def _excluded(
    text: str, specs: Sequence[Spec], request: SweepRequest, listing: Listing
) -> set[str]:
    """Their instances. A bare name stands for every size."""
    if text.lower() in SETS and text.upper() not in listing.problems:
        return {spec.instance for spec in problem_set(text, request.backend)}
    found = {s.instance for s in specs if _fits(s.entry.name, text)}
    if _is_pattern(text) or (":" not in text and (found or bare_name(text) in catalogue())):
        return found
    return {resolve(text, request.backend, True, listing.problems).instance}


def chosen(request: SweepRequest, listing: Listing, most: int, takes_bounds: bool) -> list[Spec]:
    """Before they are narrowed by size, which needs the limits on size checked first."""
    if request.problem_set is None and request.problems is None:
        raise invalid('give "problem_set", such as "small", or "problems", or both', "problem_set")
    by_instance: dict[str, Spec] = {}
    for spec in _named(request, listing, most, takes_bounds):
        by_instance.setdefault(spec.instance, spec)
    if not (specs := list(by_instance.values())):
        raise invalid(f"give from 1 to {most} problems (AN2C_MAX_PROBLEMS), not 0", "problems")
    with blaming("body", "exclude"):
        unwanted = {
            i for text in request.exclude or () for i in _excluded(text, specs, request, listing)
        }
    specs = _some([spec for spec in specs if spec.instance not in unwanted], "exclude")
    if starts := [f"{start.upper()}*" for start in request.classification or ()]:
        fitting = [
            s for s in specs if any(fnmatchcase(s.entry.classification.upper(), k) for k in starts)
        ]
        specs = _some(fitting, "classification")
    return specs


def of_size(specs: list[Spec], request: SweepRequest) -> list[Spec]:
    if request.n_min is None and request.n_max is None:
        return specs
    field, kept = "n_max" if request.n_min is None else "n_min", []
    for spec in specs:
        with blaming("body", "problems"):
            n = free_variables(spec)
        if n is None:
            raise invalid(f"the size of {spec.label} is not known before it is built", field)
        if (request.n_min or 0) <= n and (request.n_max is None or n <= request.n_max):
            kept.append(spec)
    return _some(kept, field)


def _some(specs: list[Spec], field: str) -> list[Spec]:
    if not specs:
        raise invalid("it leaves none of the chosen problems", field)
    return specs
