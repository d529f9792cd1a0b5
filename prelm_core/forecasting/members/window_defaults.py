"""Which window networks an ensemble tries, and how each is sized to the data."""

import itertools
import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from ...plugin.architecture import Architecture, name_of
from ...recurrence.costs import flops
from ...recurrence.program import Program
from ...recurrence.reservoir import Shape
from ...recurrence.stacking import stack
from ..effects.regression import continuous_columns
from ..features.window_transforms import Centring
from ..features.windows import WindowDesign
from ..options import ForecastOptions
from ..preparation import Preparation
from ..seasons import LONGEST_SEASON
from .ensemble_data import EnsembleData
from .window_network import WindowSpec


@attrs.frozen(kw_only=True)
class WindowRecipe:
    """Kinds err in different ways, so their average errs less."""

    deseasonalize: bool = False  # a short window with the seasons taken out, or a long one as is
    log: bool = False
    season_decay: float = 0.8  # of a seasonal profile, for each cycle
    least_ridge: float = 3.0
    drift: bool = False
    direct_gain: float = 1.0  # below 1, H counts for more beside the direct link
    far: bool = False  # a longer window, and no pull towards the training mean
    from_last: bool = False  # anchored at the last value, and not at the window's mean


# The first is the one that a single network gets, and the first two are auditioned.
_FOR_LONG = [
    WindowRecipe(direct_gain=0.5),
    WindowRecipe(
        deseasonalize=True, log=True, season_decay=0.85, least_ridge=10, direct_gain=0.3, far=True
    ),
    WindowRecipe(log=True, direct_gain=0.5, from_last=True, far=True),
    WindowRecipe(log=True, direct_gain=0.3, far=True),
    WindowRecipe(direct_gain=0.5, from_last=True),
    WindowRecipe(deseasonalize=True, season_decay=0.9, least_ridge=10, direct_gain=0.5),
    WindowRecipe(log=True, direct_gain=0.25, from_last=True),
    WindowRecipe(log=True),
]
_FOR_SHORT = [
    WindowRecipe(),
    WindowRecipe(deseasonalize=True, log=True, least_ridge=10, direct_gain=0.3),
    WindowRecipe(log=True, direct_gain=0.5, from_last=True),
    WindowRecipe(deseasonalize=True, season_decay=0.85, least_ridge=20),
    WindowRecipe(deseasonalize=True, log=True, season_decay=0.6, least_ridge=1000, drift=True),
    WindowRecipe(log=True),
    WindowRecipe(deseasonalize=True, season_decay=0.75, least_ridge=1000, drift=True),
    WindowRecipe(deseasonalize=True, log=True, season_decay=0.45, least_ridge=1000, drift=True),
]
_OUTER_SEASON_DECAY = 0.9

_STEPS = 24  # of the recurrence, unless the window is fixed

_ADJUSTED_WINDOW = (8, 96)  # two seasons or the reach, within these bounds
_LONG_SEASON = 100  # from here on, a window holds one season and a margin
_LONGEST_MARGIN = 48
_SHORTEST_WINDOW, _SHORTEST_LONG_WINDOW = 12, 48  # of a short series, and of a long one
_SEASONS_IN_A_WINDOW = 11  # of a long series; of a season below a year's months, fewer
_SHORT_SEASONS_IN_A_WINDOW = 8
_REACHES_IN_A_WINDOW = 4
_UNBINNED_WINDOW = 140
_SINGLE_LAGS, _BINS = 56, 48  # of a longer window

_MOST_INPUT_COLUMNS = 300
_ROWS_FOR_AN_INPUT_COLUMN = 6
_PAST_LAGS, _KNOWN_LAGS = 24, 6  # at most, of an input known for the past, and of one known ahead
_RECURRENT_INPUTS = 4

_LEAST_HIDDEN, _HIDDEN_FOR_ONE_SERIES, _MOST_HIDDEN = 20, 100, 200
_ROWS_FOR_A_NEURON = 8
_HIDDEN_STEP = 10
_MOST_FLOPS = 400_000  # for one row of H

_ROWS_FOR_EQUAL_RIDGES = 625
_EMPHASIS_RANGE = (0.5, 3)
_INDEPENDENT_SERIES = 8  # more series add rows, but little that is new about time


def window_specs(
    data: EnsembleData,
    cell: Architecture,
    options: ForecastOptions,
    prepare: Callable[[bool], Preparation],
) -> Iterator[WindowSpec]:
    """As many as are taken. `prepare` gives the preparation with or without a log."""
    program = cell.program()
    for number, kind in enumerate(itertools.cycle(_FOR_LONG if data.long else _FOR_SHORT)):
        log = (kind.log and data.positive) if options.log is None else bool(options.log)
        design = _design(kind, data, options.window, prepare(log))
        hidden = options.hidden
        if hidden is None:
            hidden = _hidden(program, design, data, options.layers)
        yield WindowSpec(
            name_of(cell),
            stack(program, options.layers),
            hidden,
            options.seed * 1000 + number,
            options,
            design,
            kind.deseasonalize,
            kind.least_ridge,
            kind.drift,
        )


