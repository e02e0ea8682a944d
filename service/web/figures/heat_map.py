"""The best score for each pair of values of a grid's two parameters."""

from an2c.service.schemas.analyses import HeatMap
from an2c.service.web.figures.base import Plot, axis, plot, text


def heat_map_plot(report: HeatMap) -> Plot:
    number = "%{z:.3f}" if report.by == "pi" else "%{z:.3g}"
    cells = {
        "type": "heatmap",
        "x": [text(value) for value in report.x],
        "y": [text(value) for value in report.y],
        "z": report.best,
        "colorscale": "Cividis",
        "reversescale": report.by != "pi",
        "showscale": False,
        "xgap": 2,
        "ygap": 2,
        "texttemplate": number,
        "hoverongaps": False,
        "hovertemplate": f"%{{x}}, %{{y}}: {number}<extra></extra>",
    }
    plain = {"type": "category", "showgrid": False, "fixedrange": True}
    return plot(
        [cells], xaxis=axis(report.x_parameter, **plain), yaxis=axis(report.y_parameter, **plain)
    )
