"""The task of forecasting from windows, with one bare network."""

import functools
import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._base.errors import InputError
from ..engine.compute import Compute
from ..engine.windows import WindowBatch, WindowSource
from ..panel.panel import Panel
from ..panel.ragged import ranges
from ..reading.reader import read_panel
from ..regression.training import DataShape, fit_regression
from .config import Data, Model

RESULTS = ["rmse", "mae", "fit_seconds", "h_distance"]
_COMPARED_ROWS = 64


class Windows(WindowSource):
    """Each row is the window before a step, and the targets from that step on."""

    def __init__(self, values: np.ndarray, steps: np.ndarray, model: Model, targets: int) -> None:
        self.count, self._values, self._steps, self._model, self._targets = (
            len(steps),
            values,
            steps,
            model,
            targets,
        )

    def take(self, start: int, stop: int) -> WindowBatch:
        steps = self._steps[start:stop, None]
        coming = self._values[steps + np.arange(self._model.horizon), : self._targets]
        windows = self._values[steps + np.arange(-self._model.window, 0)]
        return WindowBatch(windows, np.empty((len(steps), 0)), coming.reshape(len(steps), -1))

    def first(self, count: int) -> "Windows":
        return Windows(self._values, self._steps[:count], self._model, self._targets)


def prepared(data: Data) -> Callable[..., list[float]]:
    """From a model, a cell, a backend and a seed to the RESULTS."""
    panel, schema = read_panel(data.file, data.schema())
    return functools.partial(_run, panel, len(schema.targets), data.train)


def _split(panel: Panel, targets: int, share: float, model: Model) -> tuple[Windows, Windows]:
    """No row crosses two series or a long gap, and no training target is in the test part."""
    rows = panel.rows.cut(0, panel.lengths)
    gaps = np.concatenate([[0], np.cumsum(np.isnan(rows.values).any(axis=1))])
    counts = np.maximum(rows.lengths - model.horizon + 1 - model.window, 0)
    steps = ranges(rows.starts + model.window, counts)
    steps = steps[gaps[steps + model.horizon] == gaps[steps - model.window]]
    cuts = (rows.starts + (share * rows.lengths).astype(int))[rows.series_of_row[steps]]
    fitted = Windows(rows.values, steps[steps + model.horizon <= cuts], model, targets)
    tested = Windows(rows.values, steps[steps >= cuts], model, targets)
    if not (fitted.count and tested.count):
        raise InputError(
            f"window {model.window} and horizon {model.horizon} leave {fitted.count} rows to fit "
            f"and {tested.count} to test."
        )
    return fitted, tested


def _run(
    panel: Panel,
    targets: int,
    share: float,
    model: Model,
    cell: Any,
    backend: Any,
    seed: int,
) -> list[float]:
    fitted, tested = _split(panel, targets, share, model)
    compute, settings = Compute(backend, model.dtype, model.threads), model.settings(seed, targets)
    sizes, program = (
        DataShape(model.window, panel.observed.shape[1], model.horizon * targets),
        cell.program(),
    )
    fit_regression(program, settings, sizes, fitted.first(2), compute)  # compiles
    start = time.perf_counter()
    network = fit_regression(program, settings, sizes, fitted, compute)
    seconds = time.perf_counter() - start
    errors = network.predict(tested, compute) - tested.take(0, tested.count).targets
    some = tested.first(_COMPARED_ROWS)
    hidden = [
        network.features.states(some, each)
        for each in (compute, attrs.evolve(compute, backend="reference"))
    ]
    return [
        np.sqrt(np.mean(errors**2)),
        np.abs(errors).mean(),
        seconds,
        np.abs(hidden[0] - hidden[1]).max(initial=0),
    ]
