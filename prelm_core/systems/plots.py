"""The picture of a free run."""

import os

import numpy as np

from ..drawing import ACCENT, MUTED, drawing, label


def plot_run(
    names: list[str], simulated: np.ndarray, measured: np.ndarray, path: str | os.PathLike[str]
) -> None:
    """Both are (T, outputs); `measured` is NaN where nothing is known."""
    with drawing(path) as figure:
        count = min(len(names), 6)
        figure.set_size_inches(10, 1.4 + 2.4 * count)
        for i, axes in enumerate(figure.subplots(count, squeeze=False)[:, 0]):
            axes.plot(measured[:, i], color=MUTED, linewidth=2.5, label="measured")
            axes.plot(simulated[:, i], color=ACCENT, linewidth=1, label="free run")
            axes.set(title=label(names[i]), xlabel="step")
        figure.axes[0].legend(ncols=2)
