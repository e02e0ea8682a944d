"""The plots, as the JSON and the legends that a page gets."""

import math

import pytest

from an2c.service.schemas.analyses import Bout, Side, Trial
from an2c.service.schemas.responses import History
from an2c.service.web.figures.histories import (
    MOST_POINTS,
    LabelledHistory,
    history_plots,
    overlaid_plots,
)
from an2c.service.web.figures.log_ratios import cost_ratio, log_ratio_plot
from an2c.service.web.figures.plots import log_axis, plot_text
from an2c.service.web.figures.scales import scale_of
from an2c.service.web.figures.trial_groups import BEST, COMPLETE, DEFAULTS, DROPPED, group_trials
from an2c.service.web.views.results import choose_axes


def history(f, **columns):
    unknown = dict.fromkeys(("sigma", "rho", "kind", "accepted"), [None] * len(f))
    return History(
        **{"f": f, "gradient_norm": [1.0] * len(f), "recorded": {}, **unknown, **columns}
    )


def runs_costing(first, second):
    def side(cost):
        status = "failed" if cost is None else "solved"
        return Side(run_id=1, status=status, cost=cost, f=0, violation=None, feasible=True)

    return Bout(
        problem="P",
        repeat=0,
        first=side(first),
        second=side(second),
        winner="tie",
        different_minima=False,
    )


def trial(standing="kept", is_default=False):
    return Trial(
        config="A",
        variant="A",
        parameters={},
        standing=standing,
        runs=1,
        runs_cut=0,
        runs_spent=1,
        score=1,
        estimated=standing != "kept",
        is_default=is_default,
    )


def test_text_for_plotly_is_escaped():
    assert plot_text("<b>a</b>") == "&lt;b&gt;a&lt;/b&gt;"


@pytest.mark.parametrize(
    ("values", "kind"), [([1, 100, 0, None], "log"), ([1, 1.2], None), ([0, -1, math.inf], None)]
)
def test_an_axis_is_logarithmic_only_where_that_suits_the_values(values, kind):
    assert log_axis("", values).get("type") == kind


def test_a_long_history_is_thinned_and_keeps_its_last_iteration():
    plots = history_plots(history([1.0] * (3 * MOST_POINTS)))
    iterations = plots["Objective"].figure["data"][0]["x"]
    assert len(iterations) <= MOST_POINTS + 1
    assert iterations[-1] == 3 * MOST_POINTS - 1


def test_a_value_that_is_not_finite_leaves_a_gap():
    plots = history_plots(history([2.0, math.inf, 1.0]))
    assert plots["Objective"].figure["data"][0]["y"] == [2, None, 1]
    assert list(plots) == ["Gradient norm", "Objective"]


def test_each_outcome_of_a_step_has_its_own_markers():
    steps = history(
        [3.0, 3.0, 1.0],
        sigma=[None, 1, 2],
        rho=[None, -50, 1],
        kind=[None, "newton", "newton"],
        accepted=[None, False, True],
    )
    plots = history_plots(steps)
    gradient = plots["Gradient norm"]
    marked = {one.label: gradient.figure["data"][one.traces[0]]["x"] for one in gradient.legend}
    assert marked == {"newton step": [2], "rejected": [1]}
    assert plots["Ratio ρ, clipped to [−1, 3]"].figure["data"][0]["y"] == [None, -1, 1]


@pytest.mark.parametrize(
    ("first", "second", "wanted"),
    [(2, 8, 2), (8, 2, -2), (0, 4, 2), (3, None, math.inf), (None, 3, -math.inf), (None, None, 0)],
)
def test_a_log_ratio_is_above_zero_where_the_first_wins(first, second, wanted):
    assert cost_ratio(runs_costing(first, second), floor=1).log_ratio == wanted


def test_a_problem_that_only_one_solves_has_the_tallest_bar_and_a_tie_has_none():
    ratios = [cost_ratio(runs_costing(*costs), floor=1) for costs in [(1, 4), (5, 5), (1, None)]]
    plot = log_ratio_plot(ratios)
    only_first, cheaper = plot.figure["data"]
    assert [entry.label for entry in plot.legend] == ["only A solves it", "A is cheaper"]
    assert cheaper["y"] == [2]
    assert 2 < only_first["y"][0] < math.inf


@pytest.mark.parametrize(
    ("values", "spacing", "share"),
    [
        ([1, 10, 1000], "log", 1 / 3),
        ([0, 10, 1000], "log", 0.01),
        ([5, 10, 25], "linear", 0.25),
        ([1, 10, 1000], None, 0.5),
        ([1, 10, math.inf], "log", 0.5),
        ([10], "linear", 0.5),
    ],
)
def test_where_ten_lies_on_a_scale(values, spacing, share):
    assert scale_of("x", values, spacing).share(10) == pytest.approx(share)


def test_a_crowd_of_trials_is_sampled_but_the_best_and_the_defaults_stay():
    trials = [trial(is_default=True), trial("dropped"), *(trial() for _ in range(50))]
    groups = dict(group_trials(trials, best=trials[-1], most=10))
    assert list(groups) == [DROPPED, COMPLETE, DEFAULTS, BEST]
    assert len(groups[COMPLETE]) == 10
    assert groups[BEST][0] is trials[-1]


@pytest.mark.parametrize(
    ("names", "x", "y", "wanted"),
    [
        (["a", "b", "c"], None, None, ("a", "b")),
        (["a", "kappa_a", "kappa_C"], None, None, ("kappa_C", "kappa_a")),
        (["a", "b", "c"], None, "a", ("b", "a")),
        (["a", "b", "c"], "c", "c", ("c", "a")),
        (["a", "b", "c"], "unknown", "c", ("a", "c")),
    ],
)
def test_the_axes_are_two_different_parameters_that_vary(names, x, y, wanted):
    assert choose_axes(names, x, y) == wanted


def test_a_constrained_run_has_its_violation_drawn_even_where_that_is_zero():
    constrained = history([3.0, 2.0, 1.0], violation=[4.0, math.inf, 0.0])
    for plots in (history_plots(constrained), overlaid_plots([LabelledHistory("a", constrained)])):
        optimality, violation, _ = plots
        assert optimality == "Stationarity and complementarity"
        assert plots[violation].figure["data"][0]["y"] == [4.0, None, 1e-16]
    assert list(history_plots(history([3.0, 2.0]))) == ["Gradient norm", "Objective"]
