"""The docs' commands run, and their tables agree with the code."""

import os
import re
import shutil
import subprocess
import sys

import pytest

import an2c
from an2c.service.planning.plan import plan
from an2c.service.schemas.request import SweepRequest
from an2c.service.settings import Settings
from an2c.solver.registry import BUILT_IN
from tests.support.processes import ROOT, Service, environment

DOCS = ROOT / "docs"
EXAMPLES = [p for p in sorted((ROOT / "examples").rglob("*.*ml")) if p.name != "pyproject.toml"]


def test_the_tutorial_runs(started, tmp_path):
    service = started(Service(tmp_path))
    output = ""
    for language, code in re.findall(
        r"```(\w+)\n(.*?)```", (DOCS / "tutorial.md").read_text(), re.S
    ):
        command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        ended = subprocess.run(
            command,
            cwd=tmp_path,
            env=environment(AN2C_URL=service.url),
            capture_output=True,
            text=True,
        )
        assert ended.stderr == "", code
        assert ended.returncode == 0, code
        output += ended.stdout
    verdicts = re.findall(r"^(?:Use|Keep the defaults of) AN2CER.*", output, re.M)
    assert re.match(r"Use .* unlikely to be luck", verdicts[0])
    assert len(verdicts) >= 3  # on the grid, the search and the unseen problems
    assert len(service.client.get("/sweeps/2/trials")["items"]) > 100
    assert service.client.ranking(3, by="mean")["items"][0]["config"] != "AN2CER"
    for name in ("profile.pdf", "ranking.tex", "problems.tex", "runs.csv", "sweep.json"):
        assert (tmp_path / name).stat().st_size, name


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def printed(command, folder):
    ended = subprocess.run(command, cwd=folder, env=environment(), capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert "crashed" not in ended.stdout + ended.stderr
    return ended.stdout


@pytest.mark.slow
def test_the_guide_to_extending_runs(tmp_path):
    guide = DOCS / "extending.md"
    (tmp_path / "guide.py").write_text("\n".join(blocks(guide, "python")))
    output = printed([sys.executable, "guide.py"], tmp_path)
    shown = blocks(guide, "text")[0].splitlines()
    assert shown[0] in output
    assert output.splitlines()[-1] == "solved"
    assert "'rule': " in output
    assert "solves 100.0%" in printed(["bash", "-ec", *blocks(guide, "sh")], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        "ablation",
        "spaces",
        "analysis",
        "store",
        "archives",
        "exports",
        "bounds",
        "solvers",
        "problems",
    ],
)
def test_a_pages_python_runs_and_prints_what_it_shows(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(DOCS / f"{page}.md", "python")))
    output = printed([sys.executable, "page.py"], tmp_path)
    output += "".join(path.read_text() for path in tmp_path.glob("*.md"))
    shown = blocks(DOCS / f"{page}.md", "text")
    assert shown
    assert all(line in output for text in shown for line in text.splitlines()), output


@pytest.mark.slow
def test_the_readmes_example_runs(tmp_path):
    (tmp_path / "example.py").write_text(blocks(ROOT / "README.md", "python")[0])
    assert "Use AN2CX" in printed([sys.executable, "example.py"], tmp_path)
    assert (tmp_path / "profile.pdf").read_bytes().startswith(b"%PDF")


def test_the_readmes_curl_commands_print_what_it_shows(started, tmp_path):
    if not (shutil.which("curl") and shutil.which("jq")) and not os.environ.get("CI"):
        pytest.skip("needs curl and jq")
    service = started(Service(tmp_path))
    (session,) = blocks(ROOT / "README.md", "console")
    lines = session.replace("localhost:8000", service.url).splitlines()
    typed = [line.removeprefix("$ ") for line in lines if line.startswith(("$ ", "    "))]
    shown = [line for line in lines if line and not line.startswith(("$ ", "    "))]
    expected = "".join(r"(.*\n)*" if line == "..." else re.escape(line) + "\n" for line in shown)
    output = printed(["bash", "-eo", "pipefail", "-c", "\n".join(typed)], tmp_path)
    assert re.fullmatch(expected, output), output
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_is_a_valid_sweep(path):
    if "galahad" in path.read_text():
        pytest.importorskip("galahad")
    assert plan(SweepRequest(**an2c.read_sweep(path)), Settings()).sweep.total >= 96


def test_the_manual_names_every_variant_and_setting():
    text = (DOCS / "solvers.md").read_text()
    for variant in BUILT_IN.values():
        assert f"`{variant.name.removeprefix('SO')}`" in text
    operations = (DOCS / "operations.md").read_text()
    for name, field in Settings.model_fields.items():
        assert (
            f"`AN2C_{name.upper()}`" + (f" | {field.default:,}" if "max" in name else "")
            in operations
        )
