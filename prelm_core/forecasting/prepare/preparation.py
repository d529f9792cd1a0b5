"""The steps of one member, in their order."""

import attrs
import numpy as np

from ...panel.ragged import Ragged
from ..options import Options
from .effects import Effects, fit_effects
from .gaps import filled
from .holidays import Holidays
from .series import Origins, Series, Status
from .steps import Log, Standardize, Step

_CYCLES_FOR_EFFECTS = 4  # a season that fits so often into a series is differenced away


@attrs.frozen(eq=False)
class Preparation:
    log: bool
    scale: bool
    effects: Effects = attrs.Factory(Effects)
    seasons: tuple[int, ...] | None = None  # by which gaps are filled again; None in format 1

    @classmethod
    def fitted(
        cls,
        series: Series,
        seasons: tuple[int, ...],
        log: bool,
        holidays: Holidays | None,
        options: Options,
    ) -> "Preparation":
        bare, length = cls(log, options.scale), np.quantile(series.lengths, 0.75)
        lag = max([1, *(each for each in seasons if _CYCLES_FOR_EFFECTS * each <= length)])
        blank = Effects(inputs=series.ahead, lag=lag, log=log)
        special_days = options.calendar is not False
        effects = fit_effects(blank, series, bare.forward(series), holidays, special_days)
        return cls(log, options.scale, effects, seasons)

    def with_own_slopes(self, series: Series) -> Series:
        """Each series that has none yet gets its own slopes for the effects."""
        side = int(self.log)
        lacking = np.flatnonzero(np.isnan(series.stats.slopes[:, side, 0]) & self.suits(series))
        if self.effects.variances is None or not len(lacking):
            return series
        some, slopes = series.take(lacking), series.stats.slopes.copy()
        own = self.effects.own_slopes(some, Preparation(self.log, self.scale).forward(some))
        slopes[lacking, side, : own.shape[1]] = own
        return attrs.evolve(series, stats=attrs.evolve(series.stats, slopes=slopes))

    def forward(self, series: Series) -> Ragged:
        values = series.values.values
        for step in self._steps:
            values = step.forward(values, series)
        if self.effects.any and self.seasons is not None:
            # A filled value knew nothing of the effects at its own time.
            kept = series.known | (series.status == Status.FORECAST)
            values = filled(series.values.with_values(values), kept, self.seasons)
        return series.values.with_values(values)

    def inverse(self, forecasts: np.ndarray, series: Series, origins: Origins) -> np.ndarray:
        for step in reversed(self._steps):
            forecasts = step.inverse(forecasts, series, origins)
        return forecasts

    def suits(self, series: Series) -> np.ndarray:
        """For each series. A log needs values above 0."""
        return series.positive if self.log else np.ones(len(series), bool)

    def calendar_text(self, harmonics: dict[str, int]) -> str:
        """What a member with these harmonics knows of the calendar."""
        plain = self.effects.days is None and self.effects.holidays is None
        return " ".join([*harmonics, *([] if plain else ["holidays"])]) or "none"

    @property
    def _steps(self) -> list[Step]:
        steps: list[Step] = [Standardize(self.log, self.scale), self.effects]
        return [Log(), *steps] if self.log else steps
