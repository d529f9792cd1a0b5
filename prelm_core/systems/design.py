"""The choices that make a network, the first ones to try, and the steps from one to the next."""

from typing import Any

import attrs
import numpy as np

from .problem import Problem

ALL = 20_000  # of the stages or channels that there are
OUTPUTS, BOTH, INPUTS = "outputs", "both", "inputs"

_MOST_CHANNELS = 130  # of a regressor
_ROWS_FOR_A_CHANNEL = 10
_WINDOWS_IN_A_RECORD = 3  # at least


@attrs.frozen
class Design:
    # The regressor, all of which the readout reads.
    window: int  # stages of each signal's chain
    feedback: bool = True  # whether the outputs are among the signals
    pole: float = 0.0
    # The neurons.
    bends: str = BOTH  # the signals that they read; the others act only linearly
    seen: int = ALL  # how many of the newest stages they read
    fan_in: int = ALL  # how many of those channels one of them reads
    whitening: float = 0.0  # at 1, what a stage adds to the newer ones counts as much as they do
    gain: float = 0.6  # the deviation of a neuron's input
    spread: float = 1.0  # each neuron's own gain is up to so many times larger or smaller
    echo: float = 0.1  # times the weights on its own past, in a cell that has a state
    curvature: bool = False  # whether steering also follows the bends that a fit has missed
    # The filter on the rows.
    smoothing: float = 0.0  # the double pole of a low-pass
    resonance: float = 0.0  # times this, the poles of the outputs' spectrum are poles of it too


CHOICES: dict[str, tuple[Any, ...]] = {
    "window": (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64),
    "feedback": (False, True),
    "pole": (0.0, 0.3, 0.5, 0.7, 0.85, 0.95),
    "bends": (OUTPUTS, BOTH, INPUTS),
    "seen": (1, 2, 3, 4, 6, 8, 12, 16, ALL),
    "fan_in": (1, 2, 4, ALL),
    "whitening": (0.0, 0.5, 1.0),
    "gain": (0.03, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0),
    "spread": (1.0, 3.0, 10.0),
    "echo": (0.01, 0.1, 0.5, 1.0),
    "curvature": (False, True),
    "smoothing": (0.0, 0.5, 0.7, 0.85, 0.95, 0.99),
    "resonance": (0.0, 0.5, 0.8, 0.95),
}
OF_A_LINEAR_MODEL = ("window", "feedback", "pole", "smoothing", "resonance")
OF_A_NETWORK = tuple(name for name in CHOICES if name not in ("echo", "curvature"))
OF_A_STATE = ("echo",)
OF_A_STEERED_NETWORK = ("gain", "spread", "curvature", "smoothing", "resonance")

# Too broad to fit well at first, these gain most from steering.
BROAD_NETWORKS = (Design(16, pole=0.3, resonance=0.8), Design(32, gain=0.3, resonance=0.8))
# Far apart, so that one of them is near any system. With few trials, only the first are tried.
FIRST_NETWORKS = (
    Design(8, gain=1.0, smoothing=0.7),
    Design(2, gain=0.3),
    Design(12, gain=0.3),
    *BROAD_NETWORKS,
    Design(12, pole=0.5),
    Design(4, whitening=1.0),
    Design(32, seen=4, whitening=0.5, resonance=0.8),
    Design(12, gain=0.03, spread=10.0),
    Design(3, bends=OUTPUTS, seen=1, gain=2.0, spread=10.0, smoothing=0.85),
    Design(4, seen=2, fan_in=1, whitening=1.0, gain=4.0, spread=10.0),
    Design(1, spread=3.0),
    Design(32, feedback=False),
    Design(12, feedback=False, pole=0.5),
    Design(6, feedback=False, pole=0.85),
)
FIRST_LINEAR_MODELS = (
    Design(4, smoothing=0.7),
    Design(16),
    Design(2, smoothing=0.95),
    Design(48),
    Design(12, pole=0.7),
    Design(12, feedback=False, pole=0.85),
)


def mutated(design: Design, free: tuple[str, ...], random: np.random.Generator) -> Design:
    """With one or two of the `free` choices moved by one or two places."""
    changes = {}
    for name in random.choice(free, random.integers(1, 3)).tolist():
        values, now = CHOICES[name], getattr(design, name)
        place = values.index(now) if now in values else 0  # as for a window that the user fixed
        place += random.choice([-2, -1, 1, 2])
        changes[name] = values[np.clip(place, 0, len(values) - 1)]
    return attrs.evolve(design, **changes)


def allowed(design: Design, problem: Problem, fixed_window: int | None) -> Design:
    """Within what the records can bear, and in one form of all those that mean the same."""
    outputs, inputs = problem.widths
    feedback = design.feedback or not problem.driven
    channels = min(_MOST_CHANNELS, problem.rows / _ROWS_FOR_A_CHANNEL)
    bearable = min(
        channels / (inputs + feedback * outputs), problem.usual_length / _WINDOWS_IN_A_RECORD
    )
    longest = min(design.window, max(bearable, 2))
    window = fixed_window or max(each for each in CHOICES["window"] if each <= longest)
    bends = design.bends if feedback and problem.driven else BOTH
    signals = {OUTPUTS: outputs, BOTH: inputs + feedback * outputs, INPUTS: inputs}[bends]
    return attrs.evolve(
        design,
        window=window,
        feedback=feedback,
        pole=design.pole if window > 1 else 0.0,
        bends=bends,
        seen=design.seen if design.seen < window else ALL,
        fan_in=design.fan_in if design.fan_in < signals * min(design.seen, window) else ALL,
    )
