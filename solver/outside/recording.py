"""Collects what a solver passes to `record(name=value)` during one run."""

from collections.abc import Mapping
from numbers import Integral, Real

from an2c.model.recorded import LONGEST_NAME, PREFIX, is_recordable

MOST_NAMES = 32

MOST_CALLS_TRACED = 100_000
"""Without a callback, a trace has an item for each of so many calls. The last takes the rest."""

LARGEST_EXACT = 2**53


class Recording:
    """The last value under each name, and on request its value at each iteration.

    A value belongs to the iteration that the solver's next callback ends.
    """

    def __init__(self, keeps_traces: bool = False) -> None:
        self.last: dict[str, float] = {}
        self._keeps_traces = keeps_traces
        self._by_iteration: dict[str, dict[int, float]] = {}
        self._before_callback: dict[str, list[float]] = {}

    def add(self, iterations_done: int, values: Mapping[str, float]) -> None:
        """Note the values of one call, or raise `ValueError` for a bad name or value."""
        for name, value in values.items():
            if name not in self.last:
                self._check_new_name(name)
            number = value if type(value) is float else _number(name, value)
            self.last[name] = number
            if self._keeps_traces:
                self._trace(name, iterations_done, number)

    def traces(self, has_called_back: bool) -> dict[str, list[float | None]]:
        """Return each name's values by iteration, or by call if the solver never called back.

        Item 0 stands for the start. An item is None where nothing was recorded.
        """
        if not has_called_back:
            return {name: [None, *values] for name, values in self._before_callback.items()}
        return {
            name: [values.get(iteration) for iteration in range(max(values) + 1)]
            for name, values in self._by_iteration.items()
        }

    def _trace(self, name: str, iterations_done: int, number: float) -> None:
        self._by_iteration.setdefault(name, {})[iterations_done + 1] = number
        if not iterations_done:
            calls = self._before_callback.setdefault(name, [])
            del calls[MOST_CALLS_TRACED - 1 :]
            calls.append(number)

    def _check_new_name(self, name: str) -> None:
        if not is_recordable(name):
            raise ValueError(
                f"record: a name has at most {LONGEST_NAME} letters, digits and underscores, and "
                f"starts with neither a digit nor {PREFIX}; not {name!r:.60}"
            )
        if len(self.last) >= MOST_NAMES:
            raise ValueError(f"record: a run takes {MOST_NAMES} names, and {name} is one more")


def _number(name: str, value: float) -> float:
    """Return a value as one of Python's own numbers. A truth value counts as 0 or 1."""
    is_numpy_scalar = getattr(value, "shape", None) == () and hasattr(value, "item")
    plain = value.item() if is_numpy_scalar else value  # type: ignore[attr-defined]
    if isinstance(plain, Integral) and abs(int(plain)) < LARGEST_EXACT:
        return int(plain)
    if isinstance(plain, Real):
        return float(plain)
    raise ValueError(f"record: {name} must be one real number, not {value!r:.60}")
