"""The Compose file, installs outside the checkout, and a package that adds to an2c."""

import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
import yaml

from an2c.service.settings import Settings
from tests.support.processes import BIN, ROOT, Service, environment

pytestmark = pytest.mark.slow

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def attempt(*command, **options):
    """Without PYTHONPATH, which could put the checkout before the installed copy."""
    variables = {name: value for name, value in environment().items() if name != "PYTHONPATH"}
    words = list(map(str, command))
    return subprocess.run(words, capture_output=True, text=True, env=variables, **options)


def call(*command, **options):
    ended = attempt(*command, **options)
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


def test_the_compose_file_passes_on_every_limit_of_the_service():
    limits = {f"AN2C_{name.upper()}" for name in Settings.model_fields if name.startswith("max_")}
    assert limits <= set(COMPOSE["api"]["environment"])


def test_the_image_gets_every_folder_that_the_package_links_to():
    linked = {f"!{path.name}" for path in (ROOT / "an2c").iterdir() if path.is_symlink()}
    assert linked <= set((ROOT / ".dockerignore").read_text().splitlines())


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a git repository of its own."""
    copy = tmp_path_factory.mktemp("git") / "an2c"
    shutil.copytree(
        ROOT,
        copy,
        symlinks=True,
        ignore=shutil.ignore_patterns(".git", ".venv", ".*_cache", "__pycache__", "*.db*"),
    )
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for command in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Copy"]):
        call("git", *command, cwd=copy)
    return copy


def installed(folder, *package):
    """The Python of a new environment, with this one's packages but not its an2c."""
    venv.create(folder / "env")
    python = folder / "env" / "bin" / "python"
    (site,) = (folder / "env").glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    options = "--no-deps", "--no-build-isolation", "--ignore-installed"
    call(python, "-m", "pip", "install", *options, *package)
    return python


def package_from(source, repository, folder):
    if source in ("wheel", "sdist"):
        options = "--no-isolation", f"--{source}", "--outdir", folder / "dist"
        call(sys.executable, "-m", "build", *options, repository)
        return list((folder / "dist").iterdir())
    return {
        "git": [f"git+{repository.as_uri()}"],
        "editable": ["--editable", repository],
        "copy": [repository],  # as the Dockerfile does
    }[source]


def test_an_install_from_a_zip_archive_says_what_it_lost(repository, tmp_path):
    call("git", "archive", "--prefix", "an2c/", "-o", tmp_path / "a.zip", "HEAD", cwd=repository)
    command = [installed(tmp_path, tmp_path / "a.zip").with_name("an2c"), "doctor"]
    (line,) = attempt(*command).stderr.splitlines()
    assert "zip archive" in line


@pytest.mark.parametrize("source", ["wheel", "sdist", "git", "editable", "copy"])
def test_an_installed_copy_runs_a_sweep_outside_the_checkout(repository, tmp_path, source):
    python = installed(tmp_path, *package_from(source, repository, tmp_path))
    home = Path(call(python, "-c", "import an2c; print(an2c.__path__[0])", cwd=tmp_path).strip())
    assert home.is_relative_to(repository if source == "editable" else tmp_path)
    others = "service", "workers", "db", "analysis", "problems", "solver", "benchmarks"
    code = f"from importlib.util import find_spec; print(list(filter(find_spec, {others})))"
    assert call(python, "-c", code, cwd=tmp_path) == "[]\n"
    (tmp_path / "solver.py").write_text("raise SystemExit('the working folder is on the path')")
    (tmp_path / "sweep.toml").write_text('kappa_a = [10, 100]\nproblems = ["ROSENBR", "BEALE"]')
    output = call(python.with_name("an2c"), "run", "sweep.toml", cwd=tmp_path)
    assert "4/4" in output
    assert "100.0%" in output
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")
    assert (home / "service/web/templates/base.html").exists()
    assert (home / "service/web/static/form.js").exists()
    include = Path(call(python.with_name("an2c"), "include", cwd=tmp_path).strip())
    assert {path.name for path in include.iterdir()} == {"an2c.h", "an2c.f90"}
    drivers = include.with_name("drivers")
    assert {path.name for path in drivers.iterdir()} == {"an2c_serve.m", "an2c_serve.jl"}


def test_the_example_plugin_adds_a_solver_and_a_problem(started, tmp_path):
    options = "--no-deps", "--no-build-isolation", "--target", tmp_path / "site"
    call(sys.executable, "-m", "pip", "install", *options, ROOT / "examples" / "plugin")
    service = started(Service(tmp_path, "--workers", 1, PYTHONPATH=tmp_path / "site"))
    request = {"variant": ["barzilai-borwein", "AN2CKU"], "parameters": {"first_step": [0.1, 0.2]}}
    sweep = service.finish(request, problems=["doublewell:N=5,WIDTH=1.1", "HILBERTB"])
    assert sweep["progress"]["solved"] == 6
    assert set(service.client.runs(sweep, problem="DOUBLEWELL").n) == {5}
