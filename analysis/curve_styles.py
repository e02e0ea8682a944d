"""Which curves of a profile stand out, so that one of 200 solvers can still be read."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from an2c.analysis.profiles import PI_END, Curve

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9")  # Okabe–Ito
BLACK = COLOURS.index("#000000")
GREY = "#BBBBBB"
MARKS = 6  # on each line, in black and white


@dataclass(frozen=True)
class Line:
    label: str
    members: list[str]  # the solvers with exactly this curve
    x: list[float]
    y: list[float]
    rank: int | None  # an index into COLOURS, or None for the grey background
    band: tuple[list[float], list[float]] | None = None


@dataclass(frozen=True)
class Drawing:
    lines: list[Line]
    start: float
    end: float
    others: str | None  # a legend entry for the grey lines

    def marks(self, line: Line) -> list[tuple[float, float]]:
        """Evenly spaced points of a line, shifted by its rank so that no two lines' coincide."""
        shift = ((line.rank or 0) * 3 % len(COLOURS) + 0.5) / len(COLOURS)
        xs = [self.start * (self.end / self.start) ** ((k + shift) / MARKS) for k in range(MARKS)]
        return [(x, line.y[k - 1] if (k := bisect_right(line.x, x)) else 0.0) for x in xs]


@dataclass(frozen=True)
class Look:
    width: float = 6.0  # inches
    height: float = 3.8
    is_coloured: bool = True


def round_ticks(start: float, end: float) -> list[float]:
    """About seven round numbers, for a logarithmic axis."""
    first, last = math.log10(start), math.log10(end)
    if (decades := last - first) < 0.6:
        step = 10.0 ** math.floor(math.log10((end - start) / 2 or start))
        step *= (
            5
            if (count := (end - start) / step) > 14
            else 2
            if count > 7
            else 1
            if count > 3.5
            else 0.5
        )
        wholes = range(math.ceil(start / step - 1e-9), math.floor(end / step + 1e-9) + 1)
        return [float(f"{k * step:.12g}") for k in wholes]
    steps = (1, 1.5, 2, 3, 5, 7) if decades < 1.2 else (1, 2, 5) if decades < 2.8 else (1,)
    powers = range(math.floor(first), math.ceil(last) + 1, 1 + int(decades // 7))
    return [tick for k in powers for s in steps if start <= (tick := float(f"{s}e{k}")) <= end]


def _limits(curves: Sequence[Curve], is_data: bool) -> tuple[float, float]:
    steps = sorted(tau for curve in curves for tau in curve.tau[1:])
    if is_data:
        return (steps[0] / 1.2, steps[-1] * 1.2) if steps else (0.1, 1.0)
    return 1.0, PI_END


def arrange(
    labels: Sequence[str],
    curves: Sequence[Curve],
    is_data: bool = False,
    baseline: str | None = None,
    span: tuple[float | None, float | None] = (None, None),
    is_named: bool = False,
) -> Drawing:
    """Curves come best first. Identical ones are merged, and all run on to the right-hand end.

    The `baseline` is never grey, and is called the defaults unless it `is_named` by the user.
    """
    merged: dict[tuple[tuple[float, ...], ...], list[str]] = {}
    first: dict[tuple[tuple[float, ...], ...], Curve] = {}
    for label, curve in zip(labels, curves, strict=True):
        merged.setdefault(key := (tuple(curve.tau), tuple(curve.fraction)), []).append(label)
        first.setdefault(key, curve)
    (start, end), marked = _limits(curves, is_data), {baseline}
    start = span[0] or min(start, (span[1] or math.inf) / 10 if is_data else 1.0)
    end = span[1] or (end if end > start else 10 * start)
    coloured = len(merged) if len(merged) <= len(COLOURS) else 4
    lines = []
    for rank, ((tau, fraction), members) in enumerate(merged.items()):
        label = members[0] + (f" (+{len(members) - 1} identical)" if members[1:] else "")
        x = [tau[0] or min(start, *tau[1:2], end), *tau[1:], max(end, tau[-1])]
        own = first[tau, fraction]
        band = (
            ([*own.low, own.low[-1]], [*own.high, own.high[-1]]) if own.low and own.high else None
        )
        colour = rank if rank < coloured else BLACK if {*members} & marked else None
        label += " (defaults)" * bool({*members} & marked and len(labels) > 1 and not is_named)
        lines.append(Line(label, members, x, [*fraction, fraction[-1]], colour, band))
    grey = sum(len(line.members) for line in lines if line.rank is None)
    return Drawing(lines, start, end, f"{grey} others" if grey else None)
