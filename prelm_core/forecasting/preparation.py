"""What is done to whole series before a member sees them, and undone in its forecasts."""

from typing import Protocol

import attrs
import numpy as np

from ..panel.ragged import Ragged
from .effects.regression import Effects, fit_effects
from .options import ForecastOptions
from .series.gaps import fill_gaps
from .series.holidays import Holidays
from .series.target_series import Origins, TargetSeries, ValueStatus

_LARGEST_LOG = 240


class PreparationStep(Protocol):
    def forward(self, values: np.ndarray, series: TargetSeries) -> np.ndarray:
        """On a value for each row of the series."""

    def inverse(self, forecasts: np.ndarray, series: TargetSeries, origins: Origins) -> np.ndarray:
        """On forecasts (origins, steps)."""


@attrs.frozen
class LogTransform:
    """A series with values of 0 or less becomes flat, and its forecasts must not be used."""

    def forward(self, values: np.ndarray, series: TargetSeries) -> np.ndarray:
        return np.log(np.where(series.values.per_row(series.positive), values, 1))

    def inverse(self, forecasts: np.ndarray, series: TargetSeries, origins: Origins) -> np.ndarray:
        return np.exp(forecasts.clip(max=_LARGEST_LOG))


@attrs.frozen
class Standardize:
    """Around 0, and if `scale` in units of each series' usual step."""

    log: bool
    scale: bool

    def forward(self, values: np.ndarray, series: TargetSeries) -> np.ndarray:
        mean, step = map(series.values.per_row, self._moments(series))
        return (values - mean) / step

    def inverse(self, forecasts: np.ndarray, series: TargetSeries, origins: Origins) -> np.ndarray:
        mean, step = (each[origins.series, None] for each in self._moments(series))
        return forecasts * step + mean

    def _moments(self, series: TargetSeries) -> tuple[np.ndarray, np.ndarray]:
        mean, step = series.stats.mean[:, int(self.log)], series.stats.step[:, int(self.log)]
        return mean, step if self.scale else np.ones_like(step)


_CYCLES_FOR_EFFECTS = 4  # a season that fits so often into a series is differenced away


@attrs.frozen(eq=False)
class Preparation:
    log: bool
    scale: bool
    effects: Effects = attrs.Factory(Effects)
    seasons: tuple[int, ...] | None = None  # by which gaps are filled again; None in format 1

    @classmethod
    def fit(
        cls,
        series: TargetSeries,
        seasons: tuple[int, ...],
        log: bool,
        holidays: Holidays | None,
        options: ForecastOptions,
    ) -> "Preparation":
        bare, length = cls(log, options.scale), np.quantile(series.lengths, 0.75)
        lag = max([1, *(each for each in seasons if _CYCLES_FOR_EFFECTS * each <= length)])
        blank = Effects(inputs=series.known_ahead_count, lag=lag, log=log)
        special_days = options.calendar is not False
        effects = fit_effects(blank, series, bare.forward(series), holidays, special_days)
        return cls(log, options.scale, effects, seasons)

    def with_own_slopes(self, series: TargetSeries) -> TargetSeries:
        """Each series that has none yet gets its own slopes for the effects."""
        side = int(self.log)
        lacking = np.flatnonzero(np.isnan(series.stats.slopes[:, side, 0]) & self.suits(series))
        if self.effects.variances is None or not len(lacking):
            return series
        some, slopes = series.take(lacking), series.stats.slopes.copy()
        own = self.effects.fit_own_slopes(some, Preparation(self.log, self.scale).forward(some))
        slopes[lacking, side, : own.shape[1]] = own
        return attrs.evolve(series, stats=attrs.evolve(series.stats, slopes=slopes))

    def forward(self, series: TargetSeries) -> Ragged:
        values = series.values.values
        for step in self._steps:
            values = step.forward(values, series)
        if self.effects.any and self.seasons is not None:
            # A filled value knew nothing of the effects at its own time.
            kept = series.known | (series.status == ValueStatus.FORECAST)
            values = fill_gaps(series.values.with_values(values), kept, self.seasons)
        return series.values.with_values(values)

    def inverse(self, forecasts: np.ndarray, series: TargetSeries, origins: Origins) -> np.ndarray:
        for step in reversed(self._steps):
            forecasts = step.inverse(forecasts, series, origins)
        return forecasts

    def suits(self, series: TargetSeries) -> np.ndarray:
        """For each series. A log needs values above 0."""
        return series.positive if self.log else np.ones(len(series), bool)

    def calendar_text(self, harmonics: dict[str, int]) -> str:
        """What a member with these harmonics knows of the calendar."""
        plain = self.effects.days is None and self.effects.holidays is None
        return " ".join([*harmonics, *([] if plain else ["holidays"])]) or "none"

    @property
    def _steps(self) -> list[PreparationStep]:
        steps: list[PreparationStep] = [Standardize(self.log, self.scale), self.effects]
        return [LogTransform(), *steps] if self.log else steps
