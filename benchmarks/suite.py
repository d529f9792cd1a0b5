"""The series that accuracy is measured on, and the protocol."""

import warnings
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import prelm_core as prelm

ROWS, TRAIN, ORIGINS = 20_000, 0.8, 20

# file, target, id, horizon, season
SUITE = [
    ("paper/pjm_duq", "DUQ_MW", None, 24, 24),
    ("paper/aemo_nsw_2013", "TOTALDEMAND", None, 48, 48),
    ("paper/quebec_births", None, None, 28, 7),
    ("forecast/etth1", "OT", None, 96, 24),
    ("forecast/vic_electricity", "Demand", None, 48, 48),
    ("forecast/nyc_weather", "temp", "origin", 24, 24),
    ("forecast/power_prices", "y", "unique_id", 24, 24),
    ("forecast/sunspots", None, None, 12, 12),
    ("forecast/airline", None, None, 12, 12),
    ("forecast/car_sales", None, None, 12, 12),
    ("forecast/robberies", None, None, 12, 12),
    ("forecast/cafe_spending", None, None, 12, 12),
    ("forecast/bicimad", None, None, 14, 7),
]


@attrs.frozen(eq=False)
class Task:
    name: str
    series: list[pd.DataFrame]  # unique_id, ds, y
    horizon: int
    season: int

    def earlier(self) -> "Task":
        """Without its test part, so that the end of its training part is the test."""
        return attrs.evolve(self, series=[each[: int(TRAIN * len(each))] for each in self.series])

    def training(self) -> pd.DataFrame:
        return pd.concat(each[: int(TRAIN * len(each))] for each in self.series)

    def cuts(self) -> list[tuple[pd.DataFrame, int]]:
        return [
            (each, cut)
            for each in self.series
            for cut in np.unique(
                np.linspace(int(TRAIN * len(each)), len(each) - self.horizon, ORIGINS).astype(int)
            )
        ]

    def actual(self) -> np.ndarray:
        return np.array([each["y"][cut : cut + self.horizon] for each, cut in self.cuts()])

    def relative_error(self, forecasts: np.ndarray) -> float:
        """MAE over seasonal naive's."""
        naive = [
            np.resize(each["y"][cut - self.season : cut], self.horizon) for each, cut in self.cuts()
        ]
        return float(
            np.abs(self.actual() - forecasts).mean() / np.abs(self.actual() - naive).mean()
        )

    def forecasts(self, **options: Any) -> pd.DataFrame:
        """Ours at every cut, with the 80% band."""
        model = prelm.Forecaster(self.horizon, **options)
        model.fit(self.training(), "y", "ds", "unique_id")
        return pd.concat(model.predict(each[:cut], level=80) for each, cut in self.cuts())

    def scores(self, **options: Any) -> tuple[float, float]:
        """Our relative error, and the coverage of the band."""
        table, actual = self.forecasts(**options), self.actual()
        centre, low, high = (
            table[name].to_numpy().reshape(actual.shape) for name in ("forecast", "lo_80", "hi_80")
        )
        return self.relative_error(centre), float(np.mean((low <= actual) & (actual <= high)))


def geometric_mean(ratios: ArrayLike) -> float:
    return float(np.exp(np.mean(np.log(ratios))))


def load(
    folder: Path, file: str, target: str | None, id: str | None, horizon: int, season: int
) -> Task:
    with warnings.catch_warnings(action="ignore", category=prelm.DataWarning):
        frame = prelm.read(folder / f"{file}.csv", target, id=id)
    frame = pd.DataFrame(
        {
            "unique_id": frame[id] if id else "y",
            "ds": frame["time"].dt.tz_localize(None),
            "y": frame.iloc[:, -1],
        }
    )
    series = [part[-ROWS:].reset_index(drop=True) for _, part in frame.groupby("unique_id")]
    return Task(Path(file).name, series, horizon, season)
