"""The task of an experiment that labels whole series."""

import time

import attrs
import numpy as np

from .._base.errors import InputError
from ..classification.classifier import Classifier
from ..classification.report import evaluate_classifier
from ..classification.tables import LabelledLayout, LabelledSeries, read_labelled
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from .sections import ClassifierConfig, DataConfig

_COMPARED_SERIES = 4  # whose features are compared with those of the reference backend


@attrs.frozen(eq=False)
class ClassificationTask:
    """Labelled series to fit to, and those to score on. With none, leave-one-out scores the fit."""

    training: LabelledSeries
    validation: LabelledSeries | None
    test: LabelledSeries | None

    @classmethod
    def read(cls, data: DataConfig) -> "ClassificationTask":
        """Read the files that the [data] table names."""
        assert data.file is not None, "no built-in task has labels"
        training, layout = read_labelled(data.file, LabelledLayout(data.schema(), data.label))
        test = read_labelled(data.test, layout)[0] if data.test else None
        if not data.validation:
            return cls(training, None, test)
        return cls(*_hold_out(training, data.validation), test)

    @property
    def result_columns(self) -> tuple[str, ...]:
        """The names of a run's results."""
        validation = () if self.validation is None else ("validation_accuracy",)
        return ("accuracy", *validation, "fit_seconds", "h_distance")

    def run(
        self, config: ClassifierConfig, architecture: Architecture, backend: Backend, seed: int
    ) -> dict[str, float]:
        """Fit and score one Classifier, and return its results by column."""
        model = Classifier(architecture, backend, random_state=seed, **attrs.asdict(config))
        series = self.training.series
        compared = series.take(np.arange(_COMPARED_SERIES) % len(series))

        model.fit(compared, np.arange(_COMPARED_SERIES))  # so that compiling is not timed
        start = time.perf_counter()
        model.fit(series, self.training.labels)
        fit_seconds = time.perf_counter() - start

        scores = {"accuracy": evaluate_classifier(model, self.test).accuracy}
        if self.validation is not None:
            scores["validation_accuracy"] = evaluate_classifier(model, self.validation).accuracy
        features = model.transform(compared)
        reference_features = model.set_params(backend="reference").transform(compared)
        distance = np.abs(features - reference_features).mean()
        return scores | {"fit_seconds": fit_seconds, "h_distance": distance}


def _hold_out(labelled: LabelledSeries, share: float) -> tuple[LabelledSeries, LabelledSeries]:
    """Return the series to fit to, and a `share` of each class that is the same for every run."""
    random = np.random.default_rng(0)
    is_held = np.zeros(len(labelled.series), bool)
    labels = np.asarray(labelled.labels)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        count = min(round(share * len(members)), len(members) - 1)
        is_held[random.choice(members, count, replace=False)] = True
    if not is_held.any():
        raise InputError(f"data.validation is {share:g}, which holds out no series. Raise it.")

    def take(marked: np.ndarray) -> LabelledSeries:
        rows = np.flatnonzero(marked)
        series = labelled.series.take(rows)
        return attrs.evolve(labelled, ids=labelled.ids[rows], series=series, labels=labels[rows])

    return take(~is_held), take(is_held)
