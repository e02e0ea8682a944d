"""Neural networks with one hidden layer and weight decay, trained on all their data at once."""

from collections.abc import Callable, Iterator

import casadi
import numpy as np

from benchmarks.applied.data import Sample, frame, from_sklearn, from_statsmodels, standard
from benchmarks.applied.data import with_constant as with_bias
from benchmarks.applied.terms import Case, SumOfTerms, Symbol, shared, side_by_side, softplus

LAGS = 3


def _squared_error(output: Symbol, y: Symbol) -> Symbol:
    return (output - y) ** 2 / 2


def _cross_entropy(output: Symbol, y: Symbol) -> Symbol:
    return softplus(output) - y * output


def _case(
    name: str,
    sample: Sample,
    units: int,
    loss: Callable[[Symbol, Symbol], Symbol],
    activation: Callable[[Symbol], Symbol] = casadi.tanh,
) -> Case:
    def term(z: Symbol, y: Symbol) -> Symbol:
        hidden = [activation(z[unit]) * z[units + unit] for unit in range(units)]
        return loss(sum(hidden) + z[-1], y[0])

    inputs = side_by_side(*[sample.features] * units, *shared(units + 1, len(sample.response)))
    objective = SumOfTerms(term, inputs, [sample.response], ridge=1e-3, is_mean=True)
    spread = np.append(np.tile(sample.spread(), units), np.full(units + 1, 0.5))
    return Case(name, objective, 0, spread, is_guess_a_start=False)


def cases() -> Iterator[Case]:
    """Yield the problems. Features are in their own units unless the name says otherwise."""
    irises = from_sklearn("iris")
    yield _case(
        "network, irises", irises._replace(response=irises.response == 1), 3, _cross_entropy
    )
    wines = from_sklearn("wine").standardised()
    wines = wines._replace(response=wines.response == 1)
    yield _case("network, wines, standardised", wines, 8, _cross_entropy)
    spots = standard(frame("sunspots").SUNACTIVITY.to_numpy())
    windows = np.lib.stride_tricks.sliding_window_view(spots, LAGS + 1)
    past = Sample(with_bias(windows[:, :LAGS]), windows[:, LAGS])
    yield _case("network, sunspots, standardised", past, 4, _squared_error)
    murders = from_statsmodels("statecrime", "murder", "hs_grad poverty single urban")
    yield _case("softplus network, murders", murders, 2, _squared_error, softplus)
