"""What a search takes over from the sweeps that it starts from.

It is copied into the search's plan, so that deleting or extending those sweeps changes no trial.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from an2c.model.values import JsonObject, Parameters

OWN_GROUP = 0
"""The group of the trials whose costs are those that the search itself would find."""


class EarlierTrial(NamedTuple):
    """A configuration of an earlier sweep, with its costs in the search's metric."""

    variant: str

    parameters: Parameters
    """As JSON holds them."""

    group: int
    """Trials of one group have the same code, conditions and fixed values, so their costs pair."""

    costs: Mapping[str, float | None]
    """By instance, for the first repeat; None for a failure."""


@dataclass(frozen=True)
class Lessons:
    """The trials to learn from, and the choices behind them, which a verdict must allow for."""

    trials: Sequence[EarlierTrial] = ()
    """The best of each sweep come first."""

    tried: int = 0
    """How many configurations those sweeps tried, and the sweeps from which they started."""

    seen: Sequence[str] = ()
    """The families that had a part in choosing those configurations. None can be held out."""

    checks: int = 0
    """How many last checks have been made already on problems that this search holds out."""

    @classmethod
    def from_json(cls, stored: JsonObject) -> Self:
        """Read what `dataclasses.asdict` has written."""
        return cls(
            trials=tuple(EarlierTrial(*trial) for trial in stored.get("trials", ())),
            tried=stored.get("tried", 0),
            seen=tuple(stored.get("seen", ())),
            checks=stored.get("checks", 0),
        )
