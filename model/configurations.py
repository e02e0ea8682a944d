"""A configuration is a solver with a value for each of its parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum

from an2c.model.values import Parameters


class Standing(StrEnum):
    """Whether a configuration runs on all of its sweep's problems."""

    SCREENING = "screening"
    """A search is racing it, and it has run on part of the problems so far."""

    KEPT = "kept"
    """It runs on all problems."""

    DROPPED = "dropped"
    """A search gave up on it before it had run on all problems, or cut one of its runs short."""

    STOPPED = "stopped"
    """Its solver did nothing but crash."""


@dataclass(frozen=True, kw_only=True)
class NewConfiguration:
    """A configuration that is not stored yet. Each repeat has one of its own."""

    label: str
    """The variant, and the parameters that tell it from the others of its sweep."""

    variant: str
    parameters: Parameters

    reuse_key: str = ""
    """Equal for configurations that compute the same, κ_C aside. An import's is empty."""

    kappa_C: float | None = None
    """The value that `reuse_key` leaves out, where the solver is one of ours and has it."""

    standing: Standing = Standing.KEPT

    code: str | None = None
    """The version of a user's solver."""

    round: int | None = None
    """The round of the search that proposed it."""

    repeat: int = 0
    """Counted from 0."""


@dataclass(frozen=True, kw_only=True)
class Configuration(NewConfiguration):
    """A stored configuration."""

    id: int
    sweep_id: int


@dataclass(frozen=True)
class Repeats:
    """The stored configurations of one sweep that differ only in their repeat."""

    by_repeat: Mapping[int, Configuration]

    @property
    def first(self) -> Configuration:
        """The first of them, which has the label, variant and parameters that all share."""
        return next(iter(self.by_repeat.values()))

    @property
    def ids(self) -> list[int]:
        """The ids of all of them."""
        return [configuration.id for configuration in self.by_repeat.values()]


def group_repeats(configurations: Iterable[Configuration]) -> list[Repeats]:
    """Gather the repeats of each configuration, keeping the order."""
    groups: dict[tuple[int, str], dict[int, Configuration]] = {}
    for configuration in configurations:
        group = groups.setdefault((configuration.sweep_id, configuration.label), {})
        group[configuration.repeat] = configuration
    return [Repeats(group) for group in groups.values()]
