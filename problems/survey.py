"""Rewrites data/catalogue.csv from the installed S2MPJ: `python -m an2c.problems.survey`."""

import csv
import re
from typing import NamedTuple

from an2c.problems.base import Problem
from an2c.problems.compiled import build
from an2c.problems.compiled.description import run_constructor
from an2c.problems.compiled.structure import form_of
from an2c.problems.errors import ProblemError
from an2c.problems.forms import Form
from an2c.problems.locations import DATA, s2mpj_folder, s2mpj_source

DEFAULT = re.compile(r"v_\['([^']+)'\] = (int|float)\((\S+)\); +# +SIF file default value")
CLASSIFICATION = re.compile(r'pbclass *= "(?:C-C)?([^"]+)"')


class CatalogueRow(NamedTuple):
    """A line of the catalogue, whose columns are these fields."""

    name: str
    n: int | None  # its free variables, unless it is broken
    form: Form
    parameters: str  # the defaults, as in `N=10 ALPHA=0.5`
    classification: str
    squares: str = ""  # "yes" if it has residuals
    bounds: str = ""  # "yes" if a free variable has a finite bound
    m: int | None = (
        None  # its constraints, unless it is broken; equations that are squared are none
    )
    equalities: int | None = None  # how many of those are equalities
    nonlinear: int | None = None  # and how many are nonlinear


def describe(name: str) -> CatalogueRow:
    """Build a problem at its default size, and return its line of the catalogue."""
    source = s2mpj_source(name)
    parameters = {
        key: int(text) if kind == "int" else float(text)
        for key, kind, text in DEFAULT.findall(source)
    }
    arguments = list(parameters.values())  # as a user's load gives them, to share its build
    defaults = " ".join(f"{key}={value}" for key, value in parameters.items())
    stated = CLASSIFICATION.search(source)
    classification = stated[1] if stated else ""
    try:
        problem = build.load(name, name, arguments)
        form = Form.CONSTRAINED if problem.m else form_of(run_constructor(name, source, arguments))
    except ProblemError as error:
        print(f"{name} is broken: {error}")
        return CatalogueRow(name, None, Form.BROKEN, defaults, classification)
    return CatalogueRow(
        name=name,
        n=problem.n,
        form=form,
        parameters=defaults,
        classification=classification,
        squares="yes" if _has_residuals(problem) else "",
        bounds="yes" if problem.is_bounded else "",
        m=problem.m,
        equalities=int((problem.constraint_lower == problem.constraint_upper).sum()),
        nonlinear=int((~problem.constraint_is_linear).sum()),
    )


def _has_residuals(problem: Problem) -> bool:
    try:
        problem.residuals(problem.x0)
    except ProblemError:
        return False
    return True


def main() -> None:
    """Describe every problem, and only then replace the file."""
    names = sorted(path.stem for path in (s2mpj_folder() / "python_problems").glob("[!_]*.py"))
    rows = [describe(name) for name in names]
    with (DATA / "catalogue.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(CatalogueRow._fields)
        writer.writerows(rows)


if __name__ == "__main__":
    main()
