"""Checks that an2c is installed whole, on a system that can do what is asked."""

import sys
from pathlib import Path


def require_inner_packages() -> None:
    """Raise `ImportError` if the inner packages are missing.

    They are links to the folders beside `an2c`. When pip installs from a zip archive, it turns each
    link into a small file.
    """
    if (Path(__file__).parent / "solver").is_file():
        raise ImportError("an2c lost its links in a zip archive; install it from a git clone")


def require_unix(what: str) -> None:
    """Raise `OSError` on Windows, where `what` cannot work since every run is a forked process."""
    if sys.platform == "win32":
        raise OSError(
            f"{what} needs Linux or macOS, so use WSL or Docker; on Windows there are "
            "an2c.minimize, and an2c.Client or --url for a service that runs elsewhere"
        )
