"""Advice, importance, and what goes into a paper."""

import csv
import io
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

import an2c
from an2c.analysis.statistics import Scale, estimated_means
from tests.support.processes import BIN

pytestmark = pytest.mark.slow

SOME = ["ROSENBR", "BEALE", "BOX3", "DENSCHNB", "HELIX", "SISSER", "BARD", "CUBE"]
ODD = r"=a_b & 5% \x {#} $ | <i>"
TABLE = f"""solver;problem;status;iterations;evaluations;f
{ODD};BEALE;solved;5;9;0
{ODD};CUBE;max_iterations;50;60;-2.5
other;BEALE;solved;7;8;0
other;CUBE;solved;30;31;-3
"""
PREAMBLE = r"\documentclass{article}\usepackage{booktabs,longtable,pgfplots}\begin{document}"


@pytest.fixture(scope="module")
def repeated(tmp_path_factory):
    return an2c.sweep(
        variant=["AN2CER", "scipy-bfgs"],
        kappa_a=[10, 100],
        problems=SOME,
        repeats=3,
        start_perturbation=0.3,
        max_iterations=25,
        stop="relative_gradient",
        norm="inf",
        tolerance=2e-9,
        db=tmp_path_factory.mktemp("paper") / "an2c.db",
        progress=False,
    )


@pytest.fixture(scope="module")
def imported(service):
    return service.http.post("/imports", params={"name": ODD}, content=TABLE).json()["id"]


def picky(fun, x0, jac, callback, centre=1.0, slight=1.0, inert=1.0):
    """It spends more iterations the further `centre` is from 10."""
    for _ in range(int(3 + 40 * abs(np.log10(centre) - 1) + 8 * abs(np.log10(slight)))):
        callback(x0)
    return an2c.minimize(fun, x0, jac=jac, variant="scipy-bfgs", tolerance=1e-8).x


@pytest.mark.parametrize("is_search", [False, True])
def test_importance_finds_the_parameter_that_matters(tmp_path, is_search):
    names = "centre", "slight", "inert"
    ranges = {name: {"low": 0.1, "high": 100} for name in names}
    how = (
        {"search": {"budget": 300, "ranges": ranges}}
        if is_search
        else {"parameters": {name: [0.1, 1, 10] for name in names}}
    )
    done = an2c.sweep(how, variant=picky, problems=SOME[1:], db=tmp_path / "a.db", progress=False)
    found = done.importance(by="mean")
    assert list(found.parameter) == list(names)
    assert found.importance.sum() == pytest.approx(1)
    assert found.importance[2] < (0.15 if is_search else 1e-9)


def test_a_searchs_trials_include_the_dropped_and_add_up_to_its_runs(service):
    search = {"budget": 400, "ranges": {"kappa_a": {"low": 1, "high": 1e4}}}
    done = service.finish(problems=SOME, search=search)
    trials = service.client.get(f"/sweeps/{done['id']}/trials")["items"]
    assert trials[-1]["runs_spent"] == done["progress"]["done"]
    assert [t["is_default"] for t in trials] == [True] + [False] * (len(trials) - 1)
    assert {(t["standing"], t["estimated"]) for t in trials} == {("kept", False), ("dropped", True)}
    means = {item["config"]: item["mean"] for item in service.client.ranking(done)["items"]}
    assert {t["config"]: t["score"] for t in trials if not t["estimated"]} == pytest.approx(means)


def test_an_estimate_is_exact_for_a_solver_that_is_always_twice_as_dear():
    whole = np.array([1.0, 10, 100, 1000])
    costs = np.column_stack([whole, [2, 20, np.nan, np.nan], [np.nan] * 4])
    means = estimated_means(costs, Scale(1, 0, 1e9))
    assert means[1] == pytest.approx(2 * means[0])
    assert np.isnan(means[2])


def test_the_advice_runs_as_python_and_gives_the_run_of_its_choice(service):
    done = service.finish(kappa_C=[1e3, "inf"], kappa_a=[2, 100], problems=SOME)
    advice = service.client.get(f"/sweeps/{done['id']}/advice")
    assert advice["sentence"].startswith("Use" if advice["significant"] else "Keep the defaults")
    assert f"{advice['gain']:.1%} fewer iterations than the defaults" in advice["sentence"]
    assert advice["interval"][0] < advice["gain"] < advice["interval"][1]
    names = {"an2c": an2c, "x0": [-1.2, 1]}
    result = eval(advice["python"], names | {"fun": rosen, "jac": rosen_der, "hess": rosen_hess})
    (run,) = service.client.iter_runs(done, problem="ROSENBR", config=advice["config"])
    assert result.nit == run["iterations"]


