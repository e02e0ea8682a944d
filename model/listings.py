"""What the list of sweeps is asked for, and what it keeps about each sweep."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from an2c.model.values import JsonObject

Order: TypeAlias = Literal["id", "name", "owner", "runs"]


@dataclass(frozen=True, kw_only=True)
class SweepFilter:
    """Which sweeps to list. A sweep must pass every field that is set, in any case of letters."""

    words: Sequence[str] = ()
    """Each is its id, or part of its name, notes, tags, owner, solvers or problems."""

    tags: Sequence[str] = ()
    """It has all of these."""

    owners: Sequence[str] = ()
    """It has any of these, and likewise for `variants` and `problems`."""

    variants: Sequence[str] = ()
    problems: Sequence[str] = ()
    state: str | None = None
    kind: str | None = None


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What a sweep runs, in brief."""

    variants: list[str]

    problems: int
    """How many it has."""

    problem_set: str | None
    """The set that has exactly its problems, if there is one."""

    first_problems: list[str]


class KeptAdvice(NamedTuple):
    """A sweep's advice, which is kept since it takes long to compute."""

    advice: JsonObject | None
    """None if the sweep's runs cannot be compared."""

    stamp: str
    """Stands for all that it was computed from."""

    due_at: float
    """While the sweep runs, it is not computed again before this time."""


class Listing(NamedTuple):
    """What the list keeps about one sweep."""

    contents: Contents
    kept: KeptAdvice | None
