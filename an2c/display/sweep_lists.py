"""Describes a page of the list of sweeps, and one sweep's details, as blocks to show."""

from an2c.display.blocks import Block, Cell, Table, Verbatim, left, right
from an2c.model.sweeps import ACTIVE_STATES
from an2c.responses import ListedSweepJson, SweepJson, SweepsPageJson

MOST_SOLVERS = 3
MOST_PROBLEMS = 2


def sweep_list(page: SweepsPageJson) -> list[Block]:
    """Return a table of the sweeps on a page, and how to get the next page."""
    sweeps = page["items"]
    if not sweeps:
        return ["No sweep matches."]
    columns = [right("id"), *map(left, ["name", "owner", "tags", "state"]), right("runs")]
    columns += map(left, ["solvers", "problems", "best"])
    rows = [_row(sweep) for sweep in sweeps]
    used = [k for k in range(len(columns)) if any(row[k] for row in rows)]
    table = Table([columns[k] for k in used], [[row[k] for k in used] for row in rows])
    if not page["next"]:
        return [table]
    count = f"These are {len(sweeps):,} of {page['total']:,}."
    return [table, f"{count} For the next ones, add --cursor {page['next']}"]


def details(sweep: SweepJson) -> list[Block]:
    """Return a sweep's owner, priority, tags and notes, where it has any."""
    lines: list[Block] = []
    if sweep["owner"]:
        lines.append(f"Owner: {sweep['owner']}")
    if sweep["priority"] != "normal":
        lines.append(f"Priority: {sweep['priority']}")
    if sweep["tags"]:
        lines.append(f"Tags: {', '.join(sweep['tags'])}")
    if sweep["notes"]:
        lines.append(Verbatim(sweep["notes"]))
    return lines


def _row(sweep: ListedSweepJson) -> list[Cell]:
    done = sweep["progress"]["done"]
    total = sweep["progress"]["total"]
    return [
        sweep["id"],
        sweep["name"],
        sweep["owner"],
        ", ".join(sweep["tags"]),
        sweep["state"],
        f"{total:,}" if done == total else f"{done:,} of {total:,}",
        _solvers(sweep["variants"]),
        _problems(sweep),
        _best(sweep),
    ]


def _solvers(variants: list[str]) -> str:
    named = ", ".join(variants[:MOST_SOLVERS])
    others = len(variants) - MOST_SOLVERS
    return f"{named} and {others} more" if others > 0 else named


def _problems(sweep: ListedSweepJson) -> str:
    if sweep["problem_set"]:
        return f"{sweep['problem_set']} ({sweep['problems']:,})"
    if sweep["problems"] <= MOST_PROBLEMS:
        return ", ".join(sweep["first_problems"])
    return f"{sweep['problems']:,} problems"


def _best(sweep: ListedSweepJson) -> str:
    """Return the advised configuration, and how sure that is."""
    best = sweep["best"]
    is_active = sweep["state"] in ACTIVE_STATES
    if not sweep["best_is_current"] and not (is_active and best):
        return "not worked out yet"
    if not best or not best["config"]:
        return "none yet" if is_active else "none"
    if is_active:
        remark = "so far"
    elif best["significant"]:
        remark = "clearly ahead" if best["gain"] is None else f"saves {best['gain']:.0%}"
    else:
        remark = "no clear winner" if best["baseline"] else ""
    return f"{best['config']} ({remark})" if remark else best["config"]
