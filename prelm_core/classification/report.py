"""Reports how well a classifier labels series, as a table of scores and as a plot."""

import os
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from .._base.errors import listing, warn
from .._base.plotting import ACCENT, MUTED, plot_label, saved_figure
from ..panel.ragged import Ragged
from .classifier import Classifier
from .tables import LabelledSeries

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CLASSES_SHOWN = 6  # with example series
_RIGHT_EXAMPLES = 3  # the most series of a class that are shown as labelled rightly
_WRONG_EXAMPLES = 1  # and as labelled wrongly
_WRONG_COLOUR = "#d0451f"
_LINE_WIDTH = 0.9
_WIDTH_INCHES, _LEAST_HEIGHT_INCHES, _INCHES_FOR_A_CLASS = 11, 4.5, 1.1
_FONT_SIZE, _SMALL_FONT_SIZE = 9, 6
_MOST_CLASSES_WITH_COUNTS = 15  # a larger confusion matrix has only colours, and a small font
_MOST_LEVEL_CHARACTERS = 50  # class names that need more are turned upright under the matrix
_DARK_SHARE = 0.5  # a cell with more of its row is dark, and gets white text


@attrs.frozen(eq=False)
class ClassificationReport:
    """The actual and the predicted labels of n series."""

    series: Ragged
    actual: np.ndarray  # (n,)
    predicted: np.ndarray  # (n,)
    method: str  # "test" or "leave-one-out"

    @property
    def accuracy(self) -> float:
        """The share of the series that were labelled rightly."""
        return float(np.mean(self.actual == self.predicted))

    def confusion_matrix(self) -> pd.DataFrame:
        """Return counts, with a row for each actual class and a column for each predicted one."""
        classes = sorted({*self.actual, *self.predicted}, key=_natural_sort_key)
        counts = pd.crosstab(self.actual, self.predicted)
        return counts.reindex(index=classes, columns=classes, fill_value=0)

    def scores(self) -> pd.DataFrame:
        """Return a table with the accuracy in its first row, and then the recall of each class."""
        counts = self.confusion_matrix()
        sizes = counts.sum(axis=1)
        right = pd.Series(np.diag(counts), counts.index)
        rows = [("accuracy", "", len(self.actual), self.accuracy)]
        rows += [("recall", name, size, right[name] / size) for name, size in sizes.items() if size]
        return pd.DataFrame(rows, columns=["measure", "class", "series", "value"])

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the confusion matrix, beside examples of the classes with the lowest recall."""
        recalls = self.scores()[1:]
        shown = recalls.nsmallest(_MOST_CLASSES_SHOWN, "value").sort_index()
        with saved_figure(path) as figure:
            height = max(_LEAST_HEIGHT_INCHES, _INCHES_FOR_A_CLASS * len(shown))
            figure.set_size_inches(_WIDTH_INCHES, height)
            left, right = figure.subfigures(1, 2)
            self._draw_confusion_matrix(left.subplots())
            column = right.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
            for axes, name, recall in zip(column, shown["class"], shown["value"]):
                self._draw_examples(axes, name)
                axes.set_title(f"{plot_label(name)}: recall {recall:.0%}", fontsize=_FONT_SIZE)
            channel = ", first channel" if self.series.values.shape[1] > 1 else ""
            column[-1].set_xlabel(f"step{channel}; red was labelled wrongly")

    def _draw_confusion_matrix(self, axes: "Axes") -> None:
        """Draw the matrix, with each cell shaded by its share of the actual class."""
        matrix = self.confusion_matrix()
        counts = matrix.to_numpy()
        shares = counts / counts.sum(axis=1, keepdims=True).clip(min=1)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        axes.grid(False)

        names = [plot_label(name) for name in matrix.index]
        shows_counts = len(names) <= _MOST_CLASSES_WITH_COUNTS
        font_size = _FONT_SIZE if shows_counts else _SMALL_FONT_SIZE
        crowded = max(map(len, names)) * len(names) > _MOST_LEVEL_CHARACTERS
        axes.set_xticks(range(len(names)), names, fontsize=font_size, rotation=90 if crowded else 0)
        axes.set_yticks(range(len(names)), names, fontsize=font_size)
        if shows_counts:
            for row, column in np.argwhere(counts):
                colour = "white" if shares[row, column] > _DARK_SHARE else "black"
                axes.text(column, row, counts[row, column], ha="center", va="center", color=colour)
        title = f"{self.method} accuracy {self.accuracy:.1%}"
        axes.set(xlabel="predicted", ylabel="actual", title=title)

    def _draw_examples(self, axes: "Axes", name: str) -> None:
        """Draw the first channel of a few series of this class, labelled rightly and wrongly."""
        in_class, right = self.actual == name, self.actual == self.predicted
        for rank, index in enumerate(np.flatnonzero(in_class & right)[:_RIGHT_EXAMPLES]):
            colour = MUTED if rank else ACCENT
            depth = 2 - rank / 10  # each lies behind the one before
            axes.plot(self.series[index][:, 0], color=colour, linewidth=_LINE_WIDTH, zorder=depth)
        for index in np.flatnonzero(in_class & ~right)[:_WRONG_EXAMPLES]:
            axes.plot(self.series[index][:, 0], color=_WRONG_COLOUR, linewidth=_LINE_WIDTH)


def evaluate_classifier(model: Classifier, test: LabelledSeries | None) -> ClassificationReport:
    """Report on the test series, or with none by leave-one-out on those that the model stores."""
    fit, classes = model._fitted(), model.classes_
    assert fit.readout is not None
    if test is None:
        actual, predicted = classes[fit.stored.codes], classes[fit.readout.held_out_codes]
        return ClassificationReport(fit.stored.series, actual, predicted, "leave-one-out")
    if unseen := sorted(set(test.labels) - set(classes)):
        warn(f"the test has the labels {listing(unseen)}, which the fit has not seen.")
    return ClassificationReport(test.series, test.labels, model.predict(test.series), "test")


def _natural_sort_key(label: str) -> tuple[float, str]:
    """Return the key that sorts whole numbers by their size, and any other text after them."""
    is_whole_number = label.lstrip("-").isdecimal()
    return (int(label) if is_whole_number else np.inf), label
