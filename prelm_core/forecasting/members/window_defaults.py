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
from ..features.window_transforms import BORROWING_CYCLES, Centring
from ..features.windows import WindowDesign
from ..options import ForecastOptions
from ..preparation import Preparation
from ..seasons import LONGEST_SEASON
from .ensemble_data import EnsembleData
from .window_network import WindowSpec


@attrs.frozen(kw_only=True)
class WindowRecipe:
    """One kind of window network. Kinds err in different ways, so their average errs less."""

    deseasonalize: bool = False  # a short window with the seasons taken out, or a long one as is
    log: bool = False  # whether it takes logs, where all values are above 0
    season_decay: float = 0.8  # a cycle's weight in the seasonal profile, beside the next cycle's
    least_ridge: float = 3.0  # summed over the rows
    drift: bool = False  # whether the intercept escapes the ridge
    direct_gain: float = 1.0  # below 1, the neurons count for more beside the direct link
    long_window: bool = False  # twice the window, and no pull towards the training mean
    from_last: bool = False  # anchored at the last value, and not at the window's mean


# The first is the one that a single network gets, and the first two screen the others.
_RECIPES_FOR_LONG_SERIES = [
    WindowRecipe(direct_gain=0.5),
    WindowRecipe(
        deseasonalize=True,
        log=True,
        season_decay=0.85,
        least_ridge=10,
        direct_gain=0.3,
        long_window=True,
    ),
    WindowRecipe(log=True, direct_gain=0.5, from_last=True, long_window=True),
    WindowRecipe(log=True, direct_gain=0.3, long_window=True),
    WindowRecipe(direct_gain=0.5, from_last=True),
    WindowRecipe(deseasonalize=True, season_decay=0.9, least_ridge=10, direct_gain=0.5),
    WindowRecipe(log=True, direct_gain=0.25, from_last=True),
    WindowRecipe(log=True),
]
_RECIPES_FOR_SHORT_SERIES = [
    WindowRecipe(),
    WindowRecipe(deseasonalize=True, log=True, least_ridge=10, direct_gain=0.3),
    WindowRecipe(log=True, direct_gain=0.5, from_last=True),
    WindowRecipe(deseasonalize=True, season_decay=0.85, least_ridge=20),
    WindowRecipe(deseasonalize=True, log=True, season_decay=0.6, least_ridge=1000, drift=True),
    WindowRecipe(log=True),
    WindowRecipe(deseasonalize=True, season_decay=0.75, least_ridge=1000, drift=True),
    WindowRecipe(deseasonalize=True, log=True, season_decay=0.45, least_ridge=1000, drift=True),
]
_OUTER_SEASON_DECAY = 0.9  # for every season but the shortest
_SEEDS_FOR_AN_ENSEMBLE = 1000  # so no two networks of any two seeds draw the same weights

_STEPS = 24  # of the recurrence, unless the window is fixed

_DESEASONALIZED_WINDOW = (8, 96)  # two seasons or the reach, within these bounds
_LONG_SEASON = 100  # from here on, a window holds one season and a margin
_MARGINS_IN_A_SEASON, _LONGEST_MARGIN = 7, 48  # that margin is a share of the season, up to a limit
_SHORTEST_WINDOW, _SHORTEST_LONG_WINDOW = 12, 48  # of a short series, and of a long one
_SEASONS_IN_A_WINDOW = 11  # of a long series
_SHORT_SEASON, _SHORT_SEASONS_IN_A_WINDOW = 12, 8  # the same, for a season below that length
_HORIZONS_IN_A_WINDOW = 4  # at least, in a long series
_WINDOWS_IN_A_SERIES = 3  # a window leaves the rest of a series for rows
_LEAST_DESEASONALIZED_WINDOW = 4  # however short the series

_UNBINNED_WINDOW = 140  # up to here, the direct link sees every lag by itself
_SINGLE_LAGS, _BINS = 56, 48  # of a longer window it sees so many, and the rest in so many bins
_SEASONAL_LAG_MARGIN = 2  # lags on either side of those a season before the targets

