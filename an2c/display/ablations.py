"""Shows an ablation as a table and as a figure."""

from typing import TYPE_CHECKING

from an2c.display.blocks import Block, Cell, Table, left, right
from an2c.model.metrics import metric_named
from an2c.model.numbers import rounded
from an2c.responses import AblationJson, AblationStepJson

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def ablation_report(ablation: AblationJson) -> list[Block]:
    """Return the steps as a table, and what they show."""
    cost = metric_named(ablation["metric"]).label
    columns = [
        left("change"),
        right(f"mean {cost}"),
        right("solved"),
        right("of the gain"),
        left("against the winner"),
    ]
    *earlier, winner = ablation["items"]
    rows = [_row(step, _standing(step)) for step in earlier]
    return [Table(columns, [*rows, _row(winner, "winner")]), "", ablation["sentence"]]


def _standing(step: AblationStepJson) -> str:
    return "cannot be told apart" if step["tied_with_winner"] else "behind"


def _row(step: AblationStepJson, standing: str) -> list[Cell]:
    if step["mean"] is None:
        return [step["step"], "not run", None, None, None]
    share = None if step["share"] is None else f"{step['share']:.0%}"
    return [step["step"], rounded(step["mean"]), f"{step['solved_percent']:.1f}%", share, standing]


def ablation_plot(ablation: AblationJson) -> "Figure":
    """Return the mean cost after each step as a Matplotlib figure."""
    from an2c.analysis.ablation_plot import ablation_figure  # Matplotlib is slow to import

    steps = [step["step"] for step in ablation["items"]]
    means = [step["mean"] for step in ablation["items"]]
    return ablation_figure(steps, means, metric_named(ablation["metric"]).label)
