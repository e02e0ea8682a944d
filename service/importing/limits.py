"""How large a table a file may unpack to.

Compression lets a few kilobytes stand for gigabytes. A table of results carries information, so
its cells are in proportion to its file, and its text to its cells. What is not is refused.

This module imports nothing of ours, since `parquet_child` needs it and must start quickly.
"""

from typing import NamedTuple, Self

MOST_COLUMNS = 16_384
"""As many as a sheet of Excel has."""

ROWS_BESIDE_RUNS = 100
"""Room for a title, the header and summaries."""

_CELLS_OF_ANY_FILE = 8_000_000
_CELLS_FOR_A_BYTE = 20  # of the file
_CELLS_FOR_A_RUN = 64  # our own exports have about 50 columns
_TEXT_OF_ANY_FILE = 64_000_000
_TEXT_FOR_A_CELL = 40


class TooLarge(ValueError):
    """A table is beyond its limits."""


class Limits(NamedTuple):
    """The limits for the table in one file."""

    most_runs: int
    most_cells: int

    @classmethod
    def of_file(cls, size: int, most_runs: int) -> Self:
        """Return the limits for a file of `size` bytes."""
        in_proportion = min(_CELLS_FOR_A_BYTE * size, _CELLS_FOR_A_RUN * most_runs)
        return cls(most_runs, _CELLS_OF_ANY_FILE + in_proportion)

    def check_rows(self, rows: int) -> None:
        """Refuse more rows than there may be runs."""
        if rows > self.most_runs + ROWS_BESIDE_RUNS:
            raise TooLarge(f"the file has over {self.most_runs:,} rows (AN2C_MAX_RUNS)")

    def check_shape(self, rows: int, columns: int) -> None:
        """Refuse too many rows, columns or cells."""
        self.check_rows(rows)
        if columns > MOST_COLUMNS:
            raise TooLarge(f"the file has over {MOST_COLUMNS:,} columns")
        if rows * columns > self.most_cells:
            raise TooLarge(
                f"the file is too large: its {columns:,} columns make over {self.most_cells:,} "
                "cells; remove the columns that hold no results"
            )

    def check_text(self, characters: int, cells: int) -> None:
        """Refuse more text than so many cells of results would hold."""
        if characters > _TEXT_OF_ANY_FILE + _TEXT_FOR_A_CELL * cells:
            raise TooLarge(
                f"the file is too large: it unpacks to over {_TEXT_OF_ANY_FILE:,} bytes of text; "
                "remove the column whose cells are so long"
            )
