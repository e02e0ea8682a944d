"""Which curves of a profile stand out, so that one of 200 solvers can still be read.

`arrange` turns curves into a `Drawing`, which Matplotlib, PGFPlots and the pages draw alike.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from an2c.analysis.profiles import PI_END, Curve

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#000000")
"""The palette of Okabe and Ito, which colour-blind readers can tell apart, with a dark wine in
place of its yellow, which is faint on white."""

BLACK = len(COLOURS) - 1
"""The index of the colour that every plot keeps for a solver's defaults."""

MOST_COLOURED = BLACK
"""How many lines can each have a colour of their own, whether or not the defaults are one."""

GREY = "#BBBBBB"

COLOURED_OF_MANY = 4
"""How many lines get a colour when there are not enough colours for all."""

MARKERS_ON_A_LINE = 6
"""How many markers each line has in black and white."""

Y_AXIS_END = 1.01
"""A little above 1, so that a line at 1 shows in full."""

_MARKER_STRIDE = 3  # coprime to the number of colours, so that each rank has its own shift
_DATA_MARGIN = 1.2  # a data profile's axis goes this factor beyond its first and last steps


@dataclass(frozen=True)
class Line:
    """A step line, which stands for all the solvers that have exactly its curve."""

    label: str
    """Its entry in the legend."""

    members: list[str]
    """The labels of its solvers."""

    x: list[float]
    y: list[float]

    rank: int | None
    """An index into `COLOURS` and the like, or None for a line of the grey background."""

    band: tuple[list[float], list[float]] | None = None
    """The least and the greatest y of any repeat, at each x."""


@dataclass(frozen=True)
class Drawing:
    """The lines of a profile, best first, on a logarithmic axis from `start` to `end`."""

    lines: list[Line]
    start: float
    end: float

    others: str | None
    """The legend's entry for the grey lines, if there are any."""

    notes: Sequence[str] = ()
    """Sentences that a reader needs beside the curves, and that are printed below them."""

    def lowest_at(self, x: float) -> float:
        """Return the height at x of the lowest line or band."""
        heights = []
        for line in self.lines:
            lower_edge = line.band[0] if line.band else line.y
            steps_passed = bisect_right(line.x, x)
            heights.append(lower_edge[steps_passed - 1] if steps_passed else 0.0)
        return min(heights)

    def marker_points(self, line: Line) -> list[tuple[float, float]]:
        """Return evenly spaced points of a line, shifted so that no two lines' markers coincide."""
        slot = (line.rank or 0) * _MARKER_STRIDE % len(COLOURS)
        shift = (slot + 0.5) / len(COLOURS)
        points = []
        for marker in range(MARKERS_ON_A_LINE):
            x = self.start * (self.end / self.start) ** ((marker + shift) / MARKERS_ON_A_LINE)
            steps_passed = bisect_right(line.x, x)
            y = line.y[steps_passed - 1] if steps_passed else 0.0
            points.append((x, y))
        return points


@dataclass(frozen=True)
class Look:
    """The size of a figure, in inches, and whether it is in colour or in black and white."""

    width: float = 6.0
    height: float = 3.8
    is_coloured: bool = True


