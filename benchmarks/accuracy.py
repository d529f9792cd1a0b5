"""`python -m benchmarks.accuracy DATA` writes the tables of docs/accuracy.md."""

import functools
import sys
import warnings
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

import prelm_core as prelm

from . import forecasting_peers as peers
from . import panels
from .datasets import rmse
from .pages import publish, table
from .suite import SUITE, Task, geometric_mean, load

PAGE = "accuracy.md"


def _publish_with_means(name: str, header: list[str], scores: dict[str, list[float]]) -> None:
    """Each row holds errors or ratios, and last a coverage."""
    rows = [
        [label, *(f"{each:.3f}" for each in row[:-1]), f"{row[-1]:.0%}"]
        for label, row in scores.items()
    ]
    *errors, covered = np.array(list(scores.values())).T
    means = ["mean", *(f"{geometric_mean(each):.3f}" for each in errors), f"{covered.mean():.0%}"]
    rows.append([f"**{each}**" for each in means])
    publish(PAGE, name, table([*header, "80% band covers"], rows))


def suite(tasks: list[Task]) -> None:
    scores = {}
    for task in tasks:
        (error, covered), linear = task.scores(), task.scores(hidden=0)[0]
        trees = min(
            task.relative_error(peers.lightgbm_forecasts(task, each)) for each in (False, True)
        )
        statistical = task.relative_error(peers.statistical_forecasts(task))
        ratio = error / min(trees, statistical)
        scores[f"{task.name}, {task.horizon}"] = [error, linear, trees, statistical, ratio, covered]
    header = ["series, horizon", "ours", "`hidden=0`", "LightGBM", "statistical"]
    _publish_with_means("suite", [*header, "ours / better peer"], scores)


def beside_pretrained(folder: Path) -> None:
    published, scores = pd.read_csv(folder / "panels/published.csv", index_col=0), {}
    for panel in panels.published_panels(folder):
        theirs, naive = published.loc[panel.name], panel.scores(panel.naive())
        if not np.isclose(naive.mase, theirs["naive_mase"], rtol=0.005):
            raise ValueError(f"seasonal naive does not give its published MASE on {panel.name}")
        ours, linear = panel.scores(panel.deciles()), panel.scores(panel.deciles(hidden=0))
        scores[f"{panel.name}, {len(panel.series):,}"] = [
            ours.mase,
            ours.mase / theirs["pretrained_mase"],
            ours.mase / theirs["statistical_mase"],
            ours.mase / linear.mase,
            ours.wql / theirs["pretrained_wql"],
            ours.covered,
        ]
    header = ["panel, series", "MASE", "over pretrained", "over statistical", "over `hidden=0`"]
    _publish_with_means("pretrained", [*header, "WQL over pretrained"], scores)


def other_panels(folder: Path) -> None:
    nn5 = panels.published_panels(folder)[-1]
    cases = [
        *(panels.competition("M1", kind) for kind in ("monthly", "quarterly", "yearly")),
        panels.competition("Tourism", "yearly"),
        panels.weekly(nn5, 8),
        attrs.evolve(nn5, name="nn5's first", series=nn5.series[:5]),
        panels.random_walks(8, 3000, 30),
    ]
    scores = {}
    for panel in cases:
        ours, naive = panel.scores(panel.deciles()), panel.scores(panel.naive())
        linear = panel.scores(panel.deciles(hidden=0))
        ets = panel.scores(peers.statistical_panel(panel)[:, :, None])
        ratios = [ours.mase / other.mase for other in (naive, ets, linear)]
        scores[f"{panel.name}, {len(panel.series):,}"] = [ours.mase, *ratios, ours.covered]
    header = ["panel, series", "MASE", "over naive", "over AutoETS", "over `hidden=0`"]
    _publish_with_means("panels", header, scores)


def depth(tasks: list[Task]) -> None:
    def score(name: str, layers: int) -> str:
        errors = [task.scores(architecture=name, layers=layers, hidden=50)[0] for task in tasks]
        return f"{geometric_mean(errors):.3f}"

    rows = [[name, *(score(name, layers) for layers in (1, 2, 3))] for name in ("jordan", "gru")]
    header = ["cell, 50 neurons a layer", "1 layer", "2 layers", "3 layers"]
    publish(PAGE, "depth", table(header, rows))


def m4(panel: panels.Panel, **options: Any) -> str:
    scores = panel.scores(panel.deciles(**options))
    return f"{scores.smape:.2f} / {scores.mase:.3f}"


def ett(folder: Path, **options: Any) -> str:
    frame = prelm.read(folder / "forecast/etth1.csv", "OT")
    frame["OT"] = (frame["OT"] - frame["OT"][:8640].mean()) / frame["OT"][:8640].std(ddof=0)
    model = prelm.Forecaster(96, **options).fit(frame[:8640])
    cuts = np.arange(11_520, 14_400 - 96 + 1)
    forecasts = [model.predict(frame[:cut])["forecast"] for cut in cuts]
    actual = frame["OT"].to_numpy()[cuts[:, None] + np.arange(96)]
    return f"{rmse(np.array(forecasts), actual) ** 2:.4f}"


def published(folder: Path) -> None:
    cases = [
        (
            "M4 hourly, sMAPE / MASE",
            functools.partial(m4, panels.m4_hourly(folder)),
            "winner 9.33 / 0.893; best 8.91 / 0.801",
        ),
        (
            "ETTh1 `OT`, 96 steps, MSE",
            functools.partial(ett, folder),
            "DLinear 0.056; NLinear 0.053",
        ),
    ]
    rows = [[label, score(), score(hidden=0), others] for label, score, others in cases]
    publish(PAGE, "published", table(["set", "ours", "no hidden neurons", "published"], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", prelm.DataWarning)
    data = Path(sys.argv[1])
    loaded = [load(data, *entry) for entry in SUITE]
    beside_pretrained(data)
    other_panels(data)
    suite(loaded)
    published(data)
    depth(loaded)
