"""One look for all plots, written atomically, with users' text kept as text."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .atomic import atomic_write, check_writable
from .errors import InputError

INK, ACCENT, MUTED = "#30343b", "#1f6fd0", "#98a0aa"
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
    """Refuses a path that cannot take a plot."""
    check_writable(path)
    suffix = Path(path).suffix.lower().lstrip(".") or "png"
    if suffix not in _FORMATS:
        raise InputError(f"cannot write a plot as {path}. End its name in .png, .svg or .pdf.")
    return suffix


@contextlib.contextmanager
def saved_figure(path: str | os.PathLike[str]) -> Iterator[Any]:
    """Gives a figure, and saves it at the end."""
    import matplotlib
    from matplotlib.figure import Figure

    suffix = plot_format(path)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure = Figure(figsize=(10, 4), dpi=110, layout="constrained")
        yield figure
        with atomic_write(path) as stream:
            figure.savefig(stream, format=suffix)


def plot_label(text: object) -> str:
    """Short and on one line. A legend would hide a label that starts with an underscore."""
    plain = "".join(each if each.isprintable() else " " for each in str(text))
    return (" " if plain.startswith("_") else "") + (
        plain if len(plain) <= 80 else f"{plain[:79]}…"
    )
