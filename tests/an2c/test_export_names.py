"""Which export a file's name asks for."""

from pathlib import Path

import pytest

from an2c.export_names import PICTURE_ENDINGS, export_name


@pytest.mark.parametrize(
    ("file", "what", "export"),
    [
        ("out/Problems.TEX", None, "problems.tex"),
        ("table.tex", None, "ranking.tex"),
        ("table.tex", "Method", "method.tex"),
        ("ranking.csv", None, "runs.csv"),
        ("problems.tikz", None, "profile.tex"),
        ("figure.tikz", "profile", "profile.tex"),
    ],
)
def test_what_decides_then_the_name_then_the_ending(file, what, export):
    assert export_name(Path(file), what=what) == export


@pytest.mark.parametrize(("file", "what"), [("a.csv", "ranking"), ("a.tikz", "problems")])
def test_an_export_that_has_no_such_format_is_refused(file, what):
    with pytest.raises(ValueError, match=f"there is no export {what}"):
        export_name(Path(file), what=what)


def test_an_ending_that_is_not_allowed_is_refused():
    with pytest.raises(ValueError, match=r"one of \.png, \.svg, \.pdf, not 'runs\.csv'"):
        export_name(Path("runs.csv"), PICTURE_ENDINGS)
