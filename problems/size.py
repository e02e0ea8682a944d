"""Tells how large a problem would be, and which parameters give it a size, before it is built."""

from bisect import bisect_left
from dataclasses import replace

from an2c.problems.catalogue import Entry
from an2c.problems.forms import Form
from an2c.problems.loading import load
from an2c.problems.outline import Size, outlined_size
from an2c.problems.spec import Spec

LARGEST_OUTLINED = 1e12  # a larger parameter is not put to a constructor's outline
LARGEST_ESTIMATE = 1e300  # so that an estimate fits a float


def estimate(spec: Spec) -> Size:
    """Return about how large a problem is.

    Where there is no constructor to read, the largest whole parameter stands for the size.
    """
    entry = spec.entry
    if _has_defaults(spec):
        n = entry.n or 0
        m = entry.m or 0
        return Size(variables=n, steps=n + m, constraints=m)
    largest = max((value for value in spec.given.values() if isinstance(value, int)), default=0)
    if entry.n is None or entry.is_own or largest > LARGEST_OUTLINED:
        guess = min(largest, LARGEST_ESTIMATE)
        return Size(guess, guess, constraints=guess if entry.form is Form.CONSTRAINED else 0)
    size = outlined_size(entry.name, tuple(spec.arguments.values()))
    return size if size.variables else replace(size, variables=largest)


def at_size(spec: Spec, n: int) -> Spec | None:
    """Return the same problem with n variables, fixed ones included, or None if it has no such.

    One whole parameter is varied, or as for a square grid all those that set the size together.
    """
    entry = spec.entry
    if entry.is_own or entry.n is None:
        return None
    if n == _all_variables(entry, spec.given) or (n == entry.n and _has_defaults(spec)):
        return spec
    keys = _parameters_of_size(spec)
    if not keys:
        return None

    def given_with(value: int) -> dict[str, float]:
        return spec.given | dict.fromkeys(keys, value)

    def variables_with(value: int) -> int:
        return int(_all_variables(entry, given_with(value)))

    given = given_with(bisect_left(range(n + 2), n, lo=1, key=variables_with))
    return replace(spec, given=given) if _all_variables(entry, given) == n else None


def free_without_building(spec: Spec) -> int | None:
    """Return a problem's n, or None if only a build would tell.

    That is so at other than its default size, if it fixes some variables or is not S2MPJ's,
    and for a constrained problem, several of which declare variables where an outline misses them.
    """
    entry = spec.entry
    if entry.n is None or _has_defaults(spec):
        return entry.n
    if entry.form is Form.CONSTRAINED:
        return None
    fixes_none = _all_variables(entry, {}) == entry.n
    return int(estimate(spec).variables) if fixes_none else None


def free_variables(spec: Spec) -> int | None:
    """Return a problem's n, from a build if need be, or None if even that would not tell."""
    entry = spec.entry
    if entry.n is None:
        return None
    if spec.backend == "pycutest" and entry.parameters and not spec.given:
        return None  # a site's default size is its own
    return free_without_building(spec) or load(replace(spec, backend="compiled")).n


def _has_defaults(spec: Spec) -> bool:
    return spec.arguments == spec.entry.parameters


def _all_variables(entry: Entry, given: dict[str, float]) -> float:
    """Return how many variables the problem has with these parameters, the fixed ones too."""
    return outlined_size(entry.name, tuple((entry.parameters | given).values())).variables


def _parameters_of_size(spec: Spec) -> list[str]:
    """Return the whole parameters that were not given, and that change the number of variables."""
    usual = _all_variables(spec.entry, spec.given)
    return [
        key
        for key, default in spec.entry.parameters.items()
        if isinstance(default, int)
        and key not in spec.given
        and _all_variables(spec.entry, spec.given | {key: 2 * default + 1}) != usual
    ]
