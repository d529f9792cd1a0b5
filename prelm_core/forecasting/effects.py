"""What is known ahead and acts at once: inputs and special days.

One regression serves every step of the horizon, so a rare event is learned from all its cases. Its
part is taken out of the series before the networks see it, and put back into their forecasts.
"""

import attrs
import numpy as np

from ..readout.factor import Solver
from ..readout.ridge import held_out_errors, solve
from . import calendar
from .tracks import Track

_KNOTS = (-0.8, 0.0, 0.8)  # in deviations; they let demand rise with both heat and cold
_RIDGES = 10.0 ** np.arange(-5.0, 5)
_MOST_ROWS = 50_000


@attrs.frozen(eq=False)
class Effects:
    bent: tuple[int, ...] = ()  # the inputs that take more than two values
    inputs: int = 0
    slopes: np.ndarray | None = None
    days: np.ndarray | None = None

    def on(self, track: Track, length: int) -> np.ndarray:
        """For the track's first `length` steps, which may reach past its values."""
        total = np.zeros(length)
        if self.slopes is not None:
            known = self._basis(track.inputs[:length]) @ self.slopes
            total += np.pad(known, (0, length - len(known)), "edge")
        if self.days is not None:
            total += self.days[calendar.day_keys(track.clock, track.start + np.arange(length))].sum(
                axis=1
            )
        return total

    def _basis(self, inputs: np.ndarray) -> np.ndarray:
        bends = [0.5 * np.clip(inputs[:, self.bent] - knot, 0, 4) for knot in _KNOTS]
        return np.hstack([inputs[:, : self.inputs], *bends])


def fit_effects(
    tracks: list[Track], log: bool, inputs: int, lag: int, special_days: bool
) -> Effects:
    """Changes over `lag` steps are regressed on changes, which leaves trend and season out."""
    effects = Effects()
    longer = [track for track in tracks if len(track.values) > lag]
    if inputs and longer:
        seen = np.concatenate([track.inputs[: len(track.values), :inputs] for track in longer[:50]])
        effects = Effects(tuple(i for i in range(inputs) if len(np.unique(seen[:, i])) > 3), inputs)
        stride = sum(len(track.values) for track in longer) // _MOST_ROWS + 1
        levels = (
            np.column_stack([effects._basis(t.inputs[: len(t.values)]), t.scaled(log)])
            for t in longer
        )
        changes = np.concatenate([(each[lag:] - each[:-lag])[::stride] for each in levels])
        effects = attrs.evolve(effects, slopes=_slopes(changes) if len(changes) >= 8 else None)
    if special_days and calendar.is_daily(tracks[0].clock):
        series = []
        for track in tracks[:: len(tracks) // 100 + 1]:
            positions = track.start + np.arange(len(track.values))
            rest = track.scaled(log) - effects.on(track, len(positions))
            series.append((rest, calendar.day_keys(track.clock, positions), positions))
        days = calendar.special_days(
            series, 7 if len(tracks[0].clock.slots) == 1 else len(tracks[0].clock.slots)
        )
        effects = attrs.evolve(effects, days=days if days.any() else None)
    return effects


def _slopes(changes: np.ndarray) -> np.ndarray:
    """The ridge is the one with which each half of the rows best predicts the other."""
    rows = np.column_stack([np.ones(len(changes)), changes])
    one, other = (
        Solver().reduce([np.array(half, order="F")], rows.shape[1])
        for half in np.array_split(rows, 2)
    )
    errors = held_out_errors(one, other, 1, _RIDGES) + held_out_errors(other, one, 1, _RIDGES)
    return solve(one.merge(other), 1, _RIDGES[errors.argmin()])[1:, 0]
