"""Reads sweep files in TOML, YAML or JSON, and lists of problems, however an editor saved them."""

import json
import re
import tomllib
from pathlib import Path
from typing import TypeVar

from an2c.keywords import FilePath
from an2c.model.sizes import (
    MOST_VALUES,
    TOO_MANY_VALUES,
    TooLarge,
    check_size,
    check_unparsed,
    nested_too_deeply,
)
from an2c.model.values import JsonObject

Value = TypeVar("Value")

LARGEST_FILE = 8_000_000  # bytes
MOST_KEY_PARTS = 16

LONG_DOTTED_KEY = re.compile(
    rf"""(?:
        \. [ \t]*+
        (?: [\w-]++ | "(?:[^"\\\n]|\\.)*+" | '[^'\n]*+' )  # a bare or a quoted part
        [ \t]*+
    ){{{MOST_KEY_PARTS}}}""",
    re.VERBOSE,
)
PROBLEMS_FILE_KEY = re.compile(r"problems?[-_ ]?file", re.I)
BYTE_ORDER_MARK = "\ufeff"
NO_BREAK_SPACE = "\xa0"
END_OF_FILE_MARKS = "\x1a\0"


def read_sweep(path: FilePath) -> JsonObject:
    """Read a sweep's fields from a file.

    Relative paths in its fields `problems_file`, `load` and `depends` start from the file's own
    folder.

    Args:
        path: A file that ends in `.toml`, `.yaml` or `.json`, or a list of problems in `.txt`.

    Returns:
        The fields, for `sweep` or `Client.submit`. Their names and values are not checked yet.

    Raises:
        ValueError: If the file is malformed, holds no fields, or is too large for a sweep.
        OSError: If it cannot be read.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("sweep.toml").write_text('kappa_a = [10, 100]')
        >>> an2c.read_sweep("sweep.toml")
        {'kappa_a': [10, 100]}
    """
    path = Path(path)
    text = read_text(path)
    try:
        fields = _parse(text, path.suffix.lower())
        check_size(fields)
    except RecursionError:
        raise ValueError(f"{path}: {nested_too_deeply()}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if not isinstance(fields, dict) or not fields:
        raise ValueError(
            f"{path}: it must hold the fields of a sweep, such as variant and problem_set"
        )
    _read_problems_file(fields, path)
    _locate_files(fields, path.parent)
    return fields


def read_text(path: FilePath) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with a byte-order mark or without, and with any line ends."""
    with Path(path).open("rb") as file:
        data = file.read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise ValueError(f"{path}: it has more than {LARGEST_FILE:,} bytes")
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: this is not Unicode; save it as UTF-8") from None
    text = text.replace(BYTE_ORDER_MARK, "").replace(NO_BREAK_SPACE, " ")
    text = re.sub(r"(?<!\r)\r++\n", "\n", text.rstrip(END_OF_FILE_MARKS))
    return text.replace("\r", "\n")


def _read_problems_file(fields: JsonObject, path: Path) -> None:
    """Replace `problems_file`, in any spelling, by the `problems` that it lists."""
    for key in list(fields):
        if not PROBLEMS_FILE_KEY.fullmatch(str(key)):
            continue
        if "problems" in fields:
            raise ValueError(f"{path}: give either problems or {key}")
        fields["problems"] = read_text(path.parent / str(fields.pop(key)))


def _locate_files(fields: JsonObject, folder: Path) -> None:
    """Make `load` and `depends` lists of paths that count from this folder."""
    for key, given in fields.items():
        if str(key).lower() in ("load", "depends") and given is not None:
            files = given if isinstance(given, list) else [given]
            fields[key] = [str(folder / Path(str(file)).expanduser()) for file in files]


def _parse(text: str, ending: str) -> object:
    """Return what the text holds, in the format that its file's ending stands for."""
    if ending == ".txt":
        return {"problems": text}
    if ending == ".toml":
        _check_toml(text)
        return tomllib.loads(text)
    if ending == ".json":
        check_unparsed(text)
        return json.loads(text, object_pairs_hook=_without_repeated_keys)
    if ending in (".yaml", ".yml"):
        from an2c.yaml_text import parse_yaml  # YAML is slow to import

        return parse_yaml(text)
    raise ValueError(
        "its name must end in .toml, .yaml or .json, or in .txt for a list of problems"
    )


def _check_toml(text: str) -> None:
    """Refuse TOML that would take long to parse. A key of n parts costs the parser n²."""
    check_unparsed(text)
    if text.count("=") + text.count(".") > MOST_VALUES:
        raise TooLarge(TOO_MANY_VALUES)
    if LONG_DOTTED_KEY.search(text):
        raise TooLarge(nested_too_deeply(MOST_KEY_PARTS))


def _without_repeated_keys(pairs: list[tuple[str, Value]]) -> dict[str, Value]:
    """Return a JSON object's pairs as a dict, in which a repeated key would silently lose."""
    found: dict[str, Value] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"{key:.80} is given twice")
        found[key] = value
    return found
