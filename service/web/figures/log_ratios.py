"""Draws two configurations, A and B, against each other, with a bar for each problem."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from an2c.model.numbers import rounded
from an2c.model.values import JsonObject
from an2c.service.schemas.analyses import Bout, Side
from an2c.service.web.addresses import overlay_address
from an2c.service.web.figures.plots import (
    BLUE,
    ORANGE,
    LegendEntry,
    Plot,
    axis,
    make_plot,
    plot_text,
)

HEADROOM = 1.15
"""A problem that only one solves has a bar this much taller than the tallest of the others."""


class CostRatio(NamedTuple):
    """The two runs on one problem, and how their costs compare."""

    runs: Bout

    log_ratio: float
    """log₂ of B's cost over A's: above zero where A wins, and infinite where only one solves."""

    @property
    def link(self) -> str:
        """The address of the page that overlays the two runs."""
        return overlay_address(self.runs.first.run_id, self.runs.second.run_id)


class BarKind(NamedTuple):
    """The bars that share a colour. A tie is of no kind, and has no bar."""

    label: str
    colour: str

    includes: Callable[[float], bool]
    """Whether a bar with this log ratio is one of them."""


BAR_KINDS = (
    BarKind("only A solves it", "#003B5C", lambda ratio: ratio == math.inf),
    BarKind("A is cheaper", BLUE, lambda ratio: 0 < ratio < math.inf),
    BarKind("B is cheaper", ORANGE, lambda ratio: -math.inf < ratio < 0),
    BarKind("only B solves it", "#8A3B00", lambda ratio: ratio == -math.inf),
)


def cost_ratio(runs: Bout, floor: float) -> CostRatio:
    """Compare the costs of two runs. A cost below `floor` counts as `floor`."""
    first = _cost(runs.first, floor)
    second = _cost(runs.second, floor)
    if first == second:  # which they are too if neither solves
        return CostRatio(runs, 0.0)
    return CostRatio(runs, math.log2(second) - math.log2(first))


def _cost(run: Side, floor: float) -> float:
    return max(run.cost or 0, floor) if run.status == "solved" else math.inf


def log_ratio_plot(ratios: Sequence[CostRatio]) -> Plot:
    """Return the bars in order from A's best problem to B's best. Each links to its two runs."""
    in_order = sorted(ratios, key=lambda ratio: -ratio.log_ratio)
    finite_heights = [abs(ratio.log_ratio) for ratio in ratios if math.isfinite(ratio.log_ratio)]
    tallest = HEADROOM * max([1, *finite_heights])

    traces: list[JsonObject] = []
    legend = []
    for kind in BAR_KINDS:
        by_place = {
            place: ratio
            for place, ratio in enumerate(in_order, start=1)
            if kind.includes(ratio.log_ratio)
        }
        if by_place:
            legend.append(LegendEntry(kind.label, [len(traces)], kind.colour, "circle"))
            traces.append(_bars(by_place, kind.colour, tallest))

    x_axis = axis("problems, from A's best to B's best") | {
        "range": [0.3, len(ratios) + 0.7],
        "showgrid": False,
        "showticklabels": False,
    }
    y_axis = axis("log₂ of B's cost over A's") | {"range": [-tallest, tallest], "zeroline": True}
    return make_plot(traces, {"barmode": "overlay", "xaxis": x_axis, "yaxis": y_axis}, legend)


def _bars(by_place: dict[int, CostRatio], colour: str, tallest: float) -> JsonObject:
    ratios = by_place.values()
    return {
        "type": "bar",
        "x": list(by_place),
        "y": [min(max(ratio.log_ratio, -tallest), tallest) for ratio in ratios],
        "hovertext": [_hover_text(ratio) for ratio in ratios],
        "hoverinfo": "text",
        "customdata": [ratio.link for ratio in ratios],  # where a click leads
        "marker": {"color": colour},
        "width": 0.85,
    }


def _hover_text(ratio: CostRatio) -> str:
    problem = plot_text(ratio.runs.problem)
    if not math.isfinite(ratio.log_ratio):
        return problem
    return f"{problem}: {rounded(2 ** abs(ratio.log_ratio), 3)} times"
