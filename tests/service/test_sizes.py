"""Requests and files that stand for too much are refused early, and large honest ones are not."""

import json
import resource
import subprocess
import tracemalloc

import numpy as np
import pytest

import an2c
from an2c.local.requests import checked
from an2c.service.schemas.queries import RunsQuery
from an2c.service.schemas.request import SweepRequest
from tests.support.in_process import app_without_workers
from tests.support.processes import BIN, environment

TOO_MANY = "there are more than 250,000 values"


def names(count, template="P{}"):
    return [template.format(number) for number in range(count)]


def aliases(levels, innermost="x"):
    """Return YAML in which each level is a list of ten times the one before."""
    lines = [f"  a0: &a0 {innermost}"]
    for level in range(1, levels + 1):
        lines.append(f"  a{level}: &a{level} [{','.join([f'*a{level - 1}'] * 10)}]")
    return "\n".join(["parameters:", *lines, ""])


@pytest.fixture(scope="module")
def preview(tmp_path_factory):
    with app_without_workers(tmp_path_factory.mktemp("sizes")) as client:
        yield lambda body: client.post("/api/v1/sweeps/preview", content=body).json()


def test_a_long_list_of_bad_items_is_refused_before_it_is_parsed(preview):
    body = json.dumps({"problems": "BEALE", "variant": [{}] * 900_000})
    tracemalloc.start()
    try:
        (fault,) = preview(body)["detail"]
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert fault["msg"] == f"variant: {TOO_MANY}"
    assert peak < 10 * len(body)


BODIES = {
    "variant: it has 20,000 items, and may have at most 1,000": {"variant": [1] * 20_000},
    "grids: it has 1,001 items": {"grids": [1] * 1001},
    "grids.0.variant.0: Input should be a valid string": {"grids": [{"variant": [1] * 1000}]},
    "parameters: it has 10,001 items": {"parameters": dict.fromkeys(names(10_001), 1)},
    "problems: it has 10,001 items": {"problems": " ".join(names(10_001))},
    "problems: it has more than 100 patterns": {"problems": names(101, "P{}*")},
    "problems: it has more than 500,000 characters": {"problems": ["#" * 300_000] * 2},
    "problem_set: it has 101 items": {"problem_set": names(101)},
    "classification: it has 101 items": {"classification": names(101)},
    "exclude: it has 2,001 items": {"exclude": names(2001)},
    "versions.0: Input should be a valid dictionary": {"versions": [1] * 5000},
    "versions.0: it has 10,001 items": {"versions": [dict.fromkeys(names(10_001), 1)]},
    "search.ranges: it has 1,001": {"search": {"budget": 9, "ranges": dict.fromkeys(names(1001))}},
    "name: a text has more than 500,000 characters": {"name": "x" * 500_001},
    "parameters: a name has more than 1,000 characters": {"parameters": {"x" * 1001: 1}},
    "P0: unknown field": dict.fromkeys(names(20_000), 1),
}


@pytest.mark.parametrize("said", BODIES)
def test_a_field_that_holds_too_much_is_one_fault(preview, said):
    (fault,) = preview(json.dumps({"problems": "BEALE"} | BODIES[said]))["detail"]
    assert fault["msg"].startswith(said)


FILES = {
    "aliases.yaml": (lambda: aliases(10), f"parameters: {TOO_MANY}"),
    "texts.yaml": (lambda: aliases(3, "x" * 100_000), "more than 20,000,000 characters"),
    "key.yaml": (lambda: aliases(10) + "*a10 : 1", "line 13: a key must be a name"),
    "circle.yaml": (lambda: "grids: &a [*a]", "no anchor &a ends before this alias"),
    "deep.yaml": (lambda: "grids: " + "[" * 300 + "]" * 300, "nested more than 200 deep"),
    "deeper.yaml": (lambda: "grids: " + "[" * 100_000, "nested more than|maximum nesting"),
    "long.yaml": (lambda: "variant: [" + "1," * 900_000 + "]", TOO_MANY),
    "deep.json": (lambda: '{"grids": ' + "[" * 100_000, "nested more than 200 deep"),
    "long.json": (lambda: json.dumps({"variant": [{}] * 900_000}), f"variant: {TOO_MANY}"),
    "twice.json": (lambda: "{" + ",".join(names(50_000, '"{}":1')) + ',"7":1}', "7 is given twice"),
    "deep.toml": (lambda: "grids = " + "[" * 100_000, "nested more than 200 deep"),
    "dotted.toml": (lambda: "a" + '.b."c"' * 50_000 + " = 1", "nested more than 16 deep"),
    "long.toml": (lambda: "variant = [" + "{}," * 900_000 + "]", f"variant: {TOO_MANY}"),
    "keys.toml": (lambda: "\n".join(names(300_000, "{}=1")), TOO_MANY),
    "blank.yaml": (lambda: " " * 10**6 + "#" + "\r" * 10**6 + "x", "fields of a sweep"),
    "large.txt": (lambda: "#" * 8_000_001, "more than 8,000,000 bytes"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_holds_too_much_is_refused(tmp_path, name):
    content, said = FILES[name]
    (tmp_path / name).write_text(content())
    with pytest.raises(ValueError, match=said):
        an2c.read_sweep(tmp_path / name)


def test_the_command_refuses_nested_aliases_under_a_cap_on_memory(tmp_path):
    (tmp_path / "sweep.yaml").write_text(aliases(10))
    ended = subprocess.run(
        [BIN / "an2c", "run", "sweep.yaml"],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (500_000_000, 500_000_000)),
    )
    assert ended.stderr == f"error: sweep.yaml: parameters: {TOO_MANY}\n"


def circle():
    grids = []
    grids.append(grids)
    return grids


@pytest.mark.parametrize(
    ("model", "keywords", "said"),
    [
        (SweepRequest, {"kappa_a": range(10**12)}, f"kappa_a: {TOO_MANY}"),
        (SweepRequest, {"kappa_a": np.ones(300_000)}, f"kappa_a: {TOO_MANY}"),
        (SweepRequest, {"grids": circle()}, "grids: it is nested more than 200 deep"),
        (RunsQuery, {"status": ["x"] * 20_000}, "status: it has 20,000 items"),
    ],
)
def test_keywords_that_hold_too_much_are_refused(model, keywords, said):
    with pytest.raises(ValueError, match=said):
        checked(model, keywords)


def test_ordinary_anchors_work(tmp_path):
    text = "kappa_a: &values [10, 100]\ngrids:\n- &grid {kappa_C: *values}\n- *grid\n"
    (tmp_path / "sweep.yaml").write_text(text)
    assert an2c.read_sweep(tmp_path / "sweep.yaml")["grids"] == [{"kappa_C": ["10", "100"]}] * 2


@pytest.mark.parametrize(
    ("name", "template"),
    [("a.json", '{{"kappa_a": {}}}'), ("a.toml", "kappa_a = {}"), ("a.yaml", "kappa_a: {}")],
)
def test_the_largest_grid_is_read(tmp_path, name, template):
    (tmp_path / name).write_text(template.format([1 + k / 7 for k in range(100_000)]))
    request = checked(SweepRequest, an2c.read_sweep(tmp_path / name))
    assert len(request.kappa_a) == 100_000
