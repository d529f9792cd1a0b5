"""Forecaster: from a table of measurements to forecasts."""

import os
from typing import Any

import attrs
import pandas as pd

from ..errors import InputError
from ..models.settings import Compute
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..plugin.registry import as_architecture
from ..series.grid import Series
from ..series.reader import read_series
from ..series.schema import schema_of
from . import joining, partitions
from .backtest import Backtest, Protocol, backtest
from .options import Options, check_levels
from .prediction import forecasts
from .state import State, fit_state


@attrs.define(eq=False, slots=False, kw_only=True)
class Forecaster:
    """Forecasts `horizon` steps with an average of networks. The data settles what is None.

    Fixing `architecture`, `window` and `hidden` gives that single network.

    Parameters
    ----------
    window : how many past steps a network sees.
    architecture, backend : a plugin's name, or an object.
    hidden, layers : neurons in a layer (0 for a linear model), and stacked layers.
    ridge : the penalty for each row, or "auto" for the one with the least held-out error.
    season : the length of a cycle in steps, or several; 1 for none.
    log : whether the networks work on logarithms. By default some do, where all values are above 0.
    calendar : whether the time of day, week and year, and recurring special days, are inputs.
    scale : whether each series is divided by its own usual step.
    members : how many networks are averaged.
    forgetting : a row's weight is this to the power of its age in steps.
    dtype, threads, random_state : as for RecurrentELM.
    """

    horizon: int = attrs.field(kw_only=False)
    window: int | None = None
    architecture: str | Architecture | None = None
    backend: str | Backend = "auto"
    hidden: int | None = None
    layers: int = 1
    ridge: float | str = "auto"
    season: Any = None
    log: bool | None = None
    calendar: bool | None = None
    scale: bool = True
    members: int | None = None
    forgetting: float = 1.0
    dtype: str = "float32"
    threads: int | None = None
    random_state: Any = 0
    _state: State | None = attrs.field(default=None, init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        self._options(seed=0)

    def fit(
        self,
        frame: Any,
        target: Any = None,
        time: Any = None,
        id: Any = None,
        exog: Any = (),
        past: Any = (),
        **reading: Any,
    ) -> "Forecaster":
        """`frame` may also be a Series, an array, a file, a Parquet folder or a Dask frame.

        `exog` names inputs that are known ahead, and `past` those that are not. `reading` takes the
        options of `read`.
        """
        options, architecture, compute = self._settings()
        schema = schema_of(target, time, id, exog, past, reading)
        if partitions.is_partitioned(frame):
            self._state = partitions.fit_partitioned(frame, schema, options, architecture, compute)
        else:
            self._state = fit_state(*read_series(frame, schema), options, architecture, compute)
        return self

    def predict(self, history: Any = None, future: Any = None, level: Any = None) -> pd.DataFrame:
        """The columns are [id,] target, time, forecast, and lo_80, hi_80 and so on for each level.

        `history` is newer data to forecast from, with no refit. `future` holds the coming `exog`.
        """
        levels = check_levels(level)
        return forecasts(self._fitted(), self._series(history, future), levels, self._compute())

    def plot(
        self,
        path: str | os.PathLike[str],
        history: Any = None,
        future: Any = None,
        level: Any = (80, 95),
    ) -> None:
        """Draw the latest history, the forecast and its bands into a PNG, SVG or PDF file."""
        from .plots import MOST_PANELS, plot_forecast

        series = self._series(history, future)
        table = forecasts(
            self._fitted(), series[:MOST_PANELS], check_levels(level), self._compute()
        )
        plot_forecast(table, series, path)

    def update(self, new_rows: Any) -> "Forecaster":
        """Learn from later rows, and forecast from their end. The settings and intervals stay."""
        state = self._fitted()
        series = joining.continued(state, new_rows)
        steps = sum(
            each.end - state.known[each.key].recent.end
            for each in series
            if each.key in state.known
        )
        kept = state.options.forgetting ** (steps / len(state.known))
        self._state = state.taught(state.study(series, self._compute()), kept)
        return self

    def backtest(
        self,
        frame: Any,
        target: Any = None,
        time: Any = None,
        id: Any = None,
        exog: Any = (),
        past: Any = (),
        *,
        train: float = 0.8,
        origins: int = 20,
        level: Any = 80,
        refit: bool = False,
        **reading: Any,
    ) -> Backtest:
        """Fit to the first `train` of each series, and forecast from origins in the rest.

        With `refit`, the fit is repeated at each origin. This forecaster is left as it was.
        """
        protocol, settings = Protocol(train, origins, check_levels(level), refit), self._settings()
        series, schema = read_series(frame, schema_of(target, time, id, exog, past, reading))
        return backtest(series, schema, *settings, protocol)

    def save(self, path: str | os.PathLike[str]) -> None:
        from ..storage.kinds import save

        save(self, path)

    @property
    def chosen_(self) -> pd.DataFrame:
        """What was chosen: a row for each network, with its held-out error and its weight."""
        state = self._fitted()
        rows = [
            {
                "target": target,
                "group": group,
                "architecture": member.architecture,
                "hidden": member.engines.features.reservoir.shape.hidden,
                "window": member.view.window,
                "season": " ".join(map(str, plan.seasons)) or "none",
                "adjusted": bool(member.view.profiles),
                "log": member.view.log,
                "calendar": " ".join(
                    [*member.view.harmonics, *["holidays"] * (member.view.effects.days is not None)]
                )
                or "none",
                "ridge": member.ridge,
                "error": error,
                "weight": weight,
            }
            for target, plan in zip(state.schema.targets, state.plans)
            for group, ensemble in enumerate(plan.ensembles)
            for member, error, weight in zip(ensemble.members, ensemble.errors, ensemble.weights)
        ]
        return pd.DataFrame(rows)

    def _series(self, history: Any, future: Any) -> list[Series]:
        state = self._fitted()
        if history is None:
            series = [known.recent for known in state.known.values()]
        else:
            series = read_series(history, state.schema, state.clock)[0]
        return series if future is None else joining.with_future(state, series, future)

    def _fitted(self) -> State:
        if self._state is None:
            raise InputError("this Forecaster is not fitted yet. Call fit first.")
        return self._state

    def _compute(self) -> Compute:
        return Compute(self.backend, self.dtype, self.threads)

    def _options(self, seed: Any) -> Options:
        return Options(
            self.horizon, self.window, self.hidden, self.layers, self.ridge, self.season, self.log,
            self.calendar, self.scale, self.members, self.forgetting, seed,
        )  # fmt: skip

    def _settings(self) -> tuple[Options, Architecture | None, Compute]:
        """Checked before any data is read."""
        compute = self._compute()
        compute.resolved()
        architecture = None if self.architecture is None else as_architecture(self.architecture)
        return self._options(self.random_state), architecture, compute
