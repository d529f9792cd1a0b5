"""Forecasts with inputs: six tasks of fev-bench, and three more beside LightGBM.

`python -m benchmarks.covariates DATA` scores them all. Each model is fitted once, before the first
origin, and is told only the horizon and the columns' roles.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

import prelm_core as prelm

from .pages import table

DECILES = np.arange(1, 10) / 10
_JUNK_INPUTS = ("noise 1", "noise 2", "trend", "walk 1", "walk 2")
_INPUT_LAGS = (0, 1, 3)  # that LightGBM sees

Forecast = Callable[[pd.DataFrame, pd.DataFrame], np.ndarray]
"""From the history and the rows to forecast, to their deciles (rows, targets, 9)."""


@attrs.frozen(eq=False)
class Task:
    """A long frame with the columns `id` and `timestamp`, sorted by both, and how it is scored."""

    name: str
    frame: pd.DataFrame
    targets: list[str]
    known: list[str]
    static: list[str]
    horizon: int
    season: int
    cutoffs: list[pd.Timestamp]  # the last time that each origin sees
    metric: str  # "SQL", "MAE" or "WAPE"
    published: pd.Series | None = None

    def without_inputs(self) -> "Task":
        return attrs.evolve(self, known=[], static=[])

    def with_junk(self) -> "Task":
        """Return the task with five more inputs, of noise, a trend and random walks."""
        codes, times = pd.factorize(self.frame["timestamp"], sort=True)
        noise = np.random.default_rng(0).normal(size=(4, len(times)))
        junk = [*noise[:2], np.arange(len(times), dtype=float), *noise[2:].cumsum(axis=1)]
        frame = self.frame.assign(**{name: each[codes] for name, each in zip(_JUNK_INPUTS, junk)})
        return attrs.evolve(self, frame=frame, known=[*self.known, *_JUNK_INPUTS])

    def origins(self) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """Yield each origin's history and test rows, for the series that have both in full."""
        for cutoff in self.cutoffs:
            seen = self.frame["timestamp"] <= cutoff
            history, test = self.frame[seen], self.frame[~seen].groupby("id").head(self.horizon)
            counts = test["id"].value_counts()
            ids = counts.index[counts == self.horizon].intersection(history["id"].unique())
            yield history[history["id"].isin(ids)], test[test["id"].isin(ids)]

    def score(self, forecast: Forecast) -> float:
        """Return the task's metric of these forecasts."""
        scores, sizes = [], []
        for history, test in self.origins():
            actual, deciles = test[self.targets].to_numpy(float), forecast(history, test)
            if self.metric == "SQL":
                misses = actual[:, :, None] - deciles
                pinball = np.maximum(DECILES * misses, (DECILES - 1) * misses).mean(axis=2)
                scaled = 2 * pinball / self._seasonal_changes(history).loc[test["id"]].to_numpy()
                scores.append(np.nanmean(scaled, axis=0).mean())
            else:
                scores.append(np.nanmean(np.abs(actual - np.median(deciles, axis=2))))
                sizes.append(np.nanmean(np.abs(actual)))
        return float(np.mean(scores) / (np.mean(sizes) if self.metric == "WAPE" else 1))

    def _seasonal_changes(self, history: pd.DataFrame) -> pd.DataFrame:
        """Return each series' mean absolute change over a season, or NaN where that is 0."""
        changes = history.groupby("id")[self.targets].diff(self.season).abs()
        return changes.groupby(history["id"]).mean().replace(0, np.nan)


