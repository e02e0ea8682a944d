"""Draws the best score for each pair of values of a grid's two parameters."""

from an2c.model.numbers import rounded
from an2c.service.schemas.analyses import HeatMap
from an2c.service.web.figures.plots import Plot, axis, make_plot, plot_text


def heat_map_plot(report: HeatMap) -> Plot:
    """Return a table of coloured cells, in which lighter is better."""
    higher_is_better = report.by == "pi"
    scores = [[_in_words(score, higher_is_better) for score in row] for row in report.best]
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
        "text": scores,
        "texttemplate": "%{text}",
        "hoverongaps": False,
        "hovertemplate": "%{x}, %{y}: %{text}<extra></extra>",
    }
    categories = {"type": "category", "showgrid": False, "fixedrange": True}
    layout = {
        "xaxis": axis(report.x_parameter) | categories,
        "yaxis": axis(report.y_parameter) | categories,
    }
    return make_plot([cells], layout)


def _in_words(score: float | None, is_pi: bool) -> str:
    if score is None:
        return ""
    return f"{score:.3f}" if is_pi else rounded(score, 3, keep_zeros=True)
