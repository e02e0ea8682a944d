"""Sweep files, problem lists and imported results as people save them."""

import pytest

import an2c
from an2c.service.planning.plan import plan
from an2c.service.schemas.request import SweepRequest
from an2c.service.settings import Settings

WANTED = {
    "name": "κ test",
    "kappa_C": [1000.0, "inf"],
    "max_iterations": 1000,
    "problems": ["ARWHEAD:50", "ARGLINA:10,20", "BEALE"],
}
FILES = {
    "a.toml": """name = "κ test"

"κ_C" = [1e3, inf, 1000]
MAX_ITERATIONS = 1e3
problems = "arwhead.sif:N=50, ARGLINA:10,20 beale"
""",
    "a.YAML": """name: κ test
Variant: an2cer
kappa_c: [1e3, .inf]

max-iterations: 1e3
reuse: yes
problems_file: list.txt
""",
    "a.json": """{"name": "κ test",

"parameters": {"KAPPA_C": ["1e3", Infinity]}, "max_iterations": "1000",
"problems": ["ARWHEAD:50", "ARGLINA:N=10,M=20", "Beale", "BEALE"]}""",
}
LIST = "# three problems\nARWHEAD.SIF:50\n\n  arglina : 10, 20  # not the default\nBEALE\nbeale\n"
CSV = """solver,problem,status,cost
Möbius,ROSENBR,solved,1234.5
Möbius,BEALE,failed,
other,ROSENBR,solved,0.25
other,BEALE,Converged,2
"""


def resolved(request):
    return plan(SweepRequest(**request), Settings()).stored.request


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_every_way_to_save_a_sweep_gives_the_same_one(tmp_path, name, encoding, ending):
    for file, text in ((name, FILES[name]), ("list.txt", LIST)):
        (tmp_path / file).write_bytes(text.replace("\n", ending).encode(encoding))
    assert resolved(an2c.read_sweep(tmp_path / name)) == resolved(WANTED)


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("a.yaml", b"kappa_a: 1\n\nkappa_a: 2", "line 3: kappa_a is given twice"),
        ("a.yaml", b"a: [1\nb: 2", "line 2"),
        ("a.yaml", b"", "fields of a sweep"),
        ("a.json", b'{"kappa_a": 1, "kappa_a": 2}', "kappa_a is given twice"),
        ("a.toml", b'\nname = "caf\xe9"', "line 2: this is not Unicode"),
        ("a.toml", b"\nkappa_a = 1,5", "line 2"),
        ("a.ini", b"", r"must end in \.toml"),
    ],
)
def test_an_ambiguous_file_is_explained(tmp_path, name, content, complaint):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=complaint):
        an2c.read_sweep(tmp_path / name)


@pytest.mark.parametrize("value", [".nan", "1,5", "ten"])
def test_a_value_that_is_no_number_is_refused_by_name(service, tmp_path, value):
    (tmp_path / "a.yaml").write_text(f"kappa_C: {value}\nproblems: BEALE")
    with pytest.raises(an2c.ServiceError, match="kappa_C must be a number"):
        service.client.submit(tmp_path / "a.yaml")


def imported(service, body, **query):
    response = service.http.post("/imports", params={"metric": "time"} | query, content=body)
    assert response.status_code == 201, response.text
    return {
        (r["config"], r["problem"]): (r["status"], r["seconds"] or r["iterations"])
        for r in service.client.iter_runs(response.json())
    }


@pytest.mark.parametrize(
    "body",
    [
        CSV.encode("utf-8-sig"),
        CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CSV.replace(",", ";").replace(".", ",").encode("cp1252"),
        CSV.replace(",", ";").replace(".", ",").replace("1234", "1.234").encode(),
        CSV.replace("1234.5", '"1,234.50"').encode(),
        (
            "Results, May;;\n\n"
            + CSV.replace("solver", " Solver ").replace("cost", "COST (s)")
            + ",,,\n"
        ).encode(),
        ("sep=;\n" + CSV.replace(",", ";").replace("ROSENBR", "rosenbr.SIF")).encode(),
    ],
)
def test_results_import_however_a_spreadsheet_saved_them(service, body):
    assert imported(service, body) == {
        ("Möbius", "ROSENBR"): ("solved", 1234.5),
        ("Möbius", "BEALE"): ("failed", None),
        ("other", "ROSENBR"): ("solved", 0.25),
        ("other", "BEALE"): ("solved", 2),
    }


@pytest.mark.parametrize(
    ("rows", "complaint", "remedy", "cost"),
    [
        (
            "a;BEALE;solved;1,234",
            "line 2: the cost '1,234' can be read in two ways",
            {"decimal": ","},
            1.234,
        ),
        ("a;BEALE;0;7", "line 2: the status '0' is unknown", {"solved": "0"}, 7),
        ("a;BEALE;solved;-1", "line 2: the cost of a solved run", None, None),
        ("a;BEALE;solved;1\na;beale;solved;2", "line 3: a has another result", None, None),
        ("a;BEALE;solved;1;5", "line 2 has more cells", None, None),
    ],
)
def test_an_ambiguous_import_names_its_line_and_its_remedy(service, rows, complaint, remedy, cost):
    body = f"solver;problem;status;cost\n{rows}"
    response = service.http.post("/imports?metric=time", content=body)
    assert complaint in response.json()["detail"][0]["msg"]
    if remedy:
        assert imported(service, body, **remedy) == {("a", "BEALE"): ("solved", cost)}


def test_a_stray_byte_in_utf8_is_not_taken_for_another_encoding(service):
    body = CSV.encode() + b"caf\xe9,BEALE,solved,1"
    assert "line 6 is not UTF-8" in service.http.post("/imports?metric=time", content=body).text


def test_an_import_is_profiled_beside_ours_once_its_limits_are_known(service, grid, tmp_path):
    (tmp_path / "rival.csv").write_text(
        "solver,problem,status,cost\nrival,ROSENBR,solved,1\nrival,WOODS:NS=3,solved,1"
    )
    with pytest.raises(an2c.ServiceError, match="unknown in sweep"):
        service.client.ranking(
            grid, beside=service.client.import_results(tmp_path / "rival.csv")["id"]
        )
    rival = service.client.import_results(tmp_path / "rival.csv", like=grid["id"])
    ranking = service.client.ranking(grid, beside=rival["id"])
    assert ranking["problems"] == 2
    assert ranking["items"][0]["config"] == "rival"
    assert ranking["items"][0]["pi"] == 1
