"""perprof-py's format: a YAML header, and then a problem, an exit flag and a cost on each line."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import yaml

from an2c.model.runs import Status
from an2c.service.errors import invalid
from an2c.service.importing.delimited import check_lines
from an2c.service.importing.limits import Limits
from an2c.service.importing.table import DOS_END_OF_FILE, Line, Table
from an2c.service.importing.values import kind_of_failure

_HEADER_RULE = "---"
_LINE_WITHOUT_HEADER = re.compile(r"[^\s,;]+\s+[cd]\s+[^\s,;]+(\s|$)")  # converged or diverged
_NUMBER = re.compile(r"\+?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")

# The header's keys for the places of columns, which it counts from 1.
_USUAL_PLACES = {"col_name": 1, "col_exit": 2, "col_time": 3}
# These are read only if it names them.
_FURTHER_HEADINGS = {"col_fval": "f", "col_primal": "violation", "col_dual": "gradient_norm"}
_PLACE_LIMIT = 1000

_LONGEST_HEADER = 64_000  # characters; a subset of all CUTEst's problems takes about 20,000
_LISTS = ("success", "subset")  # the keys whose value may be a list

_Yaml: TypeAlias = str | list[str]
"""A value in the header. YAML's base loader gives every scalar as text."""


@dataclass(frozen=True)
class _Options:
    """What a file's header says, with perprof-py's defaults for the rest."""

    solver: str

    success_flags: frozenset[str]
    """Any other flag is a failure."""

    min_time: float
    """A lower cost is raised to this."""

    max_time: float
    """A run with this cost, or a higher one, has reached the time limit."""

    columns: list[int]
    """The indices of the problem, the flag, the cost, and then of the further columns."""

    further_headings: list[str]

    subset: frozenset[str] | str | None
    """The only problems to read, or the name of a file that has them."""


def is_perprof(text: str) -> bool:
    """Return whether a text starts as perprof-py's files do."""
    first_line = re.split(r"[\r\n]", text.lstrip(), maxsplit=1)[0].strip()
    return (
        first_line == _HEADER_RULE
        or first_line.startswith("#Name ")
        or _LINE_WITHOUT_HEADER.match(first_line) is not None
    )


def read_perprof(text: str, solver: str, limits: Limits) -> Table:
    """Read a file as a table with a row for each run. `solver` serves if the file names none."""
    check_lines(text, len(_USUAL_PLACES), limits)
    lines = text.replace(DOS_END_OF_FILE, "").splitlines()
    fields, header_length = _read_header(lines)
    options = _options(fields, solver)
    rows = []
    for number, line in enumerate(lines[header_length:], start=header_length + 1):
        row = _row(number, line.split(maxsplit=_PLACE_LIMIT), options) if line else None
        if row:
            rows.append(row)
    header = ["solver", "problem", "status", "cost", *options.further_headings]
    table = Table(header, rows, separator=" ", decimal=".", is_perprof=True)
    if options.subset and isinstance(options.subset, str):
        return table.with_note("The header's subset names a file, which was not read.")
    return table


def _read_header(lines: list[str]) -> tuple[dict[str, _Yaml], int]:
    """Return the header's fields by their lower-case keys, and how many lines it takes."""
    rules = [index for index, line in enumerate(lines) if line.strip() == _HEADER_RULE]
    if not rules:
        return _name_in_a_comment(lines), 0
    if len(rules) != 2:
        raise invalid(f"line {rules[-1] + 1}: the header must stand between two lines of ---")
    opening, closing = rules
    text = "\n".join(line.rstrip() for line in lines[opening + 1 : closing])
    if len(text) > _LONGEST_HEADER:
        raise invalid(f"the header is too long: it has over {_LONGEST_HEADER:,} characters")
    try:
        _refuse_nesting(text)
        fields = yaml.load(text, yaml.BaseLoader) or {}
        by_key = {key.lower(): value for key, value in fields.items()}
    except (yaml.YAMLError, AttributeError) as error:
        raise invalid(f"the header is not YAML fields: {error}") from None
    for key in ("algname", "name", "mintime", "maxtime", *_USUAL_PLACES, *_FURTHER_HEADINGS):
        if not isinstance(by_key.get(key, ""), str):
            raise invalid(f"the header's {key} must be one value")
    for key in _LISTS:
        if isinstance(by_key.get(key), dict):
            raise invalid(f"the header's {key} must be one value or a list")
    return by_key, closing + 1


def _refuse_nesting(text: str) -> None:
    """Refuse a list within a list, through which a few aliases can stand for billions of values."""
    depth = 0
    anchored_lists = set()
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
            anchored_lists.add(event.anchor)
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        repeats_list = isinstance(event, yaml.AliasEvent) and event.anchor in anchored_lists
        if depth + repeats_list > 2:
            raise invalid("the header nests lists, or aliases of lists; give each a plain value")


def _name_in_a_comment(lines: list[str]) -> dict[str, _Yaml]:
    """Return the one field of the format's older header, a line such as `#Name trunk`."""
    for line in lines:
        if re.match(r"#Name +\S", line):
            return {"algname": line.split(maxsplit=1)[1]}
    return {}


def _options(fields: Mapping[str, _Yaml], solver: str) -> _Options:
    name = fields.get("algname", fields.get("name", solver))
    flags = fields.get("success", "c")
    listed_flags = flags.split(",") if isinstance(flags, str) else flags
    subset = fields.get("subset")
    further_keys = [key for key in _FURTHER_HEADINGS if key in fields]
    return _Options(
        solver=" ".join(str(name).split()),
        success_flags=frozenset(flag.strip() for flag in set(listed_flags)),
        min_time=_number(fields, "mintime", default=0),
        max_time=_number(fields, "maxtime", default=math.inf),
        columns=[_column_index(fields, key) for key in (*_USUAL_PLACES, *further_keys)],
        further_headings=[_FURTHER_HEADINGS[key] for key in further_keys],
        subset=frozenset(subset) if isinstance(subset, list) else subset,
    )


def _column_index(fields: Mapping[str, _Yaml], key: str) -> int:
    place = _number(fields, key, default=_USUAL_PLACES.get(key, 0), least=1, below=_PLACE_LIMIT)
    return int(place) - 1


def _number(
    fields: Mapping[str, _Yaml],
    key: str,
    default: float,
    least: float = 0,
    below: float | None = None,
) -> float:
    """Return a field of the header as a number, and refuse one that is out of range."""
    try:
        number = float(str(fields.get(key, default)).replace(".inf", "inf"))
    except ValueError:
        number = math.nan
    is_in_range = number >= least and (below is None or number < below)
    if not is_in_range:
        raise invalid(f"the header's {key} cannot be {fields[key]!r:.40}")
    return number


def _row(number: int, words: list[str], options: _Options) -> Line | None:
    """Return a line's row of the table, or None if it is blank, a comment or not in the subset."""
    if not words or words[0].startswith("#"):
        return None
    problem_column, flag_column, *_ = options.columns
    if len(words) <= max(problem_column, flag_column):
        raise invalid(f"line {number} needs a problem, an exit flag and a cost")
    cells = [words[column] if column < len(words) else "" for column in options.columns]
    problem, flag, cost, *further = cells
    if isinstance(options.subset, frozenset) and problem not in options.subset:
        return None
    status = Status.SOLVED if flag in options.success_flags else kind_of_failure(flag)
    if _NUMBER.fullmatch(cost):
        time = max(float(cost), options.min_time)
        cost = repr(time)
        if time >= options.max_time:
            status = Status.TIME_LIMIT
    return Line(number, [options.solver, problem, status.value, cost, *further])
