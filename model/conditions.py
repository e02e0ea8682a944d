"""The conditions under which a sweep's runs are made: stopping rule, limits, start and noise.

Each condition is declared once, as a field of `Conditions`. The request, the responses, the
store's columns, the reuse key, the check for mixed sweeps and the form all follow from that.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from enum import Enum, auto
from typing import Annotated, Literal, TypeAlias, get_args, get_type_hints

Backend: TypeAlias = Literal["compiled", "pycutest"]
StoppingRule: TypeAlias = Literal["gradient", "relative_gradient"]
ConditionValue: TypeAlias = float | int | str | None

LARGEST_COUNT = 2**31 - 1

_MULTIPLE_OF_N_PLUS_1 = re.compile(r"(?:([0-9]{1,10})[*·×]?)?\(n\+1\)")


class Role(Enum):
    """What a condition means for reusing a run in another sweep."""

    TASK = auto()
    """It changes what is computed, so a run is reused only where it is equal."""

    LIMIT = auto()
    """It can only cut a run short, so a run that ended by itself is reused under a higher one."""

    SEED = auto()
    """It matters only to runs in which something is random."""


class Group(Enum):
    """The section of the form in which a condition stands."""

    STOPPING = auto()
    REPEATS = auto()
    RUNNING = auto()


@dataclass(frozen=True)
class About:
    """What a field of `Conditions` says of itself, besides its type and its default."""

    label: str
    """What the form calls it."""

    description: str
    """A sentence for the API's schema and the docs."""

    group: Group
    role: Role = Role.TASK

    above: float | None = None
    """A value must be greater than this."""

    least: float | None = None
    most: float | None = None

    choices: tuple[float | str, ...] = ()
    """The only values allowed, if there are only a few."""

    randomises: bool = False
    """Whether any value but zero makes the repeats of a run differ."""

    unset: str | None = None
    """What None means, for a condition that may be left unset."""

    position: int = 99
    """Its place in its section of the form. One that gives none comes last."""

    choice_labels: tuple[str, ...] = ()
    """What the form calls each of `choices`, if not by its value."""

    example: float | None = None
    """A value that the form suggests beside the default."""

    opens_section: bool = True
    """Whether the form for a clone opens its section when it is not at its default."""

    phrase: str | None = None
    """What a message on a page calls it, if its name is not a plain word."""

    summary: str | None = None
    """How a sweep's page mentions it when it is not at its default, with `{}` for the value."""

    is_silent_while_unset: bool = False
    """Whether reuse keys and stored requests leave it out then, and so match earlier releases'."""


@dataclass(frozen=True)
class Conditions:
    """What must agree for two runs to be comparable. The order is that of an export's columns."""

    backend: Annotated[
        Backend,
        About(
            "Back end",
            "CUTEst's problems are evaluated by our compiled S2MPJ, or by PyCUTEst's Fortran.",
            Group.RUNNING,
            choices=get_args(Backend),
            choice_labels=("compiled from S2MPJ", "this site's PyCUTEst"),
        ),
    ] = "compiled"

    tolerance: Annotated[
        float,
        About(
            "Tolerance on ‖g‖",
            "A run is solved when the norm of the gradient is at most this. Under general "
            "constraints it bounds the violation, the stationarity and the complementarity.",
            Group.STOPPING,
            above=0,
            most=1,
            position=1,
        ),
    ] = 1e-6

    max_iterations: Annotated[
        int,
        About(
            "Iterations",
            "A run may take at most this many iterations.",
            Group.STOPPING,
            Role.LIMIT,
            least=0,
            most=LARGEST_COUNT,
            position=4,
            phrase="the iteration limit",
        ),
    ] = 5000

    time_limit: Annotated[
        float,
        About(
            "Seconds for a run",
            "A run may take at most this many seconds.",
            Group.STOPPING,
            Role.LIMIT,
            above=0,
            most=1e9,
            position=7,
            phrase="the time limit",
        ),
    ] = 3600

    memory_limit: Annotated[
        float | None,
        About(
            "MB for a run",
            "A run may use at most this many MB; if unset, as many as the service allows.",
            Group.STOPPING,
            Role.LIMIT,
            above=0,
            unset="the service's most",
            position=8,
            opens_section=False,  # every stored request spells it out
            phrase="the memory limit",
        ),
    ] = None

    start_scale: Annotated[
        float,
        About(
            "Multiple of x₀",
            "Runs start from this multiple of x₀.",
            Group.REPEATS,
            position=4,
            phrase="the multiple of x₀",
        ),
    ] = 1.0

    stop: Annotated[
        StoppingRule,
        About(
            "The tolerance is",
            "The tolerance bounds either ‖g‖ itself, or ‖g‖ over its value at the start. Only the "
            "first is allowed under general constraints.",
            Group.STOPPING,
            choices=get_args(StoppingRule),
            choice_labels=("absolute", "relative to ‖g₀‖"),
            position=2,
        ),
    ] = "gradient"

    norm: Annotated[
        float,
        About(
            "Norm",
            "The stopping rule measures the gradient in this norm. Under general constraints it "
            "always takes the largest entry.",
            Group.STOPPING,
            choices=(2, math.inf),
            choice_labels=("Euclidean", "largest entry"),
            position=3,
        ),
    ] = 2

    max_evaluations: Annotated[
        int | None,
        About(
            "Evaluations",
            "A run may use at most this many values of f, and as many gradients. Text such as "
            "100(n+1) sets max_simplex_gradients instead.",
            Group.STOPPING,
            least=1,
            most=LARGEST_COUNT,
            unset="no limit",
            position=5,
            phrase="the evaluation limit",
        ),
    ] = None

    start_perturbation: Annotated[
        float,
        About(
            "Perturbation of the start",
            "Each repeat moves each entry of x₀ at random, by about this share of its size.",
            Group.REPEATS,
            least=0,
            most=1e6,
            randomises=True,
            position=1,
            example=0.1,
            phrase="the perturbation of the start",
            summary="starts perturbed by {}",
        ),
    ] = 0

    noise: Annotated[
        float,
        About(
            "Noise on f and g",
            "The values and gradients of f that solvers see carry this much relative noise. "
            "Constraints stay exact.",
            Group.REPEATS,
            least=0,
            most=1,
            randomises=True,
            position=2,
            summary="noise of {}",
        ),
    ] = 0

    seed: Annotated[
        int,
        About(
            "Seed of the repeats",
            "The starts, the noise and random solvers all follow from this seed.",
            Group.REPEATS,
            Role.SEED,
            least=0,
            most=LARGEST_COUNT,
            position=3,
            opens_section=False,  # by itself it changes nothing
        ),
    ] = 0

    max_simplex_gradients: Annotated[
        int | None,
        About(
            "Evaluations, times n + 1",
            "With k here, a run on n variables may use at most k(n + 1) values of f, and as many "
            "gradients.",
            Group.STOPPING,
            least=1,
            most=LARGEST_COUNT,
            unset="no limit",
            position=6,
            phrase="the evaluation limit in units of n + 1",
            is_silent_while_unset=True,
        ),
    ] = None

    @property
    def is_random(self) -> bool:
        """Whether the repeats of a run differ even for a solver that draws no random numbers."""
        return self.stated().is_random

    def task(self) -> tuple[ConditionValue, ...]:
        """Return the values that must be equal for one run to stand in for another."""
        stated = self.stated()
        silent = self.left_unsaid()
        return tuple(stated[name] for name in names_with(Role.TASK) if name not in silent)

    def left_unsaid(self) -> set[str]:
        """Return the names of the conditions that reuse keys and stored requests leave out."""
        return {
            name
            for name, condition in CONDITIONS.items()
            if condition.about.is_silent_while_unset and getattr(self, name) is None
        }

    def stated(self) -> "StatedConditions":
        """Return these conditions as a sweep's record holds them."""
        return StatedConditions({name: getattr(self, name) for name in CONDITIONS})


