"""One look for every plot, in which no two series differ by colour alone."""

import io
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from dmimo_gym.escaping import plot_label
from dmimo_gym.storage import atomic_path, unless_locked

# From Okabe and Ito's palette for colour-blind readers, without its faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv*PX<>p"
_LONGEST_LABEL = 32


def series(index: int) -> dict[str, Any]:
    """Return the colour, dashes and marker of a series."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
    }


def short_label(label: str) -> str:
    """Return a user's label as plain text that leaves room for the plot."""
    half = _LONGEST_LABEL // 2
    return plot_label(label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[-half:]}")


def new_figure(columns: int = 1, rows: int = 1) -> tuple[Figure, list[Any]]:
    """Return a figure and its axes, row by row. It needs no display."""
    figure = Figure(figsize=(2.6 + 4.4 * columns, 0.6 + 3.8 * rows), layout="constrained")
    row = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in row:
        tidy(axes)
    return figure, row


def tidy(axes: Any) -> None:
    """Give axes a faint grid, and no frame."""
    axes.grid(color="0.9")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def with_unit(title: str, unit: str | None) -> str:
    """Return an axis's label. Values of several goals share no unit."""
    return f"{title} ({unit})" if unit else title


def add_legend(figure: Figure, handles: dict[str, Any]) -> None:
    """Put a legend beside the axes. Passing labels keeps those that start with an underscore."""
    labels = [f" {short_label(label)}" for label in handles]
    figure.legend(
        list(handles.values()), labels, loc="outside right upper", frameon=False, handlelength=3
    )


def png_bytes(figure: Figure) -> bytes:
    """Render a figure."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()


def pdf_bytes(figure: Figure) -> bytes:
    """Render a figure for a paper: with TrueType fonts, since publishers refuse Type 3."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format="pdf", metadata={"CreationDate": None})
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> bytes:
    """Write a PNG, and a PDF beside it. Return the PNG. A file that a viewer locks is skipped."""
    png = png_bytes(figure)
    for target, content in ((path, png), (path.with_suffix(".pdf"), pdf_bytes(figure))):
        with unless_locked(target), atomic_path(target) as scratch:
            scratch.write_bytes(content)
    return png
