"""Finds the problems that a file names in the catalogue, so that imported runs line up with ours.

A problem that is not found is kept apart under its own name. It is never matched to another size.
"""

import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from an2c.problems.catalogue import Entry
from an2c.problems.forms import Form
from an2c.problems.size import at_size, free_without_building
from an2c.problems.spec import Spec, lookup

NOT_IN_CATALOGUE = "not in the catalogue"
NOT_AT_THIS_SIZE = "at a size that cannot be built here"
NOT_THESE_CONSTRAINTS = "constrained only in the file or only here"

_MOST_NAMED = 5  # in a note


class MatchedProblem(NamedTuple):
    """A problem of a file, as a run's record names it."""

    problem: str
    instance: str
    n: int | None

    why_apart: str | None = None
    """Why it matches none of our problems, if it does not."""

    m: int | None = None
    """The number of general constraints, which is 0 if it has none and None if that is unknown."""


class ProblemMatcher:
    """Matches the problems of one file, and remembers them. Its length is their number."""

    def __init__(self, own_problems: Mapping[str, Entry], is_pycutest: bool) -> None:
        """Take the users' problems, and whether the file's runs were made through PyCUTEst."""
        self._own_problems = own_problems
        self._is_pycutest = is_pycutest
        self._matches: dict[tuple[str, int | None, int | None], MatchedProblem] = {}

    def __len__(self) -> int:
        return len(self._matches)

    def match(self, name: str, size: int | None, m: int | None = None) -> MatchedProblem:
        """Return the problem of this name that has `size` variables, or else its default size.

        `m` is the number of general constraints that the file gives it, if it gives one.
        """
        if (name, size, m) not in self._matches:
            self._matches[name, size, m] = self._look_up(name, size, m)
        return self._matches[name, size, m]

    def notes(self) -> list[str]:
        """Return a sentence for each reason for which problems were kept apart."""
        notes = []
        for reason in (NOT_IN_CATALOGUE, NOT_AT_THIS_SIZE, NOT_THESE_CONSTRAINTS):
            names = {found.problem for found in self._matches.values() if found.why_apart == reason}
            if names:
                subject = "1 problem is" if len(names) == 1 else f"{len(names)} problems are"
                listed = ", ".join(sorted(names)[:_MOST_NAMED])
                notes.append(f"{subject} {reason}, and kept apart: {listed}.")
        return notes

    def _look_up(self, name: str, size: int | None, m: int | None) -> MatchedProblem:
        spec = lookup(name, self._own_problems)
        if spec is None:
            name = usual_form(name)
            spec = lookup(name, self._own_problems)
        if spec is None:
            return _kept_apart(name, size, m, NOT_IN_CATALOGUE)
        is_constrained = spec.entry.form is Form.CONSTRAINED
        if m is not None and bool(m) != is_constrained and not spec.entry.is_own:
            # Others solve a system of equations as constraints, where we minimise its squares.
            apart = _kept_apart(spec.label, size, m, NOT_THESE_CONSTRAINTS)
            label = _with_size(apart.problem, f"m={m}")
            return apart._replace(problem=label, instance=label)
        if not size or spec.entry.is_own:
            return self._found(spec, size, m)
        resized = at_size(spec, size)
        if resized is None:
            return _kept_apart(spec.label, size, m, NOT_AT_THIS_SIZE)
        return self._found(resized, size, m)

    def _found(self, spec: Spec, size: int | None, m: int | None) -> MatchedProblem:
        # Under PyCUTEst a site's default size is its own, so ours is not spelt out.
        instance = spec.label if self._is_pycutest else spec.instance
        if m is None and not spec.entry.is_own:
            is_as_listed = spec.label == spec.entry.name and not self._is_pycutest
            m = spec.entry.m if is_as_listed or spec.entry.m == 0 else None
        return MatchedProblem(spec.label, instance, free_without_building(spec) or size, m=m)


def usual_form(name: str) -> str:
    """Return a name in one of Unicode's ways to write it, and without a full stop at its end."""
    return unicodedata.normalize("NFKC", name).removesuffix(".") or name


def _kept_apart(name: str, size: int | None, m: int | None, reason: str) -> MatchedProblem:
    """Name a problem that we lack so that two files agree on it only at the same size."""
    label = name.upper().removesuffix(".SIF")
    if size:
        label = _with_size(label, f"n={size}")
    return MatchedProblem(label, label, size, reason, m)


def _with_size(label: str, size: str) -> str:
    return f"{label}{',' if ':' in label else ':'}{size}"