_MOST_INPUT_COLUMNS, _ROWS_FOR_AN_INPUT_COLUMN = 300, 6  # the direct link's room for inputs
_ROOM_FOR_A_KNOWN_LAG = 4  # the lags of inputs known ahead take one column in so many
_PAST_LAGS, _KNOWN_LAGS = 24, 6  # at most, of an input known for the past, and of one known ahead
_RECURRENT_INPUTS = 4  # the most that the recurrence reads

_LEAST_HIDDEN, _HIDDEN_FOR_ONE_SERIES, _MOST_HIDDEN = 20, 100, 200
_ROWS_FOR_A_NEURON = 8
_HIDDEN_STEP = 10  # the number of neurons is a multiple of this
_MOST_FLOPS = 400_000  # for one row of H

_ROWS_FOR_EQUAL_RIDGES = 625  # on the neurons and on the direct link
_EMPHASIS_RANGE = (0.5, 3)
_INDEPENDENT_SERIES = 8  # more series add rows, but little that is new about time


def window_specs(
    data: EnsembleData,
    cell: Architecture,
    options: ForecastOptions,
    prepare: Callable[[bool], Preparation],
) -> Iterator[WindowSpec]:
    """Yield specs without end, going round the recipes with a new seed each time.

    `prepare` returns the fitted preparation with or without a log.
    """
    program = cell.program()
    recipes = _RECIPES_FOR_LONG_SERIES if data.long else _RECIPES_FOR_SHORT_SERIES
    for number, recipe in enumerate(itertools.cycle(recipes)):
        log = (recipe.log and data.positive) if options.log is None else bool(options.log)
        design = _design(recipe, data, options.window, prepare(log))
        hidden = options.hidden
        if hidden is None:
            hidden = _neuron_count(program, design, data, options.layers)
        yield WindowSpec(
            architecture=name_of(cell),
            program=stack(program, options.layers),
            hidden=hidden,
            seed=options.seed * _SEEDS_FOR_AN_ENSEMBLE + number,
            options=options,
            design=design,
            chooses_anchor=recipe.deseasonalize,
            least_ridge=recipe.least_ridge,
            drifts=recipe.drift,
        )


