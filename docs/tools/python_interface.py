"""The reference for the Python interface, from the docstrings of the names in `an2c.__all__`."""

import inspect
import re
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from typing import get_args

import docstring_parser
from docstring_parser.google import DEFAULT_SECTIONS, GoogleParser, Section, SectionType

import an2c
from an2c import keywords, store_types
from docs.tools.markup import paragraphs, prose, table

INTRODUCTION = """\
This page describes the functions and classes of `an2c`, with the same text that `help()` shows.
Inner packages, such as `an2c.solver`, are not public and may change in any release. [Your own
solvers and problems](../extending.md) is a guide with longer examples.

A few terms recur. A *configuration* is a solver (also called a *variant*) with a value for each
of its parameters, and its *label* is the text by which tables show it, such as `AN2CER
kappa_a=10`. A *run* is one configuration on one problem. A *sweep* is a set of runs that were
submitted together, and the *store* is the database that holds the sweeps. A sweep's *conditions*
are its stopping rule, limits, starting points, noise and back end."""

SHARED_KEYWORDS = {
    "Keywords for analysing a sweep": keywords.SelectionKeywords,
    "Keywords for analysing a store": store_types.StoreKeywords,
    "Keywords for listing runs": keywords.RunsKeywords,
    "Keywords for listing sweeps": keywords.SweepsKeywords,
    "Keywords for scoring versions": keywords.VersionsKeywords,
}
"""The keywords that many methods take. The page lists each group once, under this heading."""

INTERNAL = {
    "Parameter": {"at", "bounds", "interval", "is_searched", "kind"},
    "Problem": {"rehearse"},
    "Program": {"variant"},
    "Solver": {"summary"},
    "Variant": {
        *("clause", "defaults_given", "followers", "rules", "spec", "spelling", "takes_bounds"),
        *("code", "declared_spec", "method"),
    },
}
"""The members and arguments of each class that only an2c itself has a use for."""

RETURNED_ONLY = {"Problem", "Store", "Sweep"}
"""The classes whose objects come from a function, so that their constructors are not shown."""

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
        hidden = INTERNAL.get(name, set())
        if name in RETURNED_ONLY:
            hidden = {*hidden, *inspect.signature(public[name]).parameters}
        else:
            yield _call(f"an2c.{name}", public[name], hidden)
        yield from _described(public[name], hidden)
        if inspect.isclass(public[name]):
            yield from _members(name, public[name], hidden)
    for title, group in SHARED_KEYWORDS.items():
        yield f"## {title}"
        yield table(["keyword", "meaning"], _keyword_rows(group))


def _title(name: str, value: object) -> str:
    """Return a heading, which keeps the anchors of `sweep` and `Sweep` apart."""
    return f"class {name}" if inspect.isclass(value) else f"{name}()"


def _anchor(title: str) -> str:
    return title.lower().removesuffix("()").replace(" ", "-")


def _summary(name: str, value: object) -> list[str]:
    first_line = (inspect.getdoc(value) or "").partition("\n")[0]
    return [f"[`an2c.{name}`](#{_anchor(_title(name, value))})", prose(first_line)]


def _members(name: str, owner: type, hidden: Collection[str]) -> Iterator[str]:
    """Yield a table of a class's properties, and a section for each of its methods."""
    members = {
        key: inspect.getattr_static(owner, key)
        for key in dir(owner)
        if not key.startswith("_") and key not in hidden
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


def _call(name: str, function: Callable[..., object], hidden: Collection[str] = ()) -> str:
    """Return a block that shows the arguments of a call and their defaults, without types."""
    signature = inspect.signature(function)
    arguments = [
        argument.replace(annotation=argument.empty)
        for argument in signature.parameters.values()
        if argument.name != "self" and argument.name not in hidden
    ]
    bare = signature.replace(parameters=arguments, return_annotation=signature.empty)
    shown = str(bare).replace("<factory>", "...")  # a dataclass's default that is made anew
    return f"```text\n{name}{shown}\n```"


def _described(value: object, hidden: Collection[str] = ()) -> Iterator[str]:
    """Yield the sections of a docstring."""
    doc = _PARSER.parse(inspect.getdoc(value) or "")
    yield from paragraphs(doc.description)
    yield table(["argument", "meaning"], _rows(doc, "param", hidden))
    yield from _keywords(_rows(doc, "keyword", hidden))
    yield table(["attribute", "meaning"], _rows(doc, "attribute", hidden))
    for result in doc.many_returns:
        label = "Yields" if result.is_generator else "Returns"
        text = ": ".join(filter(None, [result.type_name, result.description]))
        opening, *items = re.split(r"\n+(?=- )", text)
        yield f"**{label}:** {prose(opening)}"
        yield "\n".join(map(prose, items))
    for error in doc.raises:
        yield f"**Raises** `{error.type_name}`: {prose(error.description)}"
    for example in doc.examples:
        yield f"```pycon\n{example.description}\n```"


def _rows(doc: docstring_parser.Docstring, kind: str, hidden: Collection[str]) -> list[list[str]]:
    """Return a row for each entry of one section of a docstring."""
    return [
        [f"`{entry.args[1]}`", prose(entry.description)]
        for entry in doc.meta
        if entry.args[0] == kind and entry.args[1] not in hidden
    ]


def _keywords(rows: list[list[str]]) -> Iterator[str]:
    """Yield a table of keywords, with a link in place of any shared group that it contains."""
    for title, group in SHARED_KEYWORDS.items():
        shared = _keyword_rows(group)
        if all(row in rows for row in shared):
            rows = [row for row in rows if row not in shared]
            link = f"[{title.lower()}](#{_anchor(title)})"
            yield f"It takes the {link}{', and these as well' if rows else ''}."
    yield table(["keyword", "meaning"], rows)


def _keyword_rows(group: type) -> list[list[str]]:
    annotations = sorted(group.__annotations__.items())
    return [[f"`{name}`", prose(get_args(annotated)[1])] for name, annotated in annotations]
