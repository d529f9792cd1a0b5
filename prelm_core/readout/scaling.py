"""Means and deviations of channels, which merge across blocks of rows as factors do."""

import attrs
import numpy as np

_ROUNDING = 1e-13  # a deviation below this share of the mean is only rounding


@attrs.frozen(eq=False)
class Scaling:
    """The map (value − mean) / deviation, with a mean and a deviation for each channel."""

    mean: np.ndarray
    deviation: np.ndarray

    @classmethod
    def identity(cls, channels: int) -> "Scaling":
        """Return the scaling that changes nothing."""
        return cls(np.zeros(channels), np.ones(channels))

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Return the scaled values (..., channels). The identity returns the same array."""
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
    """The count of some rows, and the mean and the spread of each of their channels."""

    count: int
    mean: np.ndarray
    squares: np.ndarray  # summed squared distances from the mean

    @classmethod
    def of(cls, values: np.ndarray, times: np.ndarray | None = None) -> "Moments":
        """Return the moments of values (..., channels). Each row counts `times`, or else once."""
        flat = values.reshape(-1, values.shape[-1])
        times = np.ones(len(flat)) if times is None else times
        count = int(times.sum())
        mean = times @ flat / count
        centred = flat - mean
        centred *= centred
        return cls(count, mean, times @ centred)

    def merge(self, other: "Moments") -> "Moments":
        """Return the moments of both sets of rows, by Chan's formula."""
        count = self.count + other.count
        step = other.mean - self.mean
        between = step**2 * (self.count / count * other.count)
        mean = self.mean + step * (other.count / count)
        return Moments(count, mean, self.squares + other.squares + between)

    def scaling(self) -> Scaling:
        """Return the scaling to mean 0 and deviation 1. A constant channel is only centred."""
        deviation = np.sqrt(self.squares / self.count)
        varies = deviation > _ROUNDING * np.abs(self.mean)
        return Scaling(self.mean, np.where(varies, deviation, 1.0))
