"""Writes what has changed between two sweeps as Markdown, short enough for a pull request."""

from collections.abc import Iterable, Iterator, Sequence

from an2c.analysis.escaping import markdown_text
from an2c.model.numbers import rounded
from an2c.model.sweeps import SweepRecord
from an2c.service.exports.prose import counted
from an2c.service.schemas.changes import Changes, ConfigurationChange, ProblemChange
from an2c.service.words import cost_in_words

MOST_CONFIGURATIONS = 30
MOST_IN_DETAIL = 5
MOST_PROBLEMS = 20


def changes_report(changes: Changes, old: SweepRecord, new: SweepRecord, rule: str) -> str:
    """Return the report. `rule` says what was taken for a regression."""
    changed = [
        item for item in changes.items if item.newly_failed or item.newly_solved or item.much_dearer
    ]
    cost = cost_in_words(changes.metric)
    blocks = [
        f"## {_title(changes)}",
        markdown_text(
            f"Old: {_described(old)}. New: {_described(new)}. "
            f"They are compared on {counted(changes.problems, 'problem')}, by {cost}."
        ),
        *_table(
            ["Configuration", "Solved", f"Mean {cost}", "Verdict"],
            list(map(_summary, changes.items)),
            MOST_CONFIGURATIONS,
        ),
    ]
    for item in changed[:MOST_IN_DETAIL]:
        blocks += _details(item)
    if rest := len(changed[MOST_IN_DETAIL:]):
        blocks.append(f"Problems have changed for {counted(rest, 'more configuration')}.")
    if changes.warnings:
        blocks += ["### Notes", "\n".join(f"- {markdown_text(text)}" for text in changes.warnings)]
    blocks.append(markdown_text(rule))
    return "\n\n".join(blocks) + "\n"


def _title(changes: Changes) -> str:
    regressed = sum(bool(item.regressions) for item in changes.items)
    if not regressed:
        has_doubts = any(item.doubts for item in changes.items)
        return "No regression that can be told from noise" if has_doubts else "No regression"
    if len(changes.items) == 1:
        return "Regression"
    return f"Regression in {regressed:,} of {len(changes.items):,} configurations"


def _described(sweep: SweepRecord) -> str:
    """Return a sweep's name with each commit once, as changed if it was for any solver."""
    clean_first = sorted(sweep.revisions.values(), key=lambda found: not found.clean)
    commits = {found.commit: found.in_words() for found in clean_first if found.commit}
    return f"{sweep.name}, at {' and '.join(commits.values())}" if commits else sweep.name


def _summary(item: ConfigurationChange) -> list[str]:
    mean = "–"
    if item.old_mean is not None and item.new_mean is not None:
        mean = " → ".join(rounded(round(cost, 9)) for cost in (item.old_mean, item.new_mean))
        if round(item.old_mean, 9):
            mean += f" ({item.new_mean / item.old_mean - 1:+z.1%})"
    solved = f"{item.old_solved:,} → {item.new_solved:,} of {item.runs:,}"
    otherwise = f"cannot tell: {'; '.join(item.doubts)}" if item.doubts else "no regression"
    return [item.config, solved, mean, "; ".join(item.regressions) or otherwise]


def _details(item: ConfigurationChange) -> Iterator[str]:
    yield f"### {markdown_text(item.config)}"
    lists = {
        "Newly failed": _rows(item.newly_failed, is_worse=True),
        "Newly solved": _rows(item.newly_solved, is_worse=False),
        "Much dearer": _rows(item.much_dearer, is_worse=True),
    }
    for heading, rows in lists.items():
        if rows:
            yield from _table([heading, "Old", "New"], rows, MOST_PROBLEMS)


def _rows(problems: Iterable[ProblemChange], is_worse: bool) -> list[list[str]]:
    rows = []
    for change in sorted(problems, key=lambda change: not change.is_beyond_noise):
        doubt = " (may be noise)" if is_worse and not change.is_beyond_noise else ""
        rows.append([change.problem, change.old, change.new + doubt])
    return rows


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]], most: int) -> Iterator[str]:
    lines = [headings, [":--"] * len(headings), *rows[:most]]
    yield "\n".join(f"| {' | '.join(map(markdown_text, cells))} |" for cells in lines)
    if len(rows) > most:
        yield f"… and {len(rows) - most:,} more."
