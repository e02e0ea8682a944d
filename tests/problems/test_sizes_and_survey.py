"""What is known of a problem before its build: its size, and its line of the catalogue."""

import csv

import pytest

from an2c.problems import resolve
from an2c.problems.locations import DATA
from an2c.problems.size import at_size, free_variables, free_without_building
from an2c.problems.survey import describe


@pytest.mark.parametrize(
    ("name", "n", "label"),
    [("ARWHEAD", 77, "ARWHEAD:77"), ("WOODS", 40, "WOODS:10"), ("FMINSURF", 49, "FMINSURF:7")],
)
def test_the_parameter_for_a_number_of_variables_is_found(name, n, label):
    assert at_size(resolve(name), n).label == label


@pytest.mark.parametrize(("name", "n"), [("WOODS", 41), ("ROSENBR", 3)])
def test_no_parameter_gives_some_sizes(name, n):
    assert at_size(resolve(name), n) is None


def test_only_a_build_tells_how_many_variables_are_fixed():
    assert free_without_building(resolve("WOODS:10")) == 40
    assert free_without_building(resolve("LMINSURF:7")) is None
    assert free_variables(resolve("LMINSURF:7")) == 25


@pytest.mark.parametrize("name", ["ROSENBR", "HILBERTB", "BOOTH", "HS38", "HS71", "LEVYM"])
def test_the_survey_writes_what_the_catalogue_holds(name):
    with (DATA / "catalogue.csv").open(encoding="utf-8") as file:
        (listed,) = (row for row in csv.DictReader(file) if row["name"] == name)
    described = describe(name)._asdict()
    assert {key: "" if value is None else str(value) for key, value in described.items()} == listed
