"""Other people's tables, and our own exports, as imports."""

import csv
import io
import re
from pathlib import Path

import openpyxl
import pandas
import pytest

import an2c
from an2c.local.store import LocalStore

INPUTS = Path(__file__).parents[2] / "data" / "imports"


@pytest.fixture
def store(tmp_path):
    return LocalStore.open(tmp_path / "an2c.db", must_exist=False)


def as_workbook(path, folder):
    def cell(text):
        if re.fullmatch("[0-9a-f]{12,}", text):  # a digest, which may look like 2990232636e2
            return text
        try:
            return float(text) if text[-1].isdigit() else text
        except (ValueError, IndexError):
            return text or None

    book = openpyxl.Workbook()
    book.active.append(["Results"])
    for row in csv.reader(io.StringIO(path.read_text())):
        book.active.append([cell(text) for text in row])
    book.save(saved := folder / f"{path.stem}.xlsx")
    return saved


@pytest.fixture(params=["csv", "xlsx"])
def imported(request, store, tmp_path):
    def read(name, *columns):
        path = INPUTS / name if request.param == "csv" else as_workbook(INPUTS / name, tmp_path)
        sweep = store.import_results(path)
        runs = store.iter_runs(sweep["id"])
        return [tuple(run[column] for column in columns) for run in runs], sweep["notice"]

    return read


def written(store, folder, text, name="rival.csv", **query):
    (folder / name).write_text(text)
    sweep = store.import_results(folder / name, **query)
    return list(store.iter_runs(sweep["id"])), sweep


def test_a_size_chooses_the_problem(imported):
    runs, notice = imported("sized.csv", "problem", "n")
    assert runs == [("ARWHEAD:500", 500), ("WOODS:250", 1000), ("ROSENBR", 2)]
    assert notice is None


def test_a_column_for_each_solver(imported):
    runs, _ = imported("wide.csv", "config", "problem", "iterations", "status")
    assert len(runs) == 9
    assert ("bfgs", "BEALE", 15, "solved") in runs
    failed = {run[:2] for run in runs if run[3] == "failed"}
    assert failed == {("cg", "ROSENBR"), ("bfgs", "HELIX"), ("cg", "HELIX")}


def test_solver_benchmarks_table_keeps_every_metric(imported):
    counts = "iterations", "function_evaluations", "gradient_evaluations", "products"
    runs, notice = imported(
        "trunk.csv", "config", "problem", "status", *counts, "seconds", "f", "gradient_norm"
    )
    assert runs[1:] == [
        ("trunk", "DIXMAANB:1000", "solved", 8, 9, 9, 19, 0.0113, 1.0, 8e-8),
        ("trunk", "HELIX", "max_iterations", 5000, 5231, 5001, 14990, 0.0402, 0.31, 0.02),
    ]
    assert notice is None


def test_a_summary_row_is_skipped_with_a_notice(imported):
    runs, notice = imported("totals.csv", "problem")
    assert runs == [("ROSENBR",), ("BEALE",)]
    assert "summary row" in notice


@pytest.mark.parametrize("mark", ["", "NaN", "Inf", "-1", "-", "F", "—", ">5000", "#N/A"])
def test_marks_of_failure(store, tmp_path, mark):
    runs, _ = written(store, tmp_path, f"Name;dim;a;b\nBEALE;2;{mark};0")
    assert [(run["status"], run["iterations"]) for run in runs] == [("failed", None), ("solved", 0)]


def test_a_size_that_cannot_be_built_is_never_matched_to_another(store, tmp_path):
    text = "problem,nvar,{}\nWOODS,{},1\nBEALE,{},1\nSROSENBR,{},1\nARWHEAD,7,1"
    runs, first = written(store, tmp_path, text.format("a", 1001, 3, 500))
    assert [run["n"] for run in runs] == [1001, 3, 500, 7]
    assert "2 problems are at a size that cannot be built" in first["notice"]
    _, second = written(store, tmp_path, text.format("b", 1000, 2, 5000))
    assert store.ranking(first["id"], beside=second["id"])["problems"] == 1


def test_a_column_that_is_not_read_is_named(store, tmp_path):
    runs, sweep = written(
        store, tmp_path, "solver,problem,status,cost,time,mood\na,BEALE,ok,3,1:05,glad"
    )
    assert runs[0]["iterations"] == 3
    assert sweep["notice"] == "Columns that were not read: time, mood."


def test_perprofs_format(store, tmp_path):
    def outcomes(text):
        runs, sweep = written(store, tmp_path, text, "mine.table")
        assert store.ranking(sweep["id"])["metric"] == "time"
        return [(run["config"], run["status"], run["seconds"]) for run in runs]

    assert outcomes((INPUTS / "rival.perprof").read_text()) == [
        ("rival", "solved", 0.12), ("rival", "solved", 0.04), ("rival", "max_iterations", 3.5),
    ]  # fmt: skip
    assert outcomes("BEALE c 1\nCUBE d 2") == [("mine", "solved", 1), ("mine", "failed", 2)]
    assert outcomes("#Name old\nBEALE c 1") == [("old", "solved", 1)]
    header = "---\nsuccess: [a, b]\ncol_name: 3\ncol_time: 1\nmintime: 0.5\nmaxtime: 9\n---\n"
    assert [run[1:] for run in outcomes(f"{header}0.1 b BEALE\n9 a CUBE\n2 c BOX3")] == [
        ("solved", 0.5), ("time_limit", 9), ("failed", 2),
    ]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
def test_our_own_exports_come_back_whole(store, tmp_path, ending):
    def still(fun, x0, n=3, eager=True, word="=a"):
        return x0

    fields = {"variant": [still, "AN2CER", "TR2M"], "kappa_C": [10, "inf"], "max_iterations": 20}
    done = an2c.sweep(fields, problems=["ROSENBR", "WOODS:2", "BEALE"], db=tmp_path / "an2c.db")
    path = done.save(tmp_path / f"runs.{ending.replace('xlsx', 'csv')}")
    back = store.import_results(as_workbook(path, tmp_path) if ending == "xlsx" else path)
    again = an2c.open_sweep(back["id"], tmp_path / "an2c.db")
    own = ["id", "sweep_id", "reused", "source_id", "message", "imported"]
    assert again.runs().imported.all()
    pandas.testing.assert_frame_equal(
        *(s.runs().drop(columns=own) for s in (done, again)), check_dtype=False
    )
    pandas.testing.assert_series_equal(done.ranking().pi, again.ranking().pi)
    assert len(done.ranking(beside=again)) == 8


@pytest.mark.parametrize(
    "body", [b"PK\x03\x04junk", b"PAR1junkPAR1", b"\xd0\xcf\x11\xe0", b"---\na: [\n---"]
)
def test_a_damaged_file_is_refused(service, body):
    assert service.http.post("/imports", content=body).status_code == 422


def test_a_column_of_remarks_does_not_pass_for_a_solver_in_silence(service):
    body = "problem,mine,Remarks\nBEALE,7,quick\nCUBE,20,\n"
    (note,) = service.http.post("/imports/preview", content=body).json()["notes"]
    assert note == "Read as solvers that solved nothing: Remarks."


@pytest.mark.parametrize("column", [{"B": "ignore"}, "B=ignore", ["B=ignore"]])
def test_the_client_and_a_store_take_meanings_and_the_cost_of_a_failure(service, store, column):
    for source in (service.client, store):
        sweep = source.import_results(INPUTS / "penalty.csv", column=column, failure_cost=200001)
        assert [run["status"] for run in source.iter_runs(sweep["id"])] == ["solved", "failed"]
