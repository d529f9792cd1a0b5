"""The paper's sets: real series where they are at hand, and else generated ones of their shapes."""

import warnings
from pathlib import Path

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

import prelm_core as prelm


@attrs.frozen
class Published:
    """The paper's ratios for a set, on a Tesla K20m."""

    over_sequential: str  # Opt-PR-ELM at M = 50: the least and the most of its six cells
    over_backpropagation: str  # fully connected, LSTM, GRU


# name, windows, Q, share for training, and the real file with its reading options
_SHAPES = [
    ("Japan", 2540, 10, 0.8, "japan_population", {"target": "population", "time": "none"}),
    ("births", 5113, 10, 0.8, "quebec_births", {}),
    ("exoplanet", 5657, 3197, 0.8, None, {}),
    ("S&P 500", 17_218, 10, 0.8, "sp500", {"target": "Volume"}),
    ("AEMO", 17_520, 10, 0.8, "aemo_nsw_2013", {}),
    ("energy", 119_000, 10, 0.7, "pjm_duq", {}),
    ("temperature", 998_000, 50, 0.7, None, {}),
]
PUBLISHED = {
    "Japan": Published("24–42", "15, 20, 17"),
    "births": Published("23–42", "12, 16, 16"),
    "exoplanet": Published("36–92", "2, 4, 3"),
    "S&P 500": Published("51–79", "6, 5, 6"),
    "AEMO": Published("83–100", "7, 5, 6"),
    "energy": Published("326–438", "6, 10, 10"),
    "temperature": Published("522–653", "8, 11, 11"),
}


@attrs.frozen(eq=False)
class Dataset:
    name: str
    real: bool
    series: np.ndarray  # standardized by its training part
    window: int
    cut: int  # windows for training

    @property
    def label(self) -> str:
        return self.name + ("" if self.real else " (generated)")

    def training(self, most: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The latest `most` training windows, and the value after each."""
        rows = slice(max(0, self.cut - (most or self.cut)), self.cut)
        return sliding_window_view(self.series[:-1], self.window)[rows], self.series[self.window :][
            rows
        ]

    def testing(self, most: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        return sliding_window_view(self.series[:-1], self.window)[self.cut :][:most], self.series[
            self.window :
        ][self.cut :][:most]


def generated(length: int, seed: int = 0) -> np.ndarray:
    """A daily and a weekly cycle, bent by slowly moving noise."""
    steps, noise = np.arange(length), np.random.default_rng(seed).normal(size=(2, length))
    drift = lfilter([0.1], [1, -0.98], noise[0])
    return (
        np.exp(0.4 * drift) * (3 + np.sin(steps * np.pi / 12) + 0.3 * np.sin(steps * np.pi / 84))
        + 0.05 * noise[1]
    )


def paper_sets(folder: Path | None) -> dict[str, Dataset]:
    sets = {}
    for seed, (name, count, window, share, file, reading) in enumerate(_SHAPES):
        if folder and file:
            with warnings.catch_warnings(action="ignore", category=prelm.DataWarning):
                series = (
                    prelm.read(folder / "paper" / f"{file}.csv", **reading)
                    .iloc[:, -1]
                    .dropna()
                    .to_numpy()
                )
        else:
            series = generated(count + window, seed)
        cut = int(share * (len(series) - window))
        known = series[: cut + window]
        sets[name] = Dataset(
            name, bool(folder and file), (series - known.mean()) / known.std(), window, cut
        )
    return sets


def rmse(predicted: np.ndarray, actual: np.ndarray) -> float:
    return float(np.sqrt(np.mean((predicted - actual) ** 2)))
