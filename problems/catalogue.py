"""Lists every problem that the compiled back end knows, from data/catalogue.csv."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from an2c.problems.forms import Form, has_bounds
from an2c.problems.locations import DATA
from an2c.problems.relatives import family_of_constrained

BAD_HESSIANS = frozenset({"GULF", "HIMMELBB", "HIMMELBF", "HS70", "HS85", "WATSON"})

# Where S2MPJ's translation, which the compiled back end runs, is not the problem in the SIF file.
UNLIKE_SIF = {
    **dict.fromkeys(["HS101", "HS102", "HS103"], "its fifth constraint has no lower bound"),
    "ACOPR14": "14 of its constraints have no upper bound",
    "ACOPR30": "30 of its constraints have no upper bound",
    "FERRISDC": "its objective is another function",
    "HAIFAS": "eight of its nonlinear constraints are linear",
    "MATRIX2": "two of its variables have no upper bound",
    "PDE1": "some of its ≤ constraints are ≥ constraints",
}
NOTES = {
    **dict.fromkeys(BAD_HESSIANS, "Its CUTEst Hessian disagrees with finite differences."),
    **{name: f"S2MPJ differs from the SIF file: {how}." for name, how in UNLIKE_SIF.items()},
    **dict.fromkeys(["HS88", "HS89"], "S2MPJ gives it six variables, some in no constraint."),
    **dict.fromkeys(["HS90", "HS91"], "In S2MPJ, HS90 and HS91 are the same problem."),
    "CHEBYQAD": "It is NaN outside [0, 1].",
    "EQC": "Its CUTEst gradient and Hessian disagree with finite differences.",
    "INDEF": "It is unbounded below.",
}

# What a problem can offer a solver.
DERIVATIVES = ("grad", "hess", "hessp")
DERIVATIVES_AND_RESIDUALS = (*DERIVATIVES, "residuals")

FAMILY_LETTERS = 5
SAME_FAMILY = {"DMN": "DIAMO", "QUART": "DQRTI", "MODBE": "BEALE", "BRYBN": "BROYD"}


@dataclass(frozen=True)
class Entry:
    """What is known of a problem before it is built."""

    name: str
    n: int | None  # its free variables at the default size, if known
    form: Form
    parameters: dict[str, float]  # the defaults, in positional order; an int marks a whole one
    classification: str = ""  # CUTEst's, such as SUR2-AN-V-0
    note: str = ""  # a warning, or where it comes from, for people to read
    is_own: bool = False  # it is a user's, and not CUTEst's
    offers: tuple[str, ...] = DERIVATIVES  # as far as can be told before it is built
    make: Callable[..., Any] | None = None  # builds a user's, where its code is in this process
    # These count its constraints at the default size, or are None if that is not known. They are 0
    # unless its form is CONSTRAINED, since a system of equations is run as a sum of squares.
    m: int | None = 0
    equalities: int | None = 0
    nonlinear: int | None = 0
    has_bounds: bool = False  # a free variable has a finite bound; the bounded forms imply it

    def __post_init__(self) -> None:
        if has_bounds(self.form):
            object.__setattr__(self, "has_bounds", True)


def number(text: str) -> float:
    """Return an int if the text is a whole number that fits 64 bits, and else a float."""
    return int(text) if re.fullmatch(r"[+-]?\d{1,18}", text) else float(text)


@cache
def catalogue() -> dict[str, Entry]:
    """Return the entries by upper-case name."""
    with (DATA / "catalogue.csv").open(encoding="utf-8") as file:
        return {row["name"].upper(): _entry(row) for row in csv.DictReader(file)}


def _entry(row: dict[str, str]) -> Entry:
    defaults = (pair.split("=") for pair in row["parameters"].split())
    return Entry(
        name=row["name"],
        n=_count(row["n"]),
        form=Form(row["form"]),
        parameters={name: number(default) for name, default in defaults},
        classification=row["classification"],
        note=NOTES.get(row["name"], ""),
        offers=DERIVATIVES_AND_RESIDUALS if row["squares"] else DERIVATIVES,
        m=_count(row["m"]),
        equalities=_count(row["equalities"]),
        nonlinear=_count(row["nonlinear"]),
        has_bounds=bool(row["bounds"]),
    )


def _count(text: str) -> int | None:
    return int(text) if text else None


def family(problem: str) -> str:
    """Return a label that related problems share: the first five letters, before any number.

    A scaled twin (SCURLY10) goes with its original. The rule errs towards merging, which is the
    safe side for cross-validation. `relatives` has the exceptions among constrained problems.
    """
    name = problem.partition(":")[0].upper()
    listed = catalogue().get(name.replace("-", "M"))
    is_constrained = listed is not None and listed.form is Form.CONSTRAINED
    if is_constrained and (label := family_of_constrained(name.replace("-", "M"))):
        return label
    if name.startswith("S") and name[1:] in catalogue():
        name = name[1:]
    before_number = re.split(r"(?<=[A-Z]{2})\d", name)[0]
    stem = before_number[:FAMILY_LETTERS]
    return SAME_FAMILY.get(stem, stem)