@dataclass(frozen=True)
class Condition:
    """The declaration of one field of `Conditions`."""

    name: str
    kind: type[float] | type[int] | type[str]
    default: ConditionValue
    about: About


def _kind(annotation: type) -> type[float] | type[int] | type[str]:
    """Return the type of a condition's values, leaving None aside. A choice of words is text."""
    allowed = get_args(annotation) or (annotation,)
    if float in allowed:
        return float
    return int if int in allowed else str


def _declarations() -> Iterator[Condition]:
    """Read each field of `Conditions` with the `About` that annotates it."""
    hints = get_type_hints(Conditions, include_extras=True)
    for field in fields(Conditions):
        annotation, about = get_args(hints[field.name])
        yield Condition(field.name, _kind(annotation), getattr(Conditions, field.name), about)


CONDITIONS: Mapping[str, Condition] = {found.name: found for found in _declarations()}
"""Every condition's declaration, by name."""


def names_with(role: Role) -> list[str]:
    """Return the names of the conditions that have this role."""
    return [name for name, condition in CONDITIONS.items() if condition.about.role is role]


def simplex_gradients_in(text: str) -> int | None:
    """Return the k of a budget that is written as k(n+1) or k*(n+1), or None for any other text."""
    found = _MULTIPLE_OF_N_PLUS_1.fullmatch("".join(text.lower().split()))
    return int(found[1] or 1) if found else None


def evaluation_limit(fixed: int | None, simplex_gradients: int | None, n: int) -> int | None:
    """Return the lower of a fixed limit on evaluations and k(n + 1), or None if neither is set."""
    if simplex_gradients is None:
        return fixed
    return min(simplex_gradients * (n + 1), fixed or LARGEST_COUNT)


class StatedConditions(Mapping[str, ConditionValue]):
    """The conditions of a stored sweep by name, with None for any that an import did not state."""

    def __init__(self, values: Mapping[str, ConditionValue]) -> None:
        """Take the conditions from `values`, each as the type that it is declared with."""
        self._values: dict[str, ConditionValue] = {}
        for name, condition in CONDITIONS.items():
            value = values.get(name)
            self._values[name] = None if value is None else condition.kind(value)

    def __getitem__(self, name: str) -> ConditionValue:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"StatedConditions({self._values})"

    @property
    def tolerance(self) -> float | None:
        """The tolerance, which an import may state without the other conditions."""
        value = self["tolerance"]
        return None if value is None else float(value)

    @property
    def max_iterations(self) -> int | None:
        """The iteration limit, which an import may state without the other conditions."""
        value = self["max_iterations"]
        return None if value is None else int(value)

    def max_evaluations_at(self, n: int | None) -> int | None:
        """Return the limit on evaluations for n variables; only the fixed one if n is not known."""
        fixed, per_variable = (
            None if value is None else int(value)
            for value in (self["max_evaluations"], self["max_simplex_gradients"])
        )
        return fixed if n is None else evaluation_limit(fixed, per_variable, n)

    @property
    def is_random(self) -> bool:
        """Whether the starts are perturbed, or the values noisy."""
        return any(self[name] for name, found in CONDITIONS.items() if found.about.randomises)

    def complete(self) -> Conditions:
        """Return the conditions of a sweep that was run here, and so states them all."""
        for name, condition in CONDITIONS.items():
            if self[name] is None and condition.about.unset is None:
                raise ValueError(f"this sweep does not state its {name}")
        return Conditions(**self._values)  # type: ignore[arg-type]
