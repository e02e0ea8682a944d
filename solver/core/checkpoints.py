"""A run's checkpoints: its counts and time at each power of ten that ‖g‖ met, and as f fell.

They let a stored run be ranked at other tolerances than its own. A run fills a `CheckpointLog`,
`pack_checkpoints` turns that into the bytes that are stored, and `Checkpoints` reads those.

The bytes are a header (f₀, the lowest f, the number of checkpoints, and the encoding of each
count's column), and then a column each for the powers met, the fall of f, the share of the time,
and the counts. The fall is −log₁₀ of the share of f₀ − lowest that is left, and the share of the
time is kept to 2%. A count that is always zero takes no room, and one that keeps a fixed distance
from the count before it takes a byte.

Under general constraints the powers are those of the judge's error, and f counts only at feasible
points. If the start is not feasible, a bit of the header says so, the first feasible f stands for
f₀, and the bytes end with the index of its checkpoint. A run that is never feasible has f = ∞.
"""

import math
import struct
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from operator import attrgetter, sub
from typing import NamedTuple

COUNTED = (
    "iterations",
    "function_evaluations",
    "gradient_evaluations",
    "hessian_evaluations",
    "factorisations",
    "products",
    "constraint_evaluations",
    "jacobian_evaluations",
)
counts_of = attrgetter(*COUNTED)

HEADER = struct.Struct("<ddHI")
STARTS_INFEASIBLE = 1 << 31  # a bit of the header's last field
FEASIBLE_FROM = struct.Struct("<H")

# The encodings of a count's column, each named by three bits of the header.
ALL_ZERO, BYTES, SHORTS, LONGS, FIXED_DISTANCE = range(5)
ENCODING_BITS = 3
ENCODING_MASK = 0b111
STRUCT_CODES = {BYTES: "B", SHORTS: "H", LONGS: "Q"}

# The fall of f is a whole number.
DECADE = 2048
DEEPEST = 12 * DECADE
ALL_THE_WAY = 65535  # f is the lowest

# So is the time, in ticks of −log₂ of its share of the run's.
OCTAVE = 16
SMALLEST_SHARE = 2e-5
NO_TIME = 255  # the share is smaller still


@dataclass(slots=True)
class CheckpointLog:
    """The checkpoints of a run as it notes them. Each list has an entry for each checkpoint."""

    started: float
    """When the run began, by `perf_counter`."""

    lowest_values: list[float] = field(default_factory=list)
    """The lowest f so far, which is ∞ until there has been a feasible point."""

    powers: list[int] = field(default_factory=list)
    """How many powers of ten ‖g‖ had met, from 10⁰ down."""

    clocks: list[float] = field(default_factory=list)

    counts: list[tuple[int, ...]] = field(default_factory=list)
    """The values of the counters that `COUNTED` names."""

    starts_feasible: bool = True

    def __len__(self) -> int:
        return len(self.clocks)

    @property
    def first_f(self) -> float:
        """The value of f at the first feasible point."""
        return next((f for f in self.lowest_values if f < math.inf), math.inf)

    def add(self, lowest_f: float, powers: int, clock: float, counts: tuple[int, ...]) -> None:
        """Note one more checkpoint."""
        self.lowest_values.append(lowest_f)
        self.powers.append(powers)
        self.clocks.append(clock)
        self.counts.append(counts)


def _falls_to_keep(log: CheckpointLog, spacing: int) -> dict[int, int]:
    """Return the fall of f at each checkpoint to keep, by its index in the log.

    Those are the first at each power of ‖g‖, and the first past each multiple of `spacing`.
    """
    lowest = log.lowest_values[-1]
    whole_fall = log.first_f - lowest
    falls = {}
    powers_met = -1
    next_f = math.inf
    for index, (f, powers) in enumerate(zip(log.lowest_values, log.powers, strict=True)):
        if not (f <= next_f or powers > powers_met):
            continue
        powers_met = powers
        if f == math.inf:
            falls[index] = 0
            continue
        left = (f - lowest) / whole_fall if f > lowest else 0.0
        fall = int(min(-DECADE * math.log10(left), DEEPEST)) if left > 0 else ALL_THE_WAY
        falls[index] = fall
        next_level = fall - fall % spacing + spacing
        if not left:
            next_f = -math.inf
        elif next_level <= DEEPEST:
            next_f = lowest + whole_fall * 10 ** (-next_level / DECADE)
        else:
            next_f = lowest
    return falls


def _ticks(share: float) -> int:
    """Return the byte that stands for this share of a run's time."""
    return int(0.5 - OCTAVE * math.log2(share)) if share > SMALLEST_SHARE else NO_TIME


def _encoding(column: Sequence[int], previous: Sequence[int]) -> int:
    """Return the shortest encoding of a count's column, which never falls."""
    largest = column[-1]
    if not largest:
        return ALL_ZERO
    if -128 <= largest - previous[-1] < 128 and len(set(map(sub, column, previous))) == 1:
        return FIXED_DISTANCE
    if largest < 2**8:
        return BYTES
    return SHORTS if largest < 2**16 else LONGS


