"""One small table in each format."""

from an2c.analysis.problem_tables import (
    ProblemRow,
    ProblemTable,
    TableEntry,
    as_csv,
    as_latex,
    as_markdown,
)

SOLVED = TableEntry([12.0, -0.5], [True, False], "solved", solved=2, repeats=3)
STALLED = TableEntry([None, 3.0], [False, False], "stalled", solved=0, repeats=3)
TABLE = ProblemTable(["a_1", "=b"], ["gradients", "f"], [ProblemRow("BEALE", 2, [SOLVED, STALLED])])


def test_markdown_shows_a_letter_for_a_failures_cost_and_explains_it():
    text = as_markdown(TABLE)
    assert r"| Problem | n | a\_1 #g | a\_1 f | =b #g | =b f |" in text
    assert "| BEALE | 2 | **12 (2/3)** | -5.000e-01 | *S* | 3.000e+00 |" in text
    assert "S: stalled." in text


def test_latex_has_true_minus_signs_and_a_rule_under_each_solver():
    text = as_latex(TABLE)
    assert r"\cmidrule(lr){3-4} \cmidrule(lr){5-6}" in text
    assert r"BEALE & 2 & \textbf{12 (2/3)} & $-$5.000e$-$01 & \textit{S} & 3.000e+00 \\" in text


def test_csv_has_statuses_in_place_of_letters_and_no_formulas():
    header, row = as_csv(TABLE).splitlines()
    assert ",'=b status," in header
    assert row == "BEALE,2,solved,2,12,-0.5,stalled,0,,3,a_1"
