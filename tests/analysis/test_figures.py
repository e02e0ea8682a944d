"""Legends that cover no curve, and LaTeX that compiles whatever the text."""

import os
import shutil
import subprocess

import numpy as np
import pytest

from an2c.analysis.curve_styles import Look, arrange
from an2c.analysis.escaping import latex_text
from an2c.analysis.pgfplots import pgfplots
from an2c.analysis.plots import profile_figure
from an2c.analysis.profiles import Curve

ALPHABETS = [*range(0x250), *range(0x370, 0x460), *range(0x1E00, 0x2300), 0x4E2D, 0xFB01, 0x1F600]


def drawing_at(heights):
    curves = [Curve([1.0, 2.0], [height / 2, height], None, None) for height in heights]
    return arrange([f"solver number {k} with a long name" for k in range(len(heights))], curves)


@pytest.mark.parametrize("look", [Look(), Look(3.4, 2.5), Look(2, 1.5)])
@pytest.mark.parametrize("heights", [[1, 0.9], [1, 0.05], np.linspace(1, 0, 7)])
def test_the_legend_is_in_the_figure_and_covers_no_curve(heights, look):
    figure = profile_figure(drawing_at(heights), "x", "y", look)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    box = axes.get_legend().get_window_extent()
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    assert not any(path.intersects_bbox(box, filled=False) for path in paths)
    assert figure.bbox.contains(box.x0, box.y0)
    assert figure.bbox.contains(box.x1, box.y1)


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("ε ≤ 10⁻⁶", r"$\epsilon$ $\le$ 10$^-$$^6$"),
        ("More\N{COMBINING ACUTE ACCENT}", r"Mor\'{e}"),
        ("\0", "{[}U+0000]"),
    ],
)
def test_symbols_and_accents_are_spelt_in_latex(text, latex):
    assert latex_text(text) == latex


@pytest.mark.slow
def test_any_text_compiles_in_a_table_and_in_a_legend(tmp_path):
    if not shutil.which("pdflatex") and not os.environ.get("CI"):
        pytest.skip("pdflatex is not installed")
    text = "".join(map(chr, ALPHABETS))
    rows = [rf"\textbf{{{latex_text(text[k : k + 40])}}} \\" for k in range(0, len(text), 40)]
    drawing = arrange(['ε ≤ 10⁻⁶, [ж]=中\\ "%'], [Curve([1.0], [1.0], None, None)])
    source = [
        r"\documentclass{article}\usepackage{longtable,pgfplots}\begin{document}",
        r"\begin{longtable}{l}",
        *rows,
        r"\end{longtable}",
        pgfplots(drawing, "‖g‖", "y", Look()),
        r"\end{document}",
    ]
    (tmp_path / "all.tex").write_text("\n".join(source), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert ended.returncode == 0, ended.stdout[-1500:]
