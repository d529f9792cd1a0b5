"""Blocked cross-validation: the blocks to fit to, and the held-out free runs that score a fit."""

import attrs
import numpy as np

from ..panel.ragged import Ragged, offsets_of, ranges
from .preparation import EstimationData

FOLDS = 4
_BLOCKS = 16  # where only the last fold is held out
_MOST_BLOCKS_IN_A_FOLD = 2  # where all are; many records give more, as no block spans two
_MOST_RUNS = 16
# A held-out run is given this share of a typical record as known outputs, within this range.
_KNOWN_SHARE = 1 / 40
_KNOWN_RANGE = (10, 50)
# With no input, errors grow without end, so the runs are many, and of at most so many steps.
_AUTONOMOUS_STEPS = 100
_LEAST_ERROR = 1e-15  # keeps the logarithm of an exact run's error finite
_SKIPPED_DIVISOR = 3  # at most a record's length over this is skipped at its start
_WARM_UP_IN_MEMORIES = 2  # a block's warm-up is so many times as long as the network's memory


@attrs.frozen(eq=False)
class TrainingBlocks:
    """The blocks of one fold."""

    signals: Ragged  # of each block, with its warm-up before it
    fitted_rows: Ragged  # for each block, the indices into `signals` of the rows that are fitted
    outputs: np.ndarray  # (fitted rows, outputs)


@attrs.frozen(eq=False)
class ValidationRuns:
    """The data of the held-out free runs. The shorter runs are padded."""

    folds: np.ndarray  # (runs,): the fold of each
    known_signals: Ragged  # up to and including each run's first step
    inputs: np.ndarray  # (runs, steps, inputs)
    outputs: np.ndarray  # (runs, steps, outputs)
    is_measured: np.ndarray  # (runs, steps): False in the padding


@attrs.frozen(eq=False)
class BlockFolds:
    """Blocks of consecutive rows. Block i is in fold i modulo `FOLDS`."""

    data: EstimationData
    firsts: np.ndarray  # (blocks,): the first row of each, among all rows
    stops: np.ndarray  # (blocks,): the row after its last
    runs: ValidationRuns

    @property
    def rows(self) -> int:
        """The number of rows in all blocks."""
        return int((self.stops - self.firsts).sum())

    def training_blocks(self, fold: int, memory_steps: int) -> TrainingBlocks:
        """Return a fold's blocks, for a network that looks back `memory_steps`.

        A record's first rows are not fitted, because they depend on what came before its start.
        """
        signals = self.data.signals
        firsts, stops = self.firsts[fold::FOLDS], self.stops[fold::FOLDS]
        records = signals.series_of_row[firsts]
        record_starts = signals.starts[records]
        most_skipped = signals.lengths[records] // _SKIPPED_DIVISOR
        skipped = np.minimum(self.data.structure.longest_delay + memory_steps, most_skipped)
        firsts = np.clip(record_starts + skipped, firsts, stops - 1)
        lengths = stops - firsts
        warm_ups = np.minimum(_WARM_UP_IN_MEMORIES * memory_steps, firsts - record_starts)
        blocks = signals.slices(firsts - warm_ups, warm_ups + lengths)
        fitted_rows = Ragged(ranges(blocks.starts + warm_ups, lengths), offsets_of(lengths))
        outputs = self.data.outputs.values[ranges(firsts, lengths)]
        return TrainingBlocks(blocks, fitted_rows, outputs)

    def residuals(self, simulated: np.ndarray) -> np.ndarray:
        """Return the simulated minus the measured outputs, (..., runs, steps, outputs).

        They are in deviations of the outputs' levels, so those of an integrator are summed.
        """
        residuals, units = simulated - self.runs.outputs, self.data.change_units
        if units.any():
            residuals = np.where(units > 0, units * residuals.cumsum(axis=-2), residuals)
        return residuals * self.runs.is_measured[:, :, None]

    def error(self, residuals: np.ndarray) -> np.ndarray:
        """Return the validation error (...) of residuals (..., runs, steps, outputs).

        It is the geometric mean of the outputs' RMSEs. With no input, residuals grow by many
        digits, at a rate that is not known. Then it is their geometric mean over the runs and
        steps, weighted so that each doubling of the time counts alike.
        """
        is_measured = self.runs.is_measured
        if self.data.has_inputs:
            squares = np.einsum("...rso,...rso->...o", residuals, residuals) / is_measured.sum()
            mean_log = np.log(squares + _LEAST_ERROR**2).mean(axis=-1)
        else:
            weights = is_measured / np.arange(1, is_measured.shape[1] + 1)
            squares = np.mean(residuals**2, axis=-1)
            mean_log = np.tensordot(np.log(squares + _LEAST_ERROR**2), weights / weights.sum())
        return np.exp(mean_log / 2)


