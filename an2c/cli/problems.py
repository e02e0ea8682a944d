"""The command that lists the catalogue of problems, and checks their derivatives."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import an2c
from an2c.cli.options import Backend, IgnoreBounds
from an2c.display.blocks import Cell, Table, left, right, show

if TYPE_CHECKING:
    from an2c.problems.catalogue import Entry

FORMS_LISTED_ON_REQUEST = ("constrained", "broken")


def problems(
    search: Annotated[str, Argument(help="List only problems whose names contain this text.")] = "",
    problem_set: Annotated[
        str | None,
        Option("--set", help="List only the problems in this set, such as small or standard."),
    ] = None,
    everything: Annotated[
        bool, Option("--all", help="Also list the problems with general constraints.")
    ] = False,
    constraints: Annotated[
        list[str] | None,
        Option(
            help="List only problems with this kind of constraints, such as general, linear or "
            "equality. May be repeated."
        ),
    ] = None,
    m_min: Annotated[
        int | None,
        Option(
            min=0, help="Keep only problems with at least this many constraints other than bounds."
        ),
    ] = None,
    m_max: Annotated[
        int | None,
        Option(
            min=0, help="Keep only problems with at most this many constraints other than bounds."
        ),
    ] = None,
    check: Annotated[
        list[str] | None,
        Option(
            help="Check this problem's derivatives, instead of listing problems. May be repeated."
        ),
    ] = None,
    backend: Backend = "compiled",
    ignore_bounds: IgnoreBounds = False,
) -> None:
    """List the problems, or check one's derivatives against finite differences."""
    from an2c.problems.constraint_kinds import is_of_kinds, is_within, kinds_named
    from an2c.problems.names import cutest_spelling

    if check:
        all_passed = _show_checks(check, backend, ignore_bounds)
        raise Exit(0 if all_passed else 1)

    kinds = kinds_named(constraints or ())
    limits_m = m_min is not None or m_max is not None
    lists_all_forms = everything or search or problem_set or kinds or limits_m
    listed = {
        name: entry
        for name, entry in _entries(problem_set, backend).items()
        if search.upper() in f"{name.upper()} {cutest_spelling(name)}"
        and (lists_all_forms or entry.form not in FORMS_LISTED_ON_REQUEST)
        and is_of_kinds(entry, kinds)
        and is_within(entry.m, m_min, m_max)
    }
    show(_table(listed, backend))
    if not lists_all_forms:
        print("Add --all to list the problems with general constraints too.", file=sys.stderr)


def load_problem(name: str, backend: str, ignore_bounds: bool) -> "an2c.Problem":
    """Load a problem with whatever back end was typed. Loading refuses one that is unknown."""
    return an2c.load_problem(name, backend, ignore_bounds)  # type: ignore[arg-type]


def _entries(set_name: str | None, backend: str) -> Mapping[str, "Entry"]:
    """Return the problems of a set by their labels, or else all that the back end has."""
    from an2c.problems.catalogue import catalogue
    from an2c.problems.fortran.installation import sif_entry, sif_names
    from an2c.problems.own import plugins
    from an2c.problems.sets import problem_set

    if backend not in ("compiled", "pycutest"):
        raise ValueError(f"--backend must be compiled or pycutest, not {backend!r}")
    known = catalogue()
    if backend == "pycutest":
        known = {name: sif_entry(name, known.get(name)) for name in sorted(sif_names())}
    if set_name:
        return {spec.label: spec.entry for spec in problem_set(set_name, backend)}  # type: ignore[arg-type]
    return {entry.name: entry for entry in {**plugins(), **known}.values()}


def _table(entries: Mapping[str, "Entry"], backend: str) -> Table:
    """Return a row for each problem, with columns on constraints if any problem has some."""
    has_constraints = any(entry.form == "constrained" for entry in entries.values())
    sizes = ["n", "m", "equalities", "nonlinear"] if has_constraints else ["n"]
    columns = [left("problem"), *map(right, sizes), *map(left, ["form", "parameters", "note"])]
    return Table(columns, [_row(name, entry, sizes, backend) for name, entry in entries.items()])


def _row(name: str, entry: "Entry", sizes: list[str], backend: str) -> list[Cell]:
    """Return a problem's row. The catalogue has the counts and parameters of S2MPJ's defaults."""
    if backend == "pycutest":
        parameters = " ".join(entry.parameters)
        has_default_size = not entry.parameters
    else:
        parameters = " ".join(f"{key}={value}" for key, value in entry.parameters.items())
        has_default_size = True
    are_known = has_default_size and ":" not in name
    counts = [getattr(entry, size) if are_known else None for size in sizes]
    has_both = entry.form == "constrained" and entry.has_bounds
    form = "constrained, bounded" if has_both else entry.form
    return [name, *counts, form, parameters, entry.note]


def _show_checks(names: list[str], backend: str, ignore_bounds: bool) -> bool:
    """Show the errors in these problems' derivatives, and tell whether all are small."""
    from an2c.problems.check import check_derivatives

    checks = {}
    for name in names:
        problem = load_problem(name, backend, ignore_bounds)
        checks[problem.name] = check_derivatives(problem)
    rows = []
    for name, check in checks.items():
        errors = [f"{error:.1e}" for error in (check.gradient, check.hessian, check.product)]
        rows.append([name, *errors, "ok" if check.passed else "WRONG"])
    error_columns = map(right, ["gradient", "Hessian", "product"])
    show(Table([left("problem"), *error_columns, left("against finite differences")], rows))
    return all(check.passed for check in checks.values())