def test_the_table_marks_the_best_and_the_failures_in_every_format(service, imported):
    def table(ending):
        query = {"columns": "iterations,evaluations,f", "config": [ODD, "other"]}
        return service.http.get(f"/sweeps/{imported}/problems.{ending}", params=query).text

    assert r"BEALE & 2 & \textbf{5} & 9 & 0.000e+00 & 7 & \textbf{8} & 0.000e+00 \\" in table("tex")
    assert r"CUBE & 2 & \textit{I} & \textit{I} & $-$2.500e+00 & \textbf{30}" in table("tex")
    assert "| BEALE | 2 | **5** | 9 | 0.000e+00 | 7 | **8** | 0.000e+00 |" in table("md")
    assert r"\| \<i\> iter |" in table("md")
    assert "I: iteration limit" in table("md")
    headings, *rows = csv.reader(io.StringIO(table("csv")))
    assert headings[2:4] == [f"'{ODD} status", f"'{ODD} iterations"]
    assert rows[1] == [
        "CUBE",
        "2",
        "max_iterations",
        "",
        "",
        "-2.5",
        "solved",
        "30",
        "31",
        "-3",
        "other",
    ]


def test_over_repeats_the_table_has_medians_of_the_solved(repeated, tmp_path):
    rows = csv.DictReader(repeated.save(tmp_path / "problems.csv").open())
    solved = repeated.runs(status="solved").groupby(["problem", "config"]).iterations
    found = {
        (row["problem"], config): (float(cost), int(row[f"{config} solved repeats"]))
        for row in rows
        for config in repeated.ranking().config
        if (cost := row[f"{config} iterations"])
    }
    assert found == {key: (own.median(), len(own)) for key, own in solved}
    assert {count for _, count in found.values()} > {3}


@pytest.mark.skipif(not (shutil.which("pdflatex") or os.environ.get("CI")), reason="no pdflatex")
def test_all_the_latex_compiles(repeated, service, imported, tmp_path):
    names = {"scipy-bfgs": f"[κ₁] {ODD}"}
    files = [
        repeated.save(
            tmp_path / "problems.tex", columns=["time", "f", "gradient_norm"], legend=names
        ),
        repeated.save(tmp_path / "ranking.tex", legend=names),
        repeated.save(tmp_path / "method.tex", test="objective", legend=names),
        repeated.save(tmp_path / "profile.tex", style="bw", tau_max=300, legend=names),
        repeated.save(tmp_path / "data.tikz", kind="data"),
        *(
            service.client.download(imported, f"{name}.tex", tmp_path / f"{name}2.tex")
            for name in ("problems", "method", "profile")
        ),
    ]
    body = "".join(f"\\input{{{path.name}}}\n\n" for path in files)
    (tmp_path / "paper.tex").write_text(f"{PREAMBLE}\n{body}\\end{{document}}\n")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert ended.returncode == 0, ended.stdout[-2000:]


def test_a_figure_takes_names_a_range_a_size_and_black_and_white(repeated):
    options = {"tau_min": 1.1, "tau_max": 4, "width": 3.4, "height": 2.5, "style": "bw"}
    figure = repeated.plot(
        config=["scipy-bfgs", "AN2CER kappa_a=10"], legend=["BFGS", "Ours"], **options
    )
    (axes,) = figure.axes
    assert axes.get_xlim() == (1.1, 4)
    assert list(figure.get_size_inches()) == [3.4, 2.5]
    assert {text.get_text() for text in axes.get_legend().get_texts()} == {"BFGS", "Ours"}
    assert {line.get_color() for line in axes.lines} == {"#000000"}
    assert len({line.get_marker() for line in axes.get_legend().get_lines()}) == 2


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"legend": {"scipy-bfg": "B"}}, "legend: .*did you mean 'scipy-bfgs'"),
        ({"tau_max": 0.5}, "tau_max: it must be above 1"),
        ({"width": 500}, "width: "),
        ({"what": "table"}, "what: there is no export table.pdf"),
    ],
)
def test_a_bad_option_is_named_and_writes_nothing(repeated, tmp_path, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        repeated.save(tmp_path / "a.pdf", **options)
    assert not list(tmp_path.iterdir())


def test_the_paragraph_states_the_protocol(repeated, tmp_path):
    said = repeated.save(tmp_path / "method.txt").read_text()
    for fact in (
        "8 CUTEst problems with 2 to 3 variables",
        "perturbation of 0.3",
        "3 times",
        "‖g‖∞ ≤ 2e-9 ‖g₀‖∞",
        "25 iterations",
        f"NumPy {np.__version__}",
        os.uname().machine,
    ):
        assert fact in said


def test_the_report_stands_alone_and_keeps_text_as_text(service, imported):
    report = service.http.get(f"/sweeps/{imported}/report.html").text
    assert [link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', report)] == ["data:"]
    assert "&lt;i&gt;" in report
    assert not re.search("<i>|<script", report)


@pytest.mark.parametrize("name", ["problems.md", "method.tex", "profile.tex", "report.html"])
def test_the_command_and_the_route_give_the_same_file(service, grid, tmp_path, name):
    command = [BIN / "an2c", "export", str(grid["id"]), "-o", tmp_path / name, "-s", "n_max=2"]
    subprocess.run([*command, "--url", service.url], check=True, capture_output=True)
    served = service.http.get(f"/sweeps/{grid['id']}/{name}", params={"n_max": 2}).text
    assert (tmp_path / name).read_text() == served
    assert served != service.http.get(f"/sweeps/{grid['id']}/{name}").text
