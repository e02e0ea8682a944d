"""Users' values become JSON, and the JSON of runs becomes a table."""

import enum
import math
from pathlib import Path

import numpy as np
import pytest

from an2c.plain_values import plain
from an2c.tables import REAL_COLUMNS, runs_table


class Rule(enum.Enum):
    NEWTON = 1


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (np.array([1.0, np.inf]), [1.0, "inf"]),
        (np.int64(3), 3),
        ({1: (True, None)}, {"1": [True, None]}),
        (range(2), [0, 1]),
        (Rule.NEWTON, "NEWTON"),
        (math.nan, "nan"),
        (Path("a.py"), "a.py"),
    ],
)
def test_a_value_becomes_what_json_can_hold(given, expected):
    assert repr(plain(given)) == repr(expected)


def run(**fields):
    return dict.fromkeys(REAL_COLUMNS) | {"seed": 0, "parameters": {}} | fields


def test_numbers_that_json_cannot_hold_are_numbers_in_a_table():
    table = runs_table([run(f="-Infinity", parameters={"kappa_C": "Infinity"})])
    assert table.f[0] == -math.inf
    assert table.kappa_C[0] == math.inf
    assert math.isnan(table.seconds[0])


def test_a_parameter_that_is_named_like_a_field_gets_a_prefix():
    table = runs_table([run(parameters={"seed": 7})])
    assert table.seed[0] == 0
    assert table.parameter_seed[0] == 7


def test_a_table_of_no_runs_has_the_main_columns():
    assert list(runs_table([]).columns) == ["problem", "config", "status", "iterations"]
