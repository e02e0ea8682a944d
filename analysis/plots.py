"""Profiles as pictures for a paper."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from an2c.analysis.curve_styles import COLOURS, GREY, Drawing, Look, round_ticks

DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 1)))
STYLE = {
    "font.size": 9,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "an2c",
    "text.parse_math": False,  # a label is text, whatever dollar signs it holds
    "axes.spines.top": False,
    "axes.spines.right": False,
}
LONGEST_LABEL = 80
MARKERS = "os^vDx+"
USUAL = Look()

_one_at_a_time = threading.Lock()  # Matplotlib's settings and font cache are global


def _shortened(label: str) -> str:
    return label if len(label) <= LONGEST_LABEL else label[: LONGEST_LABEL - 1] + "…"


class _Profile(Figure):
    """It keeps our style when its owner saves it, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=110)
        return picture.getvalue()


@contextmanager
def _styled() -> Iterator[None]:
    with _one_at_a_time, matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        yield


def profile_picture(
    drawing: Drawing, x_label: str, y_label: str, file_format: str, look: Look = USUAL
) -> bytes:
    profile_figure(drawing, x_label, y_label, look).savefig(
        picture := io.BytesIO(),
        format=file_format,
        dpi=220,
        metadata={"Date": None} if file_format == "svg" else None,
    )
    return picture.getvalue()


def _draw(axes: Any, line: Any, drawing: Drawing, is_coloured: bool) -> Line2D:
    """And return its sample for the legend. Without colour, staggered markers tell lines apart."""
    colour = COLOURS[line.rank] if is_coloured else "#000000"
    style: dict[str, Any] = {
        "color": colour,
        "linestyle": DASHES[line.rank],
        "linewidth": 1.6 if is_coloured else 1.1,
    }
    if line.band:
        axes.fill_between(
            line.x, *line.band, step="post", color=colour, alpha=0.15 if is_coloured else 0.07, lw=0
        )
    axes.step(line.x, line.y, where="post", zorder=20 - line.rank, **style)
    if is_coloured:
        return Line2D([], [], **style)
    style |= {
        "marker": MARKERS[line.rank],
        "markersize": 4,
        "markerfacecolor": "white",
        "markeredgewidth": 0.8,
    }
    axes.plot(*np.transpose(drawing.marks(line)), zorder=25, **style | {"linestyle": ""})
    return Line2D([], [], **style)


def profile_figure(drawing: Drawing, x_label: str, y_label: str, look: Look = USUAL) -> Figure:
    with _styled():
        figure = _Profile(figsize=(look.width, look.height), layout="constrained")
        axes, handles, labels = figure.subplots(), [], []
        for line in drawing.lines:
            if line.rank is None:
                axes.step(line.x, line.y, where="post", color=GREY, linewidth=0.7, zorder=2)
            else:
                handles.append(_draw(axes, line, drawing, look.is_coloured))
                labels.append(_shortened(line.label))
        if drawing.others:
            handles.append(Line2D([], [], color=GREY, linewidth=0.7))
            labels.append(drawing.others)
        axes.set(xscale="log", xlim=(drawing.start, drawing.end), ylim=(0, 1.01))
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.set_xticks(round_ticks(drawing.start, drawing.end))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(color="#EEEEEE", linewidth=0.6)
        if handles:
            legend = axes.legend(
                handles,
                labels,
                loc="lower right",
                fontsize=8 if look.width > 4 else 6.5,
                handlelength=3,
            )
            legend.set(zorder=30, in_layout=False)
            legend.get_frame().set_linewidth(0)
        else:
            axes.text(0.5, 0.5, "No problem is finished yet", ha="center", transform=axes.transAxes)
    return figure
