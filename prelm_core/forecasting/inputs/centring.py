"""Taking a window's level out, and bringing what is left to a size of about 1."""

import attrs
import numpy as np

_ANCHOR_RATES = np.array([0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1])
# The least sizes, beside the mean miss, so that nothing is divided by almost 0.
_LEAST_WINDOW_SIZE = _LEAST_LEVEL_SIZE = 0.1
_LEAST_TYPICAL_MISS = 0.2
_LEAST_MOVEMENT = 0.02  # in usual steps


@attrs.frozen(eq=False)
class Centring:
    anchor: np.ndarray  # weights over the window, which give its level
    relative: bool = False  # whether each window is also divided by its own movement
    miss: float = 1.0  # the mean distance of the targets from the level
    typical_miss: float = 1.0  # the median, in units of the mean
    window_size: float = 1.0  # in those units too
    level_size: float = 1.0
    lowest_level: float = -1e100
    highest_level: float = 1e100

    def levels(self, rows: np.ndarray) -> np.ndarray:
        """Here and below, `rows` are windows and targets side by side."""
        return rows[:, : len(self.anchor)] @ self.anchor

    def movements(self, rows: np.ndarray) -> np.ndarray:
        if not self.relative or len(self.anchor) < 2:
            return np.ones(len(rows))
        return np.abs(np.diff(rows[:, : len(self.anchor)])).mean(axis=1) + _LEAST_MOVEMENT

    def forward(self, rows: np.ndarray, movements: np.ndarray) -> np.ndarray:
        centred = rows - self.levels(rows)[:, None]
        centred *= 1 / (self.miss * movements[:, None])
        return centred

    def inverse(self, forecasts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return forecasts * (self.miss * self.movements(rows)[:, None]) + self.levels(rows)[:, None]

    def as_input(self, levels: np.ndarray) -> np.ndarray:
        """Held within the range of the fit, beyond which nothing is known of their effect."""
        return levels.clip(self.lowest_level, self.highest_level) / self.level_size

    def fitted(self, rows: np.ndarray, smoothed: bool) -> "Centring":
        """If `smoothed`, the anchor becomes the exponential average that best predicts a step."""
        windows, targets = np.hsplit(rows, [len(self.anchor)])
        anchor = _best_average(windows, targets[:, :1]) if smoothed else self.anchor
        levels = windows @ anchor
        centred = Centring(anchor).forward(rows, self.movements(rows))
        windows, targets = np.hsplit(centred, [len(anchor)])
        misses = np.abs(targets).mean(axis=1)
        miss = max(float(misses.mean()), 1e-6)
        return Centring(
            anchor,
            self.relative,
            miss,
            typical_miss=max(float(np.median(misses)) / miss, _LEAST_TYPICAL_MISS),
            window_size=max(float(windows.std()) / miss, _LEAST_WINDOW_SIZE),
            level_size=max(float(levels.std()), _LEAST_LEVEL_SIZE * miss),
            lowest_level=float(levels.min()),
            highest_level=float(levels.max()),
        )


def _best_average(windows: np.ndarray, targets: np.ndarray) -> np.ndarray:
    anchors = (1 - _ANCHOR_RATES) ** np.arange(windows.shape[1])[::-1, None]
    anchors /= anchors.sum(axis=0)
    return anchors[:, np.abs(targets - windows @ anchors).mean(axis=0).argmin()].copy()
