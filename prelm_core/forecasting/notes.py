"""Telling the user what was done to their series."""

import numpy as np

from .._base.errors import InputError, warn
from ..panel.clock import iso
from ..panel.panel import Panel
from .model import Model, Part
from .prepare.series import Status

_LISTED = 8
_MOST_OUTSIDE = 0.5  # of the values
_NOTES = {
    Status.LAUNCH: "dropped the zeros before {count:,} launch(es) in {name!r}",
    Status.SHOCK: "discounted {count:,} shock(s) in {name!r}, which --no-robust would keep",
    Status.CHANGE: "followed {count:,} lasting change(s) in {name!r}",
}


def note_mending(model: Model, panel: Panel, parts: list[Part], only_new: bool = False) -> None:
    """With `only_new`, nothing is said of rows that the model has learned."""
    for target, name in enumerate(model.schema.targets):
        own = [part for part in parts if part.target == target and part.series.status.any()]
        for status, note in _NOTES.items():
            runs = [_runs(part, status, only_new) for part in own]
            if count := sum(map(len, runs)):
                places = [
                    _place(panel, part, *run)
                    for part, some in zip(own, runs)
                    for run in some[:_LISTED]
                ]
                more = f" and {count - _LISTED:,} more" * (count > _LISTED)
                warn(f"{note.format(count=count, name=name)}: {', '.join(places[:_LISTED])}{more}.")


def _runs(part: Part, status: Status, only_new: bool) -> np.ndarray:
    """(runs, 2): the first and last row of each, those nearest to their series' end first."""
    values, rows = part.series.values, np.flatnonzero(part.series.status == status)
    owners = values.series_of_row[rows]
    apart = (np.diff(rows, prepend=-2) > 1) | (values.steps[rows] == 0)
    lasts = np.roll(apart, -1)
    runs, owners = np.column_stack([rows[apart], rows[lasts]]), owners[apart]
    wanted = values.steps[runs[:, 1]] >= part.series.learned[owners] * only_new
    return runs[wanted][np.argsort((values.stops[owners] - runs[:, 1])[wanted], kind="stable")]


def _place(panel: Panel, part: Part, first: int, last: int) -> str:
    values = part.series.values
    series = int(values.series_of_row[first])
    times = iso(part.series.times.stamps(series, values.steps[[first, last]]))
    span = " to ".join(dict.fromkeys(times))
    number = part.numbers[series]
    return span if panel.ids[number] is None else f"{panel.label(number)} at {span}"


def check_bounds(panel: Panel, targets: tuple[str, ...], bounds: tuple[float, float]) -> None:
    """A few values beyond them are noise. Many show that the bounds are wrong."""
    for target, name in enumerate(targets):
        values = panel.rows.values[panel.observed[:, target], target]
        outside = np.count_nonzero((values < bounds[0]) | (values > bounds[1]))
        text = f"{outside:,} of {len(values):,} values of {name!r} are outside the bounds {bounds}."
        if outside > _MOST_OUTSIDE * len(values):
            raise InputError(text)
        if outside:
            warn(text)
