"""Forecasts with inputs: six tasks of fev-bench, and three more beside LightGBM.

`python -m benchmarks.covariates DATA` writes their table in docs/accuracy.md. Each model is fitted
once, before the first origin, and is told only the horizon and the columns' roles.
"""

import sys
import timeit
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

import prelm_core as prelm

from .pages import hardware, publish, table

DECILES = np.arange(1, 10) / 10
_JUNK_INPUTS = ("noise 1", "noise 2", "trend", "walk 1", "walk 2")
_INPUT_LAGS = (0, 1, 3)  # that LightGBM sees
_MEAN_SPANS = (4, 24, 168)  # of the target, which it sees too
_RACE_ROWS = 20_000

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

    def earlier(self) -> "Task":
        """Return the task without its test part, and with origins in what came before that.

        They are as far apart as the test's, and leave at least half of the times for the fit.
        """
        frame = self.frame[self.frame["timestamp"] <= self.cutoffs[0]]
        times = np.unique(frame["timestamp"])
        last_seen = np.arange(len(times) - 1 - self.horizon, len(times) // 2, -self.horizon)
        cutoffs = list(times[last_seen[: len(self.cutoffs)][::-1]])
        return attrs.evolve(self, frame=frame, cutoffs=cutoffs, published=None)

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


def _tree_features(task: Task, ahead: np.ndarray) -> pd.DataFrame:
    """Return what LightGBM sees of each row, from an origin that is `ahead` (rows,) steps earlier.

    That is lagged inputs, the calendar, and the target's latest values and means at the origin.
    """
    frame = task.frame.reset_index(drop=True)
    by_series, times = frame.groupby("id"), frame["timestamp"].dt
    known = by_series[task.targets[0]].ffill().groupby(frame["id"])
    steps = by_series.cumcount().to_numpy()

    def earlier(values: pd.Series, lags: np.ndarray) -> pd.Series:
        return pd.Series(values.to_numpy()[np.arange(len(frame)) - lags]).where(lags <= steps)

    latest = [known.shift(lag) for lag in (0, 1, 2)]
    latest += [known.rolling(span, min_periods=1).mean().droplevel(0) for span in _MEAN_SPANS]
    same_phase = -(-ahead // task.season) * task.season
    parts = [by_series[task.known].shift(lag) for lag in _INPUT_LAGS]
    parts += [times.hour, times.day_of_week, times.day_of_year, pd.Series(ahead)]
    parts += [earlier(values, ahead) for values in latest] + [earlier(latest[0], same_phase)]
    return pd.concat(parts, axis=1, ignore_index=True).set_index(task.frame.index)


def fit_lightgbm(task: Task, objective: str) -> Forecast:
    """Fit 400 trees at a rate of 0.05 to the first target, with a random origin for each row."""
    import lightgbm

    history, _ = next(task.origins())
    target = history[task.targets[0]].dropna()
    ahead = np.random.default_rng(0).integers(1, task.horizon + 1, len(task.frame))
    model = lightgbm.LGBMRegressor(
        n_estimators=400, learning_rate=0.05, objective=objective, verbose=-1
    )
    model.fit(_tree_features(task, ahead).loc[target.index], target)

    def forecast(history: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
        steps = (test.groupby("id").cumcount() + 1).reindex(task.frame.index, fill_value=1)
        features = _tree_features(task, steps.to_numpy()).loc[test.index]
        return model.predict(features)[:, None, None].repeat(len(DECILES), axis=2)

    return forecast


VARIANTS: dict[str, Callable[[Task], tuple[Task, dict[str, Any]]]] = {
    "ours": lambda task: (task, {}),
    "without inputs": lambda task: (task.without_inputs(), {}),
    "with junk inputs": lambda task: (task.with_junk(), {}),
    "hidden=0": lambda task: (task, {"hidden": 0}),
}


def score_row(task: Task) -> list[str]:
    """Return a task's score, the ratio of each variant's to it, and the peer's."""
    ours, *others = (
        changed.score(fit_ours(changed, **options))
        for changed, options in (variant(task) for variant in VARIANTS.values())
    )
    if task.published is None:
        peer = min(task.score(fit_lightgbm(task, loss)) for loss in ("l1", "l2"))
    else:
        peer = task.published.chronos2_sql
        # Seasonal naive has one value at every decile, so its SQL is its MASE.
        if not np.isclose(task.score(fit_naive(task)), task.published.naive_mase, rtol=0.005):
            raise ValueError(f"seasonal naive does not give its published MASE on {task.name}")
    ratios = [f"{other / ours:.2f}" for other in others]
    return [
        f"`{task.name}`, {task.metric}",
        f"{ours:.4f}",
        f"{peer:.4f}",
        f"{ours / peer:.3f}",
        *ratios,
    ]


def race(task: Task) -> str:
    """Return a sentence on the wall time of a fit to the task's last rows, beside LightGBM's."""
    history, _ = next(task.origins())
    task = attrs.evolve(task, frame=task.frame.loc[history.index[-_RACE_ROWS] :])

    def seconds(fit: Callable[..., Forecast], *arguments: str) -> float:
        return min(timeit.repeat(lambda: fit(task, *arguments), number=1, repeat=3))

    return (
        f"A fit to {_RACE_ROWS:,} hours of `{task.name}` takes {seconds(fit_ours):.1f} s, with its "
        f"quantiles. LightGBM takes {seconds(fit_lightgbm, 'l1'):.1f} s for the median alone. "
        f"{hardware('lightgbm')}"
    )


def run(folder: Path) -> None:
    tasks = load_tasks(folder)
    header = ["task", "ours", "peer", "over the peer", *list(VARIANTS)[1:]]
    publish("accuracy.md", "inputs", table(header, map(score_row, tasks)))
    publish("accuracy.md", "inputs race", race(tasks[1]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", prelm.DataWarning)
    run(Path(sys.argv[1]))
