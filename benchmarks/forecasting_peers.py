"""The usual forecasting tools, on a Task. Each gives forecasts (origins, horizon)."""

import lightgbm
import numpy as np
import pandas as pd
from mlforecast import MLForecast
from mlforecast.target_transforms import Differences
from statsforecast.models import MSTL, AutoETS

from .panels import Panel
from .suite import Task


def fit_lightgbm(task: Task, frame: pd.DataFrame, differenced: bool) -> MLForecast:
    season = task.season
    multiples, calendar = {
        12: ([1, 2], ["month"]),
        7: ([1, 2, 3, 4, 52], ["dayofweek", "month", "dayofyear"]),
    }.get(season, ([1, 2, 3, 4, 5, 6, 7, 14], ["minute", "hour", "dayofweek", "month"]))
    model = MLForecast(
        lightgbm.LGBMRegressor(
            n_estimators=300, min_child_samples=20 if len(frame) > 1000 else 5, verbosity=-1
        ),
        freq=pd.infer_freq(frame["ds"][:50]),
        lags=sorted({*range(1, min(season, 24) + 1), *(k * season for k in multiples)}),
        date_features=calendar,
        target_transforms=[Differences([season])] if differenced else None,
    )
    return model.fit(frame)


def lightgbm_forecasts(task: Task, differenced: bool) -> np.ndarray:
    histories = [each[:cut].assign(unique_id=i) for i, (each, cut) in enumerate(task.cuts())]
    model = fit_lightgbm(task, task.training(), differenced)
    return (
        model.predict(task.horizon, new_df=pd.concat(histories))
        .iloc[:, -1]
        .to_numpy()
        .reshape(-1, task.horizon)
    )


def statistical_forecast(history: np.ndarray, season: int, horizon: int) -> np.ndarray:
    model = MSTL([season, 7 * season]) if season >= 24 else AutoETS(season_length=season)
    history = history[-16 * 7 * season :] if season >= 24 else history  # its filters span 15 weeks
    return model.forecast(np.asarray(history, float), horizon)["mean"]


def statistical_forecasts(task: Task) -> np.ndarray:
    """Refitted at each origin."""
    return np.array(
        [
            statistical_forecast(each["y"][:cut].to_numpy(), task.season, task.horizon)
            for each, cut in task.cuts()
        ]
    )


def statistical_panel(panel: Panel) -> np.ndarray:
    """A model for each series. Daily ones have a season of a week."""
    season = 7 if panel.freq == "D" else panel.season
    histories = [pd.Series(each[: -panel.horizon]).interpolate() for each in panel.series]
    return np.array([statistical_forecast(each, season, panel.horizon) for each in histories])
