"""Checks that an2c is installed whole."""

from pathlib import Path


def require_inner_packages() -> None:
    """Raise `ImportError` if the inner packages are missing.

    They are links to the folders beside `an2c`. When pip installs from a zip archive, it turns each
    link into a small file.
    """
    if (Path(__file__).parent / "solver").is_file():
        raise ImportError("an2c lost its links in a zip archive; install it from a git clone")
