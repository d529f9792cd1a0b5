"""The times that are forecast, and the values of the inputs that are known for them.

The times are the next steps of the clock, less the holidays if the data has open days only.
"""

import itertools

import numpy as np

from .._base.errors import InputError, listing, warn
from ..panel.clock import iso
from ..panel.panel import Panel
from ..reading.arguments import Data
from ..reading.reader import read_panel
from ..reading.schema import ROW_ORDER
from .model import FittedForecaster
from .series.holidays import holidays_with_rows, is_skipped, local_days
from .series_groups import SeriesGroup

_SPARE_WEEKS = 5  # twice the horizon and so many weeks are sure to hold enough open days
_LISTED_TIMES = 6  # in an error
_FAR_OUTSIDE = 0.25  # widths of an input's range, beyond which a future value gets a warning
_ROUNDING = 1e-6  # deviations


def find_open_holidays(panel: Panel, targets: int, place: str) -> tuple[str, ...] | None:
    """Return the holidays on which the data has values, or None if it skips no holiday."""
    if len(panel.clock.slots) == 1:
        return None
    rows = np.flatnonzero(panel.observed[:, :targets].any(axis=1))
    ticks = panel.times.ticks(panel.rows.series_of_row[rows], panel.rows.steps[rows])
    days = local_days(panel.clock, np.unique(ticks))
    return holidays_with_rows(place, np.unique(days))


def future_steps(model: FittedForecaster, panel: Panel) -> np.ndarray:
    """Return the steps to forecast, (series, horizon), counted from each series' start."""
    horizon, place = model.options.horizon, model.options.holidays
    if place is None or model.open_holidays is None:
        return panel.lengths[:, None] + np.arange(horizon)
    searched = 2 * horizon + _SPARE_WEEKS * len(panel.clock.slots)
    positions = np.arange(panel.ends.min(), panel.ends.max() + searched)
    days = local_days(panel.clock, panel.clock.ticks_at(positions))
    open_positions = positions[~is_skipped(place, model.open_holidays, days)]
    firsts = np.searchsorted(open_positions, panel.ends)
    return open_positions[firsts[:, None] + np.arange(horizon)] - panel.times.starts[:, None]


def append_future(model: FittedForecaster, panel: Panel, future: Data) -> Panel:
    """Return the panel with rows up to the horizon, which hold the inputs that `future` gives."""
    schema = model.schema
    if not schema.exog:
        raise InputError(
            "a future was given, but the model has no inputs known ahead. Name them with `exog` "
            "(--exog)."
        )
    given, _ = read_panel(future, schema.for_future_inputs(), model.clock, fill=False)
    sizes = future_steps(model, panel)[:, -1] + 1
    extended = panel.resized(sizes)
    numbers = panel.keys.get_indexer(given.keys)
    # Without times, the first row of the future is the first step after the series' end.
    firsts = given.times.starts - (0 if schema.time == ROW_ORDER else panel.ends[numbers])
    series_of_row = given.rows.per_row(numbers)
    steps_ahead = given.rows.per_row(firsts) + given.rows.steps
    wanted = (series_of_row >= 0) & (steps_ahead >= 0)
    wanted &= steps_ahead < (sizes - panel.lengths)[series_of_row]
    rows = (extended.rows.starts + panel.lengths)[series_of_row[wanted]] + steps_ahead[wanted]
    cells = np.ix_(rows, model.channels.known_ahead)
    extended.rows.values[cells] = given.rows.values[wanted]
    extended.observed[cells] = given.observed[wanted]
    return extended


def check_future_inputs(model: FittedForecaster, panel: Panel, steps: np.ndarray) -> None:
    """Raise an InputError if an input known ahead is missing at any `steps` (series, horizon)."""
    horizon, names = model.options.horizon, model.schema.channels(model.schema.exog)
    if not names:
        return
    rows = panel.resized(steps[:, -1] + 1).rows
    inputs = rows.values[rows.starts[:, None] + steps][:, :, model.channels.known_ahead]
    missing = np.isnan(inputs)
    for series in np.flatnonzero(missing.any(axis=(1, 2)))[:1]:
        missing_steps = steps[series, missing[series].any(axis=1)]
        columns = dict.fromkeys(np.array(names, object)[missing[series].any(axis=0)])
        times = iso(panel.times.stamps(series, missing_steps))
        raise InputError(
            f"the future lacks {listing(columns)} for {panel.label(series)} at {len(times):,} of "
            f"{horizon:,} times: {listing(times, _LISTED_TIMES)}. Give those rows in `future` "
            "(--future), or fit inputs that are not known ahead as `past` (--past)."
        )


def warn_of_unseen_inputs(model: FittedForecaster, groups: list[SeriesGroup]) -> None:
    """Warn of each input whose future values are far outside the range that the fit saw."""
    names = model.schema.channel_names(model.schema.exog)
    unseen = np.zeros(len(names), bool)
    for group in groups if names else []:
        series, fitted = group.series, group.ensemble_in(model).input_range
        low, high = series.past_input_range() if fitted is None else fitted
        ahead = series.inputs.steps >= series.inputs.per_row(series.lengths)
        future = series.inputs.values[ahead, : len(names)]
        beyond = np.maximum(low - future, future - high)
        unseen |= (beyond > _FAR_OUTSIDE * (high - low) + _ROUNDING).any(axis=0)
    for name in itertools.compress(names, unseen):
        warn(
            f"the future has values of {name!r} far outside the range that the fit saw, and the "
            "model has not learned what they do. Check their units, or fit again with such values."
        )
