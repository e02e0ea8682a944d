"""Reads sweep files in TOML, YAML or JSON, and lists of problems, however an editor saved them."""

import json
import re
import tomllib
from collections.abc import Hashable
from pathlib import Path
from typing import Any, TypeVar

import yaml

from an2c.keywords import FilePath
from an2c.model.values import JsonObject

Value = TypeVar("Value")

YAML_WORDS = {"": None, "~": None, "null": None, ".inf": "inf", "+.inf": "inf", "-.inf": "-inf"}
"""The only unquoted scalars that keep their special meaning."""

PROBLEMS_FILE_KEY = re.compile(r"problems?[-_ ]?file", re.I)
BYTE_ORDER_MARK = "\ufeff"
NO_BREAK_SPACE = "\xa0"
END_OF_FILE_MARKS = "\x1a\0"


def read_sweep(path: FilePath) -> JsonObject:
    """Read a sweep's fields from a file.

    The files that it names in `problems_file` and `load` count from its own folder.

    Args:
        path: A file that ends in `.toml`, `.yaml` or `.json`, or a list of problems in `.txt`.

    Returns:
        The fields, for `sweep` or `Client.submit`. Their names and values are not checked yet.

    Raises:
        ValueError: If the file is malformed, or holds no fields.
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
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None
    if not isinstance(fields, dict) or not fields:
        raise ValueError(
            f"{path}: it must hold the fields of a sweep, such as variant and problem_set"
        )
    _read_problems_file(fields, path)
    _locate_code_files(fields, path.parent)
    return fields


def read_text(path: FilePath) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with a byte-order mark or without, and with any line ends."""
    data = Path(path).read_bytes()
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: this is not Unicode; save it as UTF-8") from None
    text = text.replace(BYTE_ORDER_MARK, "").replace(NO_BREAK_SPACE, " ")
    return re.sub(r"\r+\n|\r", "\n", text.rstrip(END_OF_FILE_MARKS))


def _read_problems_file(fields: JsonObject, path: Path) -> None:
    """Replace `problems_file`, in any spelling, by the `problems` that it lists."""
    for key in list(fields):
        if not PROBLEMS_FILE_KEY.fullmatch(str(key)):
            continue
        if "problems" in fields:
            raise ValueError(f"{path}: give either problems or {key}")
        fields["problems"] = read_text(path.parent / str(fields.pop(key)))


def _locate_code_files(fields: JsonObject, folder: Path) -> None:
    """Make `load` a list of paths that count from this folder."""
    for key, given in fields.items():
        if str(key).lower() == "load":
            files = given if isinstance(given, list) else [given]
            fields[key] = [str(folder / Path(str(file)).expanduser()) for file in files]


def _parse(text: str, ending: str) -> object:
    """Return what the text holds, in the format that its file's ending stands for."""
    if ending == ".txt":
        return {"problems": text}
    if ending == ".toml":
        return tomllib.loads(text)
    if ending == ".json":
        return json.loads(text, object_pairs_hook=_without_repeated_keys)
    if ending in (".yaml", ".yml"):
        trimmed = re.sub(r"[ \t]+$", "", text, flags=re.M)  # YAML refuses a trailing tab
        return yaml.load(trimmed, _TextLoader)
    raise ValueError(
        "its name must end in .toml, .yaml or .json, or in .txt for a list of problems"
    )


def _without_repeated_keys(pairs: list[tuple[str, Value]]) -> dict[str, Value]:
    """Return a JSON object's pairs as a dict, in which a repeated key would silently lose."""
    found = dict(pairs)
    if len(found) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"{max(keys, key=keys.count)} is given twice")
    return found


class _TextLoader(yaml.BaseLoader):
    """Leaves scalars as text, for the service to read: YAML would make `010` eight, `no` false."""

    def construct_scalar(self, node: yaml.ScalarNode) -> Any:
        """Return a scalar's text, or what it stands for if it is one of `YAML_WORDS`."""
        text = str(super().construct_scalar(node))
        is_quoted = bool(node.style)
        return text if is_quoted else YAML_WORDS.get(text.lower(), text)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        """Return a mapping, unless it has a key twice."""
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise ValueError(f"line {key.start_mark.line + 1}: {key.value} is given twice")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)
