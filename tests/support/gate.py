"""Keeps a sweep unfinished for as long as a test needs, however quick the machine or the solver."""

import os
from pathlib import Path


def shut(after):
    """So many more runs on the SLOW problems may start. The rest wait until the gate is lifted."""
    path = Path(os.environ["GATE"])
    path.with_suffix(".new").write_text(f"{after:8}")
    path.with_suffix(".new").replace(path)


def lift():
    Path(os.environ["GATE"]).unlink(missing_ok=True)
