"""Forecasting jobs beside mlforecast."""

import functools
import tempfile
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
from mlforecast import MLForecast

import prelm_core as prelm

from . import forecasting_peers as peers
from .datasets import generated
from .pages import publish, table
from .suite import ROWS, SUITE, Task, load
from .timing import Timing, figure, race

_MONTHS, _HORIZON = 120, 12


def monthly_panel(count: int) -> pd.DataFrame:
    """Generated: a wandering level, a season of its own size and phase, and noise, all in logs."""
    random, shape = np.random.default_rng(0), (count, _MONTHS)
    level = random.normal(5, 1, (count, 1)) + random.normal(0.002, 0.02, shape).cumsum(axis=1)
    phase = np.arange(_MONTHS) * np.pi / 6 + random.uniform(0, 2 * np.pi, (count, 1))
    season = random.uniform(0, 0.3, (count, 1)) * np.sin(phase)
    return pd.DataFrame(
        {
            "unique_id": np.repeat([f"s{i}" for i in range(count)], _MONTHS),
            "ds": np.tile(pd.date_range("2010", periods=_MONTHS, freq="MS"), count),
            "y": np.exp(level + season + random.normal(0, 0.05, shape)).ravel(),
        }
    )


def _row(work: str, ours: Timing, peer: str, theirs: Timing) -> list[str]:
    return [work, ours.text(), peer, theirs.text(), f"**{figure(theirs.seconds / ours.seconds)}×**"]


def panel_rows() -> list[list[str]]:
    frame, model = monthly_panel(5000), prelm.Forecaster(_HORIZON)
    trees = lightgbm.LGBMRegressor(n_estimators=300, verbosity=-1)
    peer = MLForecast(trees, freq="MS", lags=range(1, 25))
    times = race(
        {
            "job": lambda: model.fit(frame, "y", "ds", "unique_id").predict(),
            "their fit": lambda: peer.fit(frame),
            "forecast": model.predict,
            "their forecast": lambda: peer.predict(_HORIZON),
            "anew": lambda: model.predict(frame),
            "theirs anew": lambda: peer.predict(_HORIZON, new_df=frame),
        }
    )
    return [
        _row("fit and forecast 5,000 monthly series", times["job"], "fit", times["their fit"]),
        _row("their forecast alone", times["forecast"], "`predict`", times["their forecast"]),
        _row("the same from a `history`", times["anew"], "with `new_df`", times["theirs anew"]),
    ]


def hourly_task(folder: Path | None) -> Task:
    if folder:
        return load(folder, *SUITE[0])
    hours = pd.date_range("2020", periods=ROWS, freq="h")
    frame = pd.DataFrame({"unique_id": "y", "ds": hours, "y": generated(ROWS)})
    return Task("generated", [frame], 24, 24)


def hourly_row(task: Task) -> list[str]:
    frame = task.series[0]
    ours = functools.partial(prelm.Forecaster(task.horizon).fit, frame, "y", "ds")
    times = race({"ours": ours, "peer": functools.partial(peers.fit_lightgbm, task, frame, False)})
    return _row(
        f"fit {len(frame):,} hourly rows ({task.name})", times["ours"], "fit", times["peer"]
    )


def saved_megabytes(count: int) -> float:
    model = prelm.Forecaster(_HORIZON).fit(monthly_panel(count), "y", "ds", "unique_id")
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder) / "model.prelm")
        return path.stat().st_size / 1e6


def run(folder: Path | None) -> None:
    header = ["ours", "seconds", "mlforecast with LightGBM", "seconds", "ratio"]
    parts = [
        table(header, [*panel_rows(), hourly_row(hourly_task(folder))]),
        f"A saved model of 1,000 such monthly series takes {saved_megabytes(1000):.1f} MB.",
    ]
    publish("performance.md", "forecasts", "\n\n".join(parts))
