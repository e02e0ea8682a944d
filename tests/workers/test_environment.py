"""What a process may use of its machine."""

import json
import os
import subprocess
import sys

import pytest

from an2c.workers import environment


@pytest.mark.parametrize(
    ("membership", "files", "count"),
    [
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        (
            "4:cpu,cpuacct:/gone",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            1,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_cores_are_counted_by_the_cgroups_quota(tmp_path, monkeypatch, membership, files, count):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(environment, "CGROUPS", tmp_path)
    monkeypatch.setattr(environment, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert environment.cores() == count


def test_users_code_gets_one_thread_and_no_secret(monkeypatch):
    monkeypatch.setenv("AN2C_TOKEN", "hunter2")
    monkeypatch.setenv("PGPASSWORD", "hunter2")
    monkeypatch.setenv("ELSEWHERE", "postgresql://me:hunter2@db/an2c")
    monkeypatch.setenv("HARMLESS", "postgresql://me@db/an2c")
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    variables = environment.for_users_code()
    assert not [name for name, value in variables.items() if "hunter2" in value]
    assert "HARMLESS" in variables
    assert variables["OMP_NUM_THREADS"] == "1"


UNDER_A_NANNY = """
import json, distributed
from an2c.workers.environment import for_users_code

before = for_users_code()
quiet = {"host": "127.0.0.1", "dashboard_address": None}
with distributed.LocalCluster(n_workers=1, **quiet) as cluster, cluster.get_client() as client:
    print(json.dumps([before, client.submit(for_users_code).result(), for_users_code()]))
"""


@pytest.mark.slow
@pytest.mark.parametrize("users", [{}, {"MALLOC_TRIM_THRESHOLD_": "65536", "PYTHONHASHSEED": "7"}])
def test_a_nanny_changes_nothing_for_users_code(users):
    others = {k: v for k, v in os.environ.items() if k not in environment.NANNYS_VALUES}
    printed = subprocess.check_output([sys.executable, "-c", UNDER_A_NANNY], env=others | users)
    before, in_the_worker, beside_the_nanny = json.loads(printed)
    for variables in (before, in_the_worker, beside_the_nanny):
        variables.pop("__DASK_PARENT_PID", None)  # which only names Dask's processes
    assert in_the_worker == before
    assert beside_the_nanny == before
    assert users.items() <= before.items()


def test_a_value_that_is_not_the_nannys_is_kept(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "1000000")
    assert environment.for_users_code()["MALLOC_TRIM_THRESHOLD_"] == "1000000"
