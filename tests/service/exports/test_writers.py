"""The exporters by themselves, given records and no store."""

import csv
import io
import math

import pytest

from an2c.model.conditions import CONDITIONS, Conditions
from an2c.model.configurations import Configuration, Standing
from an2c.model.runs import RunRecord, StoredRun
from an2c.service.exports.as_python import ChosenSolver, as_python
from an2c.service.exports.prose import Math, listed, number, paragraph
from an2c.service.exports.run_files import RunTable
from an2c.service.schemas.responses import STANDING_COLUMN


@pytest.mark.parametrize(
    ("name", "parameters", "line"),
    [
        (
            "AN2CER",
            {"kappa_a": 100.0, "gamma_2": 3.0, "gamma_3": 3.0},
            "an2c.minimize(fun, x0, jac=jac, hess=hess, variant='AN2CER', gamma_2=3.0)",
        ),
        ("scipy-bfgs", {}, "an2c.minimize(fun, x0, jac=jac, variant='scipy-bfgs')"),
        ("mine", {"step": 1}, "mine"),
        ("mine", {"step": math.inf}, "functools.partial(mine, step=float('inf'))"),
        ("mine", {"lambda": "a"}, "functools.partial(mine, **{'lambda': 'a'})"),
    ],
)
def test_the_line_of_python_gives_only_what_is_not_a_default(name, parameters, line):
    chosen = ChosenSolver(
        name=name, parameters=parameters, users_defaults={"step": 1}, has_bounds=False
    )
    assert as_python(chosen) == line


@pytest.mark.parametrize(
    ("ending", "text"),
    [
        ("txt", "a_b has τ = 2e-9.\n"),
        ("md", "a\\_b has τ = 2e-9.\n"),
        ("tex", "a\\_b has $\\tau = 2\\cdot 10^{-9}$.\n"),
    ],
)
def test_a_paragraph_escapes_words_and_joins_mathematics(ending, text):
    assert paragraph(["a_b has ", Math("τ = ", r"\tau = "), number(2e-9), ". "], ending) == text


@pytest.mark.parametrize(("words", "text"), [("", ""), ("aa", "a"), ("abac", "a, b and c")])
def test_a_list_names_each_word_once(words, text):
    assert listed(words) == text


def exported(*configurations):
    conditions = Conditions().stated()
    runs = [
        StoredRun(found.id, RunRecord(found.id, "P", "P", "solved", f=0.5), found, conditions)
        for found in configurations
    ]
    text = b"".join(RunTable(configurations).as_csv([runs])).decode()
    return list(csv.DictReader(io.StringIO(text)))


def configuration(config_id=1, standing=Standing.KEPT, **parameters):
    return Configuration(
        id=config_id, sweep_id=1, label="a", variant="a", parameters=parameters, standing=standing
    )


def test_the_runs_file_has_every_condition_and_keeps_a_parameter_apart_from_a_field():
    (row,) = exported(configuration(f=3, mode="=1"))
    assert set(CONDITIONS) < set(row)
    assert row["f"] == "0.5"
    assert row["parameter_f"] == "3"
    assert row["mode"] == "'=1"


def test_the_runs_file_has_standings_only_if_some_configuration_was_not_kept():
    assert STANDING_COLUMN not in exported(configuration())[0]
    rows = exported(configuration(1), configuration(2, Standing.DROPPED))
    assert [row[STANDING_COLUMN] for row in rows] == ["kept", "dropped"]
