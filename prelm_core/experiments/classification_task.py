"""The task of an experiment that labels whole series."""

import time
from typing import ClassVar

import attrs
import numpy as np

from ..classification.classifier import Classifier
from ..classification.report import evaluate_classifier
from ..classification.tables import LabelledLayout, LabelledSeries, read_labelled
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from .config import ClassifierConfig, DataConfig

_COMPARED_SERIES = 4  # whose features are compared with those of the reference backend


@attrs.frozen(eq=False)
class ClassificationTask:
    """Labelled series to fit to, and those to score on. With none, leave-one-out scores the fit."""

    result_columns: ClassVar[tuple[str, ...]] = ("accuracy", "fit_seconds", "h_distance")
    training: LabelledSeries
    test: LabelledSeries | None

    @classmethod
    def read(cls, data: DataConfig) -> "ClassificationTask":
        """Read the files that the [data] table names."""
        training, layout = read_labelled(data.file, LabelledLayout(data.schema(), data.label))
        test = read_labelled(data.test, layout)[0] if data.test else None
        return cls(training, test)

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

        accuracy = evaluate_classifier(model, self.test).accuracy
        features = model.transform(compared)
        reference_features = model.set_params(backend="reference").transform(compared)
        distance = np.abs(features - reference_features).mean()
        return {"accuracy": accuracy, "fit_seconds": fit_seconds, "h_distance": distance}
