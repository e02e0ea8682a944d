"""An archive that is damaged, too large or of a later format is refused, and nothing is stored."""

import copy
import gzip
import io
import tracemalloc
from contextlib import closing
from pathlib import Path

import pytest

from an2c.db import Database, sweeps
from an2c.service.errors import Invalid
from an2c.service.importing.archives.reading import read_archive
from an2c.service.schemas.imports import ImportQuery
from an2c.service.settings import Settings
from tests.support.archives import exported, file_of, imported, lines_of
from tests.support.in_process import app_without_workers
from tests.support.store import add, drain, read

HEADER, SWEEP, CONFIGURATION, RUN = 0, 1, 3, -2  # places among the lines


@pytest.fixture(scope="module")
def origin(tmp_path_factory):
    with closing(Database(str(tmp_path_factory.mktemp("origin") / "an2c.db"))) as database:
        database.migrate()
        yield database


@pytest.fixture(scope="module")
def file(origin):
    return exported(origin, drain(origin, add(origin, history=True)))


def checked(file, **settings):
    return read_archive(io.BytesIO(file), ImportQuery(), Settings(**settings))


def edited(file, place, path, value):
    lines = copy.deepcopy(lines_of(file))
    *parents, last = path.split(".")
    target = lines[place]
    for name in parents:
        target = target[name]
    target[last] = value
    return file_of(lines)


@pytest.mark.parametrize(
    ("place", "path", "value", "message"),
    [
        (HEADER, "format", 99, "has format 99, from an2c .* upgrade an2c"),
        (HEADER, "an2c", "store", "this is no sweep.an2c"),
        (SWEEP, "trusted", True, "line 2: trusted: Extra inputs"),
        (SWEEP, "state", "running", "line 2: state: "),
        (SWEEP, "kind", "search", "plan: it is not that of a search"),
        (SWEEP, "notes", "a\0b", "line 2: it holds a NUL"),
        (SWEEP, "created_at", 1e300, "line 2: created_at: "),
        (SWEEP, "conditions.tolerance", -1, "conditions.tolerance: "),
        (SWEEP, "conditions.colour", 1, "there is no condition 'colour'"),
        (SWEEP, "plan.request.load", ["mine.py"], "plan: load: "),
        (SWEEP, "plan.targets", [["ROSENBR", 2, 1.0]], "line 2: plan: problems"),
        (SWEEP, "plan.request.problems", None, "plan: it is damaged"),
        (SWEEP, "plan.request.grids", [{"variant": None}], "plan: it is damaged"),
        (SWEEP, "plan.code", [], "plan: it is damaged"),
        (CONFIGURATION, "parameters.kappa_a", "many", "line 4: kappa_a must be"),
        (RUN, "configuration", 4, "configuration: no earlier line has the place 4"),
        (RUN, "environment", 1, "environment: no earlier line"),
        (RUN, "configuration", 0, "has an earlier run on"),
        (RUN, "instance", "BEALE", "the sweep's plan has no 'BEALE'"),
        (RUN, "status", "won", "status: "),
        (RUN, "iterations", 2**64, "iterations: "),
        (RUN, "x", "AAAA", "x: it is not a whole number of doubles"),
        (RUN, "marks", "AAAA", "marks: they are not checkpoints"),
        (RUN, "history", [[1]], "history"),
        (RUN, "history", [[None] * 6, [None] * 7], "history"),
        (RUN, "m", -1, "m: "),
        (-1, "runs", 9, "written with 4 configurations and 9 runs, but has 4 and 8"),
    ],
)
def test_an_edited_line_is_refused_by_name(file, place, path, value, message):
    with pytest.raises(Invalid, match=message):
        checked(edited(file, place, path, value))


def test_a_searchs_range_must_be_of_numbers():
    search = (Path(__file__).parents[2] / "data" / "format_1.an2c").read_bytes()
    with pytest.raises(Invalid, match=r"line 2: plan: variants\.0\.ranges\.damping"):
        checked(edited(search, SWEEP, "plan.request.search.ranges.damping.low", "0.7"))


def test_no_cut_and_no_flipped_bit_goes_unnoticed(file):
    for place in range(10, len(file), len(file) // 40):  # past gzip's header, which says little
        flipped = file[:place] + bytes([file[place] ^ 4]) + file[place + 1 :]
        for damaged in (file[:place], flipped):
            with pytest.raises(Invalid):
                checked(damaged)


def test_a_file_without_its_last_line_stores_nothing(file, origin):
    before = read(origin, sweeps.count_by_state)
    with pytest.raises(Invalid, match="cut short"):
        imported(origin, file_of(lines_of(file)[:-1]))
    assert read(origin, sweeps.count_by_state) == before


def test_two_files_in_one_are_refused(file):
    with pytest.raises(Invalid, match=r"line \d+: "):
        checked(file + file)


def test_a_file_that_a_browser_has_unpacked_is_read(file):
    assert len(list(checked(gzip.decompress(file)).runs())) == 8


def test_a_compressed_table_is_told_apart(origin):
    with pytest.raises(Invalid, match="if it is a compressed table, unpack it first"):
        imported(origin, gzip.compress(b"solver,problem,cost\nmine,ROSENBR,21\n"))


def test_what_is_said_of_a_table_is_not_dropped_in_silence(file, origin):
    with pytest.raises(Invalid, match="tolerance: it does not apply to a sweep"):
        imported(origin, file, tolerance=1e-3)


@pytest.mark.parametrize("setting", ["runs", "problems", "configurations", "archive_bytes"])
def test_the_services_limits_hold(file, setting):
    with pytest.raises(Invalid, match=f"AN2C_MAX_{setting.upper()}"):
        checked(file, **{f"max_{setting}": 1})


def test_a_small_file_that_unpacks_to_gigabytes_is_refused_in_little_memory(file):
    bomb = file_of(lines_of(file)[:2]) + gzip.compress(b" " * 10_000_000) * 20
    tracemalloc.start()
    try:
        with pytest.raises(Invalid, match="more than an2c packs into a file of its size"):
            checked(bomb)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 100_000_000


def test_a_line_of_countless_values_is_not_parsed(file):
    line = b'{"line":"run","history":[' + b"0," * 7_100_000 + b"0]}\n"
    with pytest.raises(Invalid, match="line 3: it is too large"):
        checked(file_of(lines_of(file)[:2]) + gzip.compress(line, 1))


def test_only_an_archive_may_be_larger_than_other_bodies(file, tmp_path, monkeypatch):
    monkeypatch.setenv("AN2C_MAX_BODY_BYTES", "1000")
    table = b"solver,problem,cost\n" + b"mine,ROSENBR,21\n" * 100
    with app_without_workers(tmp_path) as client:
        assert client.post("/api/v1/imports/preview", content=file).json()["runs"] == 8
        assert client.post("/api/v1/imports", content=file).status_code == 201
        assert "AN2C_MAX_BODY_BYTES" in client.post("/api/v1/imports", content=table).text
