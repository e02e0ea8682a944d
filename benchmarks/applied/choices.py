"""Models of a choice among several: multinomial, conditional and ordered logits, all convex."""

from collections.abc import Iterator

import casadi
import numpy as np

from benchmarks.applied.data import Sample, frame, from_sklearn, from_statsmodels
from benchmarks.applied.terms import Case, SumOfTerms, Symbol, side_by_side

MODES = 4  # of travel


def _softmax(utilities: Symbol, chosen: Symbol) -> Symbol:
    return casadi.logsumexp(utilities) - casadi.dot(utilities, chosen[: utilities.numel()])


def _multinomial(name: str, sample: Sample, ridge: float, is_mean: bool = False) -> Case:
    chosen = [sample.response == label for label in np.unique(sample.response)]
    inputs = side_by_side(*[sample.features] * len(chosen))
    objective = SumOfTerms(_softmax, inputs, chosen, ridge=ridge, is_mean=is_mean)
    return Case(name, objective, 0, np.tile(sample.spread(), len(chosen)), is_convex=True)


def _conditional() -> Case:
    """Return the choice of a mode of travel by its times and costs."""
    trips = frame("modechoice")
    constants = np.eye(MODES)[trips["mode"].to_numpy(int) - 1, 1:]
    features = np.hstack([constants, trips[["ttme", "invc", "invt", "gc"]]])
    sample = Sample(features, trips.choice.to_numpy())
    inputs = [features[mode::MODES] for mode in range(MODES)]
    chosen = [sample.response[mode::MODES] for mode in range(MODES)]
    objective = SumOfTerms(_softmax, inputs, chosen)
    return Case("conditional logit, travel", objective, 0, sample.spread(), is_convex=True)


def _adjacent_categories() -> Case:
    """Return an ordered logit, with a constant for each rating but the first, and common slopes."""
    sample = from_statsmodels("fair", "rate_marriage")
    slopes = sample.features[:, 1:]
    chosen = [sample.response == rating for rating in np.unique(sample.response)]
    inputs = [
        np.hstack([np.tile(constants, (len(slopes), 1)), rank * slopes])
        for rank, constants in enumerate(np.eye(len(chosen))[:, 1:])
    ]
    objective = SumOfTerms(_softmax, inputs, chosen, is_mean=True)
    spread = np.append(np.ones(len(chosen) - 1), sample.spread(0.5)[1:])
    return Case("ordered logit, marriages", objective, 0, spread, is_convex=True)


def cases() -> Iterator[Case]:
    """Yield the problems. Features are in their own units unless the name says otherwise."""
    yield _multinomial("multinomial, irises", from_sklearn("iris"), ridge=0.01)
    yield _multinomial("multinomial, wines", from_sklearn("wine"), ridge=1)
    parties = from_statsmodels("anes96", "PID", "logpopul selfLR age educ income").standardised()
    yield _multinomial("multinomial, parties, standardised", parties, ridge=1e-3, is_mean=True)
    yield _conditional()
    yield _adjacent_categories()
