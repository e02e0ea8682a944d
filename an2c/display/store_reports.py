"""Describes the answers from the whole store, as blocks to show."""

from an2c.display.blocks import RANKING_ROWS, Block, Cell, Table, left, right
from an2c.display.reports import ranking
from an2c.model.numbers import rounded
from an2c.model.values import from_json, shortest_spelling
from an2c.store_types import EffectJson, StoreEffectsJson, StoreRankingJson


def store_report(ranked: StoreRankingJson, top: int = RANKING_ROWS) -> list[Block]:
    """Report the `top` of the store's ranking, what it leaves out, and the verdict."""
    if not ranked["runs"]:
        return ranking(ranked, top)
    sizes = f"configurations: {ranked['configurations']:,}; problems: {ranked['problems']:,}"
    return [f"Compared {sizes}; sweeps: {len(ranked['sweeps']):,}.", *ranking(ranked, top)]


def effects_report(effects: StoreEffectsJson) -> list[Block]:
    """Report the score at each value of each parameter that varies, and what is left out."""
    score = "π" if effects["by"] == "pi" else f"mean {effects['metric']}"
    solvers = {(item["variant"], item["code"]) for item in effects["items"]}
    has_versions = len(solvers) > len({variant for variant, _ in solvers})
    columns = [left("solver"), left("parameter"), right("value"), right("configurations")]
    columns += [right(f"average {score}"), right(f"best {score}")]
    rows = [row for item in effects["items"] for row in _rows(item, has_versions)]
    table = Table(columns, rows) if rows else "No parameter varies among the compared runs."
    return [table, *effects["warnings"]]


def _rows(effect: EffectJson, with_version: bool) -> list[list[Cell]]:
    solver = effect["variant"] + (f" (version {effect['code']})" if with_version else "")
    return [
        [
            solver,
            effect["parameter"],
            shortest_spelling(from_json(level["value"])),
            level["configurations"],
            rounded(level["average"], keep_zeros=True),
            rounded(level["best"], keep_zeros=True),
        ]
        for level in effect["levels"]
    ]
