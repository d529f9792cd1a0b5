"""From a fitted state and some series to the table of forecasts."""

import collections

import numpy as np
import pandas as pd

from ..errors import InputError, listing, warn
from ..machine import require_memory
from ..models.settings import Compute
from ..series.clock import iso
from ..series.grid import Series
from .options import MOST_HORIZON
from .state import LEAST_VALUES, State
from .tracks import Track, tracks_of

_TOGETHER = 500  # series in one call, which bounds the memory


def band_names(level: float) -> tuple[str, str]:
    return f"lo_{level:.10g}", f"hi_{level:.10g}"


def forecasts(
    state: State, series: list[Series], levels: list[float], compute: Compute
) -> pd.DataFrame:
    """Rows in the order of the series, then the targets, then the steps."""
    horizon, targets = state.options.horizon, state.schema.targets
    shape = (len(series), len(targets), horizon)
    require_memory(
        np.prod(shape, dtype=float) * (300 + 60 * len(levels)),
        f"A forecast of {horizon:,} steps for {len(series):,} series",
    )
    _refuse_unknown_future(state, series)
    table = np.empty((*shape, 1 + 2 * len(levels)))
    for target in range(len(targets)):
        for (group, late), members in _last_tracks(state, series, target).items():
            for at in range(0, len(members), _TOGETHER):
                rows, tracks = map(list, zip(*members[at : at + _TOGETHER]))
                ensemble = state.plans[target].ensembles[group]
                centre = ensemble.forecast(tracks, late + horizon, compute)[:, late:]
                units = np.array([[ensemble.intervals.movement(track)[-1]] for track in tracks])
                for i, track in enumerate(tracks):
                    if (
                        len(track.values) >= LEAST_VALUES
                        and not np.ptp(track.values)
                        and np.isclose(track.values[0], track.traits.mean[0], rtol=1e-12, atol=0)
                    ):
                        centre[i], units[i] = track.values[0], 0
                widths = [
                    units * ensemble.intervals.half_widths(level, late + horizon)[late:]
                    for level in levels
                ]
                floors = np.array(
                    [
                        [0 if t.traits.nonnegative and t.values.min() >= 0 else -np.inf]
                        for t in tracks
                    ]
                )
                centre = np.maximum(centre, floors)
                table[rows, target] = np.stack(
                    [
                        centre,
                        *(
                            np.maximum(centre + sign * w, floors)
                            for w in widths
                            for sign in (-1, 1)
                        ),
                    ],
                    axis=2,
                )
    frame = pd.DataFrame(
        table.reshape(-1, table.shape[-1]),
        columns=["forecast", *(name for level in levels for name in band_names(level))],
    )
    stamps = [_coming(each, horizon) for each in series for _ in targets]
    frame.insert(0, "time", stamps[0].append(stamps[1:]))
    frame.insert(0, "target", np.tile(np.repeat(np.array(targets, object), horizon), len(series)))
    if state.schema.id:
        frame.insert(0, "id", pd.Index([each.id for each in series]).repeat(len(targets) * horizon))
    return frame


def _coming(series: Series, horizon: int) -> pd.Index:
    clock = series.clock
    last = (series.end + horizon) / len(clock.slots) * clock.period
    if clock.dated and last > (8030 * 12 if clock.unit == "month" else 2.534e17):
        raise InputError(
            f"a horizon of {horizon:,} steps, {clock.describe()}, goes beyond the year 9999."
        )
    return clock.stamps(series.end + np.arange(horizon))


def _last_tracks(
    state: State, series: list[Series], target: int
) -> dict[tuple[int, int], list[tuple[int, Track]]]:
    """By group, and by how many steps before the other targets this one ends."""
    found, short = collections.defaultdict(list), {}
    for row, each in enumerate(series):
        traits = state.traits(each, target)
        tracks = tracks_of(state.recent(each), target, state.channels, traits) if traits else []
        if not tracks or tracks[-1].age > MOST_HORIZON:
            raise InputError(
                f"{each.label} has no recent values of {state.schema.targets[target]!r} to "
                "forecast from."
            )
        track = tracks[-1]
        ensemble = state.plans[target].ensembles[track.traits.group]
        if len(track.values) < min(
            ensemble.warm_up, max(state.plans[target].seasons, default=LEAST_VALUES)
        ):
            short[each.label] = len(track.values)
        found[track.traits.group, track.age].append((row, track))
    if short:
        counts = listing(f"{label} has {count}" for label, count in short.items())
        warn(f"few unbroken values stand before the forecast, so it is rough: {counts}.")
    return found


def _refuse_unknown_future(state: State, series: list[Series]) -> None:
    channels, horizon = state.channels, state.options.horizon
    names = state.schema.channels(state.schema.exog)
    for each in series if names else []:
        coming = np.full((horizon, channels.ahead), np.nan)
        given = each.values[
            each.length : each.length + horizon,
            channels.targets : channels.targets + channels.ahead,
        ]
        coming[: len(given)] = given
        if (lacking := np.isnan(coming)).any():
            steps = np.flatnonzero(lacking.any(axis=1))
            columns = dict.fromkeys(
                name for name, absent in zip(names, lacking.any(axis=0)) if absent
            )
            raise InputError(
                f"the future lacks {listing(columns)} for {each.label} at {len(steps):,} of "
                f"{horizon:,} times: "
                f"{listing(iso(each.clock.stamps(each.end + steps)), 6)}. Give those rows in "
                "`future` (--future), "
                "or fit inputs that are not known ahead as `past` (--past)."
            )
