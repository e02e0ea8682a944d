"""Turns the solvers, problems and parameters that a query names into their stored spellings.

A name that is not known stays as it was typed: it may be an import's, or a site's own.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

from an2c.model.spelling import folded, hint, nearest
from an2c.problems import catalogue, problem_set
from an2c.problems.names import bare_name
from an2c.problems.spec import lookup
from an2c.service.errors import Invalid, blaming
from an2c.service.schemas.queries import Subset
from an2c.solver.registry import built_in
from an2c.workers.usercode.registry import CodeRegistry


@dataclass(frozen=True)
class StoredSubset:
    """The solvers and problems of a query, spelt as in the store. An empty list allows all."""

    variants: Sequence[str]
    labels: Sequence[str]

    names: Sequence[str]
    """Problems at any size."""

    instances: Sequence[str]
    """Problems at one size."""

    set_members: Sequence[str]
    """The instances of the query's problem set."""

    @cached_property
    def _patterns(self) -> list[str]:
        return [name for name in self.names if "*" in name or "?" in name]

    def names_among(self, stored: Callable[[], Iterable[str]]) -> list[str]:
        """Return `names`, and those of the `stored` names that any pattern among them matches."""
        matches = [name for name in stored() if self._matches(name)] if self._patterns else []
        return [*self.names, *matches]

    def _matches(self, name: str) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in self._patterns)

    def includes(self, instance: str) -> bool:
        """Return whether the query asks for this instance. A name may be a pattern, like `DIX*`."""
        if self.set_members and instance not in self.set_members:
            return False
        if not self.names and not self.instances:
            return True
        name = instance.partition(":")[0]
        return name in self.names or instance in self.instances or self._matches(name)


def stored_subset(query: Subset, code: CodeRegistry) -> StoredSubset:
    """Return the solvers and problems of a query, spelt as in the store."""
    names: list[str] = []
    instances: list[str] = []
    for typed in query.problem:
        if ":" in typed:
            instances += _problem_spellings(typed, code)
        else:
            names += _problem_spellings(typed, code)
    with blaming("query", "problem_set"):
        members = problem_set(query.problem_set) if query.problem_set else []
    return StoredSubset(
        variants=[_variant_name(typed, code) for typed in query.variant],
        labels=query.config,
        names=names,
        instances=instances,
        set_members=[spec.instance for spec in members],
    )


def _problem_spellings(typed: str, code: CodeRegistry) -> list[str]:
    """Return the ways in which the store may spell a problem, with its size if it has one."""
    _, colon, size = typed.partition(":")
    name = bare_name(typed)
    own_problems = None if name in catalogue() else code.current().problems
    spec = lookup(typed, own_problems)
    if not spec:
        return [f"{name}{colon}{size}"]
    if colon:
        return [spec.instance, spec.label]
    return [spec.instance.partition(":")[0]]


def _variant_name(typed: str, code: CodeRegistry) -> str:
    variant = built_in(typed) or code.current().variants.get(folded(typed))
    return variant.name if variant else typed


def parameter_name(typed: str, known: Collection[str], field: str) -> str:
    """Return the proper spelling of a parameter, or refuse the query's `field` that gave it."""
    known = sorted(known)  # a set's order, and so the hint, would differ between processes
    name = typed if typed in known else nearest(typed, known)
    if name is None or folded(name) != folded(typed):
        raise Invalid(f"unknown parameter {typed!r:.40}{hint(typed, known)}", "query", field)
    return name
