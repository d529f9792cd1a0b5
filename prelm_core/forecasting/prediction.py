"""Forecasts with a fitted model: runs each series to its end, and builds the table of forecasts."""

import attrs
import numpy as np
import pandas as pd

from .._base.errors import InputError, listing, warn
from .._base.machine import require_memory
from .._base.threads import ordered_map, serial_blas
from ..engine.compute import Compute
from ..panel.panel import Panel
from ..reading.arguments import Data
from ..reading.reader import read_panel
from .cleaning.cleaner import LEAST_VALUES
from .features.histories import Histories
from .future import append_future, fill_future_gaps, warn_of_unseen_inputs
from .model import FittedForecaster, target_lengths
from .notes import warn_of_cleaning
from .options import MOST_HORIZON, ForecastRequest, Start
from .schedule import Schedule, make_schedule
from .series.stats import SeriesStats
from .series.target_series import ValueStatus
from .series_groups import SeriesGroup, clean_panel, panel_stats
from .values import forecast_values

_LAST_MONTH, _LAST_MICROSECOND = 8030 * 12, 2.534e17  # of the year 9999, counted from 1970
_BYTES_FOR_A_ROW, _BYTES_FOR_A_COLUMN = 300, 30  # of the table, while it is built
_BLOCK_ROWS = 60_000  # the states of so many rows stay in the processor's cache


@attrs.frozen(eq=False)
class FinalStates:
    """The series of a panel, cleaned and each run to its last value, ready to forecast from."""

    panel: Panel  # the rows that a forecast can read
    stats: tuple[SeriesStats, ...]
    blocks: list[tuple[SeriesGroup, Histories]]

    @classmethod
    def of(
        cls,
        model: FittedForecaster,
        panel: Panel,
        compute: Compute,
        *,
        future: Data | None = None,
        start: Start = None,
        cleaned: list[SeriesGroup] | None = None,
    ) -> "FinalStates":
        """Clean the panel's latest rows, unless they are given as `cleaned`, and run the states."""
        stats = panel_stats(model, panel)
        panel = model.recent_rows(panel)
        if future is not None:
            panel = append_future(model, panel, future, start)
        with_gaps, panel = panel, fill_future_gaps(model, panel)
        if not cleaned or panel is not with_gaps:
            cleaned = clean_panel(model, panel, stats)
        groups = _split_into_blocks(cleaned)

        def run(group: SeriesGroup) -> tuple[SeriesGroup, Histories]:
            ensemble, series = group.ensemble_in(model), group.series
            return group, ensemble.histories(series, series.final_origins, compute)

        blocks = ordered_map(run, groups, compute.thread_count(), "reading series")
        return cls(panel, stats, list(blocks))

    def with_future(self, model: FittedForecaster, future: Data, start: Start) -> "FinalStates":
        """Return the same states with the inputs of `future`, on which no state depends."""
        panel = fill_future_gaps(model, append_future(model, self.panel, future, start))
        groups = _split_into_blocks(clean_panel(model, panel, self.stats))
        blocks = [
            (group, attrs.evolve(histories, series=group.series))
            for group, (_, histories) in zip(groups, self.blocks, strict=True)
        ]
        return FinalStates(panel, self.stats, blocks)


def run_history(
    model: FittedForecaster, history: Data, future: Data | None, start: Start, compute: Compute
) -> FinalStates:
    """Read the user's `history`, and return the states at the end of its series."""
    panel, _ = read_panel(history, model.schema, model.clock)
    states = FinalStates.of(model, panel, compute, future=future, start=start)
    warn_of_cleaning(model, states.panel, [group for group, _ in states.blocks])
    return states


@serial_blas
def forecasts(
    model: FittedForecaster, states: FinalStates, request: ForecastRequest, compute: Compute
) -> pd.DataFrame:
    """Return the table of forecasts, ordered by series, then by target, then by step."""
    schedule = plan_forecast(model, states, request)
    values = forecast_steps(model, states, schedule.steps, request, compute)
    return schedule.select(as_table(model, states.panel, schedule.steps, values, request))


def plan_forecast(
    model: FittedForecaster, states: FinalStates, request: ForecastRequest, same_times: bool = False
) -> Schedule:
    """Return the steps to forecast, after all the checks and the warnings of a forecast."""
    panel = states.panel
    _check_horizon(model, panel, model.options.horizon, request)
    schedule = make_schedule(model, panel, request.start, same_times)
    _check_horizon(model, panel, int((schedule.steps[:, -1] - panel.lengths).max()) + 1, request)
    warn_of_unseen_inputs(model, [group for group, _ in states.blocks])
    _check_recent_values(model, panel)
    _warn_of_short_series(model, states)
    return schedule


