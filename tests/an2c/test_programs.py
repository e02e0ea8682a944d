"""`an2c.sweep` in users' own programs: scripts, modules that they edit, and a notebook."""

import os
import signal
import subprocess
import sys
from textwrap import dedent

import pytest
from jupyter_client.manager import start_new_kernel

import an2c
from tests.support.processes import BIN, Process, environment, stored_runs, until

pytestmark = pytest.mark.slow

DESCENT = """
import an2c
import helper

def descent(fun, x0, jac, callback):
    while True:
        x0 = x0 - helper.step() * jac(x0)
        callback(x0)

def other(fun, x0, jac, callback):
    while True:
        x0 = x0 - 0.1 * jac(x0)
        callback(x0)
"""
CALL = 'an2c.sweep(variant=[descent, other, "AN2CX"], problems=["ARGLINA:2,3"], workers=1)'


def python(folder, code):
    (folder / "script.py").write_text(dedent(code))
    command = [sys.executable, "-B", "script.py"]
    ended = subprocess.run(command, cwd=folder, env=environment(), capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended


def runs_of(folder, sweep_id):
    return an2c.open_sweep(sweep_id, folder / "an2c.db").runs().set_index("variant")


def test_an_unguarded_script_runs_once_and_an_edit_to_a_helper_costs_only_its_solver(tmp_path):
    for step, remark in (("0.5", ""), ("0.25", ""), ("0.25", "# only a comment\n")):
        (tmp_path / "helper.py").write_text(f"{remark}def step():\n    return {step}\n")
        ended = python(tmp_path, f"{remark}{DESCENT}print('top level')\n{CALL}")
        assert ended.stdout == "top level\n"
        assert "3/3" in ended.stderr
    first, second, third = (runs_of(tmp_path, k) for k in (1, 2, 3))
    assert first.iterations["descent"] == 1 < second.iterations["descent"]
    assert second.reused.to_dict() == {"descent": False, "other": True, "AN2CX": True}
    assert third.reused.all()
    assert first.code["descent"] != second.code["descent"] == third.code["descent"]
    both = an2c.open_sweep(2, tmp_path / "an2c.db").ranking(beside=1, variant="descent")
    assert list(both.code) == [first.code["descent"], second.code["descent"]]


def test_it_runs_the_function_that_it_was_handed_though_its_file_has_changed(tmp_path):
    (tmp_path / "helper.py").write_text("def step():\n    return 0.5\n")
    (tmp_path / "solver.py").write_text(DESCENT)
    python(
        tmp_path,
        f"""
        import importlib, pathlib, an2c, helper
        from solver import descent, other
        pathlib.Path("helper.py").write_text("def step():\\n    return 0.125\\n")
        {CALL}
        importlib.reload(helper)
        {CALL}
        """,
    )
    assert (
        runs_of(tmp_path, 1).iterations["descent"] == 1 < runs_of(tmp_path, 2).iterations["descent"]
    )


def test_ctrl_c_keeps_what_is_done_and_the_same_call_goes_on(started, tmp_path):
    # The solver sleeps and waits for no signal, since one that reads a file is never resumed.
    code = """
        import time, an2c
        def slow(fun, x0):
            time.sleep(0.2)
        an2c.sweep(variant=slow, problems=[f"ARWHEAD:{n}" for n in range(2, 26)], workers=2)
        """
    (tmp_path / "script.py").write_text(dedent(code))
    program = started(Process([sys.executable, "script.py"], tmp_path))
    until(lambda: stored_runs(tmp_path))
    assert program.stop() == -signal.SIGINT
    cut = an2c.open_sweep(1, tmp_path / "an2c.db")
    kept = set(cut.runs().id)
    assert cut.state == "cancelled"
    assert 0 < len(kept) < 24
    python(tmp_path, code)
    assert cut.state == "finished"
    assert stored_runs(tmp_path) == 24
    assert kept < set(cut.runs().id)


@pytest.fixture
def cell(tmp_path):
    variables = environment(JUPYTER_RUNTIME_DIR=tmp_path, IPYTHONDIR=tmp_path)
    manager, client = start_new_kernel(startup_timeout=240, cwd=os.fspath(tmp_path), env=variables)

    def execute(code):
        shown = []
        reply = client.execute_interactive(code, output_hook=shown.append, timeout=240)
        assert reply["content"]["status"] == "ok", reply["content"]
        return [message["content"]["data"] for message in shown if "data" in message["content"]]

    yield execute
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_a_notebook_shows_progress_a_table_and_a_profile_and_follows_its_cells(cell):
    cell(DESCENT.replace("import helper", "STEP = 0.5").replace("helper.step()", "STEP"))
    *bars, result = cell(CALL)
    assert '<progress value="3" max="3">' in bars[-1]["text/html"]
    assert all(part in result["text/html"] for part in ("<table>", "descent", "data:image/png"))
    cell("STEP = 0.25")
    assert cell(f"{CALL}.progress['reused']")[-1]["text/plain"] == "2"
    assert "image/png" in cell("an2c.open_sweep(1).plot()")[-1]
    cell("def descent(fun, x0):\n    return undefined_name")
    assert "return undefined_name" in cell(CALL)[-1]["text/html"]


def test_the_commands_read_and_import_with_no_server(tmp_path):
    def command(*arguments, code=0):
        line = [BIN / "an2c", *map(str, arguments), "--db", "own.db"]
        ended = subprocess.run(
            line, cwd=tmp_path, env=environment(), capture_output=True, text=True
        )
        assert ended.returncode == code, ended.stderr
        return ended.stdout + ended.stderr

    assert "there is no store" in command("status", code=1)
    (tmp_path / "helper.py").write_text("def step():\n    return 0.5\n")
    (tmp_path / "mine.py").write_text(DESCENT)
    (tmp_path / "a.toml").write_text(
        'load = ["mine.py"]\nvariant = "descent"\nproblems = "ARGLINA"'
    )
    (tmp_path / "rival.csv").write_text("solver,problem,status,cost\nrival,ARGLINA,solved,7\n")
    assert "descent solves 100.0%" in command("run", "a.toml", "--workers", 1)
    assert "finished" in command("import", "rival.csv", "--like", 1)
    assert "descent on 1 problem" in command("status")
    assert "ARGLINA" in command("results", 1)
    assert "rival" in command("ranking", 1, "--beside", 2, "--by", "mean")
    command("profile", 1, "-o", "p.svg")
    command("export", 1, "-o", "runs.csv")
    assert "<svg" in (tmp_path / "p.svg").read_text()
    assert "descent" in (tmp_path / "runs.csv").read_text()
