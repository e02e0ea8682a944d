"""The reference for the command line, from the same declarations as its `--help`."""

import inspect
from collections.abc import Iterator

from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption
from typer.main import get_command

from an2c.cli.commands import app
from docs.tools.markup import code_list, literal, paragraphs, prose, table

INTRODUCTION = """\
This page lists every command of `an2c` with its options. `an2c COMMAND --help` prints the same, and
`an2c --version` prints the version. [Using the service](../api.md#command-line) explains how a
command finds its service or its store.

A *sweep* runs solvers on problems, and the *store* is the database that holds the sweeps. A
*configuration* is a solver with a value for each of its parameters, and its *label* is the text by
which a ranking shows it. Names such as `AN2C_URL` are environment variables."""


def blocks() -> Iterator[str]:
    """Yield the page: a table of the commands, and then a section for each."""
    commands = dict(_commands("an2c", get_command(app)))
    yield "# Command line"
    yield INTRODUCTION
    yield table(["command", "summary"], [_summary(*pair) for pair in commands.items()])
    for name, command in commands.items():
        arguments = [found for found in command.params if isinstance(found, TyperArgument)]
        options = [
            found for found in command.params if isinstance(found, TyperOption) and not found.hidden
        ]
        usage = [name, *map(_in_usage, arguments), *(["[OPTIONS]"] if options else [])]
        rows = [*map(_argument_row, arguments), *map(_option_row, options)]
        yield f"## {name}"
        yield f"```text\n{' '.join(usage)}\n```"
        yield from paragraphs(inspect.cleandoc(command.help or ""))
        yield table(["argument or option", "meaning"], rows)


def _commands(name: str, command: object) -> Iterator[tuple[str, TyperCommand]]:
    """Yield each command that can be run, with all the words that name it."""
    if isinstance(command, TyperGroup):
        for word, inner in command.commands.items():
            yield from _commands(f"{name} {word}", inner)
    elif isinstance(command, TyperCommand):
        yield name, command


def _summary(name: str, command: TyperCommand) -> list[str]:
    first_paragraph = (command.help or "").partition("\n\n")[0]
    return [f"[`{name}`](#{name.replace(' ', '-')})", prose(first_paragraph)]


def _placeholder(argument: TyperArgument) -> str:
    return (argument.metavar or str(argument.name)).upper()


def _in_usage(argument: TyperArgument) -> str:
    word = _placeholder(argument) + ("..." if argument.nargs == -1 else "")
    return word if argument.required else f"[{word}]"


def _argument_row(argument: TyperArgument) -> list[str]:
    return [f"`{_placeholder(argument)}`", prose(argument.help)]


def _option_row(option: TyperOption) -> list[str]:
    value = "" if option.is_flag else " VALUE"
    spellings = [f"{spelling}{value}" for spelling in (*option.opts, *option.secondary_opts)]
    sentences = [prose(option.help)]
    if option.required:
        sentences.append("It is required.")
    elif option.default and not option.is_flag:
        default = option.default if isinstance(option.default, int | float) else str(option.default)
        sentences.append(f"The default is {literal(default)}.")
    return [code_list(spellings), " ".join(sentences)]
