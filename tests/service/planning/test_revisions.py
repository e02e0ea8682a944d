"""The commit of a user's solver is that of a real repository, or else it is said why not."""

import importlib.util
import subprocess
import sys

import pytest

from tests.support.own_code import needs_git, planned_with_code

pytestmark = needs_git

SOLVER = "def mine(fun, x0):\n    return x0 / 2\n"


@pytest.fixture
def git(tmp_path):
    def call(*arguments):
        author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        command = ["git", *author, "-c", "commit.gpgsign=false", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    return call


@pytest.fixture
def solver(tmp_path, monkeypatch):
    """A function that is imported from a file, in a folder that is no repository yet."""
    (tmp_path / "my_solver.py").write_text(SOLVER)
    spec = importlib.util.spec_from_file_location("my_solver", tmp_path / "my_solver.py")
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "my_solver", module)
    spec.loader.exec_module(module)
    return module.mine


@pytest.fixture
def committed(git, solver, tmp_path):
    (tmp_path / "README").write_text("first")
    git("init", "-q")
    git("add", "my_solver.py", "README")
    git("commit", "-qm", "Halve <x>\n\nAnd a body.")
    return solver


def plan_of(solver):
    return planned_with_code(variant={"mine": solver}, problems="BEALE")[0]


def revision(solver):
    return plan_of(solver).sweep.revisions["mine"]


def test_a_clean_tree_gives_its_commit_whatever_else_lies_there(committed, git, tmp_path):
    (tmp_path / "an2c.db").touch()
    found = revision(committed)
    assert found.commit == git("rev-parse", "HEAD")
    assert (found.clean, found.subject, found.remark) == (True, "Halve <x>", None)


def test_a_change_to_any_tracked_file_is_not_clean(committed, tmp_path):
    (tmp_path / "README").write_text("second")
    assert revision(committed).short.endswith("-dirty")


def test_a_solver_that_is_not_tracked_is_not_clean(committed, git):
    git("rm", "-q", "--cached", "my_solver.py")
    git("commit", "-qm", "Drop it")
    assert revision(committed).clean is False


def test_a_solver_that_git_ignores_has_a_remark(committed, git, tmp_path):
    (tmp_path / ".git/info/exclude").write_text("my_solver.py")
    git("rm", "-q", "--cached", "my_solver.py")
    git("commit", "-qm", "Drop it")
    assert "ignored by git" in revision(committed).remark


def test_a_commit_has_no_effect_on_reuse(committed, git):
    before = plan_of(committed)
    git("commit", "-q", "--allow-empty", "-m", "Nothing")
    after = plan_of(committed)
    assert after.sweep.revisions != before.sweep.revisions
    assert (after.configurations, after.stored) == (before.configurations, before.stored)


def test_a_function_from_before_a_checkout_has_no_commit(committed, git, tmp_path):
    (tmp_path / "my_solver.py").write_text(SOLVER.replace("2", "3"))
    git("commit", "-qam", "Take a third")
    assert revision(committed).in_words() == (
        "no known commit (its file has changed since it was imported)"
    )


def test_another_repository_in_the_environment_is_not_asked(committed, git, monkeypatch, tmp_path):
    commit = git("rev-parse", "HEAD")
    monkeypatch.setenv("GIT_DIR", str(tmp_path / "elsewhere"))
    assert revision(committed).commit == commit


def test_no_repository_is_said(solver):
    assert revision(solver).remark == "its file is not in a git repository"


def test_no_commit_is_said(solver, git):
    git("init", "-q")
    assert revision(solver).remark == "its repository has no commit yet"


def test_no_git_is_said(committed, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert revision(committed).remark == "git is not installed"


def test_a_broken_repository_is_said_in_gits_words(solver, tmp_path):
    (tmp_path / ".git").write_text("nonsense")
    assert revision(solver).remark.startswith("git says: ")


def test_no_file_is_said():
    typed = {}
    exec(SOLVER, typed)
    assert revision(typed["mine"]).remark == "its code is not in a file"
