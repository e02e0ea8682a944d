"""The configurations that a search has tried, and where each of them stands."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from an2c.model.configurations import Configuration, Repeats, Standing, group_repeats
from an2c.model.values import Parameters


class Candidate(NamedTuple):
    """A configuration that a search has proposed, with all its repeats."""

    number: int
    """Its place in the order of trying. The first, number 0, has the defaults."""

    parameters: Parameters

    round: int | None
    """The round that proposed it; None if that was under a release that recorded no rounds."""

    standing: Standing
    """Where it stands at present, which the records in `stored` may not tell."""

    stored: Repeats


class Candidates:
    """All the candidates of one search, in the order of trying."""

    def __init__(self, configurations: Iterable[Configuration] = ()) -> None:
        self._all: list[Candidate] = []
        self._counts: Counter[Standing] = Counter()
        self.add(configurations)

    def __len__(self) -> int:
        return len(self._all)

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self._all)

    def count(self, standing: Standing) -> int:
        """Return how many have this standing."""
        return self._counts[standing]

    def add(self, configurations: Iterable[Configuration]) -> None:
        """Add stored configurations, whose repeats become one candidate."""
        for repeats in group_repeats(configurations):
            first = repeats.first
            number = len(self._all)
            self._all.append(
                Candidate(number, first.parameters, first.round, first.standing, repeats)
            )
            self._counts[first.standing] += 1

    def move(self, candidates: Iterable[Candidate], standing: Standing) -> None:
        """Give these candidates another standing."""
        for candidate in candidates:
            self._counts[self._all[candidate.number].standing] -= 1
            self._counts[standing] += 1
            self._all[candidate.number] = candidate._replace(standing=standing)


def configurations_of(candidates: Iterable[Candidate]) -> list[Configuration]:
    """Return the stored configurations of all the repeats of these candidates."""
    return [found for candidate in candidates for found in candidate.stored.by_repeat.values()]
