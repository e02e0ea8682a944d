"""The named sets of problems."""

import csv
from collections.abc import Collection
from functools import cache

from an2c.model.spelling import hint
from an2c.problems.catalogue import catalogue
from an2c.problems.errors import ProblemError
from an2c.problems.forms import has_bounds
from an2c.problems.locations import DATA
from an2c.problems.spec import Backend, Spec, resolve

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
}


@cache
def _members() -> dict[str, dict[str, bool]]:
    """For each set, its problems and whether their bounds are ignored."""
    members: dict[str, dict[str, bool]] = {name: {} for name in SETS}
    with (DATA / "sets.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            members[row["set"]][row["problem"]] = row["bounds"] == "ignored"
    members["standard"] = dict(sorted((members["tuning"] | members["holdout"]).items()))
    members["bounded"] = dict(
        sorted((members["bounded_tuning"] | members["bounded_holdout"]).items())
    )
    small = (e for e in catalogue().values() if (e.n or 0) <= 100 and not has_bounds(e.form))
    members["least_squares"] = {e.name: False for e in small if "residuals" in e.offers}
    members["unconstrained"] = dict(
        sorted((members["unconstrained"] | members["standard"]).items())
    )
    return members


def ignored_in_company(names: Collection[str]) -> set[str]:
    """Those whose bounds a set ignores, where the names hold other members of that set too."""
    shared = ([name for name in names if name in members] for members in _members().values())
    return {
        name
        for members, listed in zip(_members().values(), shared, strict=True)
        for name in listed
        if members[name] and listed[1:]
    }


def _sized(problem: str, backend: Backend) -> str:
    """A site's SIF files have their own default sizes, so a set spells S2MPJ's out."""
    return problem if backend == "compiled" else resolve(problem, ignore_bounds=True).instance


def problem_set(name: str, backend: Backend = "compiled") -> list[Spec]:
    members = _members().get(name.strip().lower())
    if members is None:
        raise ProblemError(f"unknown set {name[:40]!r}{hint(name, SETS)}")
    return [resolve(_sized(text, backend), backend, ignored) for text, ignored in members.items()]
