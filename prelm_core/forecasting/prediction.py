"""From a model and a panel to the table of forecasts."""

import attrs
import numpy as np
import pandas as pd

from ..errors import InputError, listing, warn
from ..machine import require_memory
from ..models.parallel import ordered_map, serial_blas
from ..models.settings import Compute
from ..series.clock import iso
from ..series.panel import Panel
from .ensemble import Ensemble
from .fitting import LEAST_VALUES
from .inputs.histories import Histories
from .model import Model, Part, stops_of
from .options import MOST_HORIZON, Request
from .prepare.series import Series

_LAST_MONTH, _LAST_MICROSECOND = 8030 * 12, 2.534e17  # of the year 9999, from 1970
_BYTES_FOR_A_ROW, _BYTES_FOR_A_COLUMN = 300, 30
_BLOCK = 60_000  # rows, whose states stay in the processor's cache


@attrs.frozen(eq=False)
class Ends:
    """The series of a panel, each run to its last value."""

    panel: Panel
    parts: list[tuple[Part, Histories]]

    @classmethod
    def of(cls, model: Model, panel: Panel, compute: Compute) -> "Ends":
        stats, panel = model.stats(panel), model.recent(panel)
        parts = [block for part in model.parts(panel, stats) for block in part.blocks(_BLOCK)]

        def run(part: Part) -> tuple[Part, Histories]:
            return part, model.ensemble(part).histories(part.series, part.series.ends, compute)

        return cls(panel, list(ordered_map(run, parts, compute.resolved()[1], "reading series")))

    def with_inputs(self, model: Model, panel: Panel) -> "Ends":
        """For the same series with other inputs ahead, which leave their states as they are."""
        parts = []
        for part, ends in self.parts:
            some, stats = panel.take(part.numbers), part.series.stats
            inputs = Series.of(some, part.target, model.channels, stats, some.times.starts).inputs
            parts.append(
                (part, attrs.evolve(ends, series=attrs.evolve(ends.series, inputs=inputs)))
            )
        return Ends(panel, parts)


@serial_blas
def forecasts(model: Model, ends: Ends, request: Request, compute: Compute) -> pd.DataFrame:
    """Rows in the order of the series, then the targets, then the steps."""
    panel, horizon, targets = ends.panel, model.options.horizon, model.schema.targets
    shape = (len(panel), len(targets), horizon)
    require_memory(
        np.prod(shape, dtype=float)
        * (_BYTES_FOR_A_ROW + _BYTES_FOR_A_COLUMN * len(request.columns)),
        f"A forecast of {horizon:,} steps for {len(panel):,} series",
    )
    _refuse_unknown_future(model, panel)
    _refuse_stale(model, panel)
    _refuse_beyond_the_calendar(panel, horizon)
    _note_short(model, ends)
    table = np.empty((*shape, 1 + len(request.columns)))

    def fill(task: tuple[Part, Histories]) -> None:
        part, histories = task
        # A target that ends before the others has further to go.
        ages = histories.series.ages
        values = _values(model.ensemble(part), histories, ages.max() + horizon, request, compute)
        steps = ages[:, None] + np.arange(horizon)
        table[part.numbers, part.target] = values[np.arange(len(ages))[:, None], steps]

    list(ordered_map(fill, ends.parts, compute.resolved()[1], "forecasting"))
    frame = pd.DataFrame(table.reshape(-1, table.shape[-1]), columns=["forecast", *request.columns])
    series, target, step = np.indices(shape).reshape(3, -1)
    frame.insert(0, "time", panel.times.stamps(series, panel.lengths[series] + step))
    frame.insert(0, "target", pd.Index(targets)[target])
    if model.schema.id:
        frame.insert(0, "id", panel.ids[series])
    return frame


def _values(
    ensemble: Ensemble, ends: Histories, steps: int, request: Request, compute: Compute
) -> np.ndarray:
    """(series, steps, the point forecast and each quantile)"""
    series, distribution = ends.series, ensemble.distribution
    median = ensemble.forecast(ends, steps, compute)
    values = median[:, :, None].repeat(1 + len(request.columns), axis=2)
    if request.columns:
        values[:, :, 1:] += distribution.offsets(ends, median, request.probabilities)
    idle = ends.states.idle > 0 if ensemble.smoothing else np.zeros(len(series), bool)
    by_mean = idle if request.point == "auto" else np.full(len(series), request.point == "mean")
    if by_mean.any():
        values[by_mean, :, 0] += distribution.mean_offsets(ends, median)[by_mean]
    if idle.any():
        # A count is 0 or at least 1, so a quantile of less than a half is 0. A mean is not.
        nothing = (values < 0.5) & (idle & series.whole_numbers)[:, None, None]
        nothing[by_mean, :, 0] = False
        values[nothing] = 0
    constant = _constant(series)
    values[constant] = series.values.values[series.values.starts[constant], None, None]
    return np.maximum(values, np.where(series.stats.nonnegative, 0, -np.inf)[:, None, None])


def _constant(series: Series) -> np.ndarray:
    """Those that have never had another value."""
    low, high = series.values.reduce(np.minimum), series.values.reduce(np.maximum)
    unchanged = np.isclose(low, series.stats.mean[:, 0], rtol=1e-12, atol=0)
    return (low == high) & unchanged & (series.lengths >= LEAST_VALUES)


def _refuse_beyond_the_calendar(panel: Panel, horizon: int) -> None:
    clock = panel.clock
    last = (int(panel.ends.max()) + horizon) / len(clock.slots) * clock.period
    if clock.dated and last > (_LAST_MONTH if clock.unit == "month" else _LAST_MICROSECOND):
        raise InputError(
            f"a horizon of {horizon:,} steps, {clock.describe()}, goes beyond the year 9999."
        )


def _refuse_stale(model: Model, panel: Panel) -> None:
    for target, name in enumerate(model.schema.targets):
        stops = stops_of(panel, target)
        for series in np.flatnonzero((stops == 0) | (panel.lengths - stops > MOST_HORIZON))[:1]:
            raise InputError(
                f"{panel.label(series)} has no recent values of {name!r} to forecast from."
            )


def _note_short(model: Model, ends: Ends) -> None:
    notes = []
    for part, _ in ends.parts:
        season = max(model.plans[part.target].seasons, default=LEAST_VALUES)
        short = part.series.lengths < min(model.ensemble(part).sampling.warm_up, season)
        counts = zip(part.numbers[short], part.series.lengths[short])
        notes += [f"{ends.panel.label(series)} has {count}" for series, count in counts]
    if notes:
        counted = listing(dict.fromkeys(notes))
        warn(f"few values stand before the forecast, so it is rough: {counted}.")


def _refuse_unknown_future(model: Model, panel: Panel) -> None:
    horizon, names = model.options.horizon, model.schema.channels(model.schema.exog)
    if not names:
        return
    stops = panel.lengths + horizon
    coming = panel.resized(stops).rows.cut(panel.lengths, stops).values
    lacking = np.isnan(coming[:, model.channels.known_ahead]).reshape(len(panel), horizon, -1)
    for series in np.flatnonzero(lacking.any(axis=(1, 2)))[:1]:
        steps = np.flatnonzero(lacking[series].any(axis=1))
        columns = dict.fromkeys(np.array(names, object)[lacking[series].any(axis=0)])
        times = iso(panel.times.stamps(series, panel.lengths[series] + steps))
        raise InputError(
            f"the future lacks {listing(columns)} for {panel.label(series)} at {len(steps):,} of "
            f"{horizon:,} times: {listing(times, 6)}. Give those rows in `future` (--future), "
            "or fit inputs that are not known ahead as `past` (--past)."
        )
