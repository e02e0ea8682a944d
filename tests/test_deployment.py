"""The Compose file, installs outside the checkout, and a package that adds to an2c."""

import re
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest
import yaml

from an2c import Client
from tests.support.processes import BIN, ROOT, Process, Service, environment, free_port, until

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def call(*command, **options):
    ended = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, **{"env": environment()} | options
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def test_the_compose_files_fit_the_schema_and_publish_only_the_api():
    call(
        BIN / "check-jsonschema",
        "--builtin-schema",
        "vendor.compose-spec",
        *ROOT.glob("docker-compose*.yml"),
    )
    assert [name for name, service in COMPOSE.items() if "ports" in service] == ["api"]
    assert all("healthcheck" in service for service in COMPOSE.values())
    assert re.findall(r"^USER (\w+)", (ROOT / "Dockerfile").read_text(), re.M) == ["an2c"]


def test_the_compose_commands_run_a_sweep_as_local_processes(started, tmp_path, postgres):
    values = {name: free_port() for name in ("SCHEDULER_PORT", "API_PORT", "WORKER_HEALTH_PORT")}
    values |= {"BIND": "127.0.0.1", "SCHEDULER_HOST": "127.0.0.1", "AN2C_TOKEN": "token"}
    values |= {"POSTGRES_PASSWORD": "unused", "AN2C_DATABASE_URL": postgres.new_database()}

    def filled(text):
        return re.sub(r"\$\{(\w+)[^}]*\}", lambda found: str(values[found[1]]), text)

    for name in ("scheduler", "worker", "api"):
        variables = {
            key: filled(value) for key, value in COMPOSE[name].get("environment", {}).items()
        }
        started(Process(map(filled, COMPOSE[name]["command"]), tmp_path, **variables))
        check = list(map(filled, COMPOSE[name]["healthcheck"]["test"][1:]))
        options = {"env": environment(no_proxy="127.0.0.1"), "capture_output": True}
        until(
            lambda c=check, o=options: subprocess.run(c, **o).returncode == 0,
            what=f"the health of {name}",
        )
    client = Client(f"127.0.0.1:{values['API_PORT']}", "token")
    assert (
        client.wait(client.submit(problems=["ROSENBR", "BEALE"]), timeout=60)["progress"]["solved"]
        == 2
    )


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a git repository of its own."""
    copy = tmp_path_factory.mktemp("git") / "an2c"
    shutil.copytree(
        ROOT,
        copy,
        ignore=shutil.ignore_patterns(".git", ".venv", ".*_cache", "__pycache__", "*.db*"),
    )
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for command in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Copy"]):
        call("git", *command, cwd=copy)
    return copy


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_a_sweep_outside_the_checkout(repository, tmp_path, source):
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    site = call(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip()
    with open(
        f"{site}/dependencies.pth", "w"
    ) as link:  # their folder, but not its link to the checkout
        link.write(sysconfig.get_path("purelib"))
    package = f"git+{repository.as_uri()}"
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, repository)
        (package,) = tmp_path.glob("*.whl")
    call(
        python,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        package,
    )
    assert call(python, "-c", "import solver; print(solver.__file__)", cwd=tmp_path).startswith(
        site
    )
    (tmp_path / "solver.py").write_text("raise SystemExit('the working folder is on the path')")
    (tmp_path / "sweep.toml").write_text('kappa_a = [10, 100]\nproblems = ["ROSENBR", "BEALE"]')
    output = call(
        python.with_name("an2c"),
        "run",
        "sweep.toml",
        cwd=tmp_path,
        env=environment(AN2C_CACHE_DIR=tmp_path),
    )
    assert "4 solved" in output
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")
    assert all(
        (tmp_path / site / "service/web" / name).exists()
        for name in ("templates/base.html", "static/form.js")
    )


def test_the_example_plugin_adds_a_solver_and_a_problem(started, tmp_path):
    options = "--no-deps", "--no-build-isolation", "--target", tmp_path / "site"
    call(sys.executable, "-m", "pip", "install", *options, ROOT / "examples" / "plugin")
    service = started(Service(tmp_path, "--workers", 1, PYTHONPATH=tmp_path / "site"))
    request = {"variant": ["barzilai-borwein", "AN2CKU"], "parameters": {"first_step": [0.1, 0.2]}}
    sweep = service.finish(request, problems=["doublewell:N=5,WIDTH=1.1", "HILBERTB"])
    assert sweep["progress"]["solved"] == 6
    assert set(service.client.runs(sweep, problem="DOUBLEWELL").n) == {5}
