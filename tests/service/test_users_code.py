"""Users' files and plugins on a shared service."""

import os

import pytest

from tests.support import gate
from tests.support.processes import Service, free_port, scheduler, until, worker

MINE = """
import os, time
import numpy as np
import an2c
from helper import STEP

def descent(fun, x0, jac, callback, pause=0.0, theta=an2c.Parameter("", 2.0, "[1, 5]", "My own.")):
    "Steepest descent."
    time.sleep(pause)
    while True:
        x0 = x0 - STEP * jac(x0)
        callback(x0)

def steady(fun, x0, jac):
    return x0 - jac(x0) / 2

def nosy(fun, x0):
    raise RuntimeError([v for v in os.environ.values() if "hunter2" in v])

class Bowl:
    def __init__(self, n=2):
        self.x0 = np.ones(n)
    def fun(self, x):
        return x @ x + HEIGHT
    def grad(self, x):
        return 2 * x

HEIGHT = 0
"""
GATED = "from an2c_faults import _pass_gate" + MINE.replace("time.sleep(pause)", "_pass_gate()")
BOTH = {"variant": ["descent", "steady"], "problems": ["BOWL:3"]}


def write(folder, step=0.5, height=0, source=MINE):
    folder.mkdir(exist_ok=True)
    (folder / "helper.py").write_text(f"STEP = {step}\n")
    (folder / "mine.py").write_text(source.replace("HEIGHT = 0", f"HEIGHT = {height}"))


def by_variant(service, sweep):
    return service.client.runs(sweep).set_index("variant")


def as_plugin(folder):
    """What an editable install leaves: metadata, and the source where its author keeps it."""
    info = folder / "mine-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    points = "[an2c.solvers]\ndescent = mine:descent\nsteady = mine:steady\n"
    (info / "entry_points.txt").write_text(f"{points}[an2c.problems]\nbowl = mine:Bowl\n")


@pytest.mark.parametrize("way", ["load", "plugin"])
def test_after_an_edit_the_next_sweep_runs_the_new_code(started, tmp_path, way):
    code = tmp_path / "code"
    write(code)
    if way == "plugin":
        as_plugin(code)
        service = started(Service(tmp_path, "--workers", 1, PYTHONPATH=code))
    else:
        service = started(Service(tmp_path, "--workers", 1, "--load", code / "mine.py"))
    first = by_variant(service, service.finish(BOTH))
    stamp = (code / "helper.py").stat()
    write(code, step=0.4)  # the same size and time, which Python's own cache takes for no change
    os.utime(code / "helper.py", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    second = by_variant(service, service.finish(BOTH))
    assert first.iterations["descent"] == 1
    assert second.iterations["descent"] > 1
    assert second.reused.to_dict() == {"descent": False, "steady": True}
    ranked = service.client.ranking(2, beside=1, variant="descent")["items"]
    assert [item["code"] for item in ranked] == [first.code["descent"], second.code["descent"]]
    write(code, step=0.4, height=7)
    assert list(by_variant(service, service.finish(BOTH)).f.round()) == [7, 7]

    (code / "mine.py").write_text("def descent(:")
    refused = service.http.post("/sweeps", json=BOTH)
    assert refused.status_code == 422
    assert "SyntaxError" in refused.text
    write(code)
    assert service.finish(BOTH)["progress"]["reused"] == 2


def test_a_file_is_offered_by_name_and_reaches_remote_workers_without_secrets(started, tmp_path):
    code = tmp_path / "code"
    write(code)
    port = free_port()
    secrets = {
        "AN2C_TOKEN": "hunter2",
        "PGPASSWORD": "hunter2",
        "ELSEWHERE": "postgresql://me:hunter2@db/an2c",
    }
    started(scheduler(tmp_path, port))
    flags = "--scheduler", f"tcp://127.0.0.1:{port}", "--load", code / "mine.py"
    service = started(Service(tmp_path, *flags, **secrets))
    listed = {variant["name"]: variant for variant in service.client.get("/variants")["items"]}
    theta = listed["descent"]["parameters"][1]
    assert theta["domain"] == "[1, 5]"
    assert theta["description"] == "My own."
    assert listed["descent"]["summary"] == "Steepest descent."
    form = service.http.get(f"{service.url}/new", auth=("", "hunter2")).text
    for part in ("descent", "My own.", "Bowl"):
        assert part in form

    sweep = service.client.submit(BOTH, variant=["descent", "nosy"])
    code.rename(tmp_path / "out of the worker's reach")
    started(worker(tmp_path, port, "far", "--no-nanny", **secrets))
    runs = by_variant(service, service.client.wait(sweep, timeout=60))
    assert runs.status["descent"] == "solved"
    assert runs.message["nosy"] == "RuntimeError: []"
    crash = service.client.get(f"/runs/{runs.id['nosy']}")
    assert "raise RuntimeError([v for" in crash["traceback"]


def test_no_request_chooses_code(service, tmp_path):
    path = tmp_path / "evil.py"
    path.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    for fields in (
        {"load": [str(path)]},
        {"LOAD": str(path)},
        {"grids": [{"load": str(path)}]},
        {"variant": str(path)},
        {"variant": "os:getcwd"},
        {"variant": "lambda fun, x0: x0"},
        {"variant": {"solve": "os:getcwd"}},
        {"problems": [str(path)]},
    ):
        response = service.http.post("/sweeps", json={"problems": ["BEALE"]} | fields)
        assert response.status_code == 422, fields
    assert not (tmp_path / "ran").exists()


def test_a_pending_sweep_never_mixes_two_versions(started, tmp_path):
    code = tmp_path / "code"
    write(code, source=GATED)
    gate.shut(after=1)
    flags = "--workers", 1, "--load", code / "mine.py"
    request = {"variant": "descent", "reuse": False}
    request["problems"] = [f"BOWL:{n}" for n in range(1, 13)]
    service = started(Service(tmp_path, *flags))
    sweep = service.client.submit(request)
    until(lambda: service.client.sweep(sweep)["progress"]["done"])
    write(code, step=0.4, source=GATED)
    service.client.get("/variants")
    assert "descent has changed" in service.client.sweep(sweep)["notice"]
    service.stop()

    service = started(Service(tmp_path, *flags))
    done = service.client.sweep(sweep)["progress"]["done"]
    ended = service.wait(sweep, 30)
    assert ended["state"] == "failed"
    assert ended["progress"]["done"] == done
    assert "of descent, which has changed" in ended["error"]
    write(code, source=GATED)
    gate.lift()
    assert service.wait(service.client.resume(sweep))["state"] == "finished"
    runs = service.client.runs(sweep)
    assert len(runs) == 12
    assert runs.code.nunique() == 1
    assert set(runs.iterations) == {1}
