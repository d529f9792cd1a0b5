"""The future values of the inputs that are known ahead."""

import itertools

import attrs
import numpy as np

from .._base.errors import InputError, warn
from ..panel.panel import Panel
from ..reading.arguments import Data
from ..reading.reader import read_panel
from ..reading.schema import ROW_ORDER
from .effects.regression import continuous_columns
from .model import FittedForecaster
from .options import Start
from .schedule import first_positions, future_steps
from .series.holidays import HolidayNames, holidays_with_rows, local_days
from .series_groups import SeriesGroup

_FAR_OUTSIDE = 0.25  # widths of an input's range, beyond which a future value gets a warning
_ROUNDING = 1e-6  # deviations


def find_open_holidays(panel: Panel, targets: int, place: str) -> HolidayNames | None:
    """Return the holidays on which the data has values, or None if it skips no holiday."""
    if len(panel.clock.slots) == 1:
        return None
    rows = np.flatnonzero(panel.observed[:, :targets].any(axis=1))
    ticks = panel.times.ticks(panel.rows.series_of_row[rows], panel.rows.steps[rows])
    days = local_days(panel.clock, np.unique(ticks))
    return holidays_with_rows(place, np.unique(days))


def append_future(model: FittedForecaster, panel: Panel, future: Data, start: Start) -> Panel:
    """Return the panel with the inputs that `future` gives, as far as any forecast can go."""
    schema = model.schema
    if not schema.exog:
        raise InputError(
            "a future was given, but the model has no inputs known ahead. Name them with `exog` "
            "(--exog)."
        )
    given, _ = read_panel(future, schema.for_future_inputs(), model.clock, fill=False)
    numbers = panel.keys.get_indexer(given.keys)
    if (numbers < 0).any():
        warn(
            f"the future has rows of {given.labels(numbers < 0)}, with no history to forecast "
            "from. Give its first values in `history`, or to `update`."
        )
    # Without times, the first row of the future is the first step after the series' end.
    firsts = panel.lengths[numbers]
    if schema.time != ROW_ORDER:
        firsts = given.times.starts - panel.times.starts[numbers]
    series, steps = given.rows.per_row(numbers), given.rows.per_row(firsts) + given.rows.steps
    latest_start = np.full(len(panel), first_positions(model, panel, start).max())
    # Values just after the last step can close a gap at it.
    last_steps = future_steps(model, panel, latest_start)[:, -1] + panel.clock.short_gap()
    wanted = (series >= 0) & (steps >= panel.lengths[series]) & (steps <= last_steps[series])
    series, steps = series[wanted], steps[wanted]

    sizes = panel.rows.lengths.copy()
    np.maximum.at(sizes, series, steps + 1)
    extended = panel.resized(sizes)
    cells = np.ix_(extended.rows.starts[series] + steps, model.channels.known_ahead)
    extended.rows.values[cells] = given.rows.values[wanted]
    extended.observed[cells] = given.observed[wanted]
    return extended


def fill_future_gaps(model: FittedForecaster, panel: Panel) -> Panel:
    """Interpolate the short gaps in the future of continuous inputs. `observed` is unchanged.

    The time by which a series is behind the latest one is no such gap. Returns the very same panel
    if there is none.
    """
    rows, known_ahead = panel.rows, np.array(model.channels.known_ahead, int)
    if not len(known_ahead):
        return panel
    first_future_rows = rows.per_row(rows.starts + panel.lengths)
    in_the_future = np.arange(len(rows.values)) >= first_future_rows
    if panel.observed[in_the_future][:, known_ahead].all():
        return panel
    values, behind = rows.values.copy(), rows.per_row(panel.ends < panel.ends.max())
    for channel in known_ahead:
        known = panel.observed[:, channel]
        if not continuous_columns(values[known][:, [channel]]):
            continue
        before, after = rows.previous_true(known), rows.next_true(known)
        short = (before >= 0) & (after >= 0) & (after - before - 1 <= panel.clock.short_gap())
        is_delay = behind & (before < first_future_rows)
        gaps = np.flatnonzero(in_the_future & ~known & short & ~is_delay)
        values[gaps, channel] = np.interp(gaps, np.flatnonzero(known), values[known, channel])
    return attrs.evolve(panel, rows=rows.with_values(values))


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
