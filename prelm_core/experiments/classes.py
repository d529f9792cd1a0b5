"""The task of classifying series."""

import functools
import time
from collections.abc import Callable

import attrs
import numpy as np

from ..classification.classifier import Classifier
from ..classification.report import evaluate_classifier
from ..classification.tables import LabelledLayout, LabelledSeries, read_labelled
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from .config import Classifying, Data

RESULTS = ["accuracy", "fit_seconds", "h_distance"]
_COMPARED_SERIES = 4


def prepared(data: Data) -> Callable[..., list[float]]:
    """From a model, a cell, a backend and a seed to the RESULTS."""
    training, layout = read_labelled(data.file, LabelledLayout(data.schema(), data.label))
    return functools.partial(
        _run, training, read_labelled(data.test, layout)[0] if data.test else None
    )


def _run(
    training: LabelledSeries,
    tested: LabelledSeries | None,
    options: Classifying,
    cell: Architecture,
    backend: Backend,
    seed: int,
) -> list[float]:
    model = Classifier(cell, backend, random_state=seed, **attrs.asdict(options))
    some = training.series.take(np.arange(_COMPARED_SERIES) % len(training.series))
    model.fit(some, np.arange(_COMPARED_SERIES))  # compiles
    start = time.perf_counter()
    model.fit(training.series, training.labels)
    seconds = time.perf_counter() - start
    accuracy, features = evaluate_classifier(model, tested).accuracy, model.transform(some)
    distances = np.abs(features - model.set_params(backend="reference").transform(some))
    return [accuracy, seconds, distances.mean()]
