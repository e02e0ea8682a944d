"""A run's marks: its counts and time when it first met each power of ten in ‖g‖, and as f fell.

They are stored as a header (f₀, the lowest f, the number of marks, and the kind of each count's
column), and then a column each for the powers met, the fall of f, the share of the time, and the
counts. The fall is −log₁₀ of the share of f₀ − lowest that is left, and the share of the time is
kept to 2%. A count that is always zero takes no room, and one that keeps a fixed distance from the
count before it takes a byte.
"""

import math
import struct
from bisect import bisect_left
from collections.abc import Sequence
from itertools import islice
from math import log2, log10
from operator import attrgetter, sub
from typing import NamedTuple, TypeAlias

COUNTED = (
    *("iterations", "function_evaluations", "gradient_evaluations", "hessian_evaluations"),
    *("factorisations", "products"),
)
HEADER = struct.Struct("<ddHI")
ZERO, BYTES, SHORT, LONG, FOLLOWS = range(5)  # three bits of the header for each count
TYPES = {BYTES: "B", SHORT: "H", LONG: "Q"}
DECADE, ALL_THE_WAY = 2048, 65535  # in units of the fall
DEEPEST = 12 * DECADE
OCTAVE, NO_TIME = 16, 255  # in units of −log₂ of the share of the time

Visit: TypeAlias = tuple[float, int, float, tuple[int, ...]]  # lowest f, powers, clock, counts
counts_of = attrgetter(*COUNTED)


def _thinned(
    visits: Sequence[Visit], started: float, seconds: float, width: int
) -> list[tuple[int, ...]]:
    lowest, kept, powers, bar = visits[-1][0], [], -1, math.inf
    whole = visits[0][0] - lowest
    for f, met, clock, counts in visits:
        if f <= bar or met > powers:
            left, share = (f - lowest) / whole if f > lowest else 0.0, (clock - started) / seconds
            fall = int(min(-DECADE * log10(left), DEEPEST)) if left > 0 else ALL_THE_WAY
            powers, level = met, fall - fall % width + width
            bar = lowest + (whole * 10 ** (-level / DECADE) if level <= DEEPEST else 0)
            bar = bar if left else -math.inf
            ticks = int(0.5 - OCTAVE * log2(share)) if share > 2e-5 else NO_TIME
            kept.append((met, fall, ticks, *counts))
    return kept


def packed(visits: Sequence[Visit], started: float, seconds: float, density: int) -> bytes | None:
    """It keeps the first visit at each power of ‖g‖, and at `density` levels a decade of f."""
    if not visits or not math.isfinite(first := visits[0][0]):
        return None
    powers, falls, ticks, *columns = zip(
        *_thinned(visits, started, seconds, DECADE // density), strict=True
    )
    count, kinds, before = len(powers), 0, (0,) * len(powers)
    layout, values = f"<{count}B{count}H{count}B", [*powers, *falls, *ticks]
    for k, column in enumerate(columns):
        if (
            (last := column[-1])
            and -128 <= last - before[-1] < 128
            and len({*map(sub, column, before)}) == 1
        ):
            kinds, layout = kinds | FOLLOWS << 3 * k, f"{layout}b"
            values.append(last - before[-1])
        elif last:
            kind = BYTES if last < 2**8 else SHORT if last < 2**16 else LONG
            kinds, layout = kinds | kind << 3 * k, f"{layout}{count}{TYPES[kind]}"
            values += column
        before = column
    return HEADER.pack(first, visits[-1][0], count, kinds) + struct.pack(layout, *values)


class Marks(NamedTuple):
    first: float  # f₀
    lowest: float
    powers: Sequence[int]
    falls: Sequence[int]
    ticks: Sequence[int]
    counts: Sequence[Sequence[int] | int | None]  # a column, a distance, or none if all zero

    @classmethod
    def of(cls, stored: bytes) -> "Marks":
        first, lowest, count, kinds = HEADER.unpack_from(stored)
        each = [kinds >> 3 * k & 7 for k in range(len(COUNTED))]
        layout = "".join("b" if k == FOLLOWS else f"{count}{TYPES[k]}" for k in each if k)
        values = iter(struct.unpack_from(f"<{count}B{count}H{count}B{layout}", stored, HEADER.size))
        powers, falls, ticks = (tuple(islice(values, count)) for _ in range(3))
        counts = [
            next(values) if k == FOLLOWS else tuple(islice(values, count)) if k else None
            for k in each
        ]
        return cls(first, lowest, powers, falls, ticks, counts)

    def at_gradient(self, decades: int) -> int | None:
        """Which mark first has ‖g‖ within the tolerance 10^−decades."""
        return None if self.powers[-1] <= decades else bisect_left(self.powers, decades + 1)

    def at_objective(self, least: float, share: float) -> int | None:
        """Which mark first has f ≤ least + share·(f₀ − least)."""
        room, whole = (least - self.lowest) + share * (self.first - least), self.first - self.lowest
        if room < 0:
            return None
        if room >= whole:
            return 0
        return bisect_left(
            self.falls,
            min(-DECADE * log10(room / whole) - 0.5, ALL_THE_WAY) if room else ALL_THE_WAY,
        )

    def spent(self, mark: int, seconds: float) -> dict[str, float]:
        found, value = {"seconds": seconds * 2 ** (-self.ticks[mark] / OCTAVE)}, 0
        for name, column in zip(COUNTED, self.counts, strict=True):
            value = (
                0 if column is None else value + column if isinstance(column, int) else column[mark]
            )
            found[name] = value
        return found
