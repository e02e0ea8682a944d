"""A sweep's files, from a real server and Dask cluster."""

import csv
import io
import json

import pandas
import pytest


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
@pytest.mark.parametrize("kind", ["performance", "nested", "data"])
def test_profiles_as_pictures(service, grid, ending, start, kind):
    picture = service.http.get(f"/sweeps/{grid['id']}/profile.{ending}", params={"kind": kind})
    assert picture.content.startswith(start)


def test_runs_export_as_csv_and_parquet(service, grid):
    wanted = service.client.runs(grid)
    columns = ["id", "problem", "config", "iterations", "f", "kappa_a", "reused"]
    for ending, read in (
        ("csv", lambda file: pandas.read_csv(file, float_precision="round_trip")),
        ("parquet", pandas.read_parquet),
    ):
        table = read(io.BytesIO(service.http.get(f"/sweeps/{grid['id']}/runs.{ending}").content))
        assert table[columns].values.tolist() == wanted[columns].values.tolist()


def test_a_resolved_sweep_can_be_submitted_again(service, grid, tmp_path):
    file = service.client.download(grid, "sweep.json", tmp_path / "again.json")
    resolved = json.loads(file.read_text())
    assert resolved["grids"][0]["parameters"]["gamma_2"] == 10
    assert resolved["versions"][0]["numpy"]
    assert service.results(service.finish(file, reuse=False)) == service.results(grid)


def test_users_text_stays_text_in_exports(service):
    body = 'solver,problem,status,cost\n"=HYPERLINK(""x"")",ROSENBR,solved,3\n'
    body += "\\input{a}_&,ROSENBR,solved,4\n"
    sweep = service.http.post("/imports", params={"name": 'a"; b=\\'}, content=body).json()
    table = service.http.get(f"/sweeps/{sweep['id']}/runs.csv")
    assert next(csv.DictReader(io.StringIO(table.text)))["config"] == '\'=HYPERLINK("x")'
    assert (
        table.headers["content-disposition"]
        == f'attachment; filename="sweep-{sweep["id"]}-runs.csv"'
    )
    latex = service.http.get(f"/sweeps/{sweep['id']}/ranking.tex").text
    assert r"\textbackslash{}input\{a\}\_\&$^\dagger$ & 0.963" in latex
    assert all(rule in latex for rule in (r"\toprule", r"\midrule", r"\bottomrule"))
