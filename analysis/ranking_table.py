"""A ranking as a table for LaTeX."""

import math
from collections.abc import Sequence

from an2c.analysis.escaping import latex_text
from an2c.analysis.statistics import RankedColumn

_ROUNDED_ZERO = 1e-12  # a mean that would be zero but for rounding
_SIGNIFICANT_FIGURES = 3
_ACROSS_THE_TABLE = r"\multicolumn{5}{p{27em}}"

_LONGEST_UNBROKEN_LABEL = 28
_WRAPPING_COLUMN = "p{9em}"  # with which the table fits the text of an article


def latex_ranking(
    labels: Sequence[str],
    ranking: Sequence[RankedColumn],
    metric: str,
    verdict: str = "",
    notes: Sequence[str] = (),
) -> str:
    """Return a `tabular` for booktabs, with a row for each solver and the best in bold.

    A dagger marks those that cannot be told from the best. `labels` has the label of each column
    of the costs. The `notes` are printed under the rows, and the `verdict` is a comment.
    Long labels, such as a search's, are set small and broken into lines.
    """
    wraps = any(len(labels[ranked.column]) > _LONGEST_UNBROKEN_LABEL for ranked in ranking)
    lines = [
        r"% Needs \usepackage{booktabs}. Dagger: cannot be told from the best (sign-flip test).",
        rf"\begin{{tabular}}{{{_WRAPPING_COLUMN if wraps else 'l'}rcrr}}",
        r"\toprule",
        rf"Configuration & $\pi$ & 95\% interval & Solved (\%) & Mean {latex_text(metric)} \\",
        r"\midrule",
    ]
    decimals = _decimals_of_means(ranking)
    for place, ranked in enumerate(ranking):
        name = latex_text(labels[ranked.column])
        if place == 0 and ranked.solved_percent:
            name = rf"\textbf{{{name}}}"
        elif ranked.tied_with_best:
            name += r"$^\dagger$"
        low, high = ranked.pi_interval
        cells = [
            rf"\raggedright\scriptsize {name}" if wraps else name,
            f"{ranked.pi:.3f}",
            f"{low:.3f}--{high:.3f}",
            f"{ranked.solved_percent:.1f}",
            f"{ranked.mean:.{decimals}f}",
        ]
        lines.append(" & ".join(cells) + r" \\")
    lines.append(r"\bottomrule")
    lines += [rf"{_ACROSS_THE_TABLE}{{\footnotesize {latex_text(note)}}} \\" for note in notes]
    lines.append(r"\end{tabular}")
    if verdict:
        lines.append(f"% {latex_text(verdict)}")
    return "\n".join([*lines, ""])


def _decimals_of_means(ranking: Sequence[RankedColumn]) -> int:
    """Return the decimals that give the least mean three figures. All get as many, to align."""
    means = [ranked.mean for ranked in ranking if _ROUNDED_ZERO < ranked.mean < math.inf]
    exponent = math.floor(math.log10(min(means, default=1)))
    return max(0, _SIGNIFICANT_FIGURES - 1 - exponent)
