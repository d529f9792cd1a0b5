"""`python -m benchmarks.sums DATA` measures how often the 80% bands of sums hold the truth."""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import prelm_core as prelm

from . import panels
from .pages import publish, table

_SERIES_IN_A_GROUP = 10
_KINDS = ("cumulative", "groups", "groups, cumulative", "total")


def coverages(panel: panels.Panel) -> list[float]:
    """Return the share of each kind of sum that its band covers, in the panel's test part.

    Neighbouring series make a group. Only series of the commonest length share their dates, so
    only those are summed with each other.
    """
    lengths = pd.Series(list(map(len, panel.series)))
    frame = panel.training()
    together = np.flatnonzero(lengths == lengths.mode()[0])
    groups = pd.Series(np.arange(len(together)) // _SERIES_IN_A_GROUP, together)
    frame["group"] = frame["id"].map(groups).fillna(-1).astype(int)
    model = prelm.Forecaster(panel.horizon).fit(frame, "y", id=["group", "id"])
    aligned = frame[frame["group"] >= 0]
    filled = [pd.Series(each).interpolate().to_numpy() for each in panel.series]
    actual = np.array([each[-panel.horizon :] for each in filled])
    by_group = pd.DataFrame(actual[together]).groupby(groups.to_numpy()).sum().to_numpy()

    def covered(sums: np.ndarray, history: pd.DataFrame, order: str, **wanted: Any) -> float:
        bands = model.predict(history, level=80, keep_names=True, **wanted)
        bands = bands.sort_values(order, kind="stable")
        return float(np.mean((bands["lo_80"] <= sums.ravel()) & (sums.ravel() <= bands["hi_80"])))

    return [
        covered(actual.cumsum(axis=1), frame, "id", cumulative=True),
        covered(by_group, aligned, "group", by="group"),
        covered(by_group.cumsum(axis=1), aligned, "group", by="group", cumulative=True),
        covered(by_group.sum(axis=0), aligned, "ds", total=True),
    ]


def run(folder: Path) -> None:
    shares = {panel.name: coverages(panel) for panel in panels.published_panels(folder)}
    shares["**mean**"] = list(np.mean(list(shares.values()), axis=0))
    rows = [[name, *(f"{each:.0%}" for each in row)] for name, row in shares.items()]
    publish("sums.md", "coverage", table(["panel", *_KINDS], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", prelm.DataWarning)
    run(Path(sys.argv[1]))
