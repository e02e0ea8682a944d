"""Draws an ablation: the mean cost after each change, from the defaults down to the winner."""

from an2c.service.schemas.ablations import Ablation
from an2c.service.web.figures.plots import BLUE, Plot, axis, make_plot, plot_text
from an2c.service.words import cost_in_words


def ablation_plot(ablation: Ablation) -> Plot:
    """Return a row for each step. The line breaks off at one that has not been run."""
    rows = list(range(len(ablation.items)))
    trace = {
        "x": [item.mean for item in ablation.items],
        "y": rows,
        "mode": "lines+markers",
        "hoverinfo": "x",
        "line": {"color": BLUE, "width": 2},
        "marker": {"size": 9},
    }
    steps = axis("") | {
        "tickvals": rows,
        "ticktext": [plot_text(item.step) for item in ablation.items],
        "range": [len(rows) - 0.5, -0.5],
    }
    costs = axis(f"mean {cost_in_words(ablation.metric)}")
    return make_plot([trace], {"xaxis": costs, "yaxis": steps})
