"""The picture of free runs."""

import os

import numpy as np

from .._base.plotting import ACCENT, MUTED, plot_label, saved_figure
from .tables import Run

_MOST_OUTPUTS = 6


def plot_run(names: list[str], runs: list[Run], path: str | os.PathLike[str]) -> None:
    """The records stand end to end, with a break after each."""
    gap = np.full((1, len(names)), np.nan)
    measured = np.vstack([part for each in runs for part in (each.measured, gap)])
    simulated = np.vstack([part for each in runs for part in (each.simulated, gap)])
    starts = np.cumsum([0] + [len(each.measured) + 1 for each in runs[:-1]])
    for start, each in zip(starts, runs):
        simulated[start : start + each.known - 1] = np.nan
    with saved_figure(path) as figure:
        count = min(len(names), _MOST_OUTPUTS)
        figure.set_size_inches(10, 1.4 + 2.4 * count)
        for i, axes in enumerate(figure.subplots(count, squeeze=False)[:, 0]):
            axes.plot(measured[:, i], color=MUTED, linewidth=2.5, label="measured")
            axes.plot(simulated[:, i], color=ACCENT, linewidth=1, label="free run")
            axes.set(title=plot_label(names[i]), xlabel="step")
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), ncols=2, loc="outside upper right"
        )
