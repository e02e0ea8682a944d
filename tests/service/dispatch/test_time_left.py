"""The range of a sweep's time left, and when it is unknown."""

import heapq
from dataclasses import replace
from statistics import fmean

import numpy as np

from an2c.service.dispatch.time_left import Measured, ProblemLeft, RunTimes, WorkLeft, estimate
from an2c.service.schemas.responses import TimeLeft

THREADS = 4


def after(seconds_by_problem, runs=10):
    """What is known once each of some problems has had so many runs of these seconds."""
    times = RunTimes()
    for problem, seconds in enumerate(seconds_by_problem):
        for _ in range(runs):
            times.learn(f"P{problem}", 1.0, Measured(1, seconds), loading=0)
    return times


def left(*problems, **fields):
    usual = WorkLeft(problems=problems, longest_run=3600, threads=THREADS, threads_had=THREADS)
    return replace(usual, **fields)


def test_even_runs_give_a_narrow_range_about_the_truth():
    found = estimate(after([2.0] * 5), left(*(ProblemLeft(f"P{k}", 100, 1.0) for k in range(5))))
    assert 125 < found.low < 250 < found.high < 500


def test_a_sweep_with_a_quarter_of_the_threads_may_take_four_times_as_long():
    rest = left(ProblemLeft("P0", 1000, 1.0))
    alone = estimate(after([2.0]), rest)
    sharing = estimate(after([2.0]), replace(rest, threads_had=1))
    assert sharing.low == alone.low  # the others may end
    assert 3.9 < sharing.high / alone.high < 4.1


def test_time_between_the_runs_counts_towards_the_upper_end():
    times = after([2.0])
    rest = left(ProblemLeft("P0", 1000, 1.0))
    before = estimate(times, rest)
    times.learn("P0", 1.0, Measured(1, 2.0), loading=22)
    assert 1.8 < estimate(times, rest).high / before.high < 2.2


def test_it_is_unknown_until_a_few_problems_have_run_and_without_workers():
    rest = left(ProblemLeft("NEW", 100, 1.0))
    assert estimate(after([2.0] * 3), rest)
    assert estimate(after([2.0] * 2), rest) is None
    assert estimate(after([2.0] * 3), replace(rest, threads=0)) is None
    assert estimate(after([2.0] * 3), replace(rest, threads_had=0)) is None


def test_a_last_run_that_is_long_overdue_makes_it_unknown_unless_its_limit_is_near():
    rest = left(ProblemLeft("SLOW", 1, 1.0, ages=[30.0]))
    assert estimate(after([0.1] * 20), rest) is None
    assert 10 <= estimate(after([0.1] * 20), replace(rest, longest_run=40)).high < 25


def test_a_range_that_has_passed_is_unknown():
    assert TimeLeft(low=2, high=10).later_by(4) == TimeLeft(low=0, high=6)
    assert TimeLeft(low=2, high=10).later_by(10) is None


def makespan(durations):
    ends = [0.0] * THREADS
    for seconds in durations:
        heapq.heapreplace(ends, ends[0] + seconds)
    return max(ends)


def test_the_range_mostly_holds_where_times_differ_a_thousandfold():
    random = np.random.default_rng(1)
    held = []
    for _ in range(100):
        durations = np.exp(random.normal(0, 1.7, (60, 1)) + random.normal(0, 0.7, (60, 5)))
        times = after(durations[:20].mean(axis=1), runs=1)
        found = estimate(times, left(*(ProblemLeft(f"Q{k}", 5, 1.0) for k in range(40))))
        if found:
            held.append(found.low <= makespan(durations[20:].ravel()) <= found.high)
    assert len(held) > 90
    assert 0.75 < fmean(held) < 1
