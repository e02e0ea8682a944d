"""Fixtures for the tests of workers."""

import sys
from importlib import import_module, invalidate_caches
from textwrap import dedent

import pytest

from an2c.workers.node.children import ChildPool
from an2c.workers.usercode.ownership import adopted


@pytest.fixture(scope="package")
def pool():
    """A pool whose fork server serves all these tests."""
    pool = ChildPool()
    yield pool
    pool.stop()


@pytest.fixture
def ledger(tmp_path, monkeypatch):
    """A node of 1,000 MB with an empty ledger of memory."""
    monkeypatch.setenv("AN2C_NODE_DIR", str(tmp_path))
    monkeypatch.setattr("an2c.workers.node.ledger.SPARE_PLACE", str(tmp_path / "spare"))
    monkeypatch.setenv("AN2C_NODE_MEMORY", "1000")


@pytest.fixture
def module(tmp_path, monkeypatch):
    """A function that writes a user's module and imports it anew. All is undone afterwards."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    names = set()

    def write_and_import(text, name="users_module"):
        names.add(name)
        (tmp_path / f"{name}.py").write_text(dedent(text))
        sys.modules.pop(name, None)
        invalidate_caches()
        return import_module(name)

    yield write_and_import
    adopted.difference_update(names)
    for name in names:
        sys.modules.pop(name, None)
