"""The command that lists the catalogue of problems, and checks their derivatives."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import an2c
from an2c.cli.options import Backend, IgnoreBounds
from an2c.display.blocks import Cell, Table, left, right, show

if TYPE_CHECKING:
    from an2c.problems.catalogue import Entry

FORMS_NOT_RUN = ("constrained", "broken")


def problems(
    search: Annotated[str, Argument(help="Part of a name.")] = "",
    problem_set: Annotated[str | None, Option("--set", help="Such as small or standard.")] = None,
    everything: Annotated[bool, Option("--all", help="The constrained problems too.")] = False,
    check: Annotated[list[str] | None, Option(help="Check this problem's derivatives.")] = None,
    backend: Backend = "compiled",
    ignore_bounds: IgnoreBounds = False,
) -> None:
    """List the problems, or check one's derivatives against finite differences."""
    from an2c.problems.names import cutest_spelling

    if check:
        all_passed = _show_checks(check, backend, ignore_bounds)
        raise Exit(0 if all_passed else 1)

    lists_all_forms = everything or search or problem_set
    rows = []
    for name, entry in _entries(problem_set, backend).items():
        is_match = search.upper() in f"{name.upper()} {cutest_spelling(name)}"
        if is_match and (lists_all_forms or entry.form not in FORMS_NOT_RUN):
            rows.append(_entry_row(name, entry, backend))
    columns = [left("problem"), right("n"), left("form"), left("parameters"), left("note")]
    show(Table(columns, rows))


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


def _entry_row(name: str, entry: "Entry", backend: str) -> list[Cell]:
    """Return a problem's row. The catalogue has n and the parameters for S2MPJ's default size."""
    if backend == "pycutest":
        parameters = " ".join(entry.parameters)
        has_default_size = not entry.parameters
    else:
        parameters = " ".join(f"{key}={value}" for key, value in entry.parameters.items())
        has_default_size = True
    n = entry.n if has_default_size and ":" not in name else None
    return [name, n, entry.form, parameters, entry.note]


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
