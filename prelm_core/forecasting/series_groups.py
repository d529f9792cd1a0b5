"""Makes a panel ready for a fitted model: cleaned, and split among the model's ensembles."""

from collections.abc import Iterator

import attrs
import numpy as np

from ..panel.panel import Panel
from .cleaning.wall_clock import to_wall_clock
from .ensemble.ensemble import Ensemble
from .groups import assign_groups
from .model import LONGEST_SAMPLE, FittedForecaster, StoredHistory, TargetModel, target_lengths
from .series.gaps import fill_gaps
from .series.stats import SeriesStats
from .series.target_series import NEVER, TargetSeries, ValueStatus


@attrs.frozen(eq=False)
class SeriesGroup:
    """The cleaned series of one target that one ensemble forecasts."""

    target: int
    group: int
    numbers: np.ndarray  # (series,): their numbers in the panel
    series: TargetSeries

    def ensemble_in(self, model: FittedForecaster) -> Ensemble:
        """Return the model's ensemble for these series."""
        return model.target_models[self.target].ensembles[self.group]

    def take(self, places: np.ndarray) -> "SeriesGroup":
        """Return the group's series at these places."""
        return attrs.evolve(self, numbers=self.numbers[places], series=self.series.take(places))

    def split(self, rows: int) -> list["SeriesGroup"]:
        """Split the group into blocks of whole series, with about so many rows in each."""
        firsts = np.unique(self.series.values.starts // rows, return_index=True)[1]
        if len(firsts) == 1:
            return [self]
        blocks = np.split(np.arange(len(self.series)), firsts[1:])
        return [self.take(block) for block in blocks]


def panel_stats(model: FittedForecaster, panel: Panel) -> tuple[SeriesStats, ...]:
    """Return each target's statistics: the stored ones of known series, and new ones of others."""
    return tuple(_target_stats(model, panel, target) for target in range(len(model.target_models)))


def clean_panel(
    model: FittedForecaster, panel: Panel, stats: tuple[SeriesStats, ...]
) -> list[SeriesGroup]:
    """Return the cleaned series of each target and group.

    A series with no value of a target is left out of that target's groups.
    """
    return [
        group
        for target, target_stats in enumerate(stats)
        for group in _clean_target(model, panel, target, target_stats)
    ]


def group_cleaned_series(
    model: FittedForecaster,
    panel: Panel,
    stats: tuple[SeriesStats, ...],
    cleaned: list[TargetSeries],
) -> list[SeriesGroup]:
    """Return what `clean_panel` would, from series that the fit has cleaned already.

    `cleaned` holds, for each target, every series of the panel that has a value of it, in the
    order of `SeriesStats.sample_order`.
    """
    groups = []
    for target, (target_stats, series) in enumerate(zip(stats, cleaned)):
        sample_order = target_stats.sample_order
        panel_numbers = sample_order[target_stats.present[sample_order]]  # of each cleaned series
        group_of_series = target_stats.group[panel_numbers]
        series = attrs.evolve(series, stats=attrs.evolve(series.stats, group=group_of_series))
        for group in np.unique(group_of_series).tolist():
            places = np.flatnonzero(group_of_series == group)
            places = places[np.argsort(panel_numbers[places])]  # back in the panel's order
            ready = adapt_to_ensemble(model.target_models[target], group, series.take(places))
            groups.append(SeriesGroup(target, group, panel_numbers[places], ready))
    return groups


def history_to_store(
    model: FittedForecaster, panel: Panel, stats: tuple[SeriesStats, ...], groups: list[SeriesGroup]
) -> StoredHistory:
    """Return the panel's latest rows, with the statistics as the cleaning has left them."""
    latest = list(stats)
    for group in groups:
        latest[group.target] = latest[group.target].put(group.numbers, group.series.stats)
    return StoredHistory(model.recent_rows(panel), tuple(latest))


def _clean_target(
    model: FittedForecaster, panel: Panel, target: int, stats: SeriesStats
) -> Iterator[SeriesGroup]:
    """Yield the cleaned series of each group of one target."""
    target_model = model.target_models[target]
    learned_until = _learned_until(model, panel, target)
    if target_model.wall_clock:
        panel = to_wall_clock(panel)
    present = target_lengths(panel, target) > 0
    for group in np.unique(stats.group[present]).tolist():
        numbers = np.flatnonzero(present & (stats.group == group))
        own_panel = panel if len(numbers) == len(panel) else panel.take(numbers)
        series = TargetSeries.from_panel(
            own_panel, target, model.channels, stats.take(numbers), learned_until[numbers]
        )
        if target_model.cleaner:
            series = target_model.cleaner.clean(series)
        else:
            series = _clean_as_format_1(series, target_model.seasons)
        yield SeriesGroup(target, group, numbers, adapt_to_ensemble(target_model, group, series))


def _clean_as_format_1(series: TargetSeries, seasons: tuple[int, ...]) -> TargetSeries:
    """Fill the long gaps, and count the reader's straight line over a short gap as data."""
    series = series.mark(~np.isnan(series.values.values), ValueStatus.ORDINARY)
    return series.with_values(fill_gaps(series.values, series.known, seasons))


def adapt_to_ensemble(target_model: TargetModel, group: int, series: TargetSeries) -> TargetSeries:
    """Bring the statistics of cleaned series up to date: their sign and their effects."""
    nonnegative = series.stats.nonnegative & (series.values.reduce(np.minimum) >= 0)
    series = attrs.evolve(series, stats=attrs.evolve(series.stats, nonnegative=nonnegative))
    for preparation in target_model.ensembles[group].preparations:
        series = preparation.with_own_slopes(series)
    return series


def _target_stats(model: FittedForecaster, panel: Panel, target: int) -> SeriesStats:
    """Return one target's statistics, measuring only those that are not stored."""
    if model.history is None:
        return _measure_stats(model, panel, target)
    stored_numbers = model.history.panel.keys.get_indexer(panel.keys)
    # A new series has the number −1, and so takes a row that is replaced below.
    stored = model.history.stats[target].take(stored_numbers)
    new = np.flatnonzero((stored_numbers < 0) | ~stored.present)
    if not len(new):
        return stored
    measured = _measure_stats(model, panel.take(new), target)
    order = np.arange(len(panel))
    order[new] = len(panel) + np.arange(len(new))
    return SeriesStats.joined([stored, measured]).take(order)


def _measure_stats(model: FittedForecaster, panel: Panel, target: int) -> SeriesStats:
    """Measure the statistics of new series, and assign each to its group."""
    stats = SeriesStats.from_panel(panel, target, model.channels, model.static)
    target_model = model.target_models[target]
    if len(target_model.centres) == 1:
        return stats
    values = panel.channel(target).last(LONGEST_SAMPLE)
    groups = assign_groups(values, target_model.seasons, target_model.centres)
    return attrs.evolve(stats, group=groups)


def _learned_until(model: FittedForecaster, panel: Panel, target: int) -> np.ndarray:
    """Return the clock position after each series' last learned value, or NEVER if it is new."""
    if model.history is None:
        return np.full(len(panel), NEVER)
    stored = model.history.panel
    numbers = stored.keys.get_indexer(panel.keys)  # −1 for a new series, which `seen` masks
    last_steps = target_lengths(stored, target)[numbers] - 1
    last_positions = model.target_models[target].positions(stored.times, numbers, last_steps)
    seen = (numbers >= 0) & model.history.stats[target].present[numbers]
    return np.where(seen, last_positions + 1, NEVER)
