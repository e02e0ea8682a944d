"""A run's record of other tolerances."""

from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

import an2c
from an2c.solver import Limits, find_variant
from an2c.solver.core.checkpoints import COUNTED, CheckpointLog, Checkpoints, pack_checkpoints
from an2c.solver.driver import SolveOptions, solve

STEPS = st.lists(st.sampled_from([0, 1, 1, 1, 200, 70_000]), min_size=8, max_size=8)


@given(st.lists(STEPS, min_size=1, max_size=30))
def test_counts_come_back_exactly_and_times_closely(steps):
    counts = list(accumulate(steps, lambda a, b: [x + y for x, y in zip(a, b, strict=True)]))
    log = CheckpointLog(started=0.0)
    for k, own in enumerate(counts, 1):
        log.add(1 / k, k, 0.01 * k, tuple(own))
    checkpoints = Checkpoints.from_bytes(pack_checkpoints(log, 0.5, 1))
    for decades, (clock, own) in enumerate(zip(log.clocks, log.counts, strict=True)):
        spent = checkpoints.spent(checkpoints.at_gradient(decades), 0.5)
        assert tuple(spent[name] for name in COUNTED) == own
        assert spent["seconds"] == pytest.approx(clock, rel=0.025)
    assert checkpoints.at_gradient(len(log)) is None


def test_a_long_run_keeps_its_lowest_f_and_when_it_first_came_near():
    p = an2c.load_problem("GENHUMPS:5")
    variant = find_variant("AN2CER")
    values = []
    options = SolveOptions(observe=lambda x, iteration: values.append(iteration.f))
    ended = solve(p, p.x0, variant, variant.settings({}), Limits(max_iterations=777), options)
    checkpoints = Checkpoints.from_bytes(pack_checkpoints(ended.checkpoints, ended.seconds, 1))
    assert checkpoints.first == values[0]
    assert checkpoints.lowest == min(values)
    level = checkpoints.lowest + 0.1 * (checkpoints.first - checkpoints.lowest)
    first = next(k for k, f in enumerate(values) if f <= level)
    kept = checkpoints.spent(checkpoints.at_objective(checkpoints.lowest, 0.1), 1)["iterations"]
    assert 100 < first <= kept <= 1.05 * first + 5
