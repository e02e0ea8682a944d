"""Shows a sweep's progress as a bar, in a terminal or in a notebook."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from an2c.display.activity import time_left_in_words
from an2c.display.blocks import new_console
from an2c.model.sweeps import ACTIVE_STATES
from an2c.responses import SweepJson

OnProgress: TypeAlias = Callable[[SweepJson], None]
"""A function to call with a sweep whenever that may have changed."""

NOTEBOOK_REDRAW_SECONDS = 0.2
TERMINAL_REDRAWS_PER_SECOND = 4


@contextmanager
def progress_bar(wanted: bool = True, stderr: bool = False) -> Iterator[OnProgress]:
    """Yield the function that updates a bar, which is drawn only if it is `wanted`."""
    if not wanted:
        yield lambda sweep: None
    elif _in_a_notebook():
        yield _NotebookBar().update
    else:
        with _terminal_bar(stderr) as update:
            yield update


def _in_a_notebook() -> bool:
    """Tell whether this is a Jupyter kernel, without importing IPython."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return get_shell is not None and hasattr(get_shell(), "kernel")


def _note(sweep: SweepJson) -> str:
    """Return the text beside the bar: why the sweep is waiting, or else how it is going.

    At the end it counts no successes, since the ranking that follows may use another test.
    """
    progress = sweep["progress"]
    reused = f"{progress['reused']} reused"
    if sweep["state"] not in ACTIVE_STATES:
        return reused
    counts = f"{progress['solved']} met the tolerance, {reused}"
    if time_left := sweep.get("time_left"):  # which a service of an earlier release lacks
        counts = f"{time_left_in_words(time_left)} left, {counts}"
    return sweep["notice"] or counts


class _NotebookBar:
    """A bar in plain HTML, which needs no widget and stays in a saved notebook."""

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        self._handle = DisplayHandle()
        self._drawn_at: float | None = None

    def update(self, sweep: SweepJson) -> None:
        """Draw the bar, unless it was drawn a moment ago and the sweep is still going."""
        if sweep["state"] in ACTIVE_STATES and self._was_just_drawn():
            return
        done = sweep["progress"]["done"]
        total = sweep["progress"]["total"]
        text = f"Sweep {sweep['id']}: {done}/{total} runs, {_note(sweep)}"
        bar = f'<progress value="{done}" max="{total or 1}"></progress> {html.escape(text)}'
        draw = self._handle.display if self._drawn_at is None else self._handle.update
        draw({"text/html": bar, "text/plain": text}, raw=True)
        self._drawn_at = time.monotonic()

    def _was_just_drawn(self) -> bool:
        if self._drawn_at is None:
            return False
        return time.monotonic() - self._drawn_at < NOTEBOOK_REDRAW_SECONDS


@contextmanager
def _terminal_bar(stderr: bool) -> Iterator[OnProgress]:
    """Yield the function that updates a bar which Rich draws."""
    from rich import progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=new_console(stderr=stderr),
        refresh_per_second=TERMINAL_REDRAWS_PER_SECOND,
        redirect_stdout=False,
        redirect_stderr=False,
    )

    def update(sweep: SweepJson) -> None:
        if not bar.tasks:
            bar.add_task(f"Sweep {sweep['id']}: {sweep['name']}", note="")
        counts = sweep["progress"]
        bar.update(
            bar.task_ids[0], completed=counts["done"], total=counts["total"], note=_note(sweep)
        )

    with bar:
        yield update
