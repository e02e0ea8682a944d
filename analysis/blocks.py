"""Finds a full block in a table of configurations and problems that has holes.

The search sees only which cells are filled, never what they hold, so it cannot favour a
configuration. The largest block is a maximum biclique, which is hard to find in general. But a
sweep fills a whole rectangle, so few columns differ in their holes, and every block that cannot
grow is an intersection of some of those few sets of problems.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Literal, NamedTuple, TypeAlias

from an2c.analysis.significance import LEVEL, fewest_families

Preference: TypeAlias = Literal["runs", "configurations", "problems"]
"""What a block should have the most of."""

ENOUGH_FAMILIES = fewest_families(LEVEL / 2)
"""On fewer families no test can tell two solvers apart."""

MOST_CANDIDATES = 500
"""The search is exact for as long as there are no more intersections than this."""


class Block(NamedTuple):
    """Some problems, with the number of columns that have all their runs on them."""

    problems: frozenset[str]
    columns: int
    repeats: int
    families: int

    def worth(self, prefer: Preference) -> tuple[int, ...]:
        """Return a key by which the better block is the greater.

        Before size comes whether it compares anything. The block with the most runs must also
        allow a verdict if any does, and must not rest on one problem if any does not.
        """
        compares = self.columns > 1
        problems = len(self.problems)
        if prefer == "configurations":
            return self.columns, problems, self.repeats
        if prefer == "problems":
            return compares, problems, self.columns, self.repeats
        runs = self.columns * problems * self.repeats
        return compares, self.families >= ENOUGH_FAMILIES, problems > 1, runs, problems


def best_block(
    filled: Mapping[int, Iterable[frozenset[str]]],
    family: Callable[[str], str],
    prefer: Preference = "runs",
) -> Block | None:
    """Return the block that is worth the most, or None if no cell is filled.

    Args:
        filled: For each number of repeats, the problems on which each column has that many.
        family: Gives the family of a problem.
        prefer: What the block should have the most of.
    """
    blocks = []
    for repeats, columns in filled.items():
        patterns = Counter(problems for problems in columns if problems)
        for problems, count in _intersections(patterns, prefer).items():
            blocks.append(Block(problems, count, repeats, len(set(map(family, problems)))))
    # Names settle a tie, so that the same store always gives the same block.
    return max(blocks, key=lambda b: (b.worth(prefer), sorted(b.problems)), default=None)


def _intersections(
    patterns: Mapping[frozenset[str], int], prefer: Preference
) -> dict[frozenset[str], int]:
    """Return the intersections of some sets, each with the total count of the sets that hold it."""
    names = sorted(frozenset[str]().union(*patterns))
    bit_of = {name: 1 << place for place, name in enumerate(names)}
    counts = {sum(bit_of[name] for name in pattern): count for pattern, count in patterns.items()}

    def promise(candidate: tuple[int, int]) -> tuple[int, ...]:
        bits, columns = candidate
        problems = bits.bit_count()
        if prefer == "runs":
            return min(problems, ENOUGH_FAMILIES), problems * columns
        return (columns, problems) if prefer == "configurations" else (problems, columns)

    found: dict[int, int] = {}
    for pattern in sorted(counts, key=lambda bits: (-counts[bits] * bits.bit_count(), bits)):
        count = counts[pattern]
        grown = {pattern: count}
        for bits, columns in found.items():
            if shared := bits & pattern:
                grown[shared] = max(grown.get(shared, 0), columns + count)
        found |= grown
        if len(found) > MOST_CANDIDATES:
            found = dict(heapq.nlargest(MOST_CANDIDATES // 2, found.items(), key=promise))

    def holding(bits: int) -> int:  # the count so far is too low where a candidate was let go
        return sum(count for pattern, count in counts.items() if pattern & bits == bits)

    return {frozenset(n for n in names if bit_of[n] & bits): holding(bits) for bits in found}
