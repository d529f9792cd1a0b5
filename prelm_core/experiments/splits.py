"""Reads or generates the series of a task, and splits each in time into its parts."""

import attrs
import numpy as np
import pandas as pd

from .._base.errors import InputError
from ..panel.panel import Panel
from ..panel.ragged import Ragged
from ..reading.reader import read_panel
from ..reading.schema import Schema, make_schema
from .generators import generate_task
from .sections import DataConfig


@attrs.frozen(eq=False)
class Part:
    """The steps of each series from `firsts` up to, but without, `stops`; both are (series,)."""

    firsts: np.ndarray
    stops: np.ndarray

    def of(self, rows: Ragged) -> Ragged:
        """Return this part of each of the series."""
        return rows.cut(self.firsts, self.stops)


@attrs.frozen(eq=False)
class SplitSeries:
    """A task's series. Each has a training part, then any validation part, then a test part."""

    panel: Panel
    schema: Schema
    training: Part
    held_out: dict[str, Part]  # "test", and "validation" if there is such a part

    @classmethod
    def read(cls, data: DataConfig) -> "SplitSeries":
        """Read the file that the [data] table names, or generate its built-in task."""
        if data.file is not None:
            panel, schema = read_panel(data.file, data.schema())
        else:
            task = generate_task(str(data.generate), data.length, data.seed, data.delays)
            frame = pd.DataFrame({"step": np.arange(data.length), **task.targets, **task.inputs})
            schema = make_schema(list(task.targets), "step", (), list(task.inputs), (), {})
            panel, schema = read_panel(frame, schema)
        validation_starts, test_starts = data.split_points(panel.lengths)
        held_out = {"test": Part(test_starts, panel.lengths)}
        if data.validation:
            held_out["validation"] = Part(validation_starts, test_starts)
        return cls(panel, schema, Part(np.zeros_like(test_starts), validation_starts), held_out)

    @property
    def target_count(self) -> int:
        """The number of targets, which are the panel's first channels."""
        return len(self.schema.targets)

    @property
    def has_inputs(self) -> bool:
        """Whether there are channels beside the targets."""
        return bool(self.panel.observed.shape[1] > self.target_count)

    @property
    def error_columns(self) -> tuple[str, ...]:
        """The names of the scores that `score_errors` gives for these parts."""
        return ("rmse", "mae", *(["validation_rmse"] if "validation" in self.held_out else []))

    def measured_targets(self) -> Ragged:
        """Return the targets (rows, targets), with NaN where the reader filled a gap."""
        values = np.where(self.panel.observed, self.panel.rows.values, np.nan)
        return self.panel.rows.with_values(values[:, : self.target_count])


def score_errors(errors: dict[str, np.ndarray]) -> dict[str, float]:
    """Return the test RMSE and MAE, and any validation RMSE, from the errors on each part."""
    scores = {"rmse": np.sqrt(np.mean(errors["test"] ** 2)), "mae": np.abs(errors["test"]).mean()}
    if "validation" in errors:
        scores["validation_rmse"] = np.sqrt(np.mean(errors["validation"] ** 2))
    return scores


def measured_errors(predicted: np.ndarray, actual: np.ndarray, part: str) -> np.ndarray:
    """Return the errors, flat, at the values of `actual` that are not NaN."""
    errors = (predicted - actual)[~np.isnan(actual)]
    if not errors.size:
        raise InputError(f"the {part} part has no measured target to score. Make it larger.")
    if not np.isfinite(errors).all():
        raise InputError(f"the model's outputs on the {part} part are not finite.")
    return errors
