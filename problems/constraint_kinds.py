"""The words by which problems are chosen for their kind of constraints."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from an2c.model.spelling import folded, hint
from an2c.problems.catalogue import Entry
from an2c.problems.forms import Form


class Kind(NamedTuple):
    """A condition on a problem's constraints."""

    phrase: str
    """What such a problem has, in words that can follow "with"."""

    test: Callable[[Entry], bool | None]
    """It gives None if only the built problem can tell."""


def _has_general(entry: Entry) -> bool | None:
    if entry.form is Form.CONSTRAINED:
        return True
    return None if entry.m is None else False


def _has_bounds(entry: Entry) -> bool | None:
    return None if entry.is_own and entry.n is None else entry.has_bounds


def _has_equality(entry: Entry) -> bool | None:
    return None if entry.equalities is None else entry.equalities > 0


def _has_inequality(entry: Entry) -> bool | None:
    if entry.equalities == 0:
        return _has_general(entry)
    return None if entry.m is None or entry.equalities is None else entry.m > entry.equalities


def _has_nonlinear(entry: Entry) -> bool | None:
    return None if entry.nonlinear is None else entry.nonlinear > 0


def _no(answer: bool | None) -> bool | None:
    return None if answer is None else not answer


def all_of(*answers: bool | None) -> bool | None:
    """Return whether all answers are true, or None if that hangs on one that is not known."""
    if False in answers:
        return False
    return None if None in answers else True


KINDS: Mapping[str, Kind] = {
    "any": Kind("any constraints, or none", lambda entry: True),
    "none": Kind(
        "neither bounds nor general constraints",
        lambda entry: all_of(_no(_has_general(entry)), _no(_has_bounds(entry))),
    ),
    "bounds": Kind(
        "only bounds", lambda entry: all_of(_no(_has_general(entry)), _has_bounds(entry))
    ),
    "general": Kind("general constraints", _has_general),
    "linear": Kind(
        "general constraints that are all linear",
        lambda entry: all_of(_has_general(entry), _no(_has_nonlinear(entry))),
    ),
    "nonlinear": Kind("some nonlinear constraint", _has_nonlinear),
    "equality": Kind(
        "general constraints that are all equalities",
        lambda entry: all_of(_has_general(entry), _no(_has_inequality(entry))),
    ),
    "inequality": Kind("some inequality other than a bound", _has_inequality),
    "no_equality": Kind("no equality", lambda entry: _no(_has_equality(entry))),
    "no_bounds": Kind("no bounds", lambda entry: _no(_has_bounds(entry))),
}

KINDS_IN_WORDS = ", ".join(f"{name} ({kind.phrase})" for name, kind in KINDS.items())

_BY_FOLDED_NAME = {folded(name): name for name in KINDS}


def kinds_named(texts: Iterable[str]) -> list[str]:
    """Return the proper names of the kinds in some texts, or raise `ValueError`."""
    names = []
    for typed in " ".join(texts).replace(",", " ").split():
        if folded(typed) not in _BY_FOLDED_NAME:
            advice = hint(typed, KINDS) or f"; choose from {', '.join(KINDS)}"
            raise ValueError(f"unknown kind of constraints {typed[:40]!r}{advice}")
        names.append(_BY_FOLDED_NAME[folded(typed)])
    return list(dict.fromkeys(names))


def is_of_kinds(entry: Entry, kinds: Sequence[str]) -> bool | None:
    """Return whether a problem is of all these kinds, or None if only its build can tell."""
    return all_of(*(KINDS[name].test(entry) for name in kinds))


def is_within(count: int | None, least: int | None, most: int | None) -> bool | None:
    """Return whether a count lies within any limits that are given, or None if it is not known."""
    if not least and most is None:
        return True
    return None if count is None else (least or 0) <= count and (most is None or count <= most)
