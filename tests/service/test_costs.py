"""How long a sweep has run, and what it has cost."""

import time

import pytest

from an2c.model.durations import core_hours_in_words, duration_in_words, range_in_words
from an2c.service.lifecycle import Lifecycle
from an2c.service.schemas.responses import Sweep
from tests.support.store import add, changing, claim_one, drain, record_of, stored


def shown(store, sweep):
    return Sweep.of(record_of(store, sweep))


def test_core_hours_are_the_times_of_the_runs_that_were_computed(store):
    first = drain(store, add(store), changing(seconds=900.0))
    computed = [run for run in stored(store) if not run.record.reused]
    assert shown(store, first).core_hours == len(computed) / 4
    again = shown(store, drain(store, add(store)))
    assert again.progress.reused == again.progress.done
    assert again.core_hours == 0


def test_a_run_and_its_copies_name_the_host_that_computed_it(store):
    drain(store, add(store), lambda outcome: setattr(outcome, "host", "node7"))
    drain(store, add(store), lambda outcome: setattr(outcome, "host", "node8"))
    assert {run.record.host for run in stored(store)} == {"node7"}


def test_the_duration_leaves_out_the_time_for_which_a_sweep_was_stopped(store, monkeypatch):
    def at(seconds):
        monkeypatch.setattr(time, "time", lambda: 1e9 + seconds)

    lifecycle = Lifecycle(store)
    at(0)
    sweep = add(store)
    assert shown(store, sweep).duration is None
    at(5)
    claim_one(store, sweep)
    at(15)
    assert shown(store, sweep).duration == 10
    lifecycle.cancel(sweep)
    at(100)
    lifecycle.resume(sweep)
    at(200)
    lifecycle.cancel(sweep)  # before it has started again
    lifecycle.resume(sweep)
    claim_one(store, sweep)
    at(203)
    lifecycle.cancel(sweep)
    at(999)
    assert shown(store, sweep).duration == 13


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (duration_in_words(0.42), "0.4 s"),
        (duration_in_words(59.7), "1 min 0 s"),
        (duration_in_words(93_790), "26 h 3 min"),
        (range_in_words(0.3, 4.2), "up to 5 s"),
        (range_in_words(20.9, 121), "20 s to 3 min"),
        (range_in_words(7300, 200_000), "2 h to 3 days"),
        (core_hours_in_words(0), "0"),
        (core_hours_in_words(0.0000123), "0.000012"),
        (core_hours_in_words(1234.4), "1,234"),
    ],
)
def test_times_are_put_in_words(words, expected):
    assert words == expected
