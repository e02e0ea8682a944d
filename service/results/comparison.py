"""The costs that a query selects, as one array of problems by configurations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from an2c.analysis import statistics
from an2c.analysis.profiles import Array
from an2c.analysis.statistics import Scale, Standing, ranking
from an2c.db.sweeps import Row
from an2c.model.spelling import hint
from an2c.service.errors import Invalid, Refused
from an2c.service.results.measures import Measure
from an2c.service.schemas.queries import Selection


@dataclass
class Comparison:
    """`instances`, `problems`, `repeats` and `sizes` have an item for each row of `costs`."""

    query: Selection
    measure: Measure
    by: statistics.Measure
    configs: list[Row]
    instances: list[str]
    problems: list[str]
    repeats: list[int]
    sizes: Array
    costs: Array  # ∞ where a run is not solved
    scale: Scale
    left_out: int
    warnings: list[str]
    unmeasured: set[str]  # solvers that are left out, since their costs are not known
    defaults: dict[tuple[int, str], Row]  # of users' solvers, by sweep and name
    sweeps: dict[int, Row]  # by id, the one that was asked for first
    plans: dict[int, Row]
    # All that the first sweep tried, dropped or not, and their costs, with NaN where none ran.
    tried: Callable[[], tuple[list[Row], Array]]

    @property
    def sweep(self) -> Row:
        return next(iter(self.sweeps.values()))

    @property
    def metric(self) -> str:
        return self.measure.metric

    @cached_property
    def labels(self) -> list[str]:
        return [config["label"] for config in self.configs]

    @cached_property
    def standings(self) -> list[Standing]:
        return ranking(self.costs, self.scale, self.by, self.query.seed, self.instances)

    def column(self, label: str, field: str) -> int:
        if label not in self.labels:
            raise unknown(label, self.labels, field)
        return self.labels.index(label)

    def names(self, legend: list[str]) -> dict[str, str]:
        """The user's names for labels: each `LABEL as NAME`, or one name for each `config`."""
        found, given = {}, self.query.config
        for k, text in enumerate(legend):
            own = [label for label in self.labels if text.startswith(f"{label} as ")]
            if not own and len(given) != len(legend):
                label = text.partition(" as ")[0]
                advice = f"{label!r:.80} is none{hint(label, self.labels, quoted=True)}"
                raise Invalid(
                    f"write LABEL as NAME, with a label of the ranking; {advice}", "query", "legend"
                )
            label = max(own, key=len) if own else given[k]
            found[label] = " ".join(text.removeprefix(f"{label} as ").split())
            if not (0 < len(found[label]) <= 200 and found[label].isprintable()):
                raise Invalid("a name must have 1 to 200 printable characters", "query", "legend")
        return found

    def header(self) -> dict[str, Any]:
        counts = {"problems": len(set(self.instances)), "problems_left_out": self.left_out}
        test = {
            "test": self.measure.test,
            "tolerance": self.measure.tolerance,
            "repeats": len(set(self.repeats)),
        }
        return {"metric": self.metric, "by": self.by, "warnings": self.warnings, **counts, **test}


def unknown(given: str, known: Any, field: str) -> Refused:
    return Invalid(
        f"these sweeps have no {given!r}{hint(given, known, quoted=True)}", "query", field
    )


def with_repeats(rows: list[Row]) -> list[Row]:
    """A row for each configuration, with the `ids` of its repeats."""
    found: dict[tuple[int, str], Row] = {}
    for row in rows:
        config = found.setdefault(
            (row["sweep_id"], row["label"]), row | {"ids": {}, "is_own": row["code"]}
        )
        config["ids"][row["repeat"]] = row["id"]
    return list(found.values())
