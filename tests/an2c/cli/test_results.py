"""The commands that show results, on a store of imported ones."""

import pytest
from typer.testing import CliRunner

from an2c.cli.commands import app

PROBLEMS = ["ROSENBR", "BEALE", "CUBE", "BOX3", "BARD", "GULF", "HELIX", "SISSER"]
COSTS = {"quick": 10, "middling": 20, "slow": 40}


@pytest.fixture(scope="module")
def an2c(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    rows = [
        f"{name},{problem},solved,{cost}" for name, cost in COSTS.items() for problem in PROBLEMS
    ]
    (folder / "rivals.csv").write_text("\n".join(["solver,problem,status,cost", *rows]))

    def call(*arguments):
        command = [*map(str, arguments), "--db", str(folder / "an2c.db")]
        return CliRunner().invoke(app, command, catch_exceptions=False).output

    call("import", folder / "rivals.csv")
    return call


@pytest.mark.parametrize(("option", "value"), [("top", "1"), ("baseline", "slow")])
def test_set_does_what_the_option_of_that_name_does(an2c, option, value):
    through_set = an2c("ranking", 1, "--set", f"{option}={value}")
    assert through_set == an2c("ranking", 1, f"--{option}", value)
    assert through_set != an2c("ranking", 1)


@pytest.mark.parametrize("value", ["0", "-1", "many"])
def test_a_bad_number_of_rows_is_refused(an2c, value):
    with pytest.raises(ValueError, match="top: it must be a whole number above zero"):
        an2c("ranking", 1, "--set", f"top={value}")


def test_the_advice_is_the_verdict_under_the_ranking(an2c):
    sentence = an2c("advice", 1).strip()
    assert "quick" in sentence
    assert sentence in an2c("ranking", 1)
