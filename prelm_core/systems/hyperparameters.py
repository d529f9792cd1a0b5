"""The hyperparameters of a candidate, the first ones to try, and the mutation of the best.

To add one, give it a field in `Hyperparameters` and its values in `_GRID`.
"""

import attrs
import numpy as np

from .preparation import EstimationData

ALL = 20_000  # stands for all stages or channels, so no window may be longer
OUTPUTS, BOTH, INPUTS = "outputs", "both", "inputs"

# The data limit the window, though never to less than `_LEAST_WINDOW_LIMIT`.
_MOST_CHANNELS = 130  # of a regressor
_LEAST_ROWS_FOR_A_CHANNEL = 10
_LEAST_WINDOWS_IN_A_RECORD = 3
_LEAST_WINDOW_LIMIT = 2

_MOST_MUTATED = 2  # hyperparameters at once
_MUTATION_STEPS = (-2, -1, 1, 2)  # places along the grid


@attrs.frozen
class Hyperparameters:
    """The choices that the search makes for a network, other than its size and its ridge."""

    # The regressor, all of which the readout reads.
    window: int  # stages of each signal's chain
    feedback: bool = True  # whether the outputs are among the signals
    pole: float = 0.0  # of the Laguerre chains
    # The neurons.
    neuron_signals: str = BOTH  # the signals that they read; the others act only linearly
    neuron_stages: int = ALL  # how many of the newest stages they read
    fan_in: int = ALL  # how many of those channels one neuron reads
    whitening: float = 0.0  # at 1, what a stage adds to the newer ones counts as much as they do
    gain: float = 0.6  # the deviation of a neuron's input
    gain_spread: float = 1.0  # each neuron's own gain is up to so many times larger or smaller
    recurrent_gain: float = 0.1  # scales the weights on the cell's own state, if it has one
    curvature: bool = False  # whether an active subspace also follows the residuals' curvature
    # The prefilter on the rows of the least-squares problem.
    smoothing: float = 0.0  # the double pole of a low-pass
    resonance: float = 0.0  # the poles of the outputs' spectrum, times this, are poles of it too


_GRID: dict[str, tuple[float | str, ...]] = {
    "window": (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64),
    "feedback": (False, True),
    "pole": (0.0, 0.3, 0.5, 0.7, 0.85, 0.95),
    "neuron_signals": (OUTPUTS, BOTH, INPUTS),
    "neuron_stages": (1, 2, 3, 4, 6, 8, 12, 16, ALL),
    "fan_in": (1, 2, 4, ALL),
    "whitening": (0.0, 0.5, 1.0),
    "gain": (0.03, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0),
    "gain_spread": (1.0, 3.0, 10.0),
    "recurrent_gain": (0.01, 0.1, 0.5, 1.0),
    "curvature": (False, True),
    "smoothing": (0.0, 0.5, 0.7, 0.85, 0.95, 0.99),
    "resonance": (0.0, 0.5, 0.8, 0.95),
}

# The hyperparameters that are mutated, for each kind of candidate.
TUNED_IN_LINEAR_MODELS = ("window", "feedback", "pole", "smoothing", "resonance")
TUNED_IN_NETWORKS = tuple(name for name in _GRID if name not in ("recurrent_gain", "curvature"))
TUNED_IN_REFINEMENTS = ("gain", "gain_spread", "curvature", "smoothing", "resonance")
TUNED_IN_STATEFUL_CELLS = ("recurrent_gain",)

# These read too many channels to fit well at first, and so gain most from refinement.
LONG_WINDOW_NETWORKS = (
    Hyperparameters(16, pole=0.3, resonance=0.8),
    Hyperparameters(32, gain=0.3, resonance=0.8),
)
# These are far apart, so that one is near any system. With few trials, only the first are tried.
FIRST_NETWORKS = (
    Hyperparameters(8, gain=1.0, smoothing=0.7),
    Hyperparameters(2, gain=0.3),
    Hyperparameters(12, gain=0.3),
    *LONG_WINDOW_NETWORKS,
    Hyperparameters(12, pole=0.5),
    Hyperparameters(4, whitening=1.0),
    Hyperparameters(32, neuron_stages=4, whitening=0.5, resonance=0.8),
    Hyperparameters(12, gain=0.03, gain_spread=10.0),
    Hyperparameters(
        3, neuron_signals=OUTPUTS, neuron_stages=1, gain=2.0, gain_spread=10.0, smoothing=0.85
    ),
    Hyperparameters(4, neuron_stages=2, fan_in=1, whitening=1.0, gain=4.0, gain_spread=10.0),
    Hyperparameters(1, gain_spread=3.0),
    Hyperparameters(32, feedback=False),
    Hyperparameters(12, feedback=False, pole=0.5),
    Hyperparameters(6, feedback=False, pole=0.85),
)
FIRST_LINEAR_MODELS = (
    Hyperparameters(4, smoothing=0.7),
    Hyperparameters(16),
    Hyperparameters(2, smoothing=0.95),
    Hyperparameters(48),
    Hyperparameters(12, pole=0.7),
    Hyperparameters(12, feedback=False, pole=0.85),
)


def mutate(
    params: Hyperparameters, tuned: tuple[str, ...], random: np.random.Generator
) -> Hyperparameters:
    """Return a copy in which one or two of the `tuned` fields have moved along their grids."""
    count = random.integers(1, _MOST_MUTATED + 1)
    changes = {}
    for name in random.choice(tuned, count).tolist():
        values, current = _GRID[name], getattr(params, name)
        # A window that the user fixed may be off the grid.
        place = values.index(current) if current in values else 0
        place += random.choice(_MUTATION_STEPS)
        changes[name] = values[np.clip(place, 0, len(values) - 1)]
    return attrs.evolve(params, **changes)


def constrain(
    params: Hyperparameters, data: EstimationData, fixed_window: int | None
) -> Hyperparameters:
    """Return the nearest hyperparameters that the data support, in a canonical form.

    Choices that give the same network come out equal, so that the search tries only one of them.
    """
    outputs, inputs = data.widths
    feedback = params.feedback or not data.has_inputs
    signals = inputs + feedback * outputs
    window = fixed_window or _limit_window(params.window, signals, data)
    neuron_signals = params.neuron_signals if feedback and data.has_inputs else BOTH
    signals_read = {OUTPUTS: outputs, BOTH: signals, INPUTS: inputs}[neuron_signals]
    channels_read = signals_read * min(params.neuron_stages, window)
    return attrs.evolve(
        params,
        window=window,
        feedback=feedback,
        pole=params.pole if window > 1 else 0.0,
        neuron_signals=neuron_signals,
        neuron_stages=params.neuron_stages if params.neuron_stages < window else ALL,
        fan_in=params.fan_in if params.fan_in < channels_read else ALL,
    )


def _limit_window(window: int, signals: int, data: EstimationData) -> int:
    """Return the longest window of the grid, up to this one, that the data support."""
    most_channels = min(_MOST_CHANNELS, data.rows / _LEAST_ROWS_FOR_A_CHANNEL)
    supported = min(most_channels / signals, data.typical_length / _LEAST_WINDOWS_IN_A_RECORD)
    longest = min(window, max(supported, _LEAST_WINDOW_LIMIT))
    return max(length for length in map(int, _GRID["window"]) if length <= longest)
