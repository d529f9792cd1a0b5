"""The response network: what the inputs that are known ahead add to the target at each time."""

import attrs
import numpy as np

from ...engine.compute import Compute
from ...panel.ragged import Ragged, offsets_of, ranges
from ...readout.factor import Factor, factor_from_gram
from ...recurrence.reservoir import Reservoir
from .layers import ROWS_AT_ONCE, draw_neurons, leaky_means, run_neurons
from .readouts import (
    BLOCKS,
    MOST_ROWS,
    BlockedRows,
    RidgeChoice,
    fit_readouts,
    huber_weights,
    solve_gram,
)
from .signals import ResponseSignals

PERIODS = 20  # of time. An input's gain is measured in each, to see how it scatters.
_BLOCK_STARTS = (6, 11, 16, 18)  # periods. The last blocks are short, so a late input spans two.
_STANDARD_ERRORS = 2  # that are taken off an input's gain
_LEAST_GAIN = 0.002  # of the held-out error. It is taken off too: a trend gains surely, but little.


@attrs.frozen(eq=False)
class ResponseSample:
    """The stretches of some series that a response is fitted to."""

    rows: Ragged  # the numbers of the target's rows
    weights: np.ndarray  # of each of them; 0 for a value that is not the data's own
    periods: np.ndarray  # the period of time of each

    @classmethod
    def draw(
        cls,
        target: Ragged,
        weights: np.ndarray,
        periods: np.ndarray,
        random: np.random.Generator,
    ) -> "ResponseSample":
        """Take the latest rows of as many random series as a fit has room for."""
        order = random.permutation(len(target))
        lengths = np.minimum(target.lengths[order], MOST_ROWS)
        count = np.searchsorted(np.cumsum(lengths), MOST_ROWS, "right")
        lengths = lengths[:count]
        rows = ranges(target.stops[order[:count]] - lengths, lengths)
        return cls(Ragged(rows, offsets_of(lengths)), weights[rows], periods[rows])

    @property
    def blocks(self) -> np.ndarray:
        """The block of time of each row."""
        return blocks_of(self.periods)


