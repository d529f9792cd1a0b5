"""Notices in an update that the data has outgrown the fit, and adapts or asks for a new fit.

A series' own statistics can be measured again. What the fit chose, such as the seasons and the
inputs that count, cannot change in an update, and gets a warning.
"""

import attrs
import numpy as np

from .._base.errors import listing, warn
from ..panel.panel import Panel
from ..panel.ragged import Ragged
from .cleaning.cleaner import LEAST_VALUES
from .ensemble.ensemble import Ensemble
from .model import FittedForecaster
from .seasons import choose_seasons
from .series.stats import SeriesStats, drop_gaps
from .series.target_series import upper_quartile
from .series_groups import SeriesGroup, adapt_to_ensemble

_FEW_MOVES = 10  # a scale that rests on fewer changes is measured again at each further one
_OTHER_SCALE = 10  # times larger or smaller than the stored one
_YOUNG = 0.5  # of the longest stored series; a shorter one is measured again whenever it doubles
_FAR_OUTSIDE = 2  # widths of an input's range in the fit
_GROWTH = 3  # times the fit's length
_CYCLES_FOR_A_SEASON = 2
_ROUNDING = 1e-9  # relative, or in deviations of an input
_LISTED = 5  # series, in a warning


def rescale_inputs(
    model: FittedForecaster, panel: Panel, stats: tuple[SeriesStats, ...]
) -> tuple[SeriesStats, ...]:
    """Return the statistics with each input measured again where its stored scale means little.

    That is so in a young series, and for a constant that has begun to vary.
    """
    if not stats[0].input_mean.size or _is_from_an_older_format(model):
        return stats
    mean, deviation = stats[0].input_mean, stats[0].input_deviation
    # `SeriesStats` divides an input that is constant by its own size.
    stale = np.isclose(deviation, np.abs(mean), rtol=_ROUNDING, atol=0)
    if stale.any():
        inputs = panel.rows.with_values(panel.rows.values[:, model.channels.inputs])
        inputs = inputs.cut(0, panel.lengths)
        stale &= inputs.reduce(np.fmax, np.nan) > inputs.reduce(np.fmin, np.nan)
    stale |= _is_young_and_has_doubled(model, panel)[:, None]
    numbers = np.flatnonzero(stale.any(axis=1))
    if not len(numbers):
        return stats
    own_panel = panel.take(numbers)
    return tuple(
        each.put(
            numbers, each.take(numbers).remeasure_inputs(own_panel, model.channels, stale[numbers])
        )
        for each in stats
    )


def rescale_targets(model: FittedForecaster, panel: Panel, group: SeriesGroup) -> SeriesGroup:
    """Return the group with each series measured again whose stored scale no longer fits it."""
    series, stats = group.series, group.series.stats
    values = drop_gaps(
        series.values.with_values(np.where(series.known, series.values.values, np.nan))
    )
    changes = values.with_values(np.abs(values.values - values.lagged(1)))
    moves = changes.with_values(changes.values > 0).reduce(np.add)
    is_learned = series.values.steps < series.values.per_row(series.learned)
    is_old_move = is_learned[series.known] & (changes.values > 0)
    old_moves = changes.with_values(is_old_move).reduce(np.add)
    ratios = changes.means() / stats.step[:, 0]
    other_scale = (moves >= _FEW_MOVES) & ((ratios > _OTHER_SCALE) | (ratios < 1 / _OTHER_SCALE))
    barely_measured = (old_moves < _FEW_MOVES) & (moves > old_moves)
    young = _is_young_and_has_doubled(model, panel)[group.numbers] & (moves > 0)
    provisional = (barely_measured | young) & (not _is_from_an_older_format(model))
    stale = np.flatnonzero((other_scale | provisional) & ~series.new)
    if not len(stale):
        return group
    rescaled = other_scale & (old_moves >= _FEW_MOVES) & ~series.new
    if rescaled.any():
        warn(
            f"the scale of {model.schema.targets[group.target]!r} has changed more than "
            f"{_OTHER_SCALE}-fold{_in_series(panel, group.numbers[rescaled])}, and was measured "
            "again. Check the units, or fit again."
        )
    remeasured = stats.take(stale).remeasure(values.take(stale))
    series = attrs.evolve(series, stats=stats.put(stale, remeasured))
    series = adapt_to_ensemble(model.target_models[group.target], group.group, series)
    return attrs.evolve(group, series=series)


