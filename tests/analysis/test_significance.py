"""The sign-flip test, against SciPy's permutation test and Student's interval."""

import numpy as np
import pytest
from scipy import stats

from an2c.analysis.significance import SignFlipTest, fewest_families


def largest_t(signs, gains):
    return stats.ttest_1samp(np.sign(signs)[:, None] * gains, 0).statistic.max()


@pytest.mark.parametrize("seed", range(3))
def test_a_gain_is_significant_from_scipys_exact_p_value_on(seed):
    scores = np.random.default_rng(seed).normal([0, 0, 0.5, 1], size=(7, 4))
    gains = scores[:, 1:] - scores[:, :1]
    p = stats.permutation_test(
        [np.ones(7)],
        lambda signs: largest_t(signs, gains),
        permutation_type="samples",
        alternative="greater",
    ).pvalue
    assert SignFlipTest(scores, range(7), level=p).ahead_of(0).any()
    assert not SignFlipTest(scores, range(7), level=p - 1e-3).ahead_of(0).any()


def test_for_one_pair_on_many_families_the_interval_is_students():
    scores = np.random.default_rng(0).normal([0, 0.3], size=(100, 2))
    expected = stats.ttest_rel(scores[:, 1], scores[:, 0]).confidence_interval()
    assert SignFlipTest(scores, range(100)).gain(1, 0).interval == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("families", "significant"), [(1, False), (5, False), (6, True)])
def test_a_clean_sweep_takes_six_families_however_many_rows_they_have(families, significant):
    scores = np.tile([0.0, 1.0], (60, 1))
    test = SignFlipTest(scores, [row % families for row in range(60)])
    assert test.gain(1, 0).significant == significant
    assert (families >= fewest_families()) == significant


def test_differences_of_rounding_are_no_gain():
    scores = np.tile([0.3, 0.1 + 0.2], (50, 1))
    assert not SignFlipTest(scores, range(50)).behind([1, 0]).any()


def test_a_column_is_behind_exactly_if_some_other_is_ahead_of_it():
    scores = np.random.default_rng(0).normal(np.linspace(0, 1.5, 12), size=(30, 12))
    test = SignFlipTest(scores, range(30))
    expected = [test.ahead_of(column).any() for column in range(12)]
    assert set(expected) == {True, False}
    assert test.behind(range(12)).tolist() == expected


def test_a_level_too_low_to_sample_still_finds_an_overwhelming_gain():
    scores = np.random.default_rng(0).normal([0, 5], size=(100, 2))
    assert SignFlipTest(scores, range(100), level=1e-6).gain(1, 0).significant


def test_among_a_thousand_equals_nearly_all_stay_tied_and_a_poor_one_does_not():
    scores = np.random.default_rng(0).normal(size=(60, 1000))
    scores[:, -1] -= 1
    is_behind = SignFlipTest(scores, range(60)).behind(range(1000))
    assert is_behind[-1]
    assert is_behind.mean() < 0.05
