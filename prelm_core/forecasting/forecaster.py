"""Forecaster: a table in, a forecast out."""

import numpy as np
import pandas as pd

from ..errors import InputError, whole_number
from ..models.examples import Arrays
from ..models.network import Sizes, train
from ..models.settings import Compute, Settings
from ..plugin.registry import as_architecture
from ..series.grid import regular
from ..series.table import rows_of


class Forecaster:
    """All steps of the horizon are fitted at once, from a window less its mean."""

    def __init__(self, horizon: int, *, architecture: str = "lstm", backend: str = "auto") -> None:
        self.horizon, self.architecture, self.backend = horizon, architecture, backend

    def fit(self, data: pd.DataFrame, target: str, time: str | None = None) -> "Forecaster":
        horizon = whole_number("horizon", self.horizon)
        (series,) = regular(rows_of(data, target, time))
        values = series.values[: series.length, 0]
        window = min(168, (len(values) - horizon) // 3)
        if window < 1:
            raise InputError(f"{len(values)} rows are too few for a horizon of {horizon}.")
        spans = np.lib.stride_tricks.sliding_window_view(values, window + horizon)
        spans = spans - spans[:, :window].mean(axis=1, keepdims=True)
        data = Arrays(spans[:, :window, None], spans[:, window:])
        program = as_architecture(self.architecture).program()
        self._network = train(
            program, Settings(64), Sizes(window, 1, horizon), data, Compute(self.backend)
        )
        self._series, self._target, self._last = series, target, values[-window:]
        return self

    def predict(self) -> pd.DataFrame:
        level = self._last.mean()
        rise = self._network.predict(
            Arrays((self._last - level)[None, :, None]), Compute(self.backend)
        )
        times = self._series.clock.stamps(self._series.end + np.arange(self.horizon))
        return pd.DataFrame({"target": self._target, "time": times, "forecast": level + rise[0]})
