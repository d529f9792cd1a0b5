"""Builds the tables of sample paths, and of the forecasts of sums."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._base.errors import InputError, warn
from ..._base.machine import require_memory
from ..._base.threads import ordered_map, serial_blas
from ...engine.compute import Compute
from ...panel.panel import Panel
from ..model import FittedForecaster
from ..options import ForecastRequest, SumRequest
from ..prediction import FinalStates, plan_forecast
from .grouping import Grouping, group_series
from .sampler import PathSampler, make_samplers

_PATHS_FOR_A_SUM = 2000
_BYTES_FOR_A_ROW = 120  # of the table of paths, while it is built


@serial_blas
def path_table(
    model: FittedForecaster,
    states: FinalStates,
    request: ForecastRequest,
    count: int,
    compute: Compute,
) -> pd.DataFrame:
    """Return `Forecaster.sample_paths`: a row for each series, target, path and step."""
    panel, schedule = states.panel, plan_forecast(model, states, request)
    series = np.flatnonzero(schedule.wanted)
    rows = float(len(series)) * len(model.target_models) * count * model.options.horizon
    require_memory(
        _BYTES_FOR_A_ROW * rows, f"A table of {count:,} paths for {len(series):,} series"
    )
    if request.start is None and np.ptp(panel.times.starts[series] + schedule.steps[series, 0]):
        warn(
            "the series end at different times, so their paths cover different times. To sum them "
            "over the series, give all the same `start` (--start)."
        )
    samplers = make_samplers(model, states, schedule.steps, request.bounds, count, compute)
    by_target = [
        np.concatenate([sampler.draw(series[block]) for block in _blocks(len(series), sampler)])
        for sampler in samplers
    ]
    values = np.stack(by_target, axis=1).transpose(0, 1, 3, 2)
    place, target, path, step = np.indices(values.shape, np.int32).reshape(4, -1)
    times = panel.times.stamps(series.repeat(values.shape[3]), schedule.steps[series].ravel())
    columns = {
        "id": panel.ids[series[place]],
        "target": pd.Index(model.schema.targets)[target],
        "path": path.astype(np.int64),
        "time": times[place * values.shape[3] + step],
        "forecast": values.ravel(),
    }
    return pd.DataFrame(columns).drop(columns=[] if model.schema.id else "id")


@serial_blas
def sum_table(
    model: FittedForecaster,
    states: FinalStates,
    request: ForecastRequest,
    wanted: SumRequest,
    compute: Compute,
) -> pd.DataFrame:
    """Return the forecasts of sums, with a row for each sum, target and step."""
    panel, names = states.panel, ["forecast", *request.columns]
    if taken := {"target", "time", *names} & set(wanted.by):
        raise InputError(f"by names {taken.pop()!r}, as a column of the result does. Rename it.")
    schedule = plan_forecast(model, states, request, same_times=wanted.spans_series)
    grouping = group_series(model, panel, schedule.wanted, wanted)
    firsts = grouping.series[grouping.starts]
    _check_same_times(panel, grouping, firsts)
    samplers = make_samplers(
        model, states, schedule.steps, request.bounds, _PATHS_FOR_A_SUM, compute
    )
    by_target = [_sum_target(each, grouping, request, wanted, compute) for each in samplers]
    values = np.stack(by_target, axis=1)

    sums, target, step = np.indices(values.shape[:3]).reshape(3, -1)
    table = grouping.labels.iloc[sums].reset_index(drop=True)
    table["target"] = pd.Index(model.schema.targets)[target]
    table["time"] = panel.times.stamps(firsts[sums], schedule.steps[firsts[sums], step])
    table[names] = values.reshape(-1, len(names))
    return table


def _sum_target(
    sampler: PathSampler,
    grouping: Grouping,
    request: ForecastRequest,
    wanted: SumRequest,
    compute: Compute,
) -> np.ndarray:
    """Return the point forecast and the quantiles of each sum, (sums, horizon, 1 + quantiles)."""
    starts = grouping.starts
    means = np.add.reduceat(sampler.means[grouping.series], starts)
    means = means.cumsum(axis=1) if wanted.cumulative else means
    if request.point == "mean" and not request.columns:
        return means[:, :, None]

    probabilities, parts = np.append(0.5, request.probabilities), []
    for paths in _summed_paths(sampler, grouping, compute):
        paths = paths.cumsum(axis=1) if wanted.cumulative else paths
        paths.sort(axis=2)  # which is far quicker than the selection that `quantile` would make
        parts.append(np.quantile(paths, probabilities, axis=2, overwrite_input=True))
    values = np.moveaxis(np.concatenate(parts, axis=1), 0, 2)
    has_intermittent = np.logical_or.reduceat(sampler.intermittent[grouping.series], starts)
    by_mean = (request.point == "mean") | (has_intermittent & (request.point == "auto"))
    values[by_mean, :, 0] = means[by_mean]
    return values


def _summed_paths(
    sampler: PathSampler, grouping: Grouping, compute: Compute
) -> Iterator[np.ndarray]:
    """Yield the paths of the sums in their order, a few at a time: (sums, horizon, paths)."""

    def sum_block(block: slice) -> np.ndarray:
        starts = np.unique(grouping.sums[block], return_index=True)[1]
        paths = sampler.draw(grouping.series[block])
        return paths if len(starts) == len(paths) else np.add.reduceat(paths, starts)

    blocks = _blocks(len(grouping.series), sampler)
    goes_on = np.append(np.diff(grouping.sums) == 0, False)  # in the series after each
    unfinished: np.ndarray | float = 0.0
    for block, sums in zip(
        blocks, ordered_map(sum_block, blocks, compute.thread_count(), "summing")
    ):
        sums[0] += unfinished
        unfinished, sums = (sums[-1], sums[:-1]) if goes_on[block][-1] else (0.0, sums)
        if len(sums):
            yield sums


def _blocks(count: int, sampler: PathSampler) -> list[slice]:
    """Split so many series into the blocks whose paths are held at once."""
    size = sampler.series_at_once
    return [slice(first, first + size) for first in range(0, count, size)]


def _check_same_times(panel: Panel, grouping: Grouping, firsts: np.ndarray) -> None:
    """Raise an InputError if a sum's series lie on different grids, as Mondays and Fridays do."""
    shifts, first_of_own = panel.times.shifts, firsts[grouping.sums]
    for place in np.flatnonzero(shifts[grouping.series] != shifts[first_of_own])[:1]:
        raise InputError(
            f"{panel.label(first_of_own[place])} and {panel.label(grouping.series[place])} have "
            "their values at different times, and cannot be summed. Put them on one grid with "
            "`freq` (--freq)."
        )
