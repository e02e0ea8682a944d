"""What a process may use of its machine."""

import os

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
