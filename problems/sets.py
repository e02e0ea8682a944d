"""Lists the named sets of problems, from data/sets.csv and the catalogue."""

import csv
from collections.abc import Collection
from functools import cache
from typing import TypeAlias

from an2c.model.conditions import Backend
from an2c.model.spelling import hint
from an2c.problems.catalogue import catalogue
from an2c.problems.constraint_kinds import is_of_kinds
from an2c.problems.errors import ProblemError
from an2c.problems.forms import Form
from an2c.problems.fortran.installation import sif_names
from an2c.problems.locations import DATA
from an2c.problems.names import bare_name
from an2c.problems.spec import Spec, resolve

SETS = {
    "small": "CUTEst counterparts of the paper's small problems",
    "medium": "CUTEst counterparts of the paper's medium problems",
    "largish": "CUTEst counterparts of the paper's largish problems",
    "standard": "The unconstrained problems with n ≤ 100, less the DIAMON and DMN data fits",
    "unconstrained": "Every unconstrained problem at its default size",
    "published": "The problems of Hamad and Hinder's CAT paper that S2MPJ has, at CUTEst's sizes",
    "least_squares": "The sums of squares and systems of equations with n ≤ 100 and no bounds",
    "bounded": "The objectives with bounds and n ≤ 100",
    "bounded_tuning": "The half of bounded's families on which AN2CX's bounds were tuned",
    "bounded_holdout": "The other half of bounded's families",
    "tuning": "The half of standard's families on which AN2CX was tuned",
    "holdout": "The other half of standard's families",
    "constrained": "The problems with general constraints, n ≤ 100 and m ≤ 200",
    "equality_constrained": "The problems of constrained that have only equalities, and no bounds",
    "constrained_tuning": "Half of constrained's families, on which to tune a solver",
    "constrained_holdout": "The other half of constrained's families",
}
LARGEST_LEAST_SQUARES = 100  # variables

Members: TypeAlias = dict[str, bool]  # a set's problems, and whether it ignores their bounds


def problem_set(name: str, backend: Backend = "compiled") -> list[Spec]:
    """Return the problems of a named set, or raise `ProblemError` unless all can be had."""
    if missing := missing_members(name, backend):
        raise ProblemError(why_incomplete(name, missing))
    return present_members(name, backend)


def present_members(name: str, backend: Backend) -> list[Spec]:
    """Return the problems of a set, but for its `missing_members`."""
    missing = missing_members(name, backend)
    return [
        resolve(_sized(text, backend), backend, ignored)
        for text, ignored in _members_of(name).items()
        if text.partition(":")[0] not in missing
    ]


def missing_members(name: str, backend: Backend) -> list[str]:
    """Return the names, without sizes, of the problems of a set that have no SIF file here."""
    names = dict.fromkeys(text.partition(":")[0] for text in _members_of(name))
    if backend != "pycutest":
        return []
    return [each for each in names if bare_name(each) not in sif_names()]


def why_incomplete(name: str, missing: Collection[str]) -> str:
    """Return a clause that names the problems of a set that have no SIF file."""
    return f"MASTSIF has no file for these problems of the set {name}: {' '.join(missing)}"


def _members_of(name: str) -> Members:
    members = _members().get(name.strip().lower())
    if members is None:
        raise ProblemError(f"unknown set {name[:40]!r}{hint(name, SETS)}")
    return members


def set_of_exactly(problems: Collection[str]) -> str | None:
    """Return the name of the first set that has just these problems, if any does."""
    given = set(problems)
    return next((name for name, members in _members().items() if members.keys() == given), None)


def ignored_in_company(names: Collection[str]) -> set[str]:
    """Return the names whose bounds a set ignores, if `names` holds others of that set too."""
    ignored: set[str] = set()
    for members in _members().values():
        listed = [name for name in names if name in members]
        if len(listed) > 1:
            ignored.update(name for name in listed if members[name])
    return ignored


@cache
def _members() -> dict[str, Members]:
    """Return the members of each set: those in the file, and those that follow from them."""
    sets: dict[str, Members] = {name: {} for name in SETS}
    with (DATA / "sets.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            sets[row["set"]][row["problem"]] = row["bounds"] == "ignored"
    sets["standard"] = _union(sets["tuning"], sets["holdout"])
    sets["bounded"] = _union(sets["bounded_tuning"], sets["bounded_holdout"])
    sets["unconstrained"] = _union(sets["unconstrained"], sets["standard"])
    sets["constrained"] = _union(sets["constrained_tuning"], sets["constrained_holdout"])
    sets["equality_constrained"] = {
        name: False
        for name in sets["constrained"]
        if is_of_kinds(catalogue()[name.upper()], ["equality", "no_bounds"])
    }
    sets["least_squares"] = {
        entry.name: False
        for entry in catalogue().values()
        if "residuals" in entry.offers
        and (entry.n or 0) <= LARGEST_LEAST_SQUARES
        and entry.form in (Form.OBJECTIVE, Form.EQUATIONS)
    }
    return sets


def _union(first: Members, second: Members) -> Members:
    return dict(sorted((first | second).items()))


def _sized(problem: str, backend: Backend) -> str:
    """Spell out S2MPJ's default size for a site's SIF files, which have defaults of their own."""
    if backend == "compiled":
        return problem
    return resolve(problem, ignore_bounds=True).instance
