"""The search for a full block in a table with holes."""

import random
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from an2c.analysis.blocks import Block, best_block

PROBLEMS = "abcdefgh"


def best(columns, prefer="runs"):
    return best_block({1: [frozenset(column) for column in columns]}, str, prefer)


@pytest.mark.parametrize("prefer", ["runs", "configurations", "problems"])
@given(st.lists(st.frozensets(st.sampled_from(PROBLEMS), min_size=1), min_size=1, max_size=7))
def test_no_block_is_worth_more(prefer, columns):
    subsets = [frozenset(some) for k in range(1, 9) for some in combinations(PROBLEMS, k)]
    every = [Block(some, sum(some <= own for own in columns), 1, len(some)) for some in subsets]
    most = max(block.worth(prefer) for block in every if block.columns)
    assert best(columns, prefer).worth(prefer) == most


def test_two_configurations_on_few_problems_beat_one_on_many():
    assert best([PROBLEMS, "ab"]).problems == set("ab")


def test_a_block_that_allows_a_verdict_beats_a_larger_one_that_does_not():
    assert best([PROBLEMS] * 2 + ["ab"] * 50).columns == 2


def test_repeats_count_as_runs():
    both = [frozenset("ab")] * 2
    assert best_block({1: [*both, frozenset("ab")], 5: both}, str).repeats == 5


def test_an_empty_table_has_no_block():
    assert best([""]) is None


def test_a_planted_block_is_found_among_more_patterns_than_can_be_tried():
    draw = random.Random(0)
    names = [f"p{k}" for k in range(60)]
    planted = [names[:20] + draw.sample(names[20:], 5) for _ in range(40)]
    noise = [draw.sample(names, 15) for _ in range(200)]
    assert best(planted + noise)[:2] == (set(names[:20]), 40)
