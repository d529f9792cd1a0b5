"""Taking a window's level out, and bringing what is left to a size of about 1."""

import attrs
import numpy as np

_ANCHOR_RATES = np.array([0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1])
# The least sizes, beside the mean miss, so that nothing is divided by almost 0.
_LEAST_WINDOW_SIZE = _LEAST_LEVEL_SIZE = 0.1
_LEAST_TYPICAL_MISS = 0.2


@attrs.frozen(eq=False)
class Centring:
    anchor: np.ndarray  # weights over the window, which give its level
    miss: float = 1.0  # the mean distance of the targets from the level
    typical_miss: float = 1.0  # the median, in units of the mean
    window_size: float = 1.0  # in those units too
    level_size: float = 1.0
    lowest_level: float = -1e100
    highest_level: float = 1e100

    def forward(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On windows and targets side by side. Also gives the levels."""
        levels = rows[:, : len(self.anchor)] @ self.anchor
        centred = rows - levels[:, None]
        centred *= 1 / self.miss
        return centred, levels

    def inverse(self, forecasts: np.ndarray, levels: np.ndarray) -> np.ndarray:
        return forecasts * self.miss + levels[:, None]

    def as_input(self, levels: np.ndarray) -> np.ndarray:
        """Held within the range of the fit, beyond which nothing is known of their effect."""
        return levels.clip(self.lowest_level, self.highest_level) / self.level_size

    def fitted(self, rows: np.ndarray, smoothed: bool) -> "Centring":
        """If `smoothed`, the anchor becomes the exponential average that best predicts a step."""
        windows, targets = np.hsplit(rows, [len(self.anchor)])
        anchor = _best_average(windows, targets[:, :1]) if smoothed else self.anchor
        levels = windows @ anchor
        misses = np.abs(targets - levels[:, None]).mean(axis=1)
        miss = max(float(misses.mean()), 1e-6)
        return Centring(
            anchor,
            miss,
            typical_miss=max(float(np.median(misses)) / miss, _LEAST_TYPICAL_MISS),
            window_size=max(float((windows - levels[:, None]).std()) / miss, _LEAST_WINDOW_SIZE),
            level_size=max(float(levels.std()), _LEAST_LEVEL_SIZE * miss),
            lowest_level=float(levels.min()),
            highest_level=float(levels.max()),
        )


def _best_average(windows: np.ndarray, targets: np.ndarray) -> np.ndarray:
    anchors = (1 - _ANCHOR_RATES) ** np.arange(windows.shape[1])[::-1, None]
    anchors /= anchors.sum(axis=0)
    return anchors[:, np.abs(targets - windows @ anchors).mean(axis=0).argmin()].copy()
