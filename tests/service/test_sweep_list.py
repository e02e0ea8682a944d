"""The list of sweeps: searching, sorting, pages, and each sweep's best result."""

from contextlib import closing

import pytest
from typer.testing import CliRunner

from an2c.cli.commands import app as commands
from an2c.db import tables
from an2c.service.results import best_results
from an2c.service.schemas.details import SweepChange
from an2c.service.schemas.queries import Selection
from an2c.service.schemas.sweep_list import SweepsQuery
from an2c.service.settings import Settings
from an2c.service.sweep_service import SweepService
from an2c.workers.usercode.registry import CodeRegistry
from tests.support.store import add, claim_one, drain, keep, run
from tests.support.team import HTML, team_on

RIVAL = b"solver,problem,status,cost\nrival,BEALE,solved,1\nrival,CUBE,solved,2\n"
SEARCH = {"budget": 40, "ranges": {"kappa_a": {"low": 1, "high": 100}}}


@pytest.fixture(scope="module", params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def team(request, tmp_path_factory):
    """A store with five sweeps, which no test changes."""
    if request.param == "sqlite":
        url = f"sqlite:///{tmp_path_factory.mktemp('list')}/an2c.db"
    else:
        url = request.getfixturevalue("postgres").new_database()
    with team_on(url) as team:
        team.submit("ada", name="Überblick", tags=["paper", "Größe"], problems="ARWHEAD:20 CUBE")
        team.submit("bob", name="b 100%", tags="paper2", variant=["AN2CX", "scipy-bfgs"])
        team.submit("ada", name="Alpha", notes="for the\nreferee", tags="paper", search=SEARCH)
        team.submit("operator", name="alpha", problems=None, problem_set="small")
        team.client("bob").post("/api/v1/imports?name=<i>theirs", content=RIVAL).raise_for_status()
        team.service.cancel(2)
        yield team


@pytest.fixture
def service(store):
    with closing(SweepService(Settings(), CodeRegistry(()), store)) as service:
        yield service


def listed(team, query=""):
    return team.client("rita").get(f"/api/v1/sweeps?{query}").raise_for_status().json()


def ids(page):
    return [sweep["id"] for sweep in page["items"]]


def newest(service, **query):
    return service.sweeps(SweepsQuery(**query)).items[0]


FOUND = {
    "q=&tag=&owner=&variant=&state=": [5, 4, 3, 2, 1],
    "q=üBER": [1],
    "q=referee+ADA": [3],
    "q=referee+bob": [],
    "q=%25": [2],
    "q=bfgs": [2],
    "q=rival+cube": [5],
    "q=small": [4],
    "q=%233": [3],
    "tag=PAPER": [3, 1],
    "tag=paper&tag=GRÖSSE": [1],
    "tag=paper,+größe": [1],
    "owner=Bob&owner=root": [5, 2],
    "variant=an2cer": [4, 3, 1],
    "variant=AN2CE": [],
    "variant=rival&variant=AN2CX": [5, 2],
    "problem=arwhead&owner=ada": [1],
    "problem=ARWHEAD:20": [1],
    "state=cancelled": [2],
    "kind=search": [3],
}


def test_searches_and_filters(team):
    assert {query: ids(listed(team, query)) for query in FOUND} == FOUND


@pytest.mark.parametrize(
    ("sort", "order"),
    [
        ("id", [1, 2, 3, 4, 5]),
        ("name", [5, 3, 4, 2, 1]),
        ("owner", [4, 1, 3, 2, 5]),
        ("runs", [1, 2, 5, 3, 4]),
    ],
)
def test_pages_of_two_give_each_sweep_once_in_either_direction(team, sort, order):
    for sign, wanted in (("", order), ("-", order[::-1])):
        pages = [listed(team, f"sort={sign}{sort}&limit=2")]
        while cursor := pages[-1]["next"]:
            pages.append(listed(team, f"sort={sign}{sort}&limit=2&cursor={cursor}"))
        assert [sweep for page in pages for sweep in ids(page)] == wanted
        assert [page["total"] for page in pages] == [5, 5, 5]


def test_a_cursor_of_another_order_is_refused(team):
    cursor = listed(team, "sort=name&limit=1")["next"]
    assert team.client("rita").get(f"/api/v1/sweeps?sort=runs&cursor={cursor}").status_code == 422


def test_each_kind_of_sweep_shows_its_solvers_and_problems(team):
    fields = ("variants", "problems", "problem_set")
    assert [[sweep[name] for name in fields] for sweep in listed(team)["items"][:4]] == [
        [["rival"], 2, None],
        [["AN2CER"], 104, "small"],
        [["AN2CER"], 1, None],
        [["AN2CX", "scipy-bfgs"], 1, None],
    ]


def test_the_page_shows_names_as_text_and_keeps_its_filters(team):
    page = team.client("rita").get("/?owner=bob&limit=1", headers=HTML).text
    assert "&lt;i&gt;theirs" in page
    assert 'href="?owner=bob&amp;limit=1&amp;cursor=' in page


def test_the_command_finds_what_http_finds(team):
    url = team.service.database.url.render_as_string(hide_password=False)
    arguments = ["sweeps", "cube", "--owner", "bob", "--db", url]
    _, _, row = CliRunner().invoke(commands, arguments, catch_exceptions=False).output.splitlines()
    assert " ".join(row.split()) == "5 <i>theirs bob finished 2 rival BEALE, CUBE rival"


def test_a_changed_sweep_is_found_by_its_new_words_only(service, store):
    service.update(add(store, tags="old"), SweepChange(tags="new"))
    assert [service.sweeps(SweepsQuery(q=word)).total for word in ("old", "new")] == [0, 1]


def test_the_sweeps_of_an_earlier_release_are_listed(service, store):
    add(store)
    before = newest(service)
    with store.write() as connection:
        connection.execute(tables.listings.delete())
    assert newest(service, problem=["woods"]) == before


def test_the_best_result_is_the_sweeps_own_advice_as_it_runs(service, store, monkeypatch):
    monkeypatch.setattr(best_results, "REST_PER_SECOND_OF_WORK", 0)
    sweep = add(store)
    assert (newest(service).best, newest(service).best_is_current) == (None, True)
    keep(store, [run(claim_one(store, sweep))])
    halfway = newest(service).best
    assert halfway == service.results.advice(sweep, Selection())
    drain(store, sweep)
    outdated = newest(service, patience=0)
    assert (outdated.best, outdated.best_is_current) == (halfway, False)
    assert newest(service).best == service.results.advice(sweep, Selection()) != halfway
    assert newest(service, patience=0).best_is_current


def test_a_running_sweep_is_not_judged_again_at_every_look(service, store, monkeypatch):
    monkeypatch.setattr(best_results, "REST_PER_SECOND_OF_WORK", 1e9)
    sweep = add(store, problems="BEALE CUBE ROSENBR")
    for is_current in (True, False):
        keep(store, [run(claim_one(store, sweep))])
        assert newest(service).best_is_current is is_current
    drain(store, sweep)
    assert newest(service).best_is_current


def test_every_request_gets_further_however_little_its_patience(service, store):
    for _ in range(2):
        drain(store, add(store))
    pages = [service.sweeps(SweepsQuery(patience=1e-9)) for _ in range(2)]
    assert [sum(sweep.best_is_current for sweep in page.items) for page in pages] == [1, 2]


def test_advice_is_outdated_when_an_earlier_search_goes(service, store):
    search = add(store, search=SEARCH, kappa_a=None, kappa_C=None)
    with store.write() as connection:
        connection.execute(tables.sweeps.update().values(done=4))
    drain(store, add(store))
    assert newest(service).best_is_current
    service.delete(search)
    assert not newest(service, patience=0).best_is_current


def test_advice_from_another_release_is_not_shown(service, store, monkeypatch):
    drain(store, add(store))
    assert newest(service).best
    monkeypatch.setattr(best_results, "_method_version", lambda: "another")
    assert newest(service, patience=0).best is None


def test_a_sweep_whose_advice_fails_is_still_listed(service, store, monkeypatch, caplog):
    sweep = drain(store, add(store))
    monkeypatch.setattr(service.results, "advice", lambda *_: 1 / 0)
    assert newest(service).best is None
    assert f"the best result of sweep {sweep} could not be worked out" in caplog.text


def test_the_list_does_not_wait_for_a_writer(service, store, monkeypatch):
    monkeypatch.setattr(best_results, "LONGEST_SAVE", 0.01)
    drain(store, add(store))
    with store.write() as connection:
        connection.execute(tables.listings.update().values(words=""))
        assert newest(service).best_is_current


@pytest.mark.parametrize("pattern", best_results.DECIDING_FILES)
def test_the_files_that_decide_advice_are_where_they_are_looked_for(pattern):
    assert list(best_results.ROOT.glob(pattern))
