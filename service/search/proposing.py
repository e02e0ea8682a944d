"""Proposes the configurations that a search tries next: the defaults, Sobol points, then TPE's."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeAlias

from an2c.analysis.sampling import CategoricalDimension, Dimension, NumericDimension, Proposer
from an2c.model.plans import Choices, Interval, SearchPlan
from an2c.model.values import Parameters, Setting
from an2c.service.configuring import ConfiguredVariant, configure
from an2c.service.search.scoring import Scored
from an2c.solver.parameters import Parameter, ParameterError
from an2c.solver.variant import Variant

SOBOL_POINTS = 24
"""How many candidates must have a score before TPE takes over."""

# If no proposal is new, so many Sobol points are looked through for some that are.
SPARE_POINTS = 64
SPARE_POINTS_PER_CANDIDATE = 4

_Fingerprint: TypeAlias = tuple[tuple[str, Setting], ...]


def _fingerprint(parameters: Parameters) -> _Fingerprint:
    return tuple(sorted(parameters.items()))


def _dimension(searched: Interval | Choices, parameter: Parameter) -> Dimension:
    if isinstance(searched, Choices):
        return CategoricalDimension([parameter.check(choice) for choice in searched.choices])
    return NumericDimension(searched, parameter.whole)


class Proposals:
    """The source of one search's new configurations. It never gives the same one twice."""

    def __init__(self, search: SearchPlan, variant: Variant, tried: Iterable[Parameters]) -> None:
        """Take as `tried` the parameters of each candidate that the search has already."""
        self._search = search
        self._variant = variant
        dimensions = {
            name: _dimension(searched, variant.declared[name])
            for name, searched in search.ranges.items()
        }
        self._sampler = Proposer(dimensions, search.seed)
        self._seen = {_fingerprint(parameters) for parameters in tried}

    def propose(self, count: int, tried: int, scored: Sequence[Scored]) -> list[ConfiguredVariant]:
        """Return at most `count` new configurations, after `tried` candidates so far."""
        if count == 0:
            return []
        new = list(self._unseen(self._points(count, tried, scored)))
        if new:
            return new
        # Among whole numbers and choices all the points may be old.
        spare = self._sampler.sobol(0, SPARE_POINTS_PER_CANDIDATE * tried + SPARE_POINTS)
        return list(islice(self._unseen(spare), count))

    def _points(self, count: int, tried: int, scored: Sequence[Scored]) -> Sequence[Parameters]:
        """Return values for the searched parameters, which need not be new or valid together."""
        if tried == 0:
            defaults: Parameters = {}
            return [defaults, *self._sampler.sobol(0, count)[:-1]]
        if self._search.method == "sobol" or len(scored) < SOBOL_POINTS:
            return self._sampler.sobol(tried, count)
        results = [(entry.candidate.parameters, entry.overall_score) for entry in scored]
        return self._sampler.tpe(results, tried, count)

    def _unseen(self, points: Iterable[Parameters]) -> Iterator[ConfiguredVariant]:
        """Yield the configurations at those points that are valid and new, and remember each."""
        for point in points:
            given = {**self._search.fixed, **point}
            try:
                configured = configure(self._variant, given, varied=self._search.ranges)
            except ParameterError:  # such as η₁ above η₂
                continue
            fingerprint = _fingerprint(configured.parameters)
            if fingerprint not in self._seen:
                self._seen.add(fingerprint)
                yield configured
