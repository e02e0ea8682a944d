"""Cases worked out by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from an2c.analysis import effects, profiles
from an2c.analysis.curve_styles import arrange
from an2c.analysis.escaping import latex_text, spreadsheet_cell
from an2c.analysis.plots import profile_picture
from an2c.analysis.ranking_table import latex_ranking
from an2c.analysis.statistics import RankedColumn, Scale, cross_validate, different_minima
from an2c.model.dimensions import NumericDimension
from an2c.model.ranges import Interval

INF, NAN = np.inf, np.nan
SCALE = Scale(floor=1, shift=10, failure=10_000)


def test_a_failure_has_an_infinite_ratio():
    assert profiles.ratios([[3, NAN]]).tolist() == [[1, INF]]


def test_costs_below_the_floor_tie():
    assert profiles.ratios([[0, 0, 2]]).tolist() == [[1, 1, 2]]


def test_a_problem_that_all_fail_stays_in_the_denominator():
    ratios = profiles.ratios([[2, 4], [9, 3], [NAN, NAN], [5, INF]])
    assert profiles.curve(ratios[:, 0]) == profiles.Curve([1, 3], [0.5, 0.75])
    assert profiles.curve(ratios[:, 1]) == profiles.Curve([1, 2], [0.25, 0.5])
    assert profiles.pi_shares(ratios).mean(axis=0) == pytest.approx(
        [(9 + 7 + 9) / 36, (8 + 9) / 36]
    )


def test_pi_is_one_for_a_solver_that_always_wins_and_ignores_ratios_past_ten():
    assert profiles.pi_shares(profiles.ratios([[1, 11], [2, 20]])).mean(axis=0).tolist() == [1, 0]


def test_a_nested_profile_ranks_those_behind_the_winner():
    costs = [[1, 20, 40], [1, 20, 40]]
    assert profiles.pi_shares(profiles.ratios(costs)).mean(axis=0).tolist() == [1, 0, 0]
    assert profiles.nested_ratios(costs).tolist() == [[1, 20, 40]] * 2 + [[1, 1, 2]] * 2


def test_a_data_profile_counts_in_units_of_n_plus_one():
    budgets = profiles.budgets([[6], [40], [NAN]], sizes=[2, 9, 1])
    assert profiles.curve(budgets[:, 0], 0) == profiles.Curve([0, 2, 4], [0, 1 / 3, 2 / 3])


@pytest.mark.slow
def test_the_profile_agrees_with_optiprofiler():
    from optiprofiler.plotting import _get_performance_data_profile_axes as their_axes

    random = np.random.default_rng(0)
    costs = random.integers(1, 60, (40, 4)).astype(float)
    costs[random.random(costs.shape) < 0.2] = costs[7] = NAN
    best = np.fmin.reduce(costs, axis=1)
    x, y, _ = their_axes(costs[:, :, None], lambda problem, run: best[problem])
    ratios = profiles.ratios(costs)
    for k in range(4):
        ours = profiles.curve(ratios[:, k])
        assert len(ours.tau) > 10
        assert ours.fraction == pytest.approx(
            [y[x[:, k] <= tau * (1 + 1e-12), k].max() for tau in ours.tau]
        )


def test_the_shifted_mean_charges_for_failures():
    assert SCALE.mean([[0], [30]]) == pytest.approx([10])  # √(10·40) − 10
    assert SCALE.mean([[0], [NAN]]) == pytest.approx([np.sqrt(10 * 10_010) - 10])


def test_cross_validation_exposes_a_gain_from_one_family():
    scores = np.array([[0, 3]] * 3 + [[0, -1]] * 3, dtype=float)
    by_family = cross_validate(scores, ["A", "A", "A", "B", "C", "D"], baseline=0)
    assert by_family.gain == 1
    assert by_family.held_out_gain == -0.5
    assert by_family.times_chosen == [1, 3]
    assert cross_validate(scores, list("UVWXYZ"), baseline=0).held_out_gain == 1


def test_effects_and_the_heat_map():
    xs, ys, scores = [1, 1, 2, 2, 2], [5, 7, 5, 5, 9], [0.1, 0.3, 0.4, 0.8, 0.6]
    assert effects.effect(xs, scores) == [
        effects.Level(1, 2, 0.2, 0.3),
        effects.Level(2, 3, pytest.approx(0.6), 0.8),
    ]
    assert effects.heat_map(xs, ys, scores) == (
        [1, 2],
        [5, 7, 9],
        [[0.1, 0.8], [0.3, None], [None, 0.6]],
    )
    assert len(effects.effect(list(range(100)), [0] * 100)) == effects.BINS


def test_different_minima():
    assert different_minima(0.0, 48.98)
    assert not different_minima(1e-20, 1e-9)
    assert not different_minima(1e8, 1e8 + 1)


def test_of_200_curves_a_few_stand_out_and_twins_merge():
    curves = [profiles.Curve([1, 2 + k // 2], [0.5, 1]) for k in range(200)]
    drawing = arrange([f"$c_{k}^$" for k in range(200)], curves)
    assert len(drawing.lines) == 100
    assert [line.rank for line in drawing.lines[:5]] == [0, 1, 2, 3, None]
    assert drawing.others == "192 others"
    assert b"$c_0^$ (+1 identical)" in profile_picture(drawing, "x", "y", "svg")


@given(
    low=st.floats(1e-30, 1e3),
    factor=st.floats(1.0001, 1e20),
    scale=st.sampled_from(["log", "linear"]),
)
def test_a_dimensions_values_fill_its_range_however_narrow(low, factor, scale):
    dimension = NumericDimension(Interval(low, low * factor, scale))
    values = {dimension.value_at(position) for position in np.linspace(0, 1, 8)}
    assert all(low <= value <= low * factor for value in values)
    assert len(values) >= 6


def test_text_stays_text_in_tables():
    assert latex_text("a_b & 5%\n\\input{x}") == r"a\_b \& 5\% \textbackslash{}input\{x\}"
    assert latex_text("ς₁ ω") == r"$\varsigma$$_1$ $\omega$"
    cells = ["=1+1", " @x", "-cmd", "plain", -1.5]
    assert [spreadsheet_cell(cell) for cell in cells] == ["'=1+1", "' @x", "'-cmd", "plain", -1.5]


@pytest.mark.parametrize(
    ("means", "shown"),
    [
        ([26.34, 128], ["26.3", "128.0"]),
        ([0.00123, 2], ["0.00123", "2.00000"]),
        ([2e-15, INF], ["0.00", "inf"]),
    ],
)
def test_a_latex_table_aligns_its_means(means, shown):
    ranked = [RankedColumn(0, 1, [1, 1], 100, [100, 100], mean, [0, 0], False) for mean in means]
    rows = latex_ranking(["a"], ranked, "time").splitlines()[5:-2]
    assert [row.split()[-2] for row in rows] == shown


@pytest.mark.parametrize(("label", "column"), [("a", "{l"), ("kappa_a=1 " * 4, "{p{")])
def test_a_latex_table_breaks_only_long_labels_into_lines(label, column):
    ranked = [RankedColumn(0, 1, [1, 1], 100, [100, 100], 5, [0, 0], False)]
    assert r"\begin{tabular}" + column in latex_ranking([label], ranked, "time")
