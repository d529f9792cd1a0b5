"""What is known ahead and acts at once: inputs and special days.

One regression serves every step of the horizon, so a rare event is learned from all its cases. Its
part is taken out of the series before the members see it, and put back into their forecasts.
"""

import attrs
import numpy as np

from ...ragged import Ragged
from ...readout.factor import Solver
from ...readout.ridge import held_out_errors, solve
from ...series.clock import DAY
from .series import Origins, Series
from .special_days import day_keys, is_daily, special_days

_KNOTS = (-0.8, 0.0, 0.8)  # in deviations; they let demand rise with both heat and cold
_BEND_GAIN = 0.5  # of a bend beside the straight line, which sets their shares of the ridge
_LONGEST_BEND = 4  # deviations, after which the straight line goes on alone
_RIDGES = 10.0 ** np.arange(-5.0, 5)
_MOST_ROWS = 50_000
_LEAST_ROWS = 8
_MOST_SWITCH_VALUES = 3  # on, off and missing


@attrs.frozen(eq=False)
class Effects:
    """A Step."""

    bent: tuple[int, ...] = ()  # the inputs that are no switches
    inputs: int = 0
    slopes: np.ndarray | None = None
    days: np.ndarray | None = None  # by `day_keys`

    def forward(self, values: np.ndarray, series: Series) -> np.ndarray:
        if self.slopes is None and self.days is None:
            return values
        return values - self.at(series, series.values.owners, series.values.steps)

    def inverse(self, forecasts: np.ndarray, series: Series, origins: Origins) -> np.ndarray:
        reach = forecasts.shape[1]
        steps = (origins.seen[:, None] + np.arange(reach)).ravel()
        return forecasts + self.at(series, origins.series.repeat(reach), steps).reshape(-1, reach)

    def at(self, series: Series, owners: np.ndarray, steps: np.ndarray) -> np.ndarray:
        total = np.zeros(len(steps))
        if self.slopes is not None:
            total += self.basis(series.inputs_at(owners, steps)) @ self.slopes
        if self.days is not None and len(steps):
            total += self.days[day_keys(_days(series, owners, steps))].sum(axis=1)
        return total

    def basis(self, inputs: np.ndarray) -> np.ndarray:
        bends = [np.clip(inputs[:, self.bent] - knot, 0, _LONGEST_BEND) for knot in _KNOTS]
        return np.hstack([inputs[:, : self.inputs], _BEND_GAIN * np.hstack(bends)])


def fit_effects(series: Series, values: Ragged, inputs: int, lag: int, with_days: bool) -> Effects:
    """Changes over `lag` steps are regressed on changes, which leaves trend and season out."""
    effects, clock = Effects(), series.times.clock
    rows = np.flatnonzero(values.steps >= lag)
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    if inputs and len(rows) >= _LEAST_ROWS:
        owners, steps = values.owners[rows], values.steps[rows]
        now, before = series.inputs_at(owners, steps), series.inputs_at(owners, steps - lag)
        effects = Effects(varied(now[:, :inputs]), inputs)
        changes = effects.basis(now) - effects.basis(before)
        slopes = _slopes(changes, values.values[rows] - values.values[rows - lag])
        effects = attrs.evolve(effects, slopes=slopes)
    if with_days and is_daily(clock):
        rest = values.with_values(effects.forward(values.values, series))
        week = 7 if len(clock.slots) == 1 else len(clock.slots)
        days = special_days(rest, _days(series, values.owners, values.steps), week)
        effects = attrs.evolve(effects, days=days)
    return effects


def varied(inputs: np.ndarray) -> tuple[int, ...]:
    """The columns that are no switches."""
    counts = [len(np.unique(column)) for column in inputs[:: len(inputs) // _MOST_ROWS + 1].T]
    return tuple(i for i, count in enumerate(counts) if count > _MOST_SWITCH_VALUES)


def _days(series: Series, owners: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return series.times.clock.wall_ticks(series.times.ticks(owners, steps)) // DAY


def _slopes(inputs: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The ridge is the one with which each half of the rows best predicts the other."""
    rows = np.column_stack([np.ones(len(changes)), inputs, changes])
    halves = [np.array(half, order="F") for half in np.array_split(rows, 2)]
    one, other = (Solver().reduce([half], rows.shape[1]) for half in halves)
    errors = held_out_errors(one, other, 1, _RIDGES) + held_out_errors(other, one, 1, _RIDGES)
    return solve(one.merge(other), 1, _RIDGES[errors.argmin()])[1:, 0]