@attrs.frozen(eq=False)
class InputResponse:
    """Random neurons and a direct link on the drive, with readouts as columns.

    One filter takes the drift out of the target and of every feature before a readout is fitted, so
    an input earns nothing by a trend that it shares with the target.
    """

    neurons: Reservoir | None
    drift_span: int  # changes that are slower than so many steps count as drift
    readouts: np.ndarray  # (1 + drive's columns + neurons, readouts); the last saw all rows
    penalties: np.ndarray  # one for each row of `readouts`
    factor: Factor  # of the filtered rows [1 | drive | neurons | target]
    # A later row counts less if the first fit's readout misses it by more than the typical error.
    first_readout: np.ndarray
    typical_error: float

    @classmethod
    def fit(
        cls,
        signals: ResponseSignals,
        sample: ResponseSample,
        hidden: int,
        drift_span: int,
        ridge: float | None,
        random: np.random.Generator,
    ) -> "InputResponse":
        """Draw `hidden` neurons, and fit a readout without each block and one to all rows."""
        neurons = draw_neurons(signals.shares, signals.drive.values, hidden, random)
        table = _filtered_table(signals, sample.rows, neurons, drift_span)
        rows = BlockedRows(table, 1 + signals.drive.values.shape[1], sample.weights, sample.blocks)
        fit = fit_readouts(rows, RidgeChoice(ridge))
        return cls(
            neurons=neurons,
            drift_span=drift_span,
            readouts=fit.readouts,
            penalties=fit.total_weight * fit.penalties,
            factor=factor_from_gram(fit.total_weight * fit.gram),
            first_readout=fit.readouts[:, BLOCKS].copy(),
            typical_error=fit.typical_error,
        )

    def at(self, drive: np.ndarray, compute: Compute) -> np.ndarray:
        """Return the response to the drive (rows, columns) by each readout, (rows, readouts)."""
        slopes = self.readouts[1:].astype(drive.dtype)  # the intercept is only the mean drift
        of_links, of_neurons = np.split(slopes, [drive.shape[1]])
        responses = [
            block @ of_links + run_neurons(self.neurons, block, compute) @ of_neurons
            for block in np.array_split(drive, len(drive) // ROWS_AT_ONCE + 1)
        ]
        return np.vstack(responses)

    def reduce(self, signals: ResponseSignals, weights: np.ndarray) -> Factor:
        """Return the factor of the signals' rows with these weights, which are 0 for old rows."""
        every_row = signals.target.with_values(np.arange(len(weights)))
        table = _filtered_table(signals, every_row, self.neurons, self.drift_span)
        table, weights = table[weights > 0].astype(np.float64), weights[weights > 0]
        errors = np.abs(table @ np.append(self.first_readout, -1))
        table *= np.sqrt(weights * huber_weights(errors, self.typical_error))[:, None]
        return factor_from_gram(table.T @ table)

    def update(self, factor: Factor, old_weight: float) -> "InputResponse":
        """Return the response with its readout solved again, for the old rows and the new."""
        factor = self.factor.weighted(old_weight).merge(factor)
        readout = solve_gram(factor.triangle.T @ factor.triangle, self.penalties)
        return attrs.evolve(self, factor=factor, readouts=readout[:, None])


def blocks_of(periods: np.ndarray) -> np.ndarray:
    """Return the block of each period."""
    return np.searchsorted(_BLOCK_STARTS, periods, "right")


def measure_relevance(
    response: InputResponse, signals: ResponseSignals, sample: ResponseSample
) -> np.ndarray:
    """Return how much the held-out error surely rises if each input only drifts, (inputs,).

    A useless input's gain in a period is as often negative as positive, so twice the sum of the
    squared negative gains estimates the variance of their total. The positive ones are left out
    of that, or a rare event's few large gains would count against it.
    """
    rows = sample.rows.values
    drive, target = signals.drive.values[signals.past_rows[rows]], signals.target.values[rows]

    def errors_by_period(columns: np.ndarray) -> np.ndarray:
        responses = response.at(columns, signals.compute)
        residuals = target - np.take_along_axis(responses, sample.blocks[:, None], axis=1)
        changes = _remove_drift(residuals, sample.rows, response.drift_span, signals)
        return np.bincount(sample.periods, sample.weights * np.abs(changes[:, 0]))

    drift = drive - _remove_drift(drive.copy(), sample.rows, response.drift_span, signals)
    owners = signals.design.drive.owners(drive.shape[1])
    errors, gains = errors_by_period(drive), np.zeros(signals.series.known_ahead_count)
    for number in np.unique(owners[owners >= 0]):
        by_period = errors_by_period(np.where(owners == number, drift, drive)) - errors
        standard_error = np.sqrt(2 * np.square(by_period[by_period < 0]).sum())
        gains[number] = by_period.sum() - _STANDARD_ERRORS * standard_error
    return np.maximum(gains - _LEAST_GAIN * errors.sum(), 0)


def _filtered_table(
    signals: ResponseSignals, rows: Ragged, neurons: Reservoir | None, drift_span: int
) -> np.ndarray:
    """Return [1 | drive | neurons | target] at these rows. All but the 1 lose their drift."""
    drive = signals.drive.values[signals.past_rows[rows.values]]
    hidden = run_neurons(neurons, drive, signals.compute)
    parts = [np.ones((len(drive), 1)), drive, hidden, signals.target.values[rows.values]]
    table = np.hstack(parts, dtype=drive.dtype)
    _remove_drift(table[:, 1:], rows, drift_span, signals)
    return table


def _remove_drift(
    table: np.ndarray, rows: Ragged, drift_span: int, signals: ResponseSignals
) -> np.ndarray:
    """Subtract each column's leaky mean over the known `rows`, in place, and return the table."""
    known = signals.known[rows.values]
    table -= leaky_means(rows.with_values(table), known, drift_span, signals.compute)
    return table
