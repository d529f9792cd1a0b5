"""The cleaner of forecasters that were saved in format 2, and its record."""

import attrs
import numpy as np

from ...forecasting.cleaning.cleaner import Cleaner
from ...forecasting.cleaning.disturbances import Disturbances
from ...forecasting.cleaning.zeros import find_launches
from ...forecasting.record.preparation import cleaner_record, read_cleaner
from ...forecasting.series.gaps import row_medians
from ...forecasting.series.target_series import TargetSeries
from ...storage.records import TAG, Record, RecordReader
from .disturbances import find_disturbances

_OLD_CYCLES, _NEW_CYCLES = 4, 2  # that a change of pattern needs before it, and after it
_ACROSS, _OLDER = 3, 5  # cycles back from a new one: to its match before the change, and further
_ABOVE_THE_USUAL = 4  # times the usual squared distance between two cycles' patterns
_SETTLED = 2  # times that between the new cycles themselves, and between the old ones
_LEAST_CHANGE = 0.04  # of the pattern's own sum of squares, for series with hardly any noise
_GROWTH = (0.5, 2.0)  # of a pattern within three cycles, which the smoothers can follow


@attrs.frozen(eq=False)
class Format2Cleaner(Cleaner):
    """A Cleaner that acts on doubtful cases too, and knows no off-seasons."""

    def _find_launches(self, series: TargetSeries) -> np.ndarray:
        return find_launches(series.values, steady_count=np.inf)

    def _mark_off_seasons(self, series: TargetSeries) -> TargetSeries:
        return series

    def _find_disturbances(
        self, series: TargetSeries, gradual: bool, exempt: np.ndarray
    ) -> Disturbances | None:
        return find_disturbances(series, self.seasons, gradual, exempt)

    def _find_pattern_changes(self, cycles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _find_pattern_changes(cycles)


def read(record: RecordReader) -> Format2Cleaner:
    """Rebuild the cleaner from a *format 2 cleaner* record."""
    return Format2Cleaner(**attrs.asdict(read_cleaner(record), recurse=False))


@cleaner_record.register
def _cleaner_record(cleaner: Format2Cleaner) -> Record:
    return cleaner_record.dispatch(Cleaner)(cleaner) | {TAG: "format 2 cleaner"}


def _find_pattern_changes(cycles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the series whose pattern changed, and how many whole cycles have followed.

    `cycles` is (series, cycles from the latest back, phases), less their levels. Two cycles on
    either side of a third must differ in the same way. The latest must still be like the new ones.
    A pattern that only grew or shrank a little is the same.
    """

    def products(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.einsum("ijk,ijk->ij", one, other)

    moves, changes = cycles[:, :-_ACROSS] - cycles[:, _ACROSS:], np.diff(cycles, axis=1)
    splits = cycles.shape[1] - _OLD_CYCLES - _NEW_CYCLES
    shared = products(moves[:, :splits], moves[:, 1 : splits + 1])
    distances = products(changes, changes)
    usual = np.maximum(
        row_medians(distances), _LEAST_CHANGE * row_medians(products(cycles, cycles))
    )
    within = np.maximum(distances[:, :splits], distances[:, _ACROSS : splits + _ACROSS])
    clear = (shared > _ABOVE_THE_USUAL * usual[:, None]) & (shared > _SETTLED * within)
    clear &= ~np.isnan(cycles[:, -splits:, 0])
    changed = np.flatnonzero(clear.any(axis=1))
    split = np.where(clear, shared, 0)[changed].argmax(axis=1)
    new, old, older = (cycles[changed, split + k] for k in (0, _ACROSS, _OLDER))
    latest = cycles[changed, 0]
    held = _squared_distance(latest, new) * _SETTLED < _squared_distance(latest, old)
    held &= _squared_distance(older, old) * _SETTLED < _squared_distance(older, new)
    growth = np.sum(new * old, axis=1) / (_squared_distance(old, 0 * old) + 1e-300)
    growth = growth.clip(*_GROWTH)
    held &= _squared_distance(new, growth[:, None] * old) * _SETTLED > _squared_distance(new, old)
    return changed[held], split[held] + _NEW_CYCLES


def _squared_distance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the squared distance between the matching rows of two tables."""
    return np.square(one - other).sum(axis=1)
