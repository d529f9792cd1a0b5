"""Means and deviations that merge, like factors."""

import attrs
import numpy as np

from ..engine.sliding import series_under, share_values, times_held


@attrs.frozen(eq=False)
class Scaling:
    """(value − mean) / deviation, for each channel."""

    mean: np.ndarray
    deviation: np.ndarray

    @classmethod
    def identity(cls, channels: int) -> "Scaling":
        return cls(np.zeros(channels), np.ones(channels))

    def apply(self, values: np.ndarray) -> np.ndarray:
        """To values (..., channels)."""
        if not self.mean.any() and (self.deviation == 1).all():
            return values
        # Spread over a whole row, so that NumPy's inner loop is long even with few channels.
        mean, deviation = (
            np.zeros(values.shape[1:]) + part for part in (self.mean, self.deviation)
        )
        scaled = values - mean
        scaled *= 1 / deviation
        return scaled  # type: ignore[no-any-return]


@attrs.frozen(eq=False)
class Moments:
    count: int
    mean: np.ndarray
    squares: np.ndarray  # summed squared distances from the mean

    @classmethod
    def of(cls, values: np.ndarray, times: np.ndarray | None = None) -> "Moments":
        """Of values (..., channels), each row counted so many times, or else once."""
        flat = values.reshape(-1, values.shape[-1])
        times = np.ones(len(flat)) if times is None else times
        count = int(times.sum())
        mean = times @ flat / count
        centred = flat - mean
        centred *= centred
        return cls(count, mean, times @ centred)

    @classmethod
    def of_windows(cls, windows: np.ndarray) -> "Moments":
        if share_values(windows):
            return cls.of(series_under(windows), times_held(*windows.shape[:2]))
        return cls.of(windows)

    def merge(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        step = other.mean - self.mean
        between = step**2 * (self.count / count * other.count)
        return Moments(
            count, self.mean + step * (other.count / count), self.squares + other.squares + between
        )

    def scaling(self) -> Scaling:
        """A channel that varies only by rounding is centred and keeps its scale."""
        deviation = np.sqrt(self.squares / self.count)
        return Scaling(self.mean, np.where(deviation > 1e-13 * np.abs(self.mean), deviation, 1.0))
