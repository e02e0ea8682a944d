"""A run's record of other tolerances."""

from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

import an2c
from an2c.solver import Limits, find_variant
from an2c.solver.core.checkpoints import COUNTED, Marks, packed
from an2c.solver.driver import Extras, solve

STEPS = st.lists(st.sampled_from([0, 1, 1, 1, 200, 70_000]), min_size=6, max_size=6)


@given(st.lists(STEPS, min_size=1, max_size=30))
def test_counts_come_back_exactly_and_times_closely(steps):
    counts = list(accumulate(steps, lambda a, b: [x + y for x, y in zip(a, b, strict=True)]))
    visits = [(1 / k, k, 0.01 * k, tuple(own)) for k, own in enumerate(counts, 1)]
    marks = Marks.of(packed(visits, 0.0, 0.5, 1))
    for decades, (_, _, clock, own) in enumerate(visits):
        spent = marks.spent(marks.at_gradient(decades), 0.5)
        assert tuple(spent[name] for name in COUNTED) == own
        assert spent["seconds"] == pytest.approx(clock, rel=0.025)
    assert marks.at_gradient(len(visits)) is None


def test_a_long_run_keeps_its_lowest_f_and_when_it_first_came_near():
    p, variant, values = an2c.load_problem("GENHUMPS:5"), find_variant("AN2CER"), []
    extras = Extras(observe=lambda x, iteration: values.append(iteration.f))
    ended = solve(p, p.x0, variant, variant.settings({}), Limits(max_iterations=777), extras)
    marks = Marks.of(packed(ended.visits, ended.started, ended.seconds, 1))
    assert (marks.first, marks.lowest) == (values[0], min(values))
    level = marks.lowest + 0.1 * (marks.first - marks.lowest)
    first = next(k for k, f in enumerate(values) if f <= level)
    kept = marks.spent(marks.at_objective(marks.lowest, 0.1), 1)["iterations"]
    assert 100 < first <= kept <= 1.05 * first + 5
