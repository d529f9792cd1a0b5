"""The default ensemble: which networks to fit, sized to the data."""

import itertools
import math

import attrs
import numpy as np

from ..models.settings import Settings
from ..plugin.architecture import Architecture, name_of
from ..plugin.registry import architecture as by_name
from ..recurrence.costs import flops
from ..recurrence.program import Program
from ..recurrence.reservoir import Shape
from . import calendar
from .effects import fit_effects
from .members import Recipe
from .options import Options
from .seasons import LONGEST
from .tracks import Track
from .views import View

DEFAULT_ARCHITECTURE = "jordan"
_STEPS = 24  # of the recurrence, unless the window is fixed
_MOST_FLOPS = 400_000  # for one row of H
_MOST_INPUT_COLUMNS = 300
_LONG = 600  # values in a series
_LARGE = 6000  # rows from which fewer members are enough


@attrs.frozen
class _Kind:
    adjusted: bool  # a short window with the seasons taken out, or else a long one as it is
    log: bool
    decay: float = 0.8  # of a seasonal profile, for each cycle
    prior: float = 20.0
    drifts: bool = False
    gain: float = 1.0  # below 1, H counts for more beside the direct link
    far: bool = False  # a longer window, and no pull towards the training mean
    last: bool = False  # anchored at the last value


# Kinds that err in different ways. The first is the one that a single network gets.
_FOR_LONG = [
    _Kind(False, False, prior=3, gain=0.5),
    _Kind(False, True, prior=3, gain=0.5, last=True, far=True),
    _Kind(False, True, prior=3, gain=0.3, far=True),
    _Kind(True, True, 0.85, prior=10, gain=0.3, far=True),
    _Kind(False, False, prior=3, gain=0.5, last=True),
    _Kind(True, False, 0.9, prior=10, gain=0.5),
    _Kind(False, True, prior=3, gain=0.25, last=True),
    _Kind(False, True, prior=3),
]
_FOR_SHORT = [
    _Kind(False, False, prior=3),
    _Kind(True, True, 0.8, prior=10, gain=0.3),
    _Kind(False, True, prior=3, gain=0.5, last=True),
    _Kind(True, False, 0.85),
    _Kind(True, True, 0.6, prior=1000, drifts=True),
    _Kind(False, True, prior=3),
    _Kind(True, False, 0.75, prior=1000, drifts=True),
    _Kind(True, True, 0.45, prior=1000, drifts=True),
]


def recipes_for(
    tracks: list[Track],
    seasons: tuple[int, ...],
    reach: int,
    ahead: int,
    options: Options,
    architecture: Architecture | None,
) -> list[Recipe]:
    rows = sum(max(0, len(track.values) - reach) for track in tracks)
    length = int(np.quantile([len(track.values) for track in tracks], 0.75))
    single = None not in (architecture, options.window, options.hidden)
    kinds = _FOR_LONG if length >= _LONG or rows >= 10 * _LARGE else _FOR_SHORT
    count = options.members or (
        1 if single else 4 if rows >= _LARGE and kinds is _FOR_LONG else len(kinds)
    )
    positive = all(track.positive for track in tracks)
    span = max(track.start + len(track.values) for track in tracks) - min(
        track.start for track in tracks
    )
    wanted = options.calendar if options.calendar is not None else rows > 300
    harmonics = (
        calendar.harmonics_for(
            tracks[0].clock, min(span, sum(len(t.values) for t in tracks), 4 * length)
        )
        if wanted
        else {}
    )
    lag = max([1, *(season for season in seasons if 4 * season <= length)])
    cell = architecture or by_name(DEFAULT_ARCHITECTURE)
    program, effects, recipes = cell.program(), {}, []
    for number, kind in zip(range(count), itertools.cycle(kinds)):
        log = kind.log and positive if options.log is None else bool(options.log)
        if log not in effects:
            effects[log] = fit_effects(tracks, log, ahead, lag, options.calendar is not False)
        window = options.window or _window(kind, seasons, reach, length)
        view = View(
            reach,
            window,
            steps=options.window or min(window, _STEPS),
            bins=np.arange(window) if options.window else _bins(window, seasons, reach),
            anchor=np.eye(1, window, window - 1)[0]
            if kind.last or kind.adjusted
            else np.full(window, 1 / window),
            log=log,
            profiles=tuple(zip(seasons, [kind.decay, *[0.9] * len(seasons)]))
            if kind.adjusted
            else (),
            harmonics=harmonics,
            effects=effects[log],
            direct_gain=kind.gain / float(np.clip(math.sqrt(min(rows, 8 * length)) / 25, 0.5, 3)),
            # Any short series seems to return to its own mean, which knows its future.
            leveled=length >= _LONG and not kind.far,
            **_inputs(tracks, ahead, reach, window, rows),
        )
        hidden = (
            _hidden(program, view, rows, options.layers)
            if options.hidden is None
            else options.hidden
        )
        settings = Settings(
            hidden,
            options.layers,
            options.ridge,
            direct=False,
            forgetting=options.forgetting,
            seed=options.seed * 1000 + number,
        )
        recipes.append(
            Recipe(name_of(cell), program, settings, view, kind.adjusted, kind.prior, kind.drifts)
        )
    return recipes


