"""`python -m benchmarks.events DATA` puts outages, spikes and steps into the 13 real series."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import prelm_core as prelm

from .pages import publish, table
from .suite import SUITE, Task, geometric_mean, load

_REFITS = 4  # origins at which the event is also put into the data of a fit

# From the values, the origin and the season, to the values with the event; NaN drops a row.
Event = Callable[[np.ndarray, int, int, np.random.Generator], np.ndarray]


def _before(cut: int, length: int, season: int, random: np.random.Generator) -> slice:
    """It ends within the last season, and at least one value follows."""
    stop = cut - int(random.integers(1, season + 1))
    return slice(stop - length, stop)


def _outage(value: float) -> Event:
    def event(y: np.ndarray, cut: int, season: int, random: np.random.Generator) -> np.ndarray:
        y[_before(cut, max(season // 3, 3), season, random)] = value
        return y

    return event


def _spike(y: np.ndarray, cut: int, season: int, random: np.random.Generator) -> np.ndarray:
    y[cut - int(random.integers(1, season + 1))] += 10 * y[:cut].std()
    return y


def _step(gain: float, shift: float) -> Event:
    def event(y: np.ndarray, cut: int, season: int, _: np.random.Generator) -> np.ndarray:
        y[cut - 2 * season :] = gain * y[cut - 2 * season :] + shift * y[:cut].std()
        return y

    return event


# With what each multiplies the usual error by, whatever the forecast.
EVENTS: dict[str, tuple[Event, float]] = {
    "outage, rows missing": (_outage(np.nan), 1),
    "outage, zeros": (_outage(0), 1),
    "spike": (_spike, 1),
    "step up": (_step(1, 3), 1),
    "step to a half": (_step(0.5, 0), 0.5),
}


def error(task: Task, event: Event | None, model: prelm.Forecaster, refit: bool) -> float:
    random, errors, cuts = np.random.default_rng(0), [], task.cuts()
    for frame, cut in cuts[:: len(cuts) // _REFITS] if refit else cuts:
        y = frame["y"].to_numpy(copy=True)
        y = event(y, cut, task.season, random) if event else y
        history: pd.DataFrame = frame.assign(y=y)[:cut].dropna()
        if refit:
            forecast = prelm.Forecaster(**model.get_params()).fit(history).predict()
        else:
            forecast = model.predict(history)
        errors.append(np.abs(forecast["forecast"] - y[cut : cut + task.horizon]).mean())
    return float(np.mean(errors))


def ratios(task: Task, refit: bool, **options: Any) -> list[float]:
    """The MAE with each event over that without."""
    model = prelm.Forecaster(task.horizon, **options).fit(task.training())
    usual = error(task, None, model, refit)
    return [error(task, event, model, refit) / (usual * gain) for event, gain in EVENTS.values()]


def run(folder: Path) -> None:
    tasks = [load(folder, *entry) for entry in SUITE]
    rows = {task.name: ratios(task, refit=False) for task in tasks}
    means = {
        "**mean**": list(rows.values()),
        "the mean if fitted with the event": [ratios(task, refit=True) for task in tasks],
        "the mean with `robust=False`": [ratios(task, False, robust=False) for task in tasks],
    }
    rows |= {name: list(map(geometric_mean, zip(*each))) for name, each in means.items()}
    cells = [[name, *(f"{each:.2f}" for each in row)] for name, row in rows.items()]
    publish("accuracy.md", "events", table(["series", *EVENTS], cells))


if __name__ == "__main__":
    warnings.simplefilter("ignore", prelm.DataWarning)
    run(Path(sys.argv[1]))
