"""The common style of all plots, and saving them. Users' text is never read as markup."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .atomic import atomic_write, check_writable
from .errors import InputError

INK, ACCENT, MUTED = "#30343b", "#1f6fd0", "#98a0aa"  # near black, blue and grey
_FIGURE_INCHES = (10, 4)
_DOTS_PER_INCH = 110
_LONGEST_LABEL = 80  # characters
_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "webp")
_STYLE = {
    "text.parse_math": False,
    "text.usetex": False,
    "date.converter": "concise",
    "font.size": 9,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e9ebee",
    "legend.frameon": False,
}


def plot_format(path: str | os.PathLike[str]) -> str:
    """Return the image format that `path` asks for. Raise an InputError if it cannot be written."""
    check_writable(path)
    suffix = Path(path).suffix.lower().lstrip(".") or "png"
    if suffix not in _FORMATS:
        raise InputError(f"cannot write a plot as {path}. End its name in .png, .svg or .pdf.")
    return suffix


@contextlib.contextmanager
def saved_figure(path: str | os.PathLike[str] | None) -> Iterator[Any]:
    """Yield an empty Matplotlib Figure in the common style, and save it atomically to any path."""
    import matplotlib
    from matplotlib.figure import Figure

    suffix = None if path is None else plot_format(path)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure = Figure(figsize=_FIGURE_INCHES, dpi=_DOTS_PER_INCH, layout="constrained")
        yield figure
        if path is None:
            figure.draw_without_rendering()  # ticks are made lazily, and must get the style now
        else:
            with atomic_write(path) as stream:
                figure.savefig(stream, format=suffix)


def plot_label(text: object) -> str:
    """Return `text` as a short label on one line."""
    label = "".join(character if character.isprintable() else " " for character in str(text))
    if len(label) > _LONGEST_LABEL:
        label = label[: _LONGEST_LABEL - 1] + "…"
    # A legend would hide a label that starts with an underscore.
    return " " + label if label.startswith("_") else label