def _window(kind: _Kind, seasons: tuple[int, ...], reach: int, length: int) -> int:
    shortest, longest = (seasons[0], seasons[-1]) if seasons else (1, 1)
    if kind.adjusted:
        return min(max(2 * min(shortest, 48), 8, min(reach, 96)), max(length // 3, 4))
    if longest >= 100:
        wanted = longest + min(longest // 7, 48)
    elif length < _LONG:
        wanted = max(2 * longest + 1, 2 * reach, 12)
    else:
        wanted = max(8 * longest if longest < 12 else 11 * longest, 2 * reach, 48)
    wanted = max(wanted, reach) if length < _LONG else max(wanted, 4 * reach) * (1 + kind.far)
    return min(wanted, max(length // 3, longest + 1), max(longest, LONGEST) + 48)


def _bins(window: int, seasons: tuple[int, ...], reach: int) -> np.ndarray:
    """Lags count one by one near the origin and a season before the targets, and else in blocks."""
    lags = np.arange(window, 0, -1)
    single = lags <= (window if window <= 140 else 56)
    for season in seasons:
        single |= (lags > season - reach - 2) & (lags <= season + 2)
    width = max(1, math.ceil((~single).sum() / 48))
    return np.flatnonzero(single | np.roll(single, 1) | (np.arange(window) % width == 0))


def _inputs(tracks: list[Track], ahead: int, reach: int, window: int, rows: int) -> dict:
    """As many columns for the inputs as the rows can support."""
    count, room = tracks[0].inputs.shape[1], min(_MOST_INPUT_COLUMNS, rows // 6)
    past = min(max(1, room // max(1, count - ahead)), max(reach, 24), max(window, reach))
    seen = np.concatenate([track.inputs[: len(track.values)] for track in tracks[:20]])
    varied = [i for i in range(count) if len(np.unique(seen[:2000, i])) > 3]
    return {
        "input_lags": (min(max(1, room // (4 * max(ahead, 1))), 6),) * ahead
        + (past,) * (count - ahead),
        "inputs_ahead": ahead if ahead * reach <= room else 0,
        "recurrent_inputs": tuple(varied[:4]),
    }


def _hidden(program: Program, view: View, rows: int, layers: int) -> int:
    hidden = int(np.clip(rows // 80 * 10, 20, 200))
    while (
        hidden > 10
        and layers * hidden * flops(program, Shape(view.steps, view.channels, hidden)) > _MOST_FLOPS
    ):
        hidden -= 10
    return hidden