def _split_into_blocks(groups: list[SeriesGroup]) -> list[SeriesGroup]:
    """Split the groups into the blocks that one thread works on."""
    return [block for group in groups for block in group.split(_BLOCK_ROWS)]


def forecast_steps(
    model: FittedForecaster,
    states: FinalStates,
    steps: np.ndarray,
    request: ForecastRequest,
    compute: Compute,
) -> np.ndarray:
    """Return the values at `steps`, as (series, targets, horizon, point and quantiles)."""
    series_count, horizon = steps.shape
    values = np.empty((series_count, len(model.target_models), horizon, 1 + len(request.columns)))

    def fill(block: tuple[SeriesGroup, Histories]) -> None:
        group, histories = block
        ahead = steps_after_last_value(model, states.panel, group, steps[group.numbers])
        ensemble = group.ensemble_in(model)
        every_step = forecast_values(ensemble, histories, ahead.max() + 1, request, compute)
        values[group.numbers, group.target] = every_step[np.arange(len(ahead))[:, None], ahead]

    list(ordered_map(fill, states.blocks, compute.thread_count(), "forecasting"))
    return values


def steps_after_last_value(
    model: FittedForecaster, panel: Panel, group: SeriesGroup, steps: np.ndarray
) -> np.ndarray:
    """Convert the panel's `steps` (series, horizon) to steps after each series' last value.

    A target may end before the panel's rows do, and may be laid on the local clock.
    """
    numbers = group.numbers.repeat(steps.shape[1])
    positions = model.target_models[group.target].positions(panel.times, numbers, steps.ravel())
    ends = group.series.times.starts + group.series.lengths
    return np.maximum(positions.reshape(steps.shape) - ends[:, None], 0)


def as_table(
    model: FittedForecaster,
    panel: Panel,
    steps: np.ndarray,
    values: np.ndarray,
    request: ForecastRequest,
) -> pd.DataFrame:
    """Lay `values` (series, targets, horizon, columns) out as rows, with ids, targets and times."""
    columns = ["forecast", *request.columns]
    table = pd.DataFrame(values.reshape(-1, len(columns)), columns=columns)
    series, target, step = np.indices(values.shape[:3]).reshape(3, -1)
    table.insert(0, "time", panel.times.stamps(series, steps[series, step]))
    table.insert(0, "target", pd.Index(model.schema.targets)[target])
    if model.schema.id:
        table.insert(0, "id", panel.ids[series])
    return table


def _check_horizon(
    model: FittedForecaster, panel: Panel, horizon: int, request: ForecastRequest
) -> None:
    """Raise an error if so many steps would not fit in memory, or in the calendar."""
    clock = panel.clock
    rows = float(len(panel)) * len(model.target_models) * horizon
    row_bytes = _BYTES_FOR_A_ROW + _BYTES_FOR_A_COLUMN * len(request.columns)
    require_memory(rows * row_bytes, f"A forecast of {horizon:,} steps for {len(panel):,} series")
    last_tick = (int(panel.ends.max()) + horizon) / len(clock.slots) * clock.period
    if clock.dated and last_tick > (_LAST_MONTH if clock.unit == "month" else _LAST_MICROSECOND):
        raise InputError(
            f"a horizon of {horizon:,} steps, {clock.describe()}, goes beyond the year 9999."
        )


def _check_recent_values(model: FittedForecaster, panel: Panel) -> None:
    """Raise an InputError if a series has no value of a target within the longest horizon."""
    for target, name in enumerate(model.schema.targets):
        lengths = target_lengths(panel, target)
        stale = (lengths == 0) | (panel.lengths - lengths > MOST_HORIZON)
        if stale.any():
            series = int(stale.argmax())
            raise InputError(
                f"{panel.label(series)} has no recent values of {name!r} to forecast from."
            )


def _warn_of_short_series(model: FittedForecaster, states: FinalStates) -> None:
    """Warn of series with fewer values of their own than both a season and the warm-up."""
    notes = []
    for group, _ in states.blocks:
        season = max(model.target_models[group.target].seasons, default=LEAST_VALUES)
        lengths = group.series.count(group.series.status != ValueStatus.BORROWED)
        short = lengths < min(group.ensemble_in(model).sampling.warm_up, season)
        counts = zip(group.numbers[short], lengths[short])
        notes += [f"{states.panel.label(series)} has {count}" for series, count in counts]
    if notes:
        counted = listing(dict.fromkeys(notes))
        warn(f"few values stand before the forecast, so it is rough: {counted}.")
