"""Decides which unfinished configurations are dropped, and which get more runs."""

from typing import NamedTuple

import numpy as np

from an2c.service.search.history import History, Numbers
from an2c.service.search.outlook import Outlook

DOUBT = 2.0
"""A configuration is dropped once it is so many standard deviations behind the incumbent."""

GROWTH = 1.2
"""A configuration that goes on gets so many runs for each that it has."""

LEADER_GROWTH = 3.0
"""The leader gets more, so that a good incumbent soon sets the bar."""

MOST_WAITING = 40
"""The most configurations that wait for more runs. The model must have room for all of them."""


class Step(NamedTuple):
    """More runs for one configuration."""

    row: int
    """Its place in the outlook."""

    runs: int


class Race:
    """One round of the race among the configurations of an outlook."""

    def __init__(self, history: History, outlook: Outlook, left: int) -> None:
        """`left` is how many runs the search may still order."""
        numbers = outlook.numbers
        self._left = left
        self._known = history.known[numbers]
        self._lacking = history.starts - history.is_ordered[numbers].sum(axis=1)

        is_in = ~history.is_dropped[numbers]
        is_waiting = is_in & (self._lacking > 0) & (self._known + self._lacking == history.starts)
        is_hopeful = outlook.mean - DOUBT * outlook.deviation <= outlook.bar
        is_contender = is_in & (self._lacking <= left) & (is_hopeful | ~is_waiting)
        is_contender[numbers == outlook.incumbent] = True

        self._leader = int(np.where(is_contender, outlook.mean, np.inf).argmin())
        behind = (outlook.mean - outlook.mean[self._leader]) / outlook.deviation
        (waiting,) = (is_waiting & is_contender).nonzero()
        self._closest_first = waiting[behind[waiting].argsort(kind="stable")][:MOST_WAITING]

        is_waiting[self._closest_first] = False
        self.dropped: Numbers = numbers[is_waiting]
        """Those that are too far behind, or that the budget could not take to the end."""

    @property
    def spare(self) -> int:
        """The runs that are left, less those that the leader still needs to be complete."""
        return self._left - int(self._lacking[self._leader])

    def steps(self, runs: int, least: int) -> list[Step]:
        """Share out about so many `runs`, from the leader down, and at `least` so many to each."""
        steps = []
        for row in self._closest_first.tolist():
            if runs <= 0:
                break
            lacking = int(self._lacking[row])
            growth = LEADER_GROWTH if row == self._leader else GROWTH
            size = min(lacking, max(least, int(growth * self._known[row])))
            if row != self._leader:
                size = min(size, self.spare) if lacking <= self._left else 0
            if size > 0:
                steps.append(Step(row, size))
                self._lacking[row] -= size
                self._left -= size
                runs -= size
        return steps
