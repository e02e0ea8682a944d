"""Two configurations as a bar for each problem."""

import math

from an2c.analysis.curve_styles import COLOURS
from an2c.service.schemas.analyses import Bout, HeadToHead
from an2c.service.web.figures.base import Json, Plot, axis, entry, plot, text


def link_to(bout: Bout) -> str:
    return f"/runs/compare?run={bout.first.run_id}&run={bout.second.run_id}"


def log_ratio(bout: Bout, floor: float) -> float:
    """log₂ of B's cost over A's: above zero where A wins, and infinite where only one solves."""
    a, b = (
        max(side.cost or 0, floor) if side.status == "solved" else math.inf
        for side in (bout.first, bout.second)
    )
    return 0.0 if a == b else math.log2(b) - math.log2(a)


def log_ratio_plot(report: HeadToHead, floor: float) -> Plot:
    bars = sorted(
        ((log_ratio(bout, floor), bout) for bout in report.items), key=lambda bar: -bar[0]
    )
    top = 1.15 * max([1, *(abs(ratio) for ratio, _ in bars if math.isfinite(ratio))])
    kinds = {
        "only A solves it": (lambda ratio: ratio == math.inf, "#003B5C"),
        "A is cheaper": (lambda ratio: 0 < ratio < math.inf, COLOURS[0]),
        "B is cheaper": (lambda ratio: -math.inf < ratio < 0, COLOURS[4]),
        "only B solves it": (lambda ratio: ratio == -math.inf, "#8A3B00"),
    }
    data, legend = list[Json](), list[Json]()
    for label, (holds, colour) in kinds.items():
        if own := [(k, ratio, bout) for k, (ratio, bout) in enumerate(bars, 1) if holds(ratio)]:
            legend.append(entry(label, [len(data)], colour, "circle"))
            factors = (f": {2 ** abs(r):.3g} times" if math.isfinite(r) else "" for _, r, _ in own)
            data.append(
                {
                    "type": "bar",
                    "x": [k for k, _, _ in own],
                    "y": [min(max(ratio, -top), top) for _, ratio, _ in own],
                    "hovertext": [
                        text(b.problem) + f for (_, _, b), f in zip(own, factors, strict=True)
                    ],
                    "hoverinfo": "text",
                    "customdata": [link_to(bout) for _, _, bout in own],
                    "marker": {"color": colour},
                    "width": 0.85,
                }
            )
    return plot(
        data,
        legend,
        barmode="overlay",
        xaxis=axis(
            "problems, from A's best to B's best",
            range=[0.3, len(bars) + 0.7],
            showgrid=False,
            showticklabels=False,
        ),
        yaxis=axis("log₂ of B's cost over A's", range=[-top, top], zeroline=True),
    )
