"""The reference for the Python interface, from the docstrings of the names in `an2c.__all__`."""

import inspect
from collections.abc import Callable, Iterator
from functools import cached_property

import docstring_parser
from docstring_parser.google import DEFAULT_SECTIONS, GoogleParser, Section, SectionType

import an2c
from docs.tools.markup import paragraphs, prose, table

INTRODUCTION = """\
This page describes every public name of the package `an2c`, with the same text that `help()` shows.
Inner packages, such as `an2c.solver`, are not public and may change in any release.
[Your own solvers and problems](../extending.md) is a guide with longer examples."""

_KEYWORDS = Section("Keyword Args", "keyword", SectionType.MULTIPLE)
_PARSER = GoogleParser([*DEFAULT_SECTIONS, _KEYWORDS])


def blocks() -> Iterator[str]:
    """Yield the page, with the functions first and then the classes."""
    public = {name: getattr(an2c, name) for name in an2c.__all__}
    names = sorted(public, key=lambda name: (inspect.isclass(public[name]), name))
    yield "# Python interface"
    yield INTRODUCTION
    yield table(["name", "summary"], [_summary(name, public[name]) for name in names])
    for name in names:
        yield f"## {_title(name, public[name])}"
        yield _call(f"an2c.{name}", public[name])
        yield from _described(public[name])
        if inspect.isclass(public[name]):
            yield from _members(name, public[name])


def _title(name: str, value: object) -> str:
    """Return a heading, which keeps the anchors of `sweep` and `Sweep` apart."""
    return f"class {name}" if inspect.isclass(value) else f"{name}()"


def _summary(name: str, value: object) -> list[str]:
    anchor = _title(name, value).lower().removesuffix("()").replace(" ", "-")
    first_line = (inspect.getdoc(value) or "").partition("\n")[0]
    return [f"[`an2c.{name}`](#{anchor})", prose(first_line)]


def _members(name: str, owner: type) -> Iterator[str]:
    """Yield a table of a class's properties, and a section for each of its methods."""
    members = {
        key: inspect.getattr_static(owner, key) for key in dir(owner) if not key.startswith("_")
    }
    properties = [
        [f"`{key}`", prose(inspect.getdoc(member))]
        for key, member in members.items()
        if isinstance(member, property | cached_property)
    ]
    yield table(["property", "meaning"], properties)
    for key, member in members.items():
        if inspect.isfunction(member):
            yield f"### {name}.{key}"
            yield _call(f"{name}.{key}", member)
            yield from _described(member)


def _call(name: str, function: Callable[..., object]) -> str:
    """Return a block that shows the arguments of a call and their defaults, without types."""
    signature = inspect.signature(function)
    arguments = [
        argument.replace(annotation=argument.empty)
        for argument in signature.parameters.values()
        if argument.name != "self"
    ]
    bare = signature.replace(parameters=arguments, return_annotation=signature.empty)
    shown = str(bare).replace("<factory>", "...")  # a dataclass's default that is made anew
    return f"```text\n{name}{shown}\n```"


def _described(value: object) -> Iterator[str]:
    """Yield the sections of a docstring."""
    doc = _PARSER.parse(inspect.getdoc(value) or "")
    yield from paragraphs(doc.description)
    for kind, heading in ("param", "argument"), ("keyword", "keyword"), ("attribute", "attribute"):
        rows = [_entry(entry) for entry in doc.meta if entry.args[0] == kind]
        yield table([heading, "meaning"], rows)
    for result in doc.many_returns:
        label = "Yields" if result.is_generator else "Returns"
        text = ": ".join(filter(None, [result.type_name, result.description]))
        yield f"**{label}:** {prose(text)}"
    for error in doc.raises:
        yield f"**Raises** `{error.type_name}`: {prose(error.description)}"
    for example in doc.examples:
        yield f"```pycon\n{example.description}\n```"


def _entry(entry: docstring_parser.DocstringMeta) -> list[str]:
    return [f"`{entry.args[1]}`", prose(entry.description)]
