"""Runs an experiment: one model for each architecture, backend, seed and swept value."""

import itertools
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.progress import track
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from .classification_task import ClassificationTask
from .config import Experiment
from .forecasting_task import ForecastingTask


class ExperimentTask(Protocol):
    """Data that has been read once, on which any number of models are fitted and scored."""

    # The names of a run's results. The main score is first, and `h_distance` is last.
    result_columns: ClassVar[tuple[str, ...]]

    def run(
        self, config: Any, architecture: Architecture, backend: Backend, seed: int
    ) -> dict[str, float]:
        """Fit and score one model, whose `config` is the task's own kind of [model] table."""


def run_experiment(experiment: Experiment) -> tuple[pd.DataFrame, list[str]]:
    """Return a table with a row for each run, and the names of its columns of results.

    A run that fails has NaN for its results, and the reason in the column `status`.
    """
    data = experiment.data
    task: ExperimentTask = (
        ClassificationTask.read(data) if data.label else ForecastingTask.read(data)
    )
    choices = (experiment.models, experiment.architectures, experiment.backends, experiment.seeds)
    runs = list(itertools.product(*choices))
    rows = []
    for run in track(runs, len(runs), "runs"):
        config, (architecture_label, architecture), (backend_label, backend), seed = run
        row = {"architecture": architecture_label, "backend": backend_label, "seed": seed}
        row |= {key: getattr(config, key) for key in experiment.swept_keys}
        try:
            row |= task.run(config, architecture, backend, seed)
            row["status"] = "ok"
        except Exception as error:  # a plugin's failure must not lose the other runs
            row |= dict.fromkeys(task.result_columns, np.nan)
            row["status"] = f"failed: {error if isinstance(error, InputError) else repr(error)}"
        rows.append(row)
    return pd.DataFrame(rows), list(task.result_columns)
