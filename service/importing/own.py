"""Our own `runs.csv` and `runs.parquet`, which come back with their parameters and limits."""

import math
from contextlib import suppress
from typing import Any

from an2c.analysis.tables import FORMULA
from an2c.db.runs import CONDITIONS
from an2c.db.sweeps import Row
from an2c.db.tables import COUNTS, runs, sweeps
from an2c.model.spelling import folded
from an2c.service.errors import invalid
from an2c.service.exports.run_files import STANDING
from an2c.service.importing import values
from an2c.service.importing.layouts import Result, on_line
from an2c.service.importing.table import Table
from an2c.service.schemas.responses import Run
from an2c.solver.registry import BUILT_IN

TELLING = {"config", "variant", "problem", "status", "tolerance", "max_iterations", "sweep_id"}
KEPT = (
    "message",
    "code",
    "f",
    "gradient_norm",
    "lambda_min",
    "curvature_ratio",
    "seconds",
    *COUNTS,
)


def is_ours(table: Table) -> bool:
    return set(table.header) >= TELLING


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and FORMULA.match(text[1:]) else text


def _typed(column: Any, text: str, mark: str) -> Any:
    kind = column.type.python_type
    if kind is str:
        return text or None
    if (number := values.real(text, mark)) is None or kind is float:
        return number
    if not (number.is_integer() and 0 <= number < 2**62):
        raise ValueError(f"{column.name} must be a whole number, not {text!r:.40}")
    return int(number)


def _setting(text: str, mark: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if (number := float(text.replace(mark, "."))) > -math.inf:
            return number
    return text


def _config(cells: dict[str, str], mark: str) -> Row:
    given = {
        name.removeprefix("parameter_") if name[10:] in Run.model_fields else name: _setting(
            text, mark
        )
        for name, text in cells.items()
        if text and name and name not in Run.model_fields and name != STANDING
    }
    if variant := BUILT_IN.get(folded(cells["variant"])):
        unset = {name: None for name, value in variant.defaults.items() if value is None}
        known = variant.declared
        given = unset | {k: known[k].check(v) if k in known else v for k, v in given.items()}
    return {
        "variant": cells["variant"],
        "parameters": given,
        "standing": "dropped" if cells.get(STANDING, "kept") != "kept" else "kept",
        "code": None if variant else cells.get("code") or None,
    }


def read_ours(table: Table) -> tuple[list[Result], dict[str, Row], Row]:
    """The results, the configurations by label, and the sweep's conditions."""
    results, configs, conditions = [], dict[str, Row](), dict[str, Any]()
    mark = table.decimal or ("," if table.separator == ";" else ".")
    for line, texts in table.lines:
        cells = dict(zip(table.header, map(_unguarded, texts), strict=True))
        with on_line(line):
            stated = {k: _typed(sweeps.c[k], cells[k], mark) for k in CONDITIONS if k in cells}
            if stated != (conditions := conditions or stated):
                raise ValueError("its limits differ from the first run's; import each sweep alone")
            run = {name: _typed(runs.c[name], cells[name], mark) for name in KEPT if name in cells}
            run |= {
                "status": values.status(cells["status"], ()),
                "n": _typed(runs.c.n, cells.get("n", ""), mark),
            }
            repeat = _typed(runs.c.n, cells.get("repeat", ""), mark) or 0
            if repeat > 10**6:
                raise ValueError(f"there cannot be a repeat {repeat}")
            if cells["config"] not in configs:
                configs[cells["config"]] = _config(cells, mark)
        results.append(Result(line, cells["config"], cells["problem"], None, run, repeat))
    if not all(config["variant"] for config in configs.values()):
        raise invalid("a run has no variant")
    return results, configs, conditions
