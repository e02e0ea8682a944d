"""What reports say of crashes and rankings."""

from types import SimpleNamespace

from an2c.display.blocks import as_text
from an2c.display.reports import crashes, ranking, report


def failure(**fields):
    usual = {"status": "crashed", "variant": "mine", "problem": "BEALE", "runs": 1, "problems": 1}
    return usual | dict.fromkeys(["cause", "message", "traceback", "output"]) | fields


def ranked(*items):
    usual = {"variant": "mine", "config": "mine", "code": "abc", "tied_with_best": False}
    usual |= {"pi": 0.5, "pi_interval": [0.25, 0.75], "solved_percent": 50.0, "mean": 7.0}
    rows = [usual | {"rank": rank} | item for rank, item in enumerate(items, 1)]
    return {"items": rows, "metric": "iterations", "warnings": [], "recommendation": "Use it."}


def test_only_the_commonest_crash_has_its_traceback():
    found = [
        failure(status="stalled"),
        failure(cause="KeyError", traceback="first traceback", runs=2000, problems=2),
        failure(message="OSError", traceback="second traceback"),
    ]
    assert crashes(found) == [
        "mine crashed in 2,000 runs on 2 problems: KeyError. On BEALE:",
        "first traceback",
        "mine crashed in 1 run on 1 problem: OSError.",
    ]


def test_only_the_end_of_a_crashs_output_is_shown():
    output = "".join(f"{number}\n" for number in range(30))
    assert crashes([failure(output=output)])[-1].split() == list(map(str, range(20, 30)))


def test_a_solver_in_two_versions_is_shown_with_them():
    text = as_text(ranking(ranked({}, {"code": "def"}, {"variant": "b", "config": "b"}), top=9))
    assert "mine (version abc)" in text
    assert "mine (version def)" in text
    assert "b (version" not in text


def test_the_rows_below_the_top_are_counted():
    table, remark, *_ = ranking(ranked({}, {}, {}), top=1)
    assert len(table.rows) == 1
    assert remark == "… and 2 more."


def test_there_is_no_table_if_nothing_was_solved():
    assert ranking(ranked({"solved_percent": 0}), top=9) == ["Use it."]


def test_a_sweep_with_nothing_to_compare_is_not_said_to_have_solved_nothing():
    progress = {"total": 31, "done": 31, "solved": 24, "reused": 0}
    sweep = {"id": 5, "name": "holes", "state": "finished", "progress": progress}
    source = SimpleNamespace(
        sweep=lambda _: sweep | {"notice": None, "error": None},
        failures=lambda _: [failure(status="max_iterations")],
        ranking=lambda _: ranked() | {"runs": 0, "runs_solved": 0},
    )
    assert report(source, 5, with_title=True) == [
        "Sweep 5, holes: finished, with 31 runs, none compared, and 0 reused.",
        "Use it.",
    ]
