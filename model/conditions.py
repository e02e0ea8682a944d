"""The conditions under which a sweep's runs are made: stopping rule, limits, start and noise.

Each condition is declared once, as a field of `Conditions`. The request, the responses, the
store's columns, the reuse key, the check for mixed sweeps and the form all follow from that.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from enum import Enum, auto
from typing import Annotated, Literal, TypeAlias, get_args, get_type_hints

Backend: TypeAlias = Literal["compiled", "pycutest"]
StoppingRule: TypeAlias = Literal["gradient", "relative_gradient"]
ConditionValue: TypeAlias = float | int | str | None

LARGEST_COUNT = 2**31 - 1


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

    PROBLEMS = auto()
    STOPPING = auto()
    REPEATS = auto()


@dataclass(frozen=True)
class About:
    """What a field of `Conditions` says of itself, besides its type and its default."""

    label: str
    """Its name on a page."""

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


@dataclass(frozen=True)
class Conditions:
    """What must agree for two runs to be comparable. The order is that of an export's columns."""

    backend: Annotated[
        Backend,
        About(
            "Back end",
            "What evaluates CUTEst's problems: our compiled S2MPJ, or Fortran through PyCUTEst.",
            Group.PROBLEMS,
            choices=get_args(Backend),
        ),
    ] = "compiled"

    tolerance: Annotated[
        float,
        About("Tolerance", "A run is solved at ‖g‖ ≤ tolerance.", Group.STOPPING, above=0, most=1),
    ] = 1e-6

    max_iterations: Annotated[
        int,
        About(
            "Iteration limit",
            "The most iterations that a run may take.",
            Group.STOPPING,
            Role.LIMIT,
            least=0,
            most=LARGEST_COUNT,
        ),
    ] = 5000

    time_limit: Annotated[
        float,
        About(
            "Time limit",
            "The most seconds that a run may take.",
            Group.STOPPING,
            Role.LIMIT,
            above=0,
            most=1e9,
        ),
    ] = 3600

    memory_limit: Annotated[
        float | None,
        About(
            "Memory limit",
            "The most MB that a run may use; if unset, the most that the service allows.",
            Group.STOPPING,
            Role.LIMIT,
            above=0,
            unset="the service's most",
        ),
    ] = None

    start_scale: Annotated[
        float,
        About("Multiple of x₀", "Runs start from this multiple of x₀.", Group.REPEATS),
    ] = 1.0

    stop: Annotated[
        StoppingRule,
        About(
            "Stopping rule",
            "Whether the tolerance bounds ‖g‖ itself, or ‖g‖ over its value at the start.",
            Group.STOPPING,
            choices=get_args(StoppingRule),
        ),
    ] = "gradient"

    norm: Annotated[
        float,
        About(
            "Norm",
            "The norm in which the stopping rule measures the gradient.",
            Group.STOPPING,
            choices=(2, math.inf),
        ),
    ] = 2

    max_evaluations: Annotated[
        int | None,
        About(
            "Evaluation limit",
            "The most values of f, and the most gradients, that a run may use.",
            Group.STOPPING,
            least=1,
            most=LARGEST_COUNT,
            unset="no limit",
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
        ),
    ] = 0

    noise: Annotated[
        float,
        About(
            "Noise on f and g",
            "The relative noise on the values and gradients that solvers see.",
            Group.REPEATS,
            least=0,
            most=1,
            randomises=True,
        ),
    ] = 0

    seed: Annotated[
        int,
        About(
            "Seed of the repeats",
            "The seed of the starts, of the noise and of random solvers.",
            Group.REPEATS,
            Role.SEED,
            least=0,
            most=LARGEST_COUNT,
        ),
    ] = 0

    @property
    def is_random(self) -> bool:
        """Whether the repeats of a run differ even for a solver that draws no random numbers."""
        return self.stated().is_random

    def task(self) -> tuple[ConditionValue, ...]:
        """Return the values that must be equal for one run to stand in for another."""
        stated = self.stated()
        return tuple(stated[name] for name in names_with(Role.TASK))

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


def _declarations() -> Iterator[Condition]:
    hints = get_type_hints(Conditions, include_extras=True)
    for field in fields(Conditions):
        annotation, about = get_args(hints[field.name])
        allowed = get_args(annotation) or (annotation,)
        kind = float if float in allowed else int if int in allowed else str
        yield Condition(field.name, kind, getattr(Conditions, field.name), about)


CONDITIONS: Mapping[str, Condition] = {found.name: found for found in _declarations()}
"""Every condition's declaration, by name."""


def names_with(role: Role) -> list[str]:
    """Return the names of the conditions that have this role."""
    return [name for name, condition in CONDITIONS.items() if condition.about.role is role]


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