def load_tasks(folder: Path) -> list[Task]:
    """Return the tasks of `covariates/tasks.csv`, and then wind, solar and orange juice."""

    def read(name: str) -> pd.DataFrame:
        frame = pd.read_csv(folder / f"covariates/{name}.csv.gz")
        if name == "orange_juice":
            frame["id"] = 100 * frame.pop("store") + frame.pop("brand")
            frame = frame.rename(columns={"date": "timestamp"})
        frame = frame.assign(id=frame.get("id", name), timestamp=pd.to_datetime(frame["timestamp"]))
        return frame.sort_values(["id", "timestamp"], ignore_index=True)

    tasks = []
    for _, row in pd.read_csv(folder / "covariates/tasks.csv", keep_default_na=False).iterrows():
        frame = read(row.task)
        times = np.unique(frame["timestamp"])
        cutoffs = list(times[times >= pd.Timestamp(row.first_cutoff)][:: row.step][: row.windows])
        roles = [
            row[role].split(";") if row[role] else [] for role in ("targets", "known", "static")
        ]
        tasks.append(Task(row.task, frame, *roles, row.horizon, row.season, cutoffs, "SQL", row))

    for name, target, horizon, season, origins, metric in [
        ("wind", "power", 24, 24, 90, "MAE"),
        ("solar", "power", 24, 24, 90, "MAE"),
        ("orange_juice", "units", 8, 1, 3, "WAPE"),
    ]:
        frame = _on_a_full_grid(read(name), target)
        known = [column for column in frame if column not in ("id", "timestamp", target)]
        cutoffs = list(np.unique(frame["timestamp"])[-1 - origins * horizon : -1 : horizon])
        tasks.append(Task(name, frame, [target], known, [], horizon, season, cutoffs, metric))
    return tasks


def _on_a_full_grid(frame: pd.DataFrame, target: str) -> pd.DataFrame:
    """Give each series every time from its first on. An absent row has only old inputs."""
    grid = pd.MultiIndex.from_product([frame["id"].unique(), np.unique(frame["timestamp"])])
    full = frame.set_index(["id", "timestamp"]).reindex(grid).rename_axis(["id", "timestamp"])
    inputs = full.columns.drop(target)
    full[inputs] = full.groupby("id")[inputs].ffill()
    return full.dropna(subset=inputs, how="all").reset_index()


