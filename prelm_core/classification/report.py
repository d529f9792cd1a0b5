"""How well series were labelled: as a table, and as a picture."""

import os
from typing import Any

import attrs
import numpy as np
import pandas as pd

from .._base.errors import listing, warn
from .._base.plotting import ACCENT, MUTED, plot_label, saved_figure
from ..panel.ragged import Ragged
from .classifier import Classifier
from .tables import Labelled

_MOST_CLASSES_SHOWN, _EXAMPLES, _MOST_WRONG_SHOWN = 6, 3, 1
_MOST_NUMBERED = 15  # classes, up to which each cell of the matrix shows its count
_WRONG = "#d0451f"


@attrs.frozen(eq=False)
class Report:
    series: Ragged
    actual: np.ndarray
    predicted: np.ndarray
    method: str  # "test" or "leave-one-out"

    @property
    def accuracy(self) -> float:
        return float(np.mean(self.actual == self.predicted))

    def confusion(self) -> pd.DataFrame:
        """Counts, with a row for each actual class and a column for each predicted one."""
        classes = sorted({*self.actual, *self.predicted}, key=_natural)
        counts = pd.crosstab(self.actual, self.predicted)
        return counts.reindex(index=classes, columns=classes, fill_value=0)

    def scores(self) -> pd.DataFrame:
        """The accuracy, and then each class's recall."""
        counts = self.confusion()
        sizes, right = counts.sum(axis=1), pd.Series(np.diag(counts), counts.index)
        rows = [("accuracy", "", len(self.actual), self.accuracy)]
        rows += [("recall", name, size, right[name] / size) for name, size in sizes.items() if size]
        return pd.DataFrame(rows, columns=["measure", "class", "series", "value"])

    def plot(self, path: str | os.PathLike[str]) -> None:
        """The confusion matrix, beside examples of the classes that are most often missed."""
        recalls = self.scores()[1:].nsmallest(_MOST_CLASSES_SHOWN, "value").sort_index()
        with saved_figure(path) as figure:
            figure.set_size_inches(11, max(4.5, 1.1 * len(recalls)))
            left, right = figure.subfigures(1, 2)
            self._matrix(left.subplots())
            column = right.subplots(len(recalls), sharex=True, squeeze=False)[:, 0]
            for axes, name, recall in zip(column, recalls["class"], recalls["value"]):
                self._examples(axes, name)
                axes.set_title(f"{plot_label(name)}: recall {recall:.0%}", fontsize=9)
            channel = ", first channel" * (self.series.values.shape[1] > 1)
            column[-1].set_xlabel(f"step{channel}; red was labelled wrongly")

    def _matrix(self, axes: Any) -> None:
        counts = self.confusion()
        shares = counts.to_numpy() / counts.sum(axis=1).clip(lower=1).to_numpy()[:, None]
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        axes.grid(False)
        names, few = list(map(plot_label, counts.index)), len(counts) <= _MOST_NUMBERED
        size, turned = 9 if few else 6, 90 * (max(map(len, names)) * len(names) > 50)
        axes.set_xticks(range(len(names)), names, fontsize=size, rotation=turned)
        axes.set_yticks(range(len(names)), names, fontsize=size)
        for row, column in np.argwhere(counts.to_numpy() * few):
            colour = "white" if shares[row, column] > 0.5 else "black"
            axes.text(column, row, counts.iloc[row, column], ha="center", va="center", color=colour)
        title = f"{self.method} accuracy {self.accuracy:.1%}"
        axes.set(xlabel="predicted", ylabel="actual", title=title)

    def _examples(self, axes: Any, name: str) -> None:
        own, right = self.actual == name, self.actual == self.predicted
        for rank, number in enumerate(np.flatnonzero(own & right)[:_EXAMPLES]):
            axes.plot(
                self.series[number][:, 0],
                color=MUTED if rank else ACCENT,
                linewidth=0.9,
                zorder=2 - rank / 10,
            )
        for number in np.flatnonzero(own & ~right)[:_MOST_WRONG_SHOWN]:
            axes.plot(self.series[number][:, 0], color=_WRONG, linewidth=0.9)


def report_of(model: Classifier, tested: Labelled | None) -> Report:
    """On a test, or else by leaving out each series that the model keeps."""
    learned, classes = model._fitted(), model.classes_
    assert learned.readout is not None
    if tested is None:
        actual, predicted = classes[learned.cases.codes], classes[learned.readout.held_out]
        return Report(learned.cases.series, actual, predicted, "leave-one-out")
    if unseen := sorted(set(tested.labels) - set(classes)):
        warn(f"the test has the labels {listing(unseen)}, which the fit has not seen.")
    return Report(tested.series, tested.labels, model.predict(tested.series), "test")


def _natural(name: str) -> tuple[float, str]:
    """Numbers by their size, and then text."""
    return (int(name) if name.lstrip("-").isdecimal() else np.inf), name
