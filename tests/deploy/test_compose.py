"""The shipped files, used as docs/docker.md says."""

import json
import shutil
import tarfile
from pathlib import Path

import httpx
import pytest

from an2c import ServiceError
from tests.deploy.commands import run, until
from tests.deploy.containers import stopped
from tests.deploy.images import build
from tests.deploy.stack import SHIPPED, WORKERS, Stack
from tests.support.processes import ROOT

pytestmark = pytest.mark.slow

RELEASE = "36fe7a1"
PLAIN = SHIPPED[:1]
PROBLEMS = ["BEALE", "ROSENBR", "CUBE", "DENSCHNA", "DENSCHNB", "HIMMELBH"]
SWEEP = {"variant": ["AN2CER", "AN2CX"], "problems": PROBLEMS}


@pytest.fixture(scope="module")
def sweep(stack):
    """A finished one, from the Compose file alone."""
    stack.variables["AN2C_NODE_MEMORY"] = "600"
    stack.variables["AN2C_MAX_RUNS"] = "5000"
    stack.up(files=PLAIN)
    return stack.wait(stack.submit(SWEEP))


@pytest.fixture
def with_lab(stack, sweep):
    stack.up()


def test_a_sweep_runs_over_http_on_three_workers(stack, sweep):
    assert stack.admitted() == WORKERS
    assert sweep["state"] == "finished"
    assert sweep["progress"]["solved"] == 12


def test_every_container_becomes_healthy(stack, sweep):
    for container in stack.containers.values():
        until(lambda container=container: container.is_healthy, what=container.name)


def test_the_image_serves_pages_and_plots_to_those_with_the_token(stack, sweep):
    page = f"{stack.url()}/sweeps/{sweep['id']}"
    assert httpx.get(page, trust_env=False).status_code == 401
    assert httpx.get(page, trust_env=False, auth=("", stack.token), timeout=120).status_code == 200
    with stack.client() as client:
        plot = client.download(sweep, "profile.png", stack.folder / "profile.png")
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_limit_that_is_set_for_compose_reaches_the_service(stack, sweep):
    with pytest.raises(ServiceError, match=r"5,?000"):
        stack.submit(SWEEP | {"kappa_a": list(range(1, 1000))})


def test_each_worker_has_the_problems_that_any_has_built(stack, sweep):
    for worker in stack.all("worker"):
        files = worker.execute("sh", "-c", 'cd "$AN2C_CACHE_DIR/compiled" && ls *.bin').split()
        assert {name.partition("-")[0] for name in files} >= set(PROBLEMS)


def test_an_orphan_is_reaped(stack, sweep):
    worker = stack.one("worker")
    pid = worker.execute("sh", "-c", "sleep 1 >/dev/null 2>&1 & echo $!").strip()
    until(lambda: pid not in worker.execute("ls", "/proc").split(), 20, "the orphan's end")


def test_a_service_without_its_database_passes_its_health_check(stack, sweep):
    service = stack.one("api")
    _, *check = service.facts()["Config"]["Healthcheck"]["Test"]
    with stopped(stack.one("postgres")):
        assert httpx.get(f"{stack.url()}/health", trust_env=False, timeout=60).status_code == 503
        service.execute(*check)
    stack.wait_until_whole()


def test_down_and_up_keep_the_results(stack, sweep):
    before = stack.results(sweep["id"])
    stack.down()
    stack.up()
    assert stack.results(sweep["id"]) == before


def test_the_workers_of_a_host_admit_large_runs_as_one_node(stack, with_lab):
    request = {"variant": "hungry", "problems": PROBLEMS[:WORKERS], "reuse": False}
    stack.wait(stack.submit(request))  # from which the node learns what such a run takes
    again = stack.wait(stack.submit(request | {"parameters": {"alone": True}}))
    statuses = [run["status"] for run in stack.results(again["id"])]
    assert len(statuses) == WORKERS
    assert "crashed" not in statuses


def test_a_labs_file_is_read_again_when_an_editor_replaces_it(stack, with_lab):
    file = stack.lab / stack.variables["LAB_FILE"]
    draft = file.with_suffix(".draft")
    draft.write_text(file.read_text().replace("paced_newton", "renamed_newton"))
    draft.replace(file)
    ended = stack.wait(stack.submit({"variant": "renamed_newton", "problems": ["DENSCHNA"]}))
    assert ended["progress"]["solved"] == 1


def layers(image):
    return json.loads(run("docker", "image", "inspect", image))[0]["RootFS"]["Layers"]


def test_an_edit_to_the_source_does_not_install_the_dependencies_again(bases, stack, tmp_path):
    ignored = shutil.ignore_patterns(".git", ".venv", ".*_cache", "__pycache__", "tests")
    source = shutil.copytree(ROOT, tmp_path / "source", symlinks=True, ignore=ignored)
    for name in ("solver/registry.py", "pyproject.toml"):
        with (source / name).open("a") as file:
            file.write("# An edit.\n")
    edited = f"{stack.project}-edited"
    build(source, bases, edited)
    try:
        rebuilt = set(layers(edited)) - set(layers("an2c-test"))
    finally:
        run("docker", "rmi", edited)
    assert len(rebuilt) == 2  # the copy of the source, and its install


def test_a_store_of_the_last_release_upgrades_in_place(bases, tmp_path):
    run("git", "archive", "--output", tmp_path / "release.tar", RELEASE, cwd=ROOT)
    with tarfile.open(tmp_path / "release.tar") as archive:
        archive.extractall(tmp_path / "release", filter="data")
    with Stack(bases, tmp_path) as stack:
        stack.variables["RELEASE_SOURCE"] = str(tmp_path / "release")
        stack.up(files=(*SHIPPED, Path(__file__).with_name("release.yml")))
        running = stack.one("api").execute("python", "-c", "import an2c; print(an2c.__file__)")
        assert running.startswith("/release/")
        finished = stack.wait(stack.submit(SWEEP))["id"]
        before = stack.results(finished)
        for worker in stack.all("worker"):
            worker.command("stop")
        pending = stack.submit(SWEEP | {"problems": [*PROBLEMS, "SISSER", "BOX3"]})
        stack.down()

        stack.up()
        after = stack.results(finished)
        assert [{name: run[name] for name in before[0]} for run in after] == before
        assert stack.wait(pending)["progress"]["solved"] == 16
