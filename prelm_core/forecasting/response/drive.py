"""The columns that the response network reads at each time, past or future."""

import attrs
import numpy as np

from ...engine.compute import Compute
from ...panel.ragged import Ragged
from ..series import calendar
from ..series.target_series import TargetSeries
from .layers import leaky_means

_INPUT_BEND = 3  # deviations, beyond which an input counts by its logarithm
_INPUT_LAGS = range(1, 8)  # the neurons read the first, and the direct link all
_INPUT_SPANS = (3, 20)  # of the inputs' leaky means, in steps
_COLUMNS_OF_AN_INPUT = 2 + len(_INPUT_LAGS) + len(_INPUT_SPANS)  # with itself and its next value
_MOST_HARMONICS = {"day": 2, "week": 3, "year": 1}
_WAVE_GAIN = 1.4  # gives a sine a deviation of 1
_LARGEST_TRAIT = 3  # deviations
_ROUNDING = 1e-9
# How the neurons' connections are shared among the calendar, the traits, the inputs, and the
# inputs' neighbours in time.
_SHARES = (3, 2, 3, 3)


@attrs.frozen(eq=False)
class BoundedScaling:
    """Standardizes columns, after clipping them to the range that the fit saw."""

    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray

    @classmethod
    def fit(cls, rows: np.ndarray, least_deviation: float = 0) -> "BoundedScaling":
        """Measure the rows (n, columns). A constant column becomes 0."""
        mean, deviation = rows.mean(axis=0), rows.std(axis=0)
        deviation = np.where(deviation > _ROUNDING * np.abs(mean), deviation + least_deviation, 1)
        return cls(rows.min(axis=0), rows.max(axis=0), mean, deviation)

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """Return the clipped and standardized rows."""
        return (rows.clip(self.low, self.high) - self.mean) / self.deviation


@attrs.frozen(eq=False)
class Drive:
    """The map from series to their scaled inputs, calendar and traits."""

    inputs: BoundedScaling
    traits: BoundedScaling
    harmonics: dict[str, int]
    # Each input's share of the neurons' connections, among those known ahead. One with 0 is unread.
    relevance: np.ndarray

    @classmethod
    def fit(cls, series: TargetSeries, harmonics: dict[str, int]) -> "Drive":
        """Measure the inputs beside the series' values, and keep the lowest of the harmonics."""
        inputs = BoundedScaling.fit(series.inputs.padded(0, series.lengths).values)
        lowest = {name: min(n, _MOST_HARMONICS.get(name, n)) for name, n in harmonics.items()}
        relevance = np.ones(series.known_ahead_count)
        return cls(inputs, BoundedScaling.fit(_traits(series)), lowest, relevance)

    def scale_inputs(self, series: TargetSeries, ahead: int) -> Ragged:
        """Return all inputs, (rows, inputs), up to `ahead` steps after each series' last value."""
        inputs = series.inputs.padded(0, series.lengths + ahead)
        standardized = self.inputs.apply(inputs.values)
        return inputs.with_values(_INPUT_BEND * np.arcsinh(standardized / _INPUT_BEND))

    def columns(
        self, series: TargetSeries, ahead: int, compute: Compute
    ) -> tuple[Ragged, np.ndarray]:
        """Return the columns up to `ahead` steps after each series' last value.

        Also returns the share of the neurons' connections for each of the columns that they read.
        """
        inputs = self.scale_inputs(series, ahead)
        used = np.flatnonzero(self.relevance)
        now = inputs.with_values(inputs.values[:, used].astype(compute.dtype))
        rows, firsts = np.arange(len(now.values)), now.per_row(now.starts)
        following = now.values[np.minimum(rows + 1, now.per_row(now.stops - 1))]
        means = [leaky_means(now, rows >= 0, span, compute) for span in _INPUT_SPANS]
        last, *far = (now.values[np.maximum(rows - lag, firsts)] for lag in _INPUT_LAGS)
        near = [last, following, *means]
        waves = calendar_waves(series, now.series_of_row, now.steps, self.harmonics)
        traits = self.traits.apply(_traits(series))[:, self.traits.high > self.traits.low]
        traits = traits.clip(-_LARGEST_TRAIT, _LARGEST_TRAIT)[now.series_of_row]
        columns = np.hstack([waves, traits, now.values, *near, *far], dtype=compute.dtype)

        groups = [np.ones(waves.shape[1]), np.ones(traits.shape[1]), self.relevance[used]]
        groups.append(np.tile(self.relevance[used], len(near)))
        shares = [share * group / group.sum() for share, group in zip(_SHARES, groups)]
        return now.with_values(columns), np.concatenate(shares)

    def owners(self, width: int) -> np.ndarray:
        """Return the number of the input behind each of `width` columns, or -1 if there is none."""
        of_inputs = np.tile(np.flatnonzero(self.relevance), _COLUMNS_OF_AN_INPUT)
        return np.append(np.full(width - len(of_inputs), -1), of_inputs)


def calendar_waves(
    series: TargetSeries, numbers: np.ndarray, steps: np.ndarray, harmonics: dict[str, int]
) -> np.ndarray:
    """Return the Fourier terms, (n, terms), at these steps of the series with these numbers."""
    if not harmonics:
        return np.empty((len(steps), 0))
    ticks = series.times.ticks(numbers, steps)
    points = calendar.phase_points(series.times.clock, ticks, list(harmonics))
    return _WAVE_GAIN * calendar.fourier_terms(points, list(harmonics.values()))


def _traits(series: TargetSeries) -> np.ndarray:
    """Return what tells series apart, (series, traits): size, movement, mean inputs and statics."""
    stats = series.stats
    size = np.abs(stats.mean[:, 0]) + stats.step[:, 0]
    traits = [np.log(size), stats.step[:, 0] / size, stats.input_mean, stats.static]
    return np.nan_to_num(np.column_stack(traits))
