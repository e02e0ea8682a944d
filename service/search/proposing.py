"""Proposes the configurations that a search tries next."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from an2c.analysis.profiles import Array
from an2c.model.values import Parameters, Setting
from an2c.service.configuring import ConfiguredVariant
from an2c.service.search.space import Space
from an2c.service.search.surrogate import Surrogate

POOL = 160
"""How many points the model looks through in each of its two passes."""

LEAST_IN_A_CLIMB = 10

RANDOM_SHARE = 0.25
"""The share of a climb's first points that come from the whole space, at the least."""

# The standard deviation of a step from a good point, in the unit cube, lies between these.
LEAST_STEP = 0.03
LARGEST_STEP = 0.4

OPTIMISM = 1.0
"""How many standard deviations a climb takes off a forecast, on average."""

SPARE_POINTS = 512
"""So many more Sobol' points are looked through, if the next ones are not new."""

_Fingerprint: TypeAlias = tuple[str, frozenset[tuple[str, Setting]]]


class Proposal(NamedTuple):
    """A new configuration, with its point in the space."""

    configured: ConfiguredVariant
    point: Array


class Proposals:
    """The source of one search's new configurations. It never gives the same one twice."""

    def __init__(self, space: Space, seed: int) -> None:
        self._space = space
        self._seed = seed
        self._is_choice = np.array(space.levels) > 0
        self._seen: set[_Fingerprint] = set()
        self._sobol = np.empty((0, len(space.levels)))

    def remember(self, variant: str, parameters: Parameters) -> Array:
        """Note that a configuration is tried, and return its point."""
        self._seen.add((variant, frozenset(parameters.items())))
        point = self._space.encode(variant, parameters)
        assert point is not None, "a search tries only its own variants"
        return point

    def given(self, offered: Iterable[ConfiguredVariant | None], count: int) -> list[Proposal]:
        """Return the first `count` of these configurations that are new."""
        return list(islice(self._new(offered), count))

    def like(self, points: Array, count: int) -> list[Proposal]:
        """Return up to `count` new configurations, each as near to a point as the ranges allow."""
        return self._at(self._space.snap(np.nan_to_num(points, nan=0.5).clip(0, 1)), count)

    def spread_out(self, count: int) -> list[Proposal]:
        """Return up to `count` new configurations from a scrambled Sobol' sequence."""
        from scipy.stats import qmc  # slow to import

        skip = len(self._seen)
        end = 4 * (skip + count) + SPARE_POINTS
        if len(self._sobol) < end:
            sequence = qmc.Sobol(len(self._is_choice), rng=self._seed)
            self._sobol = self._space.snap(sequence.random_base2(end.bit_length()))
        points = self._sobol[skip:end]
        found = self._at(points[:count], count)
        if len(found) < count:  # among whole numbers and choices most points may be old
            _, firsts = np.unique(np.nan_to_num(points, nan=-1), axis=0, return_index=True)
            distinct = points[np.sort(firsts)]
            found += self._at(distinct[self._space.allowed(distinct)], count - len(found))
        return found

    def promising(
        self,
        count: int,
        surrogate: Surrogate,
        best: Array,
        exploring: float,
        random: np.random.Generator,
    ) -> list[Proposal]:
        """Return up to `count` new configurations of which the model hopes much.

        Each comes from a short climb of its own, so that they differ. A climb starts with points
        near one of the `best`; but the share that is `exploring` starts from anywhere.
        """
        each = max(POOL // count, LEAST_IN_A_CLIMB)
        ranks = (len(best) * random.random(count) ** 2).astype(int)
        pool = self._near(best[ranks].repeat(each, axis=0), random)
        is_random = random.random(len(pool)) < RANDOM_SHARE
        is_random |= (random.random(count) < exploring).repeat(each)
        pool[is_random] = random.random((is_random.sum(), pool.shape[1]))
        optimism = OPTIMISM * random.exponential(size=(count, 1))

        def ranked(points: Array) -> Array:
            """Return each climb's points, the most promising first."""
            flat = points.reshape(-1, points.shape[-1])
            forecast = surrogate.forecast(flat)
            mean = np.where(self._space.allowed(flat), forecast.mean, np.inf).reshape(count, -1)
            hope = mean - optimism * forecast.deviation.reshape(count, -1)
            return np.take_along_axis(points, hope.argsort(kind="stable")[..., None], axis=1)

        leaders = ranked(self._space.snap(pool).reshape(count, each, -1))[:, 0]
        pool = self._space.snap(self._near(leaders.repeat(each, axis=0), random))
        pool[::each] = leaders
        climbs = ranked(pool.reshape(count, each, -1))
        found = [proposal for climb in climbs for proposal in self._at(climb[:LEAST_IN_A_CLIMB], 1)]
        return found or self.spread_out(count)

    def _near(self, points: Array, random: np.random.Generator) -> Array:
        """Return a neighbour of each point, with a value in every column."""
        count, columns = points.shape
        anywhere = random.random(points.shape)
        steps = LEAST_STEP * (LARGEST_STEP / LEAST_STEP) ** random.random((count, 1))
        stepped = (points + steps * random.standard_normal(points.shape)).clip(0, 1)
        share = random.uniform(1 / columns, 1, (count, 1))
        is_moved = random.random(points.shape) < np.where(self._is_choice, steps, share)
        moved = np.where(is_moved, np.where(self._is_choice, anywhere, stepped), points)
        is_unset = np.isnan(points) | (self._is_choice & (points < 0))
        return np.where(is_unset, anywhere, moved.clip(0, 1))

    def _at(self, points: Array, count: int) -> list[Proposal]:
        """Return the first `count` new configurations at these snapped points."""
        return self.given(map(self._space.decode, points), count)

    def _new(self, offered: Iterable[ConfiguredVariant | None]) -> Iterator[Proposal]:
        for found in filter(None, offered):
            if (found.variant.name, frozenset(found.parameters.items())) not in self._seen:
                yield Proposal(found, self.remember(found.variant.name, found.parameters))
