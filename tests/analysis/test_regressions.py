"""Where nothing is random every change counts, and elsewhere noise seldom does."""

import math

import numpy as np
import pytest
from scipy.stats import wilcoxon

from an2c.analysis.regressions import LEVEL, Runs, Thresholds, find_changes, signed_rank_chance
from an2c.analysis.statistics import Scale
from tests.support.versions import NO_THRESHOLDS, Trial

FAILED = math.inf
OLD = [20, 30, 40, 2, FAILED, *[50] * 20]


def changed(edits, allowed=0, factor=1, is_timed=False, nearly_timed_out=()):
    new = np.array(OLD) * factor
    new[list(edits)] = list(edits.values())
    runs = Runs(
        old=np.array(OLD)[:, None],
        new=new[:, None],
        scale=Scale(1, 10, 1000),
        is_random=False,
        is_timed=is_timed,
        nearly_timed_out=np.isin(range(len(OLD)), nearly_timed_out),
    )
    return find_changes(runs, Thresholds(dearer=2, margin=0.1, allowed=allowed))


@pytest.mark.parametrize(
    ("edits", "options", "is_regression"),
    [
        ({}, {}, False),
        ({0: FAILED}, {}, True),
        ({0: FAILED, 4: 9}, {}, True),  # a gain elsewhere does not make up for it
        ({0: FAILED}, {"allowed": 1}, False),
        ({0: FAILED, 1: 60}, {"allowed": 1}, True),
        ({0: FAILED}, {"nearly_timed_out": [0]}, False),
        ({0: FAILED}, {"is_timed": True}, True),
        ({4: 9}, {}, False),
        ({0: 40}, {}, True),
        ({0: 39}, {}, False),
        ({0: 40}, {"is_timed": True}, False),
        ({3: 5}, {}, False),  # three iterations more are not much
        ({}, {"factor": 1.05}, False),
        ({}, {"factor": 1.15}, True),
        ({}, {"factor": 0.5}, False),
    ],
)
def test_runs_that_are_not_random(edits, options, is_regression):
    assert changed(edits, **options).is_regression == is_regression


def test_each_problem_is_on_the_right_list():
    found = changed({0: FAILED, 1: 60, 4: 9})
    lists = [
        np.flatnonzero(rows).tolist() for rows in (found.lost, found.much_dearer, found.gained)
    ]
    assert lists == [[0], [1], [4]]


def test_the_means_are_of_the_runs_that_both_solve():
    found = changed({0: FAILED, 4: 900})
    assert found.new_mean == pytest.approx(found.old_mean)


@pytest.mark.parametrize(("count", "decimals"), [(8, 0), (40, 6), (300, 0)])
def test_the_signed_rank_test_agrees_with_scipys(count, decimals):
    rises = np.random.default_rng(count).normal(0.5, 3, count).round(decimals)
    rises = rises[rises != 0]
    assert signed_rank_chance(rises) == pytest.approx(wilcoxon(rises, alternative="greater").pvalue)


def test_the_tests_keep_their_level_by_themselves():
    assert Trial(problems=10, flaky=0.5).regressions(150, NO_THRESHOLDS) <= LEVEL


def test_machines_of_different_speeds_raise_few_alarms():
    assert Trial(repeats=1, drift=0.25).regressions(150) <= LEVEL


@pytest.mark.parametrize(
    "trial",
    [
        Trial(lost_share=0.2),
        Trial(all_dearer=1.25),
        Trial(loses_one=True, repeats=10),
        Trial(one_dearer=5, repeats=10),
        Trial(drift=0.1, repeats=1, all_dearer=3),
    ],
)
def test_a_true_regression_is_found(trial):
    assert trial.regressions(20) >= 0.85