def _design(
    recipe: WindowRecipe, data: EnsembleData, fixed_window: int | None, preparation: Preparation
) -> WindowDesign:
    """Size a recipe to the data. A window that the user fixed is read whole, and never binned."""
    if recipe.deseasonalize:
        window = fixed_window or _deseasonalized_window(data)
        decays = itertools.chain([recipe.season_decay], itertools.repeat(_OUTER_SEASON_DECAY))
        season_decays = tuple(zip(_settled_seasons(data), decays))
    else:
        window = fixed_window or _plain_window(data, recipe.long_window)
        season_decays = ()
    from_last = recipe.from_last or recipe.deseasonalize
    anchor = np.eye(1, window, window - 1)[0] if from_last else np.ones(window) / window
    room = min(_MOST_INPUT_COLUMNS, data.rows // _ROWS_FOR_AN_INPUT_COLUMN)
    continuous = continuous_columns(data.series.inputs.values)
    future_inputs_fit = not data.responds and data.known_ahead_count * data.direct_horizon <= room
    return WindowDesign(
        direct_horizon=data.direct_horizon,
        window=window,
        steps=fixed_window or min(window, _STEPS),
        bins=np.arange(window) if fixed_window else _bins(window, data),
        preparation=preparation,
        decays=season_decays,
        centring=Centring(anchor, relative=preparation.scale),
        harmonics=data.harmonics,
        input_lags=_input_lags(data, window, room),
        inputs_ahead=data.known_ahead_count if future_inputs_fit else 0,
        recurrent_inputs=() if data.responds else continuous[:_RECURRENT_INPUTS],
        direct_gain=recipe.direct_gain / _neuron_emphasis(data),
        # Any short series seems to return to its own mean, which knows its future.
        sees_level=data.long and not recipe.long_window,
        statics=data.series.stats.static.shape[1],
    )


def _settled_seasons(data: EnsembleData) -> list[int]:
    """Return the seasons that can be taken out of a window, and leave rows to validate on.

    The profile at a series' first origins has seen their targets. With no later origins, the
    held-out errors would be far too small.
    """
    last_origin = data.length - data.direct_horizon
    return [season for season in data.seasons if last_origin >= BORROWING_CYCLES * season]


def _neuron_emphasis(data: EnsembleData) -> float:
    """Return how much the neurons count beside the direct link: more, the more rows there are."""
    rows = min(data.rows, _INDEPENDENT_SERIES * data.length)
    return float(np.clip(math.sqrt(rows / _ROWS_FOR_EQUAL_RIDGES), *_EMPHASIS_RANGE))


def _deseasonalized_window(data: EnsembleData) -> int:
    """Return the length of a window whose seasons are taken out, and which can so be short."""
    two_seasons = 2 * min(data.seasons, default=1)
    wanted = int(np.clip(max(two_seasons, data.direct_horizon), *_DESEASONALIZED_WINDOW))
    return min(wanted, max(data.length // _WINDOWS_IN_A_SERIES, _LEAST_DESEASONALIZED_WINDOW))


def _plain_window(data: EnsembleData, doubled: bool) -> int:
    """Return the length of a window that must show the seasons itself."""
    season = max(data.seasons, default=1)
    if season >= _LONG_SEASON:
        margin = min(season // _MARGINS_IN_A_SEASON, _LONGEST_MARGIN)
        wanted = max(season + margin, data.direct_horizon)
    elif data.long:
        seasons = _SEASONS_IN_A_WINDOW if season >= _SHORT_SEASON else _SHORT_SEASONS_IN_A_WINDOW
        wanted = max(seasons * season, _SHORTEST_LONG_WINDOW)
    else:
        wanted = max(2 * season + 1, 2 * data.direct_horizon, _SHORTEST_WINDOW)
    if data.long:
        wanted = max(wanted, _HORIZONS_IN_A_WINDOW * data.direct_horizon) * (2 if doubled else 1)
    fits_the_series = max(data.length // _WINDOWS_IN_A_SERIES, season + 1)
    return min(wanted, fits_the_series, max(season, LONGEST_SEASON) + _LONGEST_MARGIN)


def _bins(window: int, data: EnsembleData) -> np.ndarray:
    """Return where each of the direct link's bins starts in the window.

    Lags count one by one near the origin and a season before the targets, and elsewhere in blocks.
    """
    lags = np.arange(window, 0, -1)
    single = lags <= (window if window <= _UNBINNED_WINDOW else _SINGLE_LAGS)
    for season in data.seasons:
        nearest = season - data.direct_horizon - _SEASONAL_LAG_MARGIN
        single |= (lags > nearest) & (lags <= season + _SEASONAL_LAG_MARGIN)
    width = max(1, math.ceil((~single).sum() / _BINS))
    return np.flatnonzero(single | np.roll(single, 1) | (np.arange(window) % width == 0))


def _input_lags(data: EnsembleData, window: int, room: int) -> tuple[int, ...]:
    """Return how many past values of each input the readout sees, within `room` columns.

    An input that is known ahead gets few, as its future values say more than its past.
    """
    if data.responds:
        return (0,) * data.series.inputs.values.shape[1]
    known = data.known_ahead_count
    past = data.series.inputs.values.shape[1] - known
    known_lags = np.clip(room // (_ROOM_FOR_A_KNOWN_LAG * max(known, 1)), 1, _KNOWN_LAGS)
    most_past_lags = max(data.direct_horizon, min(window, _PAST_LAGS))
    past_lags = np.clip(room // max(past, 1), 1, most_past_lags)
    return (int(known_lags),) * known + (int(past_lags),) * past


def _neuron_count(program: Program, design: WindowDesign, data: EnsembleData, layers: int) -> int:
    """Return as many neurons as the rows support, and fewer for a cell that is costly to run."""
    most = min(data.rows // _ROWS_FOR_A_NEURON, data.budget(_HIDDEN_FOR_ONE_SERIES, _MOST_HIDDEN))
    most = max(most - most % _HIDDEN_STEP, _LEAST_HIDDEN)
    for hidden in range(most, _HIDDEN_STEP, -_HIDDEN_STEP):
        shape = Shape(design.steps, design.channels, hidden)
        if layers * hidden * flops(program, shape) <= _MOST_FLOPS:
            return hidden
    return _HIDDEN_STEP
