"""How one network sees a series: what is taken out of a window, and what stands beside it."""

import attrs
import numpy as np

from .effects import Effects
from .seasons import CYCLES


@attrs.frozen
class Units:
    """Fitted, so that the network's inputs and targets are of order 1."""

    target: float = 1.0
    window: float = 1.0
    level: float = 1.0
    lowest_level: float = -1e100
    highest_level: float = 1e100
    typical_miss: float = 1.0


@attrs.frozen(eq=False)
class View:
    reach: int  # steps forecast at once
    window: int
    steps: int  # the end of the window that the recurrence runs over
    bins: np.ndarray  # where each of the direct link's averages starts in the window
    anchor: np.ndarray  # weights over the window; their sum is taken from it and from the targets
    log: bool
    profiles: tuple[tuple[int, float], ...]  # seasons taken out, each with its decay for a cycle
    harmonics: dict[str, int]
    effects: Effects
    input_lags: tuple[int, ...]  # for each input, how many past values the readout sees
    inputs_ahead: int  # of how many inputs it sees the coming values
    recurrent_inputs: tuple[int, ...]
    direct_gain: float  # of the direct link beside H, which sets their shares of the ridge
    leveled: bool  # whether it sees how far the anchor is from the series' mean
    units: Units = Units()

    @property
    def channels(self) -> int:
        """The series, its level, a point for each calendar cycle, and inputs."""
        return 2 + 2 * len(self.harmonics) + len(self.recurrent_inputs)

    @property
    def side(self) -> int:
        return (
            len(self.bins)
            + 1
            + 2 * sum(self.harmonics.values())
            + sum(self.input_lags)
            + self.inputs_ahead * self.reach
        )

    @property
    def lookback(self) -> int:
        """How many of the latest values a forecast can depend on."""
        return max(
            [self.window, *self.input_lags, *((CYCLES + 3) * season for season, _ in self.profiles)]
        )
