"""Black is the defaults, and a line that is called the defaults has their label."""

import pytest

from an2c.analysis import pgfplots, plots
from an2c.analysis.curve_styles import BLACK, COLOURS, MOST_COLOURED, arrange
from an2c.analysis.profiles import Curve
from an2c.service.schemas.responses import History
from an2c.service.web.figures import plots as web_plots
from an2c.service.web.figures.histories import LabelledHistory, overlaid_plots


def curves(*heights):
    return [Curve([1.0], [height], None, None) for height in heights]


@pytest.mark.parametrize("count", [2, 6, 7, 8, 30])
@pytest.mark.parametrize("defaults", [None, 0, 1, -1])
def test_the_defaults_are_black_and_nothing_else_is(count, defaults):
    labels = [f"c{k}" for k in range(count)]
    baseline = None if defaults is None else labels[defaults]
    lines = arrange(labels, curves(*(1 - k / 99 for k in range(count))), baseline=baseline).lines
    black = [line.members[0] for line in lines if line.rank == BLACK]
    assert black == ([baseline] if baseline else [])
    ranks = [line.rank for line in lines if line.rank is not None]
    assert len(set(ranks)) == len(ranks) == (count if count <= 7 else 4 + bool(baseline))


def test_a_merged_curve_goes_by_the_label_of_the_defaults():
    drawing = arrange(["a=1", "a=2", "a=3"], curves(1, 1, 0.5), baseline="a=2")
    assert [line.label for line in drawing.lines] == ["a=2 (defaults) (+1 identical)", "a=3"]


def test_a_long_label_still_says_that_it_is_the_defaults():
    drawing = arrange(["a" * 200, "b"], curves(1, 0.5), baseline="a" * 200)
    (axes,) = plots.profile_figure(drawing, "x", "y").axes
    assert "(defaults)" in axes.get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize(
    "styles", [plots.DASHES, plots.MARKERS, pgfplots.DASHES, pgfplots.MARKERS, web_plots.DASHES]
)
def test_every_colour_has_a_style(styles):
    assert len(styles) == len(COLOURS)


@pytest.mark.parametrize("defaults", [None, 2])
def test_overlaid_runs_keep_black_for_the_defaults(defaults):
    columns = dict.fromkeys(History.model_fields, (None,)) | {"recorded": {}}
    history = History(**columns | {"f": [1.0], "gradient_norm": [1.0]})
    runs = [LabelledHistory(f"c{k}", history, k == defaults) for k in range(MOST_COLOURED)]
    legend = overlaid_plots(runs)["Objective"].legend
    black = [entry.label for entry in legend if entry.colour == COLOURS[BLACK]]
    assert black == (["c2 (defaults)"] if defaults else [])
