"""A search goes in rounds. Each orders some runs, and may put a cap on what each of them costs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class SearchRound(NamedTuple):
    """What one round ordered. With the stored runs, it lets any process go on with the search."""

    number: int

    runs: Mapping[str, Mapping[int, float]]
    """For each instance, the ids of the configurations to run, each with its cap or with ∞."""

    hyperparameters: Sequence[float]
    """Those of the search's model, as this round left them."""


class Caps(NamedTuple):
    """The costs beyond which some of a batch's runs are cut short."""

    by_configuration: Mapping[int, float]

    terms: Mapping[str, float]
    """The weight in the cost of each of a run's counters, and of its `seconds`."""

    or_gradients: bool = False
    """Whether a user's solver is charged for its gradients instead, if those are more."""
