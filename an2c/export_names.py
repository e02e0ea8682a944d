"""Tells which export a file's name asks for."""

from collections.abc import Collection
from pathlib import Path

PICTURE_ENDINGS = (".png", ".svg", ".pdf")

USUAL_EXPORT = {
    ".png": "profile.png",
    ".svg": "profile.svg",
    ".pdf": "profile.pdf",
    ".tikz": "profile.tex",
    ".csv": "runs.csv",
    ".parquet": "runs.parquet",
    ".tex": "ranking.tex",
    ".md": "problems.md",
    ".txt": "method.txt",
    ".html": "report.html",
    ".json": "sweep.json",
    ".an2c": "sweep.an2c",
}
"""The export that a file with each ending gets, unless it asks for another."""

EXPORTS = (*USUAL_EXPORT.values(), "problems.tex", "problems.csv", "method.tex", "method.md")


def export_name(
    path: Path, endings: Collection[str] = USUAL_EXPORT, what: str | None = None
) -> str:
    """Return the export to write to this file, such as `problems.tex`.

    That is `what` in the file's format. Without `what` it is the export that is named like the
    file, or else the usual one for its ending, which must be among `endings`.
    """
    ending = path.suffix.lower()
    if ending not in endings:
        allowed = ", ".join(endings)
        raise ValueError(f"the file's name must end in one of {allowed}, not {path.name!r}")
    usual = USUAL_EXPORT[ending]
    if ending == ".tikz":
        possible: Collection[str] = [usual]  # the other .tex exports are not pictures
    else:
        possible = EXPORTS
    asked = (what or path.stem).lower() + Path(usual).suffix
    if asked in possible:
        return asked
    if what:
        known = ", ".join(sorted(EXPORTS))
        raise ValueError(f"what: there is no export {what}{ending}; there are {known}")
    return usual
