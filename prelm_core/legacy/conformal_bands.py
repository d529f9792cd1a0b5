"""The symmetric conformal bands of forecasters that were saved in format 1."""

import attrs
import numpy as np

from ..forecasting.features.histories import Histories
from ..forecasting.record.ensemble import distribution_record
from ..forecasting.series.moving import moving_sums
from ..storage.records import TAG, Record, RecordReader

_LEAST_CHANGES = 3  # from which a series' recent movement is measured
_USUAL_STEP_SHARE = 0.1  # of the errors' unit; the rest is the recent movement


@attrs.frozen(eq=False)
class ConformalBands:
    """A Distribution of held-out absolute errors, in units of each series' recent movement."""

    lag: int  # the movement is the absolute change over so many steps
    memory: int  # how many of the latest changes are averaged
    scores: np.ndarray  # (order statistics, direct horizon): the errors, sorted
    count: int  # how many errors the scores summarize

    @property
    def lookback(self) -> int:
        """How many of the latest values the movement depends on."""
        return self.memory + self.lag

    def offsets(
        self, histories: Histories, centre: np.ndarray, probabilities: np.ndarray
    ) -> np.ndarray:
        """Return each quantile less the forecast `centre`, (origins, steps, probabilities)."""
        steps = centre.shape[1]
        signed_coverages = 2 * probabilities - 1
        table = np.zeros((steps, len(probabilities)))
        for column, coverage in enumerate(signed_coverages):
            table[:, column] = np.sign(coverage) * self._half_widths(abs(coverage), steps)
        return self._error_units(histories)[:, None, None] * table

    def mean_offsets(self, histories: Histories, centre: np.ndarray) -> np.ndarray:
        """Return zeros, (origins, steps): the mean of a symmetric band is its centre."""
        return np.zeros_like(centre)

    def _error_units(self, histories: Histories) -> np.ndarray:
        """Return the recent movement at each origin, mixed with its series' usual step."""
        series, origins = histories.series, histories.origins
        values, movement = series.values, np.zeros(len(origins))
        # Changes over one step stand in where those over `lag` steps are too few, or all 0.
        for lag in (self.lag, 1):
            changes = values.with_values(np.abs(values.values - values.lagged(lag)))
            sums = moving_sums(changes, self.memory)[series.rows_at(origins)]
            terms = np.minimum(origins.seen - lag, self.memory)
            wanted = (movement == 0) & (terms >= _LEAST_CHANGES)
            movement[wanted] = sums[wanted] / terms[wanted]
        usual_step = series.stats.step[origins.series, 0]
        mixed = (1 - _USUAL_STEP_SHARE) * movement + _USUAL_STEP_SHARE * usual_step
        measured = (movement > 0) | (origins.seen > self.memory)
        return np.where(measured, mixed, usual_step)

    def _half_widths(self, coverage: float, steps: int) -> np.ndarray:
        """Return the half width, (steps,), of the band that covers this share of the errors.

        Past the direct horizon it grows as for a random walk. Past the largest error, the tail is
        exponential.
        """
        stored, direct_horizon = self.scores.shape
        rank = (self.count + 1) * coverage
        stored_ranks = np.linspace(1, self.count, stored)
        widths = np.array([np.interp(rank, stored_ranks, column) for column in self.scores.T])
        if rank > self.count:
            widths += self.scores.mean(axis=0) * -np.log((1 - coverage) * (self.count + 1))
        ahead = np.arange(1, steps + 1)
        growth = np.sqrt(np.maximum(ahead / direct_horizon, 1))
        return widths[np.minimum(ahead, direct_horizon) - 1] * growth


def read(record: RecordReader) -> ConformalBands:
    """Rebuild the bands from a *conformal bands* record."""
    return ConformalBands(
        lag=record.value("lag", int),
        memory=record.value("memory", int),
        scores=record.array("scores"),
        count=record.value("count", int),
    )


@distribution_record.register
def _bands_record(bands: ConformalBands) -> Record:
    return {
        TAG: "conformal bands",
        "lag": bands.lag,
        "memory": bands.memory,
        "scores": bands.scores,
        "count": bands.count,
    }
