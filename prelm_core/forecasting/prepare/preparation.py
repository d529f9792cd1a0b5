"""The steps of one member, in their order."""

import attrs
import numpy as np

from ...ragged import Ragged
from ..options import Options
from .effects import Effects, fit_effects
from .series import Origins, Series
from .steps import Log, Standardize, Step

_CYCLES_FOR_EFFECTS = 4  # a season that fits so often into a series is differenced away


@attrs.frozen(eq=False)
class Preparation:
    log: bool
    scale: bool
    effects: Effects = attrs.Factory(Effects)

    @classmethod
    def fitted(
        cls, series: Series, seasons: tuple[int, ...], log: bool, ahead: int, options: Options
    ) -> "Preparation":
        bare, length = cls(log, options.scale), np.quantile(series.lengths, 0.75)
        lag = max([1, *(each for each in seasons if _CYCLES_FOR_EFFECTS * each <= length)])
        special_days = options.calendar is not False
        effects = fit_effects(series, bare.forward(series), ahead, lag, special_days)
        return attrs.evolve(bare, effects=effects)

    def forward(self, series: Series) -> Ragged:
        values = series.values.values
        for step in self._steps:
            values = step.forward(values, series)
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
        days = [] if self.effects.days is None else ["holidays"]
        return " ".join([*harmonics, *days]) or "none"

    @property
    def _steps(self) -> list[Step]:
        steps: list[Step] = [Standardize(self.log, self.scale), self.effects]
        return [Log(), *steps] if self.log else steps