def split_into_folds(data: EstimationData, most_rows: int, hold_out_all: bool) -> BlockFolds:
    """Cut the records into blocks, and keep about `most_rows` rows from all over them.

    With `hold_out_all`, the blocks are few and long, and each fold is held out in turn.
    Otherwise only the last fold is.
    """
    records = len(data.signals)
    blocks = FOLDS * min(records, _MOST_BLOCKS_IN_A_FOLD) if hold_out_all else _BLOCKS
    firsts, stops = _cut_blocks(data.signals, blocks, most_rows)
    folds = np.arange(len(firsts)) % FOLDS
    held_out = np.flatnonzero(hold_out_all | (folds == FOLDS - 1))
    held_out = held_out[_spread_indices(len(held_out), _MOST_RUNS)]
    runs = _lay_out_runs(data, folds[held_out], firsts[held_out], stops[held_out])
    return BlockFolds(data, firsts, stops, runs)


def _cut_blocks(records: Ragged, count: int, most_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first rows and the stops of about `count` blocks, with `most_rows` rows in all.

    Each record is cut evenly. If that gives too many blocks, some are taken at even distances.
    """
    total = len(records.values)
    parts = np.ceil(records.lengths * count / min(total, most_rows)).astype(int)
    record_of_block = np.repeat(np.arange(len(records)), parts)
    place_in_record = ranges(np.zeros_like(parts), parts)
    first_steps = records.lengths[record_of_block] * place_in_record // parts[record_of_block]
    firsts = records.starts[record_of_block] + first_steps
    stops = np.append(firsts[1:], total)
    wanted = max(count, round(len(firsts) * most_rows / total))
    taken = _spread_indices(len(firsts), wanted)
    return firsts[taken], stops[taken]


def _lay_out_runs(
    data: EstimationData, folds: np.ndarray, firsts: np.ndarray, stops: np.ndarray
) -> ValidationRuns:
    """Return the free runs through these blocks.

    A block at a record's start spends up to half of its rows as known outputs.
    """
    signals = data.signals
    most_known = int(np.clip(data.typical_length * _KNOWN_SHARE, *_KNOWN_RANGE))
    record_starts = signals.starts[signals.series_of_row[firsts]]
    earliest = record_starts + most_known + data.structure.longest_delay
    firsts = np.clip(earliest, firsts, (firsts + stops) // 2)
    if not data.has_inputs:
        folds, firsts, stops = _split_into_short_runs(folds, firsts, stops)
    known = np.minimum(most_known, signals.steps[firsts])
    padded_rows = firsts[:, None] + np.arange((stops - firsts).max())
    rows = np.minimum(padded_rows, stops[:, None] - 1)
    return ValidationRuns(
        folds,
        known_signals=signals.slices(firsts - known, known + 1),
        inputs=data.inputs[rows],
        outputs=data.outputs.values[rows],
        is_measured=rows == padded_rows,
    )


def _split_into_short_runs(
    folds: np.ndarray, firsts: np.ndarray, stops: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the folds, first rows and stops of short runs that are spread over each block."""
    fitting_runs = (stops - firsts).max() // _AUTONOMOUS_STEPS
    runs_in_a_block = np.clip(fitting_runs, 1, _MOST_RUNS // len(firsts))
    latest_firsts = np.maximum(stops - _AUTONOMOUS_STEPS, firsts)
    run_firsts = np.linspace(firsts, latest_firsts, runs_in_a_block, axis=1).astype(int).ravel()
    run_stops = np.minimum(stops.repeat(runs_in_a_block), run_firsts + _AUTONOMOUS_STEPS)
    return folds.repeat(runs_in_a_block), run_firsts, run_stops


def _spread_indices(count: int, most: int) -> np.ndarray:
    """Return up to `most` evenly spaced indices below `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
