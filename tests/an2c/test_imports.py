"""What is light to import stays so, and public names stay where programs import them from."""

import subprocess
import sys
from importlib import import_module

import pytest

import an2c

HEAVY = {"numpy", "httpx", "pydantic", "sqlalchemy", "yaml", "pandas"}
INNER = {"service", "workers", "db", "analysis", "problems", "solver", "native", "model"}


def modules_after(code, *options):
    command = [sys.executable, *options, "-c", f"import sys; {code}; print(*sys.modules)"]
    return set(subprocess.check_output(command, text=True).split())


def inner_packages(modules):
    return {name for name in INNER if f"an2c.{name}" in modules}


@pytest.mark.parametrize("module", ["an2c", "an2c.keywords"])
def test_it_imports_nothing_heavy_and_no_inner_package(module):
    modules = modules_after(f"import {module}")
    assert not modules & HEAVY
    assert not inner_packages(modules)


def test_help_loads_nothing_heavy():
    assert not modules_after("import an2c.cli.commands") & HEAVY


def test_help_loads_none_of_the_many_records():
    records = {"an2c.responses", "an2c.keywords", "an2c.model.sweeps", "an2c.model.runs"}
    assert not modules_after("import an2c.cli.commands") & records


def test_the_client_needs_only_httpx_and_the_shared_records():
    modules = modules_after("from an2c import Client")
    assert modules & HEAVY == {"httpx"}
    assert inner_packages(modules) == {"model"}


def test_workers_can_start_before_the_service_is_imported():
    modules = modules_after("from an2c import sweep")
    assert not modules & {"an2c.service", "sqlalchemy", "distributed"}


def test_it_imports_without_docstrings():
    assert "an2c.client" in modules_after("from an2c import Client", "-OO", "-B")


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("client", "Client"),
        ("client", "ServiceError"),
        ("problem", "Problem"),
        ("problem", "load_problem"),
        ("problem", "problem_set"),
        ("sweeps", "sweep"),
        ("sweeps", "open_sweep"),
        ("sweep_files", "read_sweep"),
    ],
)
def test_a_public_name_is_in_its_module_too(module, name):
    assert getattr(import_module(f"an2c.{module}"), name) is getattr(an2c, name)


@pytest.mark.parametrize("name", ["swep", "AN2CERR"])
def test_an_unknown_name_is_an_attribute_error(name):
    with pytest.raises(AttributeError, match=name):
        getattr(an2c, name)
