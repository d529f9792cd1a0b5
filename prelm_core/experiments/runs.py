"""Running a config: one bare network for each architecture, backend, seed and swept option."""

import itertools
import time
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.examples import Batch, Examples
from ..models.network import Sizes, train
from ..models.settings import Compute
from ..progress import track
from ..ragged import ranges
from ..series.panel import Panel
from ..series.reader import read_panel
from ..series.schema import READING, schema_of
from .config import Config, Model

RESULTS = ["rmse", "mae", "fit_seconds", "h_distance"]
_COMPARED_ROWS = 64


class Windows(Examples):
    """Each row is the window before a step, and the targets from that step on."""

    def __init__(self, values: np.ndarray, steps: np.ndarray, model: Model, targets: int) -> None:
        self.count, self._values, self._steps, self._model, self._targets = (
            len(steps),
            values,
            steps,
            model,
            targets,
        )

    def take(self, start: int, stop: int) -> Batch:
        steps = self._steps[start:stop, None]
        coming = self._values[steps + np.arange(self._model.horizon), : self._targets]
        windows = self._values[steps + np.arange(-self._model.window, 0)]
        return Batch(windows, np.empty((len(steps), 0)), coming.reshape(len(steps), -1))

    def first(self, count: int) -> "Windows":
        return Windows(self._values, self._steps[:count], self._model, self._targets)


def run_config(config: Config) -> pd.DataFrame:
    """A run that fails has its reason under `status`, and no results."""
    data = config.data
    panel, schema = read_panel(
        data.file,
        schema_of(
            data.target,
            data.time,
            data.id,
            data.exog,
            (),
            {name: getattr(data, name) for name in READING},
        ),
    )
    runs = list(
        itertools.product(config.models, config.architectures, config.backends, config.seeds)
    )
    rows = []
    for model, (cell_label, cell), (backend_label, backend), seed in track(runs, len(runs), "runs"):
        row = {
            "architecture": cell_label,
            "backend": backend_label,
            "seed": seed,
            **{name: getattr(model, name) for name in config.swept},
        }
        try:
            results, status = (
                _run(panel, len(schema.targets), data.train, model, cell, backend, seed),
                "ok",
            )
        except Exception as error:  # a plugin's failure must not lose the other runs
            results, status = (
                [np.nan] * len(RESULTS),
                f"failed: {error if isinstance(error, InputError) else repr(error)}",
            )
        rows.append({**row, **dict(zip(RESULTS, results)), "status": status})
    return pd.DataFrame(rows)


def _split(panel: Panel, targets: int, share: float, model: Model) -> tuple[Windows, Windows]:
    """No row crosses two series or a long gap, and no training target is in the test part."""
    rows = panel.rows.cut(0, panel.lengths)
    gaps = np.concatenate([[0], np.cumsum(np.isnan(rows.values).any(axis=1))])
    counts = np.maximum(rows.lengths - model.horizon + 1 - model.window, 0)
    steps = ranges(rows.starts + model.window, counts)
    steps = steps[gaps[steps + model.horizon] == gaps[steps - model.window]]
    cuts = (rows.starts + (share * rows.lengths).astype(int))[rows.owners[steps]]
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
        Sizes(model.window, panel.observed.shape[1], model.horizon * targets),
        cell.program(),
    )
    train(program, settings, sizes, fitted.first(2), compute)  # compiles
    start = time.perf_counter()
    network = train(program, settings, sizes, fitted, compute)
    seconds = time.perf_counter() - start
    errors = network.predict(tested, compute) - tested.take(0, tested.count).targets
    some = tested.first(_COMPARED_ROWS)
    hidden = [
        network.engines.on(each).hidden(some)
        for each in (compute, attrs.evolve(compute, backend="reference"))
    ]
    return [
        np.sqrt(np.mean(errors**2)),
        np.abs(errors).mean(),
        seconds,
        np.abs(hidden[0] - hidden[1]).max(initial=0),
    ]
