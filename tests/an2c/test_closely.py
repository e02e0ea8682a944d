"""One run of a local sweep, closely: its history, its traces and what it printed."""

import ctypes
import functools
import sys

import numpy as np
import pytest

import an2c
from an2c.workers.runner.channels import LONGEST_OUTPUT
from tests.an2c.test_docs import DOCS, blocks, printed
from tests.support.own_code import needs_git

pytestmark = pytest.mark.slow


class Chatty:
    def __init__(self, damping=1.0, crash_after=999):
        self.damping = damping
        self.crash_after = crash_after

    def solve(self, jac, hess, x0, callback, record):
        print("." * 2 * LONGEST_OUTPUT)
        for k in range(1, self.crash_after + 1):
            step = self.damping * np.linalg.solve(hess(x0), jac(x0))
            x0 = x0 - step
            ctypes.CDLL(None).printf(b"C %d\n", k)
            print("Python", k)
            record(length=np.linalg.norm(step), solves=k)
            callback(x0)
        raise RuntimeError("enough")


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    store = tmp_path_factory.mktemp("closely") / "an2c.db"
    fields = {"variant": Chatty, "problems": ["DENSCHNA", "ARWHEAD:5", "ARWHEAD:6"]}
    return functools.partial(an2c.sweep, db=store, workers=1, progress=False, **fields)


@pytest.fixture(scope="module")
def done(sweep):
    return sweep(parameters={"damping": [0.5, 1.0]})


def test_a_history_is_replayed_with_its_traces(done):
    history = done.history("denschna", "Chatty damping=1")
    assert list(history.solves[1:]) == list(range(1, history.attrs["iterations"] + 1))
    assert history.gradient_norm.iloc[-1] == history.attrs["gradient_norm"]


def test_its_plot_has_a_panel_for_each_trace(done):
    figure = done.plot_history("DENSCHNA", "Chatty damping=1")
    assert [axes.get_title() for axes in figure.axes] == ["‖g‖", "f", "length", "solves"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["DENSCHNA"], "config: name one of 'Chatty damping=0.5', 'Chatty damping=1'"),
        (["DENSCHNA", "Chatty damping=2"], "did you mean"),
        (["ARWHEAD", "Chatty damping=1"], "may mean ARWHEAD:5, ARWHEAD:6"),
        (["BEALE"], "has no run on BEALE"),
    ],
)
def test_a_run_that_is_not_one_is_explained(done, arguments, message):
    with pytest.raises(ValueError, match=message):
        done.history(*arguments)


def test_head_to_head_has_a_row_for_each_problem(done):
    table = done.head_to_head(metric="solves")
    assert table.attrs["first"] == "Chatty damping=1"
    assert list(table.winner) == ["first"] * 3


def test_output_is_not_kept_unasked(done):
    with pytest.raises(ValueError, match="keep_output=True"):
        done.output("DENSCHNA", "Chatty damping=1")


def test_the_end_of_the_output_is_kept_in_order_and_no_run_without_it_is_reused(sweep, done):
    kept = sweep(keep_output=True)
    last = int(kept.runs(problem="DENSCHNA").iterations[0])
    assert kept.output("DENSCHNA").endswith(f"Python {last - 1}\nC {last}\nPython {last}\n")
    assert len(kept.output("DENSCHNA")) == LONGEST_OUTPUT


def test_a_crashed_run_has_its_history_up_to_the_crash(sweep):
    crashed = sweep(parameters={"crash_after": 2}, problems="DENSCHNA")
    assert list(crashed.runs().solves) == [2]
    assert list(crashed.history("DENSCHNA").solves[1:]) == [1, 2]


def test_a_search_lowers_a_recorded_count(sweep):
    search = {"budget": 18, "metric": "solves", "ranges": {"damping": {"low": 0.3, "high": 0.9}}}
    ranking = sweep(search=search).ranking()
    assert ranking.attrs["metric"] == "solves"
    assert ranking.damping[0] == ranking.damping.max()


@needs_git
def test_the_page_on_an_authors_day_runs_and_prints_what_it_shows(tmp_path):
    page = DOCS / "author.md"
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")))
    names = [f"GIT_{who}_{what}" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")]
    script = [f"export {name}=test" for name in names] + blocks(page, "sh")
    output = printed(["bash", "-ec", "\n".join(script)], tmp_path)
    output += printed([sys.executable, "page.py"], tmp_path)
    worse = printed(["git", "rev-parse", "HEAD"], tmp_path)[:8]
    assert f"It became significantly worse, in iterations on 11 problems, at {worse}." in output
    assert "ZANGWIL2 (n = 2), newton: solved" in output
    for shown in blocks(page, "text")[1:]:
        assert [line for line in shown.splitlines() if line not in output] == []
