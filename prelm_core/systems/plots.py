"""Plots the free runs of `prelm simulate` against the measurements."""

import os

import numpy as np

from .._base.plotting import ACCENT, MUTED, plot_label, saved_figure
from .tables import SimulatedRecord

_MOST_OUTPUTS = 6  # that get a panel
_WIDTH, _PANEL_HEIGHT, _MARGIN_HEIGHT = 10, 2.4, 1.4  # inches


def plot_run(names: list[str], runs: list[SimulatedRecord], path: str | os.PathLike[str]) -> None:
    """Save a figure with a panel for each output, in which the records stand end to end."""
    gap = np.full((1, len(names)), np.nan)
    measured = np.vstack([part for run in runs for part in (run.measured, gap)])
    simulated = np.vstack([part for run in runs for part in (run.simulated, gap)])
    starts = np.cumsum([0] + [len(run.measured) + 1 for run in runs[:-1]])
    for start, run in zip(starts, runs):
        simulated[start : start + run.known - 1] = np.nan
    with saved_figure(path) as figure:
        count = min(len(names), _MOST_OUTPUTS)
        figure.set_size_inches(_WIDTH, _MARGIN_HEIGHT + _PANEL_HEIGHT * count)
        for i, axes in enumerate(figure.subplots(count, squeeze=False)[:, 0]):
            axes.plot(measured[:, i], color=MUTED, linewidth=2.5, label="measured")
            axes.plot(simulated[:, i], color=ACCENT, linewidth=1, label="free run")
            axes.set(title=plot_label(names[i]), xlabel="step")
        handles, labels = figure.axes[0].get_legend_handles_labels()
        figure.legend(handles, labels, ncols=2, loc="outside upper right")