def _design(
    kind: WindowRecipe, data: EnsembleData, fixed: int | None, preparation: Preparation
) -> WindowDesign:
    window = fixed or (_adjusted_window(data) if kind.deseasonalize else _window(data, kind.far))
    from_last = kind.from_last or kind.deseasonalize
    decays = itertools.chain([kind.season_decay], itertools.repeat(_OUTER_SEASON_DECAY))
    room = min(_MOST_INPUT_COLUMNS, data.rows // _ROWS_FOR_AN_INPUT_COLUMN)
    return WindowDesign(
        data.direct_horizon,
        window,
        steps=fixed or min(window, _STEPS),
        bins=np.arange(window) if fixed else _bins(window, data),
        preparation=preparation,
        decays=tuple(zip(data.seasons, decays)) if kind.deseasonalize else (),
        centring=Centring(
            np.eye(1, window, window - 1)[0] if from_last else np.ones(window) / window,
            relative=preparation.scale,
        ),
        harmonics=data.harmonics,
        input_lags=_input_lags(data, window, room),
        inputs_ahead=data.known_ahead_count
        if data.known_ahead_count * data.direct_horizon <= room
        else 0,
        recurrent_inputs=continuous_columns(data.series.inputs.values)[:_RECURRENT_INPUTS],
        direct_gain=kind.direct_gain / _neuron_emphasis(data),
        # Any short series seems to return to its own mean, which knows its future.
        sees_level=data.long and not kind.far,
        statics=data.series.stats.static.shape[1],
    )


def _neuron_emphasis(data: EnsembleData) -> float:
    """More rows support a weaker ridge on the neurons than on the direct link."""
    rows = min(data.rows, _INDEPENDENT_SERIES * data.length)
    return float(np.clip(math.sqrt(rows / _ROWS_FOR_EQUAL_RIDGES), *_EMPHASIS_RANGE))


def _adjusted_window(data: EnsembleData) -> int:
    wanted = np.clip(max(2 * min(data.seasons, default=1), data.direct_horizon), *_ADJUSTED_WINDOW)
    return min(int(wanted), max(data.length // 3, 4))


def _window(data: EnsembleData, far: bool) -> int:
    season, long = max(data.seasons, default=1), data.long
    if season >= _LONG_SEASON:
        wanted = max(season + min(season // 7, _LONGEST_MARGIN), data.direct_horizon)
    elif long:
        seasons = _SEASONS_IN_A_WINDOW if season >= 12 else _SHORT_SEASONS_IN_A_WINDOW
        wanted = max(seasons * season, _SHORTEST_LONG_WINDOW)
    else:
        wanted = max(2 * season + 1, 2 * data.direct_horizon, _SHORTEST_WINDOW)
    if long:
        wanted = max(wanted, _REACHES_IN_A_WINDOW * data.direct_horizon) * (2 if far else 1)
    return min(
        wanted, max(data.length // 3, season + 1), max(season, LONGEST_SEASON) + _LONGEST_MARGIN
    )


def _bins(window: int, data: EnsembleData) -> np.ndarray:
    """Lags count one by one near the origin and a season before the targets, and else in blocks."""
    lags = np.arange(window, 0, -1)
    single = lags <= (window if window <= _UNBINNED_WINDOW else _SINGLE_LAGS)
    for season in data.seasons:
        single |= (lags > season - data.direct_horizon - 2) & (lags <= season + 2)
    width = max(1, math.ceil((~single).sum() / _BINS))
    return np.flatnonzero(single | np.roll(single, 1) | (np.arange(window) % width == 0))


def _input_lags(data: EnsembleData, window: int, room: int) -> tuple[int, ...]:
    """As many as fit into `room` columns. The coming values of an input say more than its past."""
    past = data.series.inputs.values.shape[1] - data.known_ahead_count
    known_lags = np.clip(room // (4 * max(data.known_ahead_count, 1)), 1, _KNOWN_LAGS)
    past_lags = np.clip(room // max(past, 1), 1, max(data.direct_horizon, min(window, _PAST_LAGS)))
    return (int(known_lags),) * data.known_ahead_count + (int(past_lags),) * past


def _hidden(program: Program, design: WindowDesign, data: EnsembleData, layers: int) -> int:
    """Fewer for a costly cell."""
    most = min(data.rows // _ROWS_FOR_A_NEURON, data.budget(_HIDDEN_FOR_ONE_SERIES, _MOST_HIDDEN))
    most = max(most - most % _HIDDEN_STEP, _LEAST_HIDDEN)
    for hidden in range(most, _HIDDEN_STEP, -_HIDDEN_STEP):
        shape = Shape(design.steps, design.channels, hidden)
        if layers * hidden * flops(program, shape) <= _MOST_FLOPS:
            return hidden
    return _HIDDEN_STEP