def fit_ours(task: Task, **options: Any) -> Forecast:
    """Fit a Forecaster to all that precedes the first origin."""
    # A forecast needs every future input, so a missing one is given its last value.
    filled = task.frame.groupby("id")[task.known].ffill().fillna(0)
    inputs = task.frame[["id", "timestamp"]].join(filled)
    history, _ = next(task.origins())
    model = prelm.Forecaster(task.horizon, **options)
    model.fit(history, task.targets, "timestamp", "id", task.known, static=task.static)

    def forecast(history: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
        # Targets missing at a series' end must not move its origin, so its times are looked up.
        observed = history[task.targets].notna().any(axis=1)
        trailing = ~observed[::-1].groupby(history["id"]).cummax()[::-1]
        future = inputs.loc[history.index[trailing].union(test.index)] if task.known else None
        result = model.predict(history, future, quantiles=list(DECILES))
        deciles = result.set_index(["id", "time", "target"]).filter(like="q_")
        wanted = [
            (*key, target) for key in zip(test["id"], test["timestamp"]) for target in task.targets
        ]
        return _nearest_earlier(deciles, wanted).reshape(len(test), len(task.targets), -1)

    return forecast


def _nearest_earlier(deciles: pd.DataFrame, wanted: list[tuple]) -> np.ndarray:
    """Return the deciles at each (id, time, target), or the latest that were forecast before it."""
    keys = pd.DataFrame(wanted, columns=["id", "time", "target"]).reset_index()
    given = deciles.reset_index().astype(keys.dtypes.drop("index")).sort_values("time")
    found = pd.merge_asof(keys.sort_values("time"), given, on="time", by=["id", "target"])
    return found.sort_values("index")[deciles.columns].to_numpy()


def fit_naive(task: Task) -> Forecast:
    """Return seasonal naive, which must reproduce the published `naive_mase`."""

    def forecast(history: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
        pasts = history.groupby("id")[task.targets].ffill().groupby(history["id"])
        shape = (task.horizon, len(task.targets))
        points = [np.resize(past.to_numpy()[-task.season :], shape) for _, past in pasts]
        return np.concatenate(points)[:, :, None].repeat(len(DECILES), axis=2)

    return forecast


def _tree_features(task: Task, frame: pd.DataFrame) -> pd.DataFrame:
    """Return lagged inputs, the calendar, and the target's values and means a horizon earlier."""
    by_series, times = frame.groupby("id"), frame["timestamp"].dt
    parts = [by_series[task.known].shift(lag) for lag in _INPUT_LAGS]
    parts += [times.hour, times.day_of_week, times.day_of_year]
    known = by_series[task.targets[0]].shift(task.horizon).groupby(frame["id"])
    parts += [known.shift(lag) for lag in (0, 1, 2, task.horizon)]
    parts += [known.rolling(span, min_periods=1).mean().droplevel(0) for span in (4, 24, 168)]
    return pd.concat(parts, axis=1, ignore_index=True)


def fit_lightgbm(task: Task, objective: str) -> Forecast:
    """Fit 400 trees at a rate of 0.05 to the first target."""
    import lightgbm

    history, _ = next(task.origins())
    target = history[task.targets[0]]
    model = lightgbm.LGBMRegressor(
        n_estimators=400, learning_rate=0.05, objective=objective, verbose=-1
    )
    model.fit(_tree_features(task, history)[target.notna()], target.dropna())
    features = _tree_features(task, task.frame)  # no row sees a target within a horizon before it

    def forecast(history: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
        return model.predict(features.loc[test.index])[:, None, None].repeat(len(DECILES), axis=2)

    return forecast


VARIANTS: dict[str, Callable[[Task], tuple[Task, dict[str, Any]]]] = {
    "ours": lambda task: (task, {}),
    "without inputs": lambda task: (task.without_inputs(), {}),
    "with junk inputs": lambda task: (task.with_junk(), {}),
    "hidden=0": lambda task: (task, {"hidden": 0}),
}


def score_row(task: Task, variants: list[str], peers: bool) -> list[str]:
    """Return a task's scores, the peer's, and the processor time of our first fit."""
    scores, seconds = [], []
    for variant in variants:
        changed, options = VARIANTS[variant](task)
        start = time.process_time()
        forecast = fit_ours(changed, **options)
        seconds.append(time.process_time() - start)
        scores.append(changed.score(forecast))
    if task.published is not None:
        peer = f"Chronos-2 {task.published.chronos2_sql:.3f}"
    elif peers:
        peer = f"LightGBM {min(task.score(fit_lightgbm(task, loss)) for loss in ('l1', 'l2')):.4f}"
    else:
        peer = ""
    cells = [f"{score:.4f}" for score in scores]
    return [f"`{task.name}`, {task.metric}", *cells, peer, f"{seconds[0]:.1f}"]


def _shortened(task: Task, origins: int | None, series: int | None) -> Task:
    """Return the task with only its first origins, and with series from all over it."""
    ids = task.frame["id"].unique()
    frame = task.frame[task.frame["id"].isin(ids[:: -(-len(ids) // (series or len(ids)))])]
    return attrs.evolve(task, frame=frame, cutoffs=task.cutoffs[:origins])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", help="a task's name")
    parser.add_argument("--variant", action="append", choices=list(VARIANTS))
    parser.add_argument("--origins", type=int, help="score only the first so many")
    parser.add_argument("--series", type=int, help="use only about so many")
    parser.add_argument("--no-peers", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", prelm.DataWarning)
    variants = given.variant or list(VARIANTS)
    print(table(["task", *variants, "peer", "fit, CPU s"], []))
    for task in load_tasks(given.data):
        if not given.only or task.name in given.only:
            row = score_row(
                _shortened(task, given.origins, given.series), variants, not given.no_peers
            )
            print("| " + " | ".join(row) + " |", flush=True)