def round_ticks(start: float, end: float) -> list[float]:
    """Return about seven round numbers from `start` to `end`, for a logarithmic axis."""
    decades = math.log10(end) - math.log10(start)
    if decades < 0.6:  # so short an axis is nearly linear
        return _evenly_spaced_ticks(start, end)
    if decades < 1.2:
        mantissas = [1, 1.5, 2, 3, 5, 7]
    elif decades < 2.8:
        mantissas = [1, 2, 5]
    else:
        mantissas = [1]
    stride = 1 + int(decades // 7)
    exponents = range(math.floor(math.log10(start)), math.ceil(math.log10(end)) + 1, stride)
    ticks = [float(f"{mantissa}e{exponent}") for exponent in exponents for mantissa in mantissas]
    return [tick for tick in ticks if start <= tick <= end]


def _evenly_spaced_ticks(start: float, end: float) -> list[float]:
    """Return the multiples of a round step that gives at most seven intervals."""
    width = end - start
    step = 10.0 ** math.floor(math.log10(width / 2 or start))
    intervals = width / step
    if intervals > 14:
        step *= 5
    elif intervals > 7:
        step *= 2
    elif intervals <= 3.5:
        step *= 0.5
    slack = 1e-9  # an end that is a multiple but for rounding gets its tick
    multiples = range(math.ceil(start / step - slack), math.floor(end / step + slack) + 1)
    return [float(f"{multiple * step:.12g}") for multiple in multiples]


def _ends_of_data_profile(curves: Sequence[Curve]) -> tuple[float, float]:
    steps = [tau for curve in curves for tau in curve.tau[1:]]
    if not steps:
        return 0.1, 1.0
    return min(steps) / _DATA_MARGIN, max(steps) * _DATA_MARGIN


def _axis_ends(
    curves: Sequence[Curve], is_data: bool, span: tuple[float | None, float | None]
) -> tuple[float, float]:
    """Return the ends of the τ axis: those of `span`, and the usual one for any that is None."""
    given_start, given_end = span
    start, end = _ends_of_data_profile(curves) if is_data else (1.0, PI_END)
    if given_start:
        start = given_start
    elif is_data and given_end:
        start = min(start, given_end / 10)
    if given_end:
        end = given_end
    elif end <= start:
        end = 10 * start
    return start, end


def _merge_identical(curves: Sequence[Curve]) -> list[list[int]]:
    """Return the indices of each set of identical curves."""
    by_shape: dict[tuple[tuple[float, ...], ...], list[int]] = {}
    for index, curve in enumerate(curves):
        by_shape.setdefault((tuple(curve.tau), tuple(curve.fraction)), []).append(index)
    return list(by_shape.values())


def _ranks(count: int, defaults: int | None) -> list[int | None]:
    """Return an index into `COLOURS` for each of so many lines, the best first, or None for grey.

    The line at the place `defaults` is black, and no other is.
    """
    coloured = count if count <= MOST_COLOURED else COLOURED_OF_MANY
    others = iter(range(coloured))
    return [BLACK if place == defaults else next(others, None) for place in range(count)]


def _legend_entry(members: Sequence[str], is_defaults: bool) -> str:
    label = members[0]
    if is_defaults:
        label += " (defaults)"
    if len(members) > 1:
        label += f" (+{len(members) - 1} identical)"
    return label


def _x_values(curve: Curve, start: float, end: float) -> list[float]:
    """Return a curve's values of τ, and a last one that takes it to the right-hand end."""
    first, *steps = curve.tau
    if first == 0:  # where a data profile starts, and which a logarithmic axis cannot show
        first = min(start, *steps[:1], end)
    return [first, *steps, max(end, curve.tau[-1])]


def _with_last_repeated(values: list[float]) -> list[float]:
    return [*values, values[-1]]


def _band(curve: Curve) -> tuple[list[float], list[float]] | None:
    if not (curve.low and curve.high):
        return None
    return _with_last_repeated(curve.low), _with_last_repeated(curve.high)


def arrange(
    labels: Sequence[str],
    curves: Sequence[Curve],
    is_data: bool = False,
    baseline: str | None = None,
    span: tuple[float | None, float | None] = (None, None),
    is_named: bool = False,
) -> Drawing:
    """Turn curves into lines: merge identical ones, colour the best, and extend all to the end.

    Args:
        labels: The label of each curve.
        curves: The curves, best first.
        is_data: Whether they are data profiles, whose axis follows their budgets.
        baseline: The label of the defaults, whose line is black and goes by their label.
        span: The ends of the τ axis, with None for the usual end.
        is_named: Whether the user has named the baseline. If not, the legend calls it the defaults.
    """
    start, end = _axis_ends(curves, is_data, span)
    # Among identical curves the defaults come first, since their line is called by that label.
    merged = [
        sorted(indices, key=lambda index: labels[index] != baseline)
        for indices in _merge_identical(curves)
    ]
    defaults = next((k for k, indices in enumerate(merged) if labels[indices[0]] == baseline), None)
    points_out_defaults = len(labels) > 1 and not is_named
    lines = []
    for indices, rank in zip(merged, _ranks(len(merged), defaults), strict=True):
        curve = curves[indices[0]]
        members = [labels[index] for index in indices]
        lines.append(
            Line(
                label=_legend_entry(members, rank == BLACK and points_out_defaults),
                members=members,
                x=_x_values(curve, start, end),
                y=_with_last_repeated(curve.fraction),
                rank=rank,
                band=_band(curve),
            )
        )
    grey_count = sum(len(line.members) for line in lines if line.rank is None)
    return Drawing(lines, start, end, others=f"{grey_count} others" if grey_count else None)
