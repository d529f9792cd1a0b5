"""Blocks of the records to fit to, and the held-out free runs that score a fit."""

import attrs
import numpy as np

from ..panel.ragged import Ragged, offsets_of, ranges
from .problem import Problem

FOLDS = 4
_BLOCKS = 16  # of long records, of which only the last fold is held out
_MOST_RUNS = 16
_KNOWN_SHARE = 1 / 40  # of a usual record: how many outputs a held-out run is given,
_KNOWN_RANGE = (10, 50)  # within these
_UNDRIVEN_STEPS = 100  # with no input, errors grow without end, so the runs are short and many
_LEAST_ERROR = 1e-15


@attrs.frozen(eq=False)
class Training:
    """The blocks of one fold."""

    signals: Ragged  # each block after its warm-up
    fitted: Ragged  # for each block, the numbers of those rows that are fitted
    outputs: np.ndarray  # at the fitted rows


@attrs.frozen(eq=False)
class Runs:
    """Held-out free runs. The shorter ones are padded."""

    folds: np.ndarray  # of each run
    known: Ragged  # the signals up to and with each run's first step
    inputs: np.ndarray  # (runs, steps, inputs)
    outputs: np.ndarray  # (runs, steps, outputs)
    inside: np.ndarray  # (runs, steps)


@attrs.frozen(eq=False)
class Folds:
    """Block i is in fold i modulo `FOLDS`."""

    problem: Problem
    firsts: np.ndarray  # of the blocks, among all rows
    stops: np.ndarray
    runs: Runs

    @classmethod
    def of(cls, problem: Problem, most_rows: int, in_turn: bool) -> "Folds":
        """Of all rows, or of about `most_rows` from all over the records.

        With `in_turn`, the blocks are few and long, and every fold is held out.
        """
        count = FOLDS * min(len(problem.signals), 2) if in_turn else _BLOCKS
        firsts, stops = _blocks(problem.signals, count, most_rows)
        folds = np.arange(len(firsts)) % FOLDS
        held_out = np.flatnonzero(in_turn | (folds == FOLDS - 1))
        held_out = held_out[_evenly(len(held_out), _MOST_RUNS)]
        runs = _runs(problem, folds[held_out], firsts[held_out], stops[held_out])
        return cls(problem, firsts, stops, runs)

    @property
    def rows(self) -> int:
        return int((self.stops - self.firsts).sum())

    def training(self, fold: int, reach: int) -> Training:
        """A record's first rows are left out, as a network would `reach` back beyond its start."""
        signals = self.problem.signals
        firsts, stops = self.firsts[fold::FOLDS], self.stops[fold::FOLDS]
        records = signals.series_of_row[firsts]
        starts = signals.starts[records]
        left_out = np.minimum(self.problem.unknown + reach, signals.lengths[records] // 3)
        firsts = np.clip(starts + left_out, firsts, stops - 1)
        lengths, warm_ups = stops - firsts, np.minimum(2 * reach, firsts - starts)
        blocks = signals.slices(firsts - warm_ups, warm_ups + lengths)
        fitted = Ragged(ranges(blocks.starts + warm_ups, lengths), offsets_of(lengths))
        return Training(blocks, fitted, self.problem.outputs.values[ranges(firsts, lengths)])

    def misses(self, outputs: np.ndarray) -> np.ndarray:
        """Of the runs' outputs (..., runs, steps, outputs), in deviations of the levels."""
        misses, units = outputs - self.runs.outputs, self.problem.change_units
        if units.any():
            misses = np.where(units > 0, units * misses.cumsum(axis=-2), misses)
        return misses * self.runs.inside[:, :, None]  # type: ignore[no-any-return]

    def error(self, misses: np.ndarray) -> np.ndarray:
        """The RMSE: its geometric mean over the outputs.

        With no input, misses grow by many digits, at a rate that is not known. So it is their
        geometric mean over the runs and steps, in which each doubling of the time counts alike.
        """
        inside = self.runs.inside
        if self.problem.driven:
            squares = np.einsum("...rso,...rso->...o", misses, misses) / inside.sum()
            logs = np.log(squares + _LEAST_ERROR**2).mean(axis=-1)
        else:
            weights = inside / np.arange(1, inside.shape[1] + 1)
            squares = np.mean(misses**2, axis=-1)
            logs = np.tensordot(np.log(squares + _LEAST_ERROR**2), weights / weights.sum())
        return np.exp(logs / 2)  # type: ignore[no-any-return]


def _blocks(records: Ragged, count: int, most_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Each record is cut evenly. Of too many blocks, some are taken at even distances."""
    total = len(records.values)
    parts = np.ceil(records.lengths * count / min(total, most_rows)).astype(int)
    owners, part = np.repeat(np.arange(len(records)), parts), ranges(np.zeros_like(parts), parts)
    firsts = records.starts[owners] + records.lengths[owners] * part // parts[owners]
    taken = _evenly(len(firsts), max(count, round(len(firsts) * most_rows / total)))
    return firsts[taken], np.append(firsts[1:], total)[taken]


def _runs(problem: Problem, folds: np.ndarray, firsts: np.ndarray, stops: np.ndarray) -> Runs:
    """Through these blocks. One at a record's start spends up to half its rows as known ones."""
    signals = problem.signals
    known = int(np.clip(problem.usual_length * _KNOWN_SHARE, *_KNOWN_RANGE))
    earliest = signals.starts[signals.series_of_row[firsts]] + known + problem.unknown
    firsts = np.clip(earliest, firsts, (firsts + stops) // 2)
    if not problem.driven:
        each = np.clip((stops - firsts).max() // _UNDRIVEN_STEPS, 1, _MOST_RUNS // len(firsts))
        latest = np.maximum(stops - _UNDRIVEN_STEPS, firsts)
        firsts = np.linspace(firsts, latest, each, axis=1).astype(int).ravel()
        folds, stops = folds.repeat(each), np.minimum(stops.repeat(each), firsts + _UNDRIVEN_STEPS)
    before = np.minimum(known, signals.steps[firsts])
    wanted = firsts[:, None] + np.arange((stops - firsts).max())
    rows = np.minimum(wanted, stops[:, None] - 1)
    given = signals.slices(firsts - before, before + 1)
    return Runs(folds, given, problem.inputs[rows], problem.outputs.values[rows], rows == wanted)


def _evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