def warn_if_outgrown(model: FittedForecaster, panel: Panel, groups: list[SeriesGroup]) -> None:
    """Warn of all that only a new fit can learn. `model` is as it was before the update."""
    _warn_of_woken_series(model, panel)
    for group in groups:
        _warn_of_shrunken_series(model, panel, group)
    _warn_of_new_input_values(model, panel, groups)
    _warn_of_longer_history(model, panel, groups)


def _warn_of_woken_series(model: FittedForecaster, panel: Panel) -> None:
    """Warn of series that had one value ever since they were first seen, and now have others."""
    assert model.history is not None
    stored = model.stored_panel
    numbers = stored.keys.get_indexer(panel.keys)
    for target, name in enumerate(model.schema.targets):
        low, high = (each[numbers] for each in _extremes(stored.rows, target))
        mean = model.history.stats[target].mean[numbers, 0]
        constant = (low == high) & np.isclose(low, mean, rtol=_ROUNDING, atol=0)
        constant &= (numbers >= 0) & (stored.lengths[numbers] >= LEAST_VALUES)
        woken = constant & np.less(*_extremes(panel.rows, target))
        if woken.any():
            warn(
                f"{name!r} was constant{_in_series(panel, np.flatnonzero(woken))}, and now varies. "
                "The forecast follows it, but fit again to learn its pattern and its bands."
            )


def _warn_of_shrunken_series(model: FittedForecaster, panel: Panel, group: SeriesGroup) -> None:
    """Warn of series that have fallen to a fraction of their level, which the cleaning has left.

    Their stored history would keep the old scale for a long time yet.
    """
    series, values = group.series, group.series.values
    small = np.abs(values.values) < values.per_row(np.abs(series.stats.mean[:, 0]) / _OTHER_SCALE)
    if not small.any():
        return
    count = series.count(small)
    at_the_end = values.steps >= values.per_row(series.lengths - count)
    only_of_late = series.count(small & at_the_end & (values.values != 0)) == count
    count_before = count - (series.lengths - series.learned)
    shrunken = only_of_late & (count_before < _FEW_MOVES) & (count >= _FEW_MOVES) & ~series.new
    if shrunken.any():
        warn(
            f"{model.schema.targets[group.target]!r} has fallen more than {_OTHER_SCALE}-fold"
            f"{_in_series(panel, group.numbers[shrunken])}. Check the units, or fit again to the "
            "rows since then."
        )


def _warn_of_new_input_values(
    model: FittedForecaster, panel: Panel, groups: list[SeriesGroup]
) -> None:
    """Warn of each input whose new values the fit has seen nothing like."""
    names = model.schema.channels((*model.schema.exog, *model.schema.past))
    found: dict[str, list[int]] = {}  # the series in which each cause was found
    for group in groups if names else []:
        series = group.series
        inputs = series.inputs.padded(0, series.lengths)
        is_new = inputs.steps >= inputs.per_row(series.learned)
        low, high = _fitted_input_range(group.ensemble_in(model), inputs.values, ~is_new)
        values, numbers = inputs.values[is_new], inputs.per_row(group.numbers)[is_new]
        beyond = np.maximum(low - values, values - high)
        unseen = beyond > _FAR_OUTSIDE * (high - low) + _ROUNDING
        for channel in np.flatnonzero(unseen.any(axis=0)):
            was_constant = high[channel] - low[channel] < _ROUNDING
            what = (
                "was constant in the fit, and now varies"
                if was_constant
                else ("has values far outside the range that the fit saw")
            )
            cause = f"the input {names[channel]!r} {what}"
            found.setdefault(cause, []).extend(np.unique(numbers[unseen[:, channel]]))
    for name, series_numbers in _find_new_categories(model, panel).items():
        found[f"the input {name!r} has a category that the fit did not see"] = series_numbers
    for cause, series_numbers in found.items():
        warn(
            f"{cause}{_in_series(panel, np.unique(series_numbers))}. Fit again to learn its effect."
        )


