"""Checks that an archive holds one whole sweep, within the service's limits."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO

from an2c.model.archives import SIGNATURE_BYTES, Past, is_archive
from an2c.model.configurations import NewConfiguration
from an2c.model.sweeps import NewSweep, SweepKind
from an2c.service.errors import Invalid, invalid
from an2c.service.importing.archives import records
from an2c.service.importing.archives.lines import numbered_lines
from an2c.service.importing.contents import on_line
from an2c.service.schemas.archives import (
    ConfigurationLine,
    End,
    EnvironmentLine,
    Line,
    RunLine,
    SweepLine,
)
from an2c.service.schemas.imports import ImportQuery
from an2c.service.settings import Settings

MOST_ENVIRONMENTS = 10_000

_FIELDS_FOR_AN_ARCHIVE = ("name", "trust")


@dataclass(frozen=True)
class Archive:
    """A file that has been read to its end, and found sound."""

    sweep: NewSweep
    past: Past
    environments: list[dict[str, str]]
    configurations: list[NewConfiguration]

    file: IO[bytes]
    most_bytes: int

    def runs(self) -> Iterator[RunLine]:
        """Read the runs from the file again, since they need not fit in memory."""
        for _, line in numbered_lines(self.file, self.most_bytes):
            if isinstance(line, RunLine):
                yield line


def holds_archive(file: IO[bytes]) -> bool:
    """Return whether a file is to be read as a `sweep.an2c`, and go back to its start."""
    start = file.read(SIGNATURE_BYTES)
    file.seek(0)
    return is_archive(start)


def read_archive(file: IO[bytes], query: ImportQuery, settings: Settings) -> Archive:
    """Check all of a `sweep.an2c`, and return it under the name and the trust that `query` gives.

    Raises:
        Invalid: The file is damaged, too large or of a later format, or `query` has a field that
            is for tables.
    """
    for name in query.model_dump(exclude_defaults=True):
        if name not in _FIELDS_FOR_AN_ARCHIVE:
            raise Invalid("it does not apply to a sweep.an2c, which states it all", "query", name)
    lines = numbered_lines(file, settings.max_archive_bytes)
    number, first = next(lines, (2, None))
    with on_line(number):
        if not isinstance(first, SweepLine):
            raise ValueError("the sweep must follow the header")
        contents = _Contents(first, settings)
    for number, line in lines:
        with on_line(number):
            contents.add(line)
    if not contents.has_ended:
        raise invalid("the file is cut short: it lacks its last line; export the sweep again")
    if query.trust and contents.sweep.kind == SweepKind.IMPORT:
        raise Invalid("results from a table never stand in for new runs", "query", "trust")
    return Archive(
        sweep=replace(contents.sweep, name=query.name or contents.sweep.name, trusted=query.trust),
        past=contents.past,
        environments=contents.environments,
        configurations=contents.configurations,
        file=file,
        most_bytes=settings.max_archive_bytes,
    )


class _Contents:
    """What has been read so far. Of the runs it keeps only which there are."""

    def __init__(self, line: SweepLine, settings: Settings) -> None:
        plan = records.checked_plan(line)
        self.sweep = records.new_sweep(line)
        self.past = records.past(line, plan)
        self.environments: list[dict[str, str]] = []
        self.configurations: list[NewConfiguration] = []
        self.has_ended = False
        self._settings = settings
        self._planned = {problem.instance for problem in plan.problems}
        self._runs = 0
        self._run_by: dict[str, set[int]] = defaultdict(set)  # configurations, by instance
        _check_count(len(self._planned), settings.max_problems, "problems")

    def add(self, line: Line) -> None:
        """Take the next line, or raise `ValueError`."""
        if self.has_ended or isinstance(line, SweepLine):
            raise ValueError("a file holds one sweep, and nothing after its end")
        if isinstance(line, RunLine):
            self._add_run(line)
        elif isinstance(line, ConfigurationLine):
            self.configurations.append(records.configuration(line))
            most = self._settings.max_configurations
            _check_count(len(self.configurations), most, "configurations")
        elif isinstance(line, EnvironmentLine):
            self.environments.append(line.versions)
            if len(self.environments) > MOST_ENVIRONMENTS:
                raise ValueError(f"the file has over {MOST_ENVIRONMENTS:,} environments")
        else:
            self._end(line)

    def _add_run(self, line: RunLine) -> None:
        _check_place("configuration", line.configuration, len(self.configurations))
        _check_place("copy_of", line.copy_of, len(self.configurations))
        _check_place("environment", line.environment, len(self.environments))
        if self.sweep.kind != SweepKind.IMPORT and line.instance not in self._planned:
            raise ValueError(f"instance: the sweep's plan has no {line.instance!r:.40}")
        if line.configuration in self._run_by[line.instance]:
            raise ValueError(f"its configuration has an earlier run on {line.instance!r:.40}")
        records.check_run(line)
        self._run_by[line.instance].add(line.configuration)
        self._runs += 1
        _check_count(self._runs, self._settings.max_runs, "runs")
        _check_count(len(self._run_by), self._settings.max_problems, "problems")

    def _end(self, line: End) -> None:
        if (line.configurations, line.runs) != (len(self.configurations), self._runs):
            raise ValueError(
                f"the file was written with {line.configurations:,} configurations and "
                f"{line.runs:,} runs, but has {len(self.configurations):,} and {self._runs:,}"
            )
        self.has_ended = True


def _check_place(field: str, place: int | None, count: int) -> None:
    if place is not None and place >= count:
        raise ValueError(f"{field}: no earlier line has the place {place}")


def _check_count(count: int, most: int, things: str) -> None:
    if count > most:
        raise ValueError(f"the limit is {most:,} {things} (AN2C_MAX_{things.upper()})")