def _layout(length: int, encodings: Sequence[int]) -> str:
    """Return the `struct` format of all that follows the header."""
    layout = f"<{length}B{length}H{length}B"
    for encoding in encodings:
        if encoding == FIXED_DISTANCE:
            layout += "b"
        elif encoding != ALL_ZERO:
            layout += f"{length}{STRUCT_CODES[encoding]}"
    return layout


def pack_checkpoints(log: CheckpointLog, seconds: float, density: int) -> bytes | None:
    """Return the bytes to store for a run that took `seconds`, or None if f₀ was not finite.

    They keep the first checkpoint at each power of ‖g‖, and at `density` levels a decade of f.
    """
    if not log or (log.starts_feasible and not math.isfinite(log.lowest_values[0])):
        return None
    falls = _falls_to_keep(log, DECADE // density)
    values = [log.powers[index] for index in falls]
    values += falls.values()
    values += [_ticks((log.clocks[index] - log.started) / seconds) for index in falls]

    encodings = []
    header_bits = 0
    previous = (0,) * len(falls)
    rows = [log.counts[index] for index in falls]
    for place, column in enumerate(zip(*rows, strict=True)):
        encoding = _encoding(column, previous)
        if encoding == FIXED_DISTANCE:
            values.append(column[-1] - previous[-1])
        elif encoding != ALL_ZERO:
            values += column
        encodings.append(encoding)
        header_bits |= encoding << (ENCODING_BITS * place)
        previous = column
    body = struct.pack(_layout(len(falls), encodings), *values)
    if not log.starts_feasible:
        header_bits |= STARTS_INFEASIBLE
        body += FEASIBLE_FROM.pack(sum(log.lowest_values[index] == math.inf for index in falls))
    return HEADER.pack(log.first_f, log.lowest_values[-1], len(falls), header_bits) + body


class Checkpoints(NamedTuple):
    """A run's checkpoints as they are read from the store."""

    first: float
    """f₀, or f at the first feasible point; ∞ if there was none."""

    lowest: float
    """The lowest f of the run at a feasible point; ∞ if there was none."""

    powers: Sequence[int]
    falls: Sequence[int]
    ticks: Sequence[int]

    counts: Sequence[Sequence[int] | int | None]
    """For each of `COUNTED`: its column, its distance from the one before, or None if all zero."""

    feasible_from: int = 0
    """The index of the first checkpoint that has a value of f."""

    @property
    def starts_feasible(self) -> bool:
        """Whether the start met the constraints, so that `first` is f₀."""
        return not self.feasible_from

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Checkpoints":
        """Read what `pack_checkpoints` made."""
        first, lowest, length, header_bits = HEADER.unpack_from(stored)
        encodings = [
            (header_bits >> (ENCODING_BITS * place)) & ENCODING_MASK
            for place in range(len(COUNTED))
        ]
        layout = _layout(length, encodings)
        values = iter(struct.unpack_from(layout, stored, HEADER.size))
        powers = tuple(islice(values, length))
        falls = tuple(islice(values, length))
        ticks = tuple(islice(values, length))
        counts: list[Sequence[int] | int | None] = []
        for encoding in encodings:
            if encoding == ALL_ZERO:
                counts.append(None)
            elif encoding == FIXED_DISTANCE:
                counts.append(next(values))
            else:
                counts.append(tuple(islice(values, length)))
        feasible_from = 0
        if header_bits & STARTS_INFEASIBLE:
            end = HEADER.size + struct.calcsize(layout)
            (feasible_from,) = FEASIBLE_FROM.unpack_from(stored, end)
        return cls(first, lowest, powers, falls, ticks, counts, feasible_from)

    def at_gradient(self, decades: int) -> int | None:
        """Return the index of the first checkpoint with ‖g‖ ≤ 10^−decades, if there is one."""
        return None if self.powers[-1] <= decades else bisect_left(self.powers, decades + 1)

    def at_objective(self, least: float, share: float) -> int | None:
        """Return the index of the first with f ≤ least + share·(f₀ − least), if there is one."""
        return self._within((least - self.lowest) + share * (self.first - least))

    def at_value(self, target: float) -> int | None:
        """Return the index of the first that is feasible with f ≤ target, if there is one."""
        return self._within(target - self.lowest)

    def _within(self, room: float) -> int | None:
        """Return the index of the first whose f is at most so far above the run's lowest."""
        whole_fall = self.first - self.lowest
        if not room >= 0 or self.lowest == math.inf:
            return None
        if room >= whole_fall:
            return self.feasible_from
        if not room:
            return bisect_left(self.falls, ALL_THE_WAY)
        fall = -DECADE * math.log10(room / whole_fall)
        return bisect_left(self.falls, min(fall - 0.5, ALL_THE_WAY), self.feasible_from)

    def spent(self, index: int, seconds: float) -> dict[str, float]:
        """Return the time and the counts at one checkpoint of a run that took `seconds`."""
        found = {"seconds": seconds * 2 ** (-self.ticks[index] / OCTAVE)}
        count = 0
        for name, column in zip(COUNTED, self.counts, strict=True):
            if column is None:
                count = 0
            elif isinstance(column, int):
                count += column
            else:
                count = column[index]
            found[name] = count
        return found
