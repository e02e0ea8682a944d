"""Rewrites data/catalogue.csv from the installed S2MPJ: `python -m an2c.problems.survey`."""

import csv
import re
from typing import NamedTuple

from an2c.problems.compiled import build
from an2c.problems.compiled.description import run_constructor
from an2c.problems.compiled.structure import form_of, variables
from an2c.problems.errors import ProblemError
from an2c.problems.forms import Form, refusal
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
    squares: str  # "yes" if it has residuals


def describe(name: str) -> CatalogueRow:
    """Build a problem at its default size, and return its line of the catalogue."""
    source = s2mpj_source(name)
    defaults = " ".join(
        f"{key}={int(text) if kind == 'int' else float(text)}"
        for key, kind, text in DEFAULT.findall(source)
    )
    stated = CLASSIFICATION.search(source)
    classification = stated[1] if stated else ""
    try:
        problem = run_constructor(name, source, ())
        lower, upper, _ = variables(problem)
        form = form_of(problem)
        squares = "yes" if _has_residuals(name, form) else ""
    except Exception as error:
        print(f"{name} is broken: {error!r}")
        return CatalogueRow(name, None, Form.BROKEN, defaults, classification, "")
    return CatalogueRow(name, int((lower != upper).sum()), form, defaults, classification, squares)


def _has_residuals(name: str, form: Form) -> bool:
    if refusal(name, form):
        return False
    try:
        problem = build.load(name, name, ())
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
