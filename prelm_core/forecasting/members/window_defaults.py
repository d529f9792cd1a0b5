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
from .ensemble_data import EnsembleData
from .window_network import WindowSpec


@attrs.frozen(kw_only=True)
class WindowRecipe:
    """One kind of window network. Kinds err in different ways, so their average errs less."""

    # A cycle's weight in the seasonal profile, beside the next cycle's. With it, the window is
    # short and has its seasons taken out. With None, it is long and shows them itself.
    season_decay: float | None = None
    log: bool = False  # whether it takes logs, where all values are above 0
    from_last: bool = False  # anchored at the last value, and not at the window's mean
    sees_level: bool = False  # as every kind does whose window is fixed, in a long series


# The first is the one that a single network gets, and the first two screen the others.
RECIPES = [
    WindowRecipe(),
    WindowRecipe(season_decay=0.85, log=True),
    WindowRecipe(log=True, from_last=True),
    WindowRecipe(season_decay=0.9),
    WindowRecipe(sees_level=True),
]
_SEEDS_FOR_AN_ENSEMBLE = 1000  # so no two networks of any two seeds draw the same weights

_STEPS = 24  # of the recurrence, unless the window is fixed

_WINDOW_FOR_ROOT_LENGTH = 2  # a long window is so many times the root of the series' length
_SHORT_WINDOW = (8, 96)  # a short one is two seasons, within these bounds
_WINDOWS_IN_A_SERIES, _LEAST_WINDOW = 3, 4  # a window leaves the rest of a series for rows
_SINGLE_LAGS, _BINS = 56, 48  # the direct link sees so many lags, and the rest in so many bins
_DIRECT_GAIN = 0.25  # below 1, the neurons count for more beside the direct link

_MOST_INPUT_COLUMNS, _ROWS_FOR_AN_INPUT_COLUMN = 300, 6  # the direct link's room for inputs
_ROOM_FOR_A_KNOWN_LAG = 4  # the lags of inputs known ahead take one column in so many
_PAST_LAGS, _KNOWN_LAGS = 24, 6  # at most, of an input known for the past, and of one known ahead
_RECURRENT_INPUTS = 4  # the most that the recurrence reads

_MOST_HIDDEN, _HIDDEN_STEP = 100, 10  # the number of neurons is a multiple of the second
_MOST_FLOPS = 400_000  # for one row of H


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
    for number, recipe in enumerate(itertools.cycle(RECIPES)):
        log = (recipe.log and data.positive) if options.log is None else bool(options.log)
        design = _design(recipe, data, options.window, prepare(log))
        hidden = options.hidden
        if hidden is None:
            hidden = _neuron_count(program, design, options.layers)
        yield WindowSpec(
            architecture=name_of(cell),
            program=stack(program, options.layers),
            hidden=hidden,
            seed=options.seed * _SEEDS_FOR_AN_ENSEMBLE + number,
            options=options,
            design=design,
            chooses_anchor=recipe.season_decay is not None,
        )


def _design(
    recipe: WindowRecipe, data: EnsembleData, fixed_window: int | None, preparation: Preparation
) -> WindowDesign:
    """Size a recipe to the data. A window that the user fixed is read whole, and never binned."""
    decay = recipe.season_decay
    window = fixed_window or (_long_window(data) if decay is None else _short_window(data))
    decays = () if decay is None else tuple((each, decay) for each in _settled_seasons(data))
    anchor = np.eye(1, window, window - 1)[0] if recipe.from_last else np.ones(window) / window
    room = min(_MOST_INPUT_COLUMNS, data.rows // _ROWS_FOR_AN_INPUT_COLUMN)
    continuous = continuous_columns(data.series.inputs.values)
    future_inputs_fit = not data.responds and data.known_ahead_count * data.direct_horizon <= room
    return WindowDesign(
        direct_horizon=data.direct_horizon,
        window=window,
        steps=fixed_window or min(window, _STEPS),
        bins=np.arange(window) if fixed_window else _bins(window),
        preparation=preparation,
        decays=decays,
        centring=Centring(anchor, relative=preparation.scale),
        harmonics=data.harmonics,
        input_lags=_input_lags(data, window, room),
        inputs_ahead=data.known_ahead_count if future_inputs_fit else 0,
        recurrent_inputs=() if data.responds else continuous[:_RECURRENT_INPUTS],
        direct_gain=_DIRECT_GAIN,
        # Any short series seems to return to its own mean, which knows its future.
        sees_level=data.long and (recipe.sees_level or fixed_window is not None),
        statics=data.series.stats.static.shape[1],
    )


def _settled_seasons(data: EnsembleData) -> list[int]:
    """Return the seasons that can be taken out of a window, and leave rows to validate on.

    The profile at a series' first origins has seen their targets. With no later origins, the
    held-out errors would be far too small.
    """
    last_origin = data.length - data.direct_horizon
    return [season for season in data.seasons if last_origin >= BORROWING_CYCLES * season]


def _short_window(data: EnsembleData) -> int:
    """Return the length of a window whose seasons are taken out."""
    wanted = int(np.clip(2 * min(data.seasons, default=1), *_SHORT_WINDOW))
    return min(wanted, max(data.length // _WINDOWS_IN_A_SERIES, _LEAST_WINDOW))


def _long_window(data: EnsembleData) -> int:
    """Return the length of a window that must show the seasons itself."""
    season = max(data.seasons, default=1)
    by_length = int(_WINDOW_FOR_ROOT_LENGTH * math.sqrt(data.length))
    wanted = max(season + data.direct_horizon, by_length)
    return min(wanted, max(data.length // _WINDOWS_IN_A_SERIES, season + 1))


def _bins(window: int) -> np.ndarray:
    """Return where each of the direct link's bins starts: in blocks, and the latest one by one."""
    binned = max(window - _SINGLE_LAGS, 0)
    width = max(1, math.ceil(binned / _BINS))
    return np.append(np.arange(0, binned, width), np.arange(binned, window))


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


def _neuron_count(program: Program, design: WindowDesign, layers: int) -> int:
    """Return the number of neurons, which is smaller for a cell that is costly to run."""
    for hidden in range(_MOST_HIDDEN, _HIDDEN_STEP, -_HIDDEN_STEP):
        shape = Shape(design.steps, design.channels, hidden)
        if layers * hidden * flops(program, shape) <= _MOST_FLOPS:
            return hidden
    return _HIDDEN_STEP
