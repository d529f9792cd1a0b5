"""Tells the user what was done to their series, and where the values disagree with `bounds`."""

import numpy as np

from .._base.errors import InputError, warn
from ..panel.clock import iso
from ..panel.panel import Panel
from .model import FittedForecaster
from .series.target_series import ValueStatus
from .series_groups import SeriesGroup

_LISTED = 8  # the most events that a warning names
_MOST_OUTSIDE = 0.5  # a larger share of values outside the bounds is an error
_NOTES = {
    ValueStatus.LAUNCH: "dropped the zeros before {count:,} launch(es) in {name!r}",
    ValueStatus.SHOCK: "discounted {count:,} shock(s) in {name!r}, which --no-robust would keep",
    ValueStatus.CHANGE: "followed {count:,} lasting change(s) in {name!r}",
    ValueStatus.OFF_SEASON: "found {count:,} yearly closure(s) in {name!r}, and expects them again",
}


def warn_of_cleaning(
    model: FittedForecaster, panel: Panel, groups: list[SeriesGroup], only_new: bool = False
) -> None:
    """Warn of each target's launches, shocks, lasting changes and off-seasons, with their times.

    With `only_new`, nothing is said of rows that the model has learned.
    """
    for target, name in enumerate(model.schema.targets):
        own = [group for group in groups if group.target == target and group.series.status.any()]
        for status, note in _NOTES.items():
            runs = [_find_runs(group, status, only_new) for group in own]
            count = sum(map(len, runs))
            if not count:
                continue
            places = [
                _describe_run(panel, group, first, last)
                for group, group_runs in zip(own, runs)
                for first, last in group_runs[:_LISTED]
            ]
            more = f" and {count - _LISTED:,} more" if count > _LISTED else ""
            warn(f"{note.format(count=count, name=name)}: {', '.join(places[:_LISTED])}{more}.")


def check_bounds(panel: Panel, targets: tuple[str, ...], bounds: tuple[float, float]) -> None:
    """Warn if a few values lie outside the bounds, and raise an InputError if most do."""
    low, high = bounds
    for target, name in enumerate(targets):
        values = panel.rows.values[panel.observed[:, target], target]
        outside = np.count_nonzero((values < low) | (values > high))
        text = f"{outside:,} of {len(values):,} values of {name!r} are outside the bounds {bounds}."
        if outside > _MOST_OUTSIDE * len(values):
            raise InputError(text)
        if outside:
            warn(text)


def _find_runs(group: SeriesGroup, status: ValueStatus, only_new: bool) -> np.ndarray:
    """Return the first and last row of each run of this status, (runs, 2), latest first."""
    values = group.series.values
    rows = np.flatnonzero(group.series.status == status)
    begins = (np.diff(rows, prepend=-2) > 1) | (values.steps[rows] == 0)
    firsts, lasts = rows[begins], rows[np.roll(begins, -1)]
    series_of_run = values.series_of_row[firsts]
    wanted = values.steps[lasts] >= (group.series.learned[series_of_run] if only_new else 0)
    ages = (values.stops[series_of_run] - lasts)[wanted]
    return np.column_stack([firsts, lasts])[wanted][np.argsort(ages, kind="stable")]


def _describe_run(panel: Panel, group: SeriesGroup, first: int, last: int) -> str:
    """Return the times that a run of rows spans, after its series' name if it has one."""
    values = group.series.values
    series = int(values.series_of_row[first])
    times = iso(group.series.times.stamps(series, values.steps[[first, last]]))
    span = " to ".join(dict.fromkeys(times))
    number = group.numbers[series]
    return span if panel.ids[number] is None else f"{panel.label(number)} at {span}"
