"""Every public name explains itself in `help()`, and its examples run."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import an2c
from an2c.service.schemas.request import Search, SweepRequest

METHODS_WITH_EXAMPLES = ["Client.submit", "Client.runs", "Sweep.ranking", "Sweep.save"]


def public_objects():
    """The names in `an2c`, and the public methods and properties of its classes."""
    found = {}
    for name in an2c.__all__:
        value = found[name] = getattr(an2c, name)
        for owner in getattr(value, "__mro__", ()):
            if not owner.__module__.startswith("an2c"):
                continue
            for member_name, member in vars(owner).items():
                is_method = inspect.isfunction(member) or isinstance(member, classmethod)
                is_property = isinstance(member, property | cached_property)
                if (is_method or is_property) and not member_name.startswith("_"):
                    found.setdefault(f"{name}.{member_name}", getattr(value, member_name))
    return found


PUBLIC = public_objects()
CALLABLES = [name for name, value in PUBLIC.items() if callable(value)]
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_a_docstring(name):
    assert inspect.getdoc(PUBLIC[name])


@pytest.mark.parametrize("name", CALLABLES)
def test_its_docstring_names_each_argument(name):
    parameters = inspect.signature(PUBLIC[name]).parameters
    arguments = {name for name in parameters if name != "self" and not name.startswith("_")}
    words = set(re.findall(r"\w+", inspect.getdoc(PUBLIC[name])))
    assert arguments <= words


@pytest.mark.parametrize("field", [*SweepRequest.model_fields, "load"])
def test_the_help_of_sweep_explains_each_field(field):
    assert re.search(rf"^    {field}: \S+ \S+", an2c.sweep.__doc__, re.M)


def test_the_help_of_sweep_names_the_fields_of_a_search():
    (entry,) = re.findall(r"^    search: .*\n(?: {8}.*\n)*", an2c.sweep.__doc__, re.M)
    assert set(Search.model_fields) <= set(re.findall(r"\w+", entry))


def test_the_main_names_have_examples():
    main = {*an2c.__all__, *METHODS_WITH_EXAMPLES} - {"ServiceError"}
    assert main <= set(WITH_EXAMPLES)


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_its_examples_run(name, request, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AN2C_WORKERS", "2")
    monkeypatch.delenv("AN2C_DATABASE_URL", raising=False)
    if name.startswith("Client"):
        monkeypatch.setenv("AN2C_URL", request.getfixturevalue("service").url)
    text = inspect.getdoc(PUBLIC[name])
    variables = {"__name__": "__main__", "an2c": an2c}
    examples = doctest.DocTestParser().get_doctest(text, variables, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    assert not outcome.failed, "".join(report)
