"""Forecasters whose files are kept for each format, and what is asked of them.

`python tests/storage/forecasts.py FOLDER`, run once on the release that brings a format, wrote the
files and their results.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import prelm_core as prelm

LATER = 12  # rows of each series that the fit does not see


def weekly_panel():
    """Two targets, of which one ends early in a series; weeks that start on different days."""
    parts = []
    for i in range(3):
        steps = np.arange(60 + 5 * i)
        y = (i + 1) * (10 + np.sin(steps * np.pi / 2) + 0.3 * np.cos(steps**2 + i) + 0.05 * steps)
        times = pd.date_range(f"2020-01-0{i + 1}", periods=len(y), freq="7D")
        parts.append(pd.DataFrame({"id": i, "t": times, "y": y, "z": np.cos(steps * 0.7 + i)}))
    parts[1].loc[20, "y"] = parts[2].loc[56:57, "z"] = np.nan
    return pd.concat(parts, ignore_index=True)


def daily_with_inputs():
    steps = np.arange(760)
    times, heat = pd.date_range("2021-06-01", periods=760), np.sin(steps**2 * 0.37)
    y = 50 + 5 * (steps % 7 > 4) + 3 * heat + np.cos(steps**2) - 20 * (times.dayofyear == 1)
    return pd.DataFrame({"id": "a", "t": times, "y": y, "heat": heat, "lead": np.roll(y, -1)})


def shops_with_events():
    """A spike, a step, a slow mover and a young shop."""
    steps, parts = np.arange(130), []
    for i in range(4):
        y = 50 + 5 * (steps % 7) + 2 * np.cos(steps**2 + i)
        y = [y + 500 * (steps == 110), y + 60 * (steps > 100), 3.0 * (steps**2 % 11 == 3), y][i]
        is_open = steps % 23 != 4
        times = pd.date_range("2024-01-01", periods=130, tz="Europe/Berlin")
        part = pd.DataFrame({"id": i, "t": times, "y": y * is_open, "open": is_open, "size": i % 2})
        parts.append(part.assign(w=1 + steps % 2)[113 * (i == 3) :])
    return pd.concat(parts, ignore_index=True)


CASES = {
    "panel": (weekly_panel, {"season": 4, "members": 5, "hidden": 2}, {"target": ["y", "z"]}),
    "inputs": (
        daily_with_inputs,
        {"members": 2, "hidden": 3, "window": 9, "scale": False, "forgetting": 0.999},
        {"target": "y", "exog": "heat", "past": "lead"},
    ),
}


# What format 1 did not have.
SINCE_FORMAT_2 = {
    "events": (
        shops_with_events,
        {"members": 2, "hidden": 3, "holidays": "DE", "bounds": (0, 200)},
        {"target": "y", "exog": "open", "static": "size", "weight": "w"},
    ),
}
ALL = CASES | SINCE_FORMAT_2


def rows(name, left_out):
    frame = ALL[name][0]()
    return frame[frame.groupby("id").cumcount(ascending=False) >= left_out]


def fitted(name):
    _, options, columns = ALL[name]
    return prelm.Forecaster(3, **options).fit(rows(name, LATER), time="t", id="id", **columns)


def results(name, model):
    """As saved, from a newer history, and after learning more."""
    future = rows(name, 0).drop(columns="y") if "exog" in ALL[name][2] else None
    tables = [
        model.predict(future=future, level=80),
        model.predict(rows(name, 8), future, level=80),
        model.update(rows(name, 4)).predict(future=future, level=80),
    ]
    table = pd.concat(tables)
    return {"time": list(map(str, table["time"])), "values": table.iloc[:, 3:].to_numpy().tolist()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", prelm.DataWarning)
    folder = Path(sys.argv[1])
    for name in ALL:
        fitted(name).save(folder / f"{name}.prelm")
        model = prelm.load(folder / f"{name}.prelm", backend="reference")
        (folder / f"{name}.json").write_text(json.dumps(results(name, model)) + "\n")