def _fitted_input_range(ensemble: Ensemble, inputs: np.ndarray, learned: np.ndarray) -> np.ndarray:
    """Return the least and the most of each input in the fit, (2, inputs).

    For inputs whose range the ensemble lacks, the `learned` ones among these rows stand in.
    """
    fitted = np.empty((2, 0)) if ensemble.input_range is None else ensemble.input_range
    others = inputs[:, fitted.shape[1] :]
    others = others[learned] if np.count_nonzero(learned) >= _FEW_MOVES else others
    return np.hstack([fitted, [others.min(axis=0), others.max(axis=0)]])


def _find_new_categories(model: FittedForecaster, panel: Panel) -> dict[str, list[int]]:
    """Return the series whose new rows have an unknown category, for each input that has one."""
    schema = model.schema
    if not schema.categories or schema.freq or schema.aggregate:  # then a step mixes categories
        return {}
    added = panel.cut(model.first_new_steps(panel), panel.lengths)
    # The reader gives an unknown category an equal share of each known one.
    shared = added.observed & (added.rows.values % 1 > 0)
    channels = schema.channels(schema.values)
    marked = {
        name: shared[:, channels.index(name)] for name in schema.categories if name in channels
    }
    return {
        name: added.rows.series_of_row[rows].tolist() for name, rows in marked.items() if rows.any()
    }


def _warn_of_longer_history(
    model: FittedForecaster, panel: Panel, groups: list[SeriesGroup]
) -> None:
    """Warn when the series pass a length at which a new fit would choose otherwise.

    Their lengths are known only until the stored history is first cut.
    """
    stored = model.stored_panel
    numbers = stored.keys.get_indexer(panel.keys)
    lengths = stored.lengths.copy()
    lengths[numbers[numbers >= 0]] = panel.lengths[numbers >= 0]
    before, after = upper_quartile(stored.lengths), upper_quartile(lengths)
    if before >= model.lookback:
        return
    cycles = [_CYCLES_FOR_A_SEASON * round(cycle) for cycle in model.clock.seasons()]
    for group in groups:
        name, where = model.schema.targets[group.target], _in_series(panel, group.numbers)
        seasons = set()
        if any(before < length <= after for length in cycles):
            seasons = set(choose_seasons(group.series, model.options.seasons))
            seasons -= {0, 1, *model.target_models[group.target].seasons}
        if seasons:
            warn(
                f"{name!r} is now long enough{where} for a season of {listing(sorted(seasons))} "
                "steps, which the fit could not see. Fit again to use it."
            )
        elif before < _GROWTH * _fitted_length(group.ensemble_in(model), stored) <= after:
            warn(
                f"{name!r} now has over {_GROWTH} times as many values{where} as the fit saw. Fit "
                "again, to choose the settings and the bands on all of them."
            )


def _fitted_length(ensemble: Ensemble, stored: Panel) -> float:
    """Return about how long the series were in the fit, whose last held-out origin ends them."""
    horizon = ensemble.sampling.direct_horizon
    if ensemble.residuals is None or not len(ensemble.residuals.actual):
        return horizon + LEAST_VALUES  # too short to hold any out
    return upper_quartile(ensemble.residuals.times.starts.max() + horizon - stored.times.starts)


def _is_from_an_older_format(model: FittedForecaster) -> bool:
    """Return whether the model must keep a release's results, and so is rescaled less readily."""
    return model.target_models[0].ensembles[0].input_range is None  # which only format 3 records


def _is_young_and_has_doubled(model: FittedForecaster, panel: Panel) -> np.ndarray:
    """Mark the series, much shorter than the others, whose length has passed a power of two."""
    stored = model.stored_panel
    numbers = stored.keys.get_indexer(panel.keys)
    before = stored.lengths[numbers]
    young = (numbers >= 0) & (before < _YOUNG * min(stored.lengths.max(), model.lookback))
    return young & (np.frexp(panel.lengths)[1] > np.frexp(before)[1])  # type: ignore[no-any-return]


def _extremes(rows: Ragged, channel: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each series' least and greatest value in a channel."""
    values = rows.with_values(rows.values[:, channel])
    return values.reduce(np.fmin), values.reduce(np.fmax)


def _in_series(panel: Panel, numbers: np.ndarray) -> str:
    """Return " in series 'a', series 'b'" for a message, or nothing if the data has no ids."""
    if panel.ids[0] is None:
        return ""
    more = f" and {len(numbers) - _LISTED:,} more" if len(numbers) > _LISTED else ""
    return f" in {listing(map(panel.label, numbers[:_LISTED]))}{more}"
