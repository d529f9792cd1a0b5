"""What is done to whole series before a member sees them, and undone in its forecasts."""

from typing import Protocol

import attrs
import numpy as np

from .series import Origins, Series

_LARGEST_LOG = 240


class Step(Protocol):
    def forward(self, values: np.ndarray, series: Series) -> np.ndarray:
        """On a value for each row of the series."""

    def inverse(self, forecasts: np.ndarray, series: Series, origins: Origins) -> np.ndarray:
        """On forecasts (origins, steps)."""


@attrs.frozen
class Log:
    """A series with values of 0 or less becomes flat, and its forecasts must not be used."""

    def forward(self, values: np.ndarray, series: Series) -> np.ndarray:
        return np.log(np.where(series.values.per_row(series.positive), values, 1))

    def inverse(self, forecasts: np.ndarray, series: Series, origins: Origins) -> np.ndarray:
        return np.exp(forecasts.clip(max=_LARGEST_LOG))


@attrs.frozen
class Standardize:
    """Around 0, and if `scale` in units of each series' usual step."""

    log: bool
    scale: bool

    def forward(self, values: np.ndarray, series: Series) -> np.ndarray:
        mean, step = map(series.values.per_row, self._moments(series))
        return (values - mean) / step

    def inverse(self, forecasts: np.ndarray, series: Series, origins: Origins) -> np.ndarray:
        mean, step = (each[origins.series, None] for each in self._moments(series))
        return forecasts * step + mean

    def _moments(self, series: Series) -> tuple[np.ndarray, np.ndarray]:
        mean, step = series.stats.mean[:, int(self.log)], series.stats.step[:, int(self.log)]
        return mean, step if self.scale else np.ones_like(step)
