"""The levels and seasonal profiles of some signals, as they stood at any origin."""

import attrs
import numpy as np

from ...engine.compute import Compute
from ...panel.ragged import Ragged, RowAligned, offsets_of
from .layers import leaky_means

_SHORT_SPANS = (1, 2, 7)  # steps; a span of 1 keeps the latest known value
_LONG_SPAN = 5  # level spans
_PROFILE_SPANS = (1, 4)  # cycles
_SURPRISE_SPAN = 2  # steps over which departures from a profile are averaged
_SHORT_SEASON = 2  # level spans; up to here, a profile is centred on its latest cycle


@attrs.frozen(eq=False)
class ForecastPairs(RowAligned):
    """Pairs of an origin and a later step, with the readout that forecasts each."""

    series: np.ndarray  # the number of each pair's series
    last: np.ndarray  # the last step that its origin sees
    ahead: np.ndarray  # how many steps its target is after that, from 1
    readout: np.ndarray  # the number of the forecast readout
    response: np.ndarray  # the column of the responses


@attrs.frozen(eq=False)
class _Profile:
    """The leaky mean of each phase of one season. Each array is (rows, signals)."""

    season: int
    usual: np.ndarray  # at the row's phase, up to the row; NaN until that phase has had a value
    centre: np.ndarray  # the level of `usual`
    surprise: np.ndarray  # how far the latest values were from what was usual a cycle before


@attrs.frozen(eq=False)
class Summaries:
    """Leaky means of signals at every row. Each array is (rows, signals)."""

    starts: np.ndarray  # (series,): the first row of each
    level: np.ndarray
    other_levels: list[np.ndarray]
    profiles: list[_Profile]

    @classmethod
    def run(
        cls,
        signals: Ragged,
        known: np.ndarray,
        span: int,
        seasons: tuple[int, ...],
        compute: Compute,
    ) -> "Summaries":
        """Summarize the `known` rows of the signals, with a level that remembers `span` steps."""
        spans = span, *_SHORT_SPANS, _LONG_SPAN * span
        level, *others = (leaky_means(signals, known, each, compute) for each in spans)
        profiles = [
            _run_profile(signals, known, season, cycles, span, compute)
            for season in seasons
            for cycles in _PROFILE_SPANS
        ]
        return cls(signals.starts, level, others, profiles)

    def at(self, pairs: ForecastPairs, signal: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """Return one signal's level at each origin, and ways to depart from it, (pairs, any)."""
        firsts = self.starts[pairs.series]
        rows = firsts + pairs.last
        level = self.level[rows, signal]
        columns = [other[rows, signal] - level for other in self.other_levels]
        for profile in self.profiles:
            same_phase = rows - (-pairs.ahead) % profile.season  # the latest at the target's phase
            usual = profile.usual[np.maximum(same_phase, firsts), signal]
            departure = np.where(same_phase >= firsts, usual - profile.centre[rows, signal], 0)
            columns += [np.nan_to_num(departure), profile.surprise[rows, signal]]
        return level, np.column_stack(columns)


def _run_profile(
    signals: Ragged, known: np.ndarray, season: int, cycles: int, span: int, compute: Compute
) -> _Profile:
    """Return the profile of one season, which remembers so many cycles."""
    phases = signals.series_of_row * season + signals.steps % season
    order, counts = np.argsort(phases, kind="stable"), np.bincount(phases)
    by_phase = Ragged(signals.values[order], offsets_of(counts[counts > 0]))
    usual, seen = np.empty(signals.values.shape, compute.dtype), np.empty(len(known), bool)
    usual[order] = leaky_means(by_phase, known[order], cycles, compute)
    seen[order] = by_phase.previous_true(known[order]) >= 0

    earlier = signals.with_values(usual).lagged(season)
    seen_earlier = signals.with_values(seen).lagged(season) & (signals.steps >= season)
    if season <= _SHORT_SEASON * span:
        centre = leaky_means(signals.with_values(usual), seen, span, compute)
    else:
        centre = leaky_means(signals.with_values(earlier), seen_earlier, span, compute)
        centre[signals.previous_true(seen_earlier) < 0] = np.nan
    departures = signals.with_values(signals.values - earlier)
    surprise = leaky_means(departures, known & seen_earlier, _SURPRISE_SPAN, compute)
    return _Profile(season, np.where(seen[:, None], usual, np.nan), centre, surprise)
