"""perprof-py's format: a YAML header, and then a problem, an exit flag and a cost on each line."""

import math
import re
from typing import Any

import yaml

from an2c.model.spelling import folded
from an2c.service.errors import invalid
from an2c.service.importing.table import Table
from an2c.service.importing.values import WORDS
from an2c.solver import Status

BARE_LINE = re.compile(r"[^\s,;]+\s+[cd]\s+[^\s,;]+(\s|$)")
DEFAULT_COLUMNS = {"col_name": 1, "col_exit": 2, "col_time": 3}
MORE_COLUMNS = {"col_fval": "f", "col_dual": "gradient_norm"}  # read only if the header names them


def is_perprof(text: str) -> bool:
    first = text.lstrip().partition("\n")[0].strip()
    return first == "---" or first.startswith("#Name ") or bool(BARE_LINE.match(first))


def _header(lines: list[str]) -> tuple[dict[str, Any], int]:
    """Its fields, and how many lines it takes."""
    rules = [k for k, line in enumerate(lines) if line.strip() == "---"]
    if not rules:
        named = [line.split(maxsplit=1)[1] for line in lines if re.match(r"#Name +\S", line)]
        return {"algname": named[0]} if named else {}, 0
    if len(rules) != 2:
        raise invalid(f"line {rules[-1] + 1}: the header must stand between two lines of ---")
    try:
        text = "\n".join(line.rstrip() for line in lines[rules[0] + 1 : rules[1]])
        fields = yaml.load(text, yaml.BaseLoader) or {}
        return {str(key).lower(): value for key, value in fields.items()}, rules[1] + 1
    except (yaml.YAMLError, AttributeError, RecursionError) as error:
        raise invalid(f"the header is not YAML fields: {error}") from None


def _number(fields: dict[str, Any], key: str, default: float) -> float:
    try:
        number = float(str(fields.get(key, default)).replace(".inf", "inf"))
    except ValueError:
        number = math.nan
    if not (1 <= number < 1000 if key.startswith("col") else number >= 0):
        raise invalid(f"the header's {key} cannot be {fields[key]!r:.40}")
    return number


def from_perprof(text: str, solver: str) -> Table:
    """Any flag that is not one of success is a failure."""
    lines = text.replace("\x1a", "").splitlines()
    fields, start = _header(lines)
    solver = " ".join(str(fields.get("algname", fields.get("name", solver))).split())
    success = fields.get("success", "c")
    success = [
        str(flag).strip() for flag in (success.split(",") if isinstance(success, str) else success)
    ]
    least, most = _number(fields, "mintime", 0), _number(fields, "maxtime", math.inf)
    more = [key for key in MORE_COLUMNS if key in fields]
    columns = [
        int(_number(fields, k, DEFAULT_COLUMNS.get(k, 0))) - 1 for k in (*DEFAULT_COLUMNS, *more)
    ]
    table = Table(
        ["solver", "problem", "status", "cost", *map(MORE_COLUMNS.__getitem__, more)], [], " ", "."
    )
    if isinstance(subset := fields.get("subset"), str) and subset:
        table.notes.append("The header's subset names a file, which was not read.")
    for line, cells in enumerate(map(str.split, lines[start:]), start + 1):
        if not cells or cells[0].startswith("#"):
            continue
        if len(cells) <= max(columns[:2]):
            raise invalid(f"line {line} needs a problem, an exit flag and a cost")
        problem, flag, cost, *rest = (cells[k] if k < len(cells) else "" for k in columns)
        known = WORDS.get(folded(flag), Status.FAILED)
        status = (
            Status.SOLVED if flag in success else Status.FAILED if known is Status.SOLVED else known
        )
        if re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cost):
            status = Status.TIME_LIMIT if max(float(cost), least) >= most else status
            cost = repr(max(float(cost), least))
        if not isinstance(subset, list) or problem in subset:
            table.lines.append((line, [solver, problem, status.value, cost, *rest]))
    return table
