"""From a model and a panel to the table of forecasts."""

import attrs
import numpy as np
import pandas as pd

from .._base.errors import InputError, listing, warn
from .._base.machine import require_memory
from .._base.threads import ordered_map, serial_blas
from ..engine.compute import Compute
from ..panel.clock import iso
from ..panel.panel import Panel
from .coming import coming_steps
from .inputs.histories import Histories
from .mend.mending import LEAST_VALUES
from .model import Model, Part, stops_of
from .options import MOST_HORIZON, Request
from .prepare.series import Status
from .prepare.stats import Stats
from .values import forecast_values

_LAST_MONTH, _LAST_MICROSECOND = 8030 * 12, 2.534e17  # of the year 9999, from 1970
_BYTES_FOR_A_ROW, _BYTES_FOR_A_COLUMN = 300, 30
_BLOCK = 60_000  # rows, whose states stay in the processor's cache


@attrs.frozen(eq=False)
class Ends:
    """The series of a panel, each run to its last value."""

    panel: Panel
    stats: tuple[Stats, ...]
    parts: list[tuple[Part, Histories]]

    @classmethod
    def of(
        cls, model: Model, panel: Panel, compute: Compute, parts: list[Part] | None = None
    ) -> "Ends":
        """`parts` are the model's for that panel, where they are at hand."""
        stats, panel = model.stats(panel), model.recent(panel)
        parts = _blocks(parts or model.parts(panel, stats))

        def run(part: Part) -> tuple[Part, Histories]:
            return part, model.ensemble(part).histories(part.series, part.series.ends, compute)

        return cls(
            panel, stats, list(ordered_map(run, parts, compute.thread_count(), "reading series"))
        )

    def with_inputs(self, model: Model, panel: Panel) -> "Ends":
        """For the same series with other inputs ahead, which leave their states as they are."""
        pairs = zip(_blocks(model.parts(panel, self.stats)), self.parts, strict=True)
        parts = [(part, attrs.evolve(ends, series=part.series)) for part, (_, ends) in pairs]
        return Ends(panel, self.stats, parts)


def _blocks(parts: list[Part]) -> list[Part]:
    return [block for part in parts for block in part.blocks(_BLOCK)]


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
    _refuse_beyond_the_calendar(panel, horizon)
    coming = coming_steps(model, panel)
    _refuse_unknown_future(model, panel, coming)
    _refuse_stale(model, panel)
    _note_short(model, ends)
    table = np.empty((*shape, 1 + len(request.columns)))

    def fill(task: tuple[Part, Histories]) -> None:
        part, histories = task
        steps = _steps_ahead(model, panel, part, coming[part.numbers])
        values = forecast_values(model.ensemble(part), histories, steps.max() + 1, request, compute)
        table[part.numbers, part.target] = values[np.arange(len(steps))[:, None], steps]

    list(ordered_map(fill, ends.parts, compute.thread_count(), "forecasting"))
    frame = pd.DataFrame(table.reshape(-1, table.shape[-1]), columns=["forecast", *request.columns])
    series, target, step = np.indices(shape).reshape(3, -1)
    frame.insert(0, "time", panel.times.stamps(series, coming[series, step]))
    frame.insert(0, "target", pd.Index(targets)[target])
    if model.schema.id:
        frame.insert(0, "id", panel.ids[series])
    return frame


def _steps_ahead(model: Model, panel: Panel, part: Part, coming: np.ndarray) -> np.ndarray:
    """From each series' own end, which may be earlier than the panel's, and on its own clock."""
    owners, series = part.numbers.repeat(coming.shape[1]), part.series
    positions = model.plans[part.target].positions(panel.times, owners, coming.ravel())
    ends = series.times.starts + series.lengths
    return np.maximum(positions.reshape(coming.shape) - ends[:, None], 0)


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
        lengths = part.series.count(part.series.status != Status.BORROWED)
        short = lengths < min(model.ensemble(part).sampling.warm_up, season)
        counts = zip(part.numbers[short], lengths[short])
        notes += [f"{ends.panel.label(series)} has {count}" for series, count in counts]
    if notes:
        counted = listing(dict.fromkeys(notes))
        warn(f"few values stand before the forecast, so it is rough: {counted}.")


def _refuse_unknown_future(model: Model, panel: Panel, coming: np.ndarray) -> None:
    horizon, names = model.options.horizon, model.schema.channels(model.schema.exog)
    if not names:
        return
    rows = panel.resized(coming[:, -1] + 1).rows
    lacking = np.isnan(rows.values[rows.starts[:, None] + coming][:, :, model.channels.known_ahead])
    for series in np.flatnonzero(lacking.any(axis=(1, 2)))[:1]:
        steps = np.flatnonzero(lacking[series].any(axis=1))
        columns = dict.fromkeys(np.array(names, object)[lacking[series].any(axis=0)])
        times = iso(panel.times.stamps(series, coming[series, steps]))
        raise InputError(
            f"the future lacks {listing(columns)} for {panel.label(series)} at {len(steps):,} of "
            f"{horizon:,} times: {listing(times, 6)}. Give those rows in `future` (--future), "
            "or fit inputs that are not known ahead as `past` (--past)."
        )
