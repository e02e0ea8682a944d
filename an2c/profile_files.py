"""Tells in which format a file's name asks for a profile."""

from pathlib import Path

from an2c.export_names import PICTURE_ENDINGS, export_name


def profile_ending(path: Path) -> str:
    """Return the format, such as `pdf`, in which to write a profile to this file."""
    name = export_name(path, (*PICTURE_ENDINGS, ".tex", ".tikz"), what="profile")
    return name.removeprefix("profile.")
