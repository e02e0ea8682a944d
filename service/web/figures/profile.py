"""A profile."""

import math
from typing import Any

from an2c.analysis.curve_styles import COLOURS, GREY, round_ticks
from an2c.service.results.profile import drawing
from an2c.service.schemas.analyses import Profile
from an2c.service.web.figures.base import DASHES, Json, Plot, axis, entry, plot, text


def _faint(colour: str) -> str:
    return f"rgba({', '.join(map(str, bytes.fromhex(colour[1:])))}, 0.15)"


def profile_plot(report: Profile, count: int) -> Plot:
    """The report may have the curves of only some of the `count` configurations."""
    lines, x_title, y_title = drawing(report)
    data, legend, grey = list[Json](), list[Json](), list[int]()
    others = [line for line in lines.lines if line.rank is None]
    coloured = [line for line in lines.lines if line.rank is not None]
    for line in [*others, *reversed(coloured)]:  # the best on top
        style: Json = {"color": GREY, "width": 1}
        if line.rank is None:
            grey.append(len(data))
        else:
            first, colour = len(data), COLOURS[line.rank]
            style = {"color": colour, "dash": DASHES[line.rank], "width": 2.2}
            fills: Any = {}, {"fill": "tonexty", "fillcolor": _faint(colour)}
            edge = {
                "x": line.x,
                "mode": "lines",
                "line": {"width": 0, "shape": "hv"},
                "hoverinfo": "skip",
            }
            data += [
                edge | {"y": y} | fill for y, fill in zip(line.band or (), fills, strict=False)
            ]
            own = entry(line.label, range(first, len(data) + 1), colour, style["dash"])
            legend.insert(0, own | {"members": line.members})
        data.append(
            {
                "x": [round(x, 9) for x in line.x],
                "y": [round(y, 5) for y in line.y],
                "mode": "lines",
                "line": style | {"shape": "hv"},
                "meta": text(line.label).replace("%{", "%&#123;"),
                "hovertemplate": "%{meta}<br>%{y:.1%} at %{x:.3g}<extra></extra>",
            }
        )
    span, ticks = (
        [math.log10(lines.start), math.log10(lines.end)],
        round_ticks(lines.start, lines.end),
    )
    named = sum(len(line.members) for line in coloured)
    rest = (
        f"a sample of the {count - named:,} others" if count > len(report.curves) else lines.others
    )
    return plot(
        data,
        legend + [entry(rest or "", grey, GREY)] * bool(grey),
        xaxis=axis(x_title, type="log", range=span, tickvals=ticks),
        yaxis=axis(y_title, range=[0, 1.01]),
    )
