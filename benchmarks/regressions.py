"""How often `an2c compare` takes noise for a regression, and finds a true one, in simulations.

`python -m benchmarks.regressions` prints the table of docs/regressions.md.
"""

from collections.abc import Iterator
from dataclasses import replace

from an2c.analysis.regressions import LEVEL
from benchmarks.common import row, table
from tests.support.versions import NO_THRESHOLDS, Trial

COMPARISONS = 400

SIZES = ((10, 3), (30, 1), (30, 5), (100, 5), (30, 10))
"""Problems, and repeats."""

NULLS = {
    "Equal versions": Trial(),
    "Equal versions, by time, on machines whose speeds vary by 10%": Trial(drift=0.1),
    "The same, where they vary by 25%": Trial(drift=0.25),
}
REGRESSIONS = {
    "A fifth of the runs are lost": Trial(lost_share=0.2),
    "One problem is lost from every start": Trial(loses_one=True),
    "Every run costs 25% more": Trial(all_dearer=1.25),
    "One problem costs five times as much": Trial(one_dearer=5),
    "Every run takes twice the time, at 10%": Trial(drift=0.1, all_dearer=2),
    "Every run takes three times as long, at 10%": Trial(drift=0.1, all_dearer=3),
}


def at_every_size(trial: Trial) -> list[Trial]:
    return [replace(trial, problems=problems, repeats=repeats) for problems, repeats in SIZES]


def measure() -> Iterator[str]:
    worst = max(trial.regressions(COMPARISONS) for trial in at_every_size(Trial()))
    yield row("false alarms of `compare` on random runs", 100 * worst, 100 * LEVEL, "%")


def main() -> None:
    def shares(trial: Trial, has_thresholds: bool = True) -> list[str]:
        thresholds = None if has_thresholds else NO_THRESHOLDS
        return [f"{one.regressions(COMPARISONS, thresholds):.1%}" for one in at_every_size(trial)]

    rows = [[name, *shares(trial)] for name, trial in (NULLS | REGRESSIONS).items()]
    rows.insert(1, ["Equal versions, with `--margin 0 --dearer 1.0001`", *shares(Trial(), False)])
    table(["problems × repeats", *(f"{size[0]} × {size[1]}" for size in SIZES)], rows)


if __name__ == "__main__":
    main()
