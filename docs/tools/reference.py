"""Lists the reference pages, which are committed so that they can be read in the repository."""

from pathlib import Path

from docs.tools import (
    command_line,
    http_routes,
    metrics,
    python_interface,
    solver_parameters,
    sweep_fields,
)

FOLDER = Path(__file__).parents[1] / "reference"
NOTICE = "<!-- `make reference` writes this page from the code. Do not edit it. -->"
WRITERS = {
    "python.md": python_interface.blocks,
    "sweep-fields.md": sweep_fields.blocks,
    "solver-parameters.md": solver_parameters.blocks,
    "metrics.md": metrics.blocks,
    "command-line.md": command_line.blocks,
    "http.md": http_routes.blocks,
}
"""For each page, the function that yields its headings, paragraphs and tables."""


def pages() -> dict[Path, str]:
    """Return the text that each reference page should have."""
    return {
        FOLDER / name: "\n\n".join([NOTICE, *filter(None, blocks())]) + "\n"
        for name, blocks in WRITERS.items()
    }
