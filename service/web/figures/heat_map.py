"""Draws the best score for each pair of values of a grid's two parameters."""

from an2c.service.schemas.analyses import HeatMap
from an2c.service.web.figures.plots import Plot, axis, make_plot, plot_text


def heat_map_plot(report: HeatMap) -> Plot:
    """Return a table of coloured cells, in which lighter is better."""
    higher_is_better = report.by == "pi"
    score = "%{z:.3f}" if higher_is_better else "%{z:.3g}"
    cells = {
        "type": "heatmap",
        "x": [plot_text(value) for value in report.x],
        "y": [plot_text(value) for value in report.y],
        "z": report.best,
        "colorscale": "Cividis",
        "reversescale": not higher_is_better,
        "showscale": False,
        "xgap": 2,
        "ygap": 2,
        "texttemplate": score,
        "hoverongaps": False,
        "hovertemplate": "%{x}, %{y}: " + score + "<extra></extra>",
    }
    categories = {"type": "category", "showgrid": False, "fixedrange": True}
    layout = {
        "xaxis": axis(report.x_parameter) | categories,
        "yaxis": axis(report.y_parameter) | categories,
    }
    return make_plot([cells], layout)
