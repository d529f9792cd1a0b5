"""The Forecaster, which goes from a table of measurements to forecasts."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, Unpack

import attrs
import pandas as pd

from .._base.errors import InputError, check_flag, check_integer, warns_once
from ..engine.compute import Compute
from ..estimators.options import Parameters, Seed
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..plugin.registry import as_architecture
from ..reading.arguments import Columns, Data, Reading
from ..reading.reader import read_panel
from ..reading.schema import make_schema
from ..storage.model_file import save_model
from ..storage.records import RecordReader
from . import reports
from .evaluation.backtest import Backtest, BacktestOptions, OriginChoice, backtest
from .explanation import explanation_table, response_curves
from .fitting import fit_model
from .learning import update_model
from .model import FittedForecaster
from .naming import with_own_names
from .notes import check_bounds
from .options import MOST_PATHS, FitJob, ForecastOptions, ForecastRequest, Start, SumRequest
from .partitions import fit_partitioned, is_partitioned
from .prediction import FinalStates, forecasts, run_history
from .record.model import forecaster_record, read_forecaster
from .series.holidays import check_holidays
from .sums.tables import path_table, sum_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Numbers = float | Sequence[float] | None


@attrs.define(eq=False, slots=False, kw_only=True)
class Forecaster(Parameters):
    """Forecasts one or many time series with a weighted ensemble of networks.

    Any setting that is None is chosen from the data. Fixing `architecture`, `window` and `hidden`
    gives that single network.

    Parameters
    ----------
    horizon : how many steps are forecast.
    window : how many past steps a network sees.
    architecture, backend : a plugin's name, or an object.
    hidden, layers : neurons in a layer (0 for a linear model), and stacked layers.
    ridge : the penalty for each row, or "auto" for the one with the least held-out error.
    season : the length of a cycle in steps, or several; 1 for none. It need not be whole.
    log : whether the networks work on logarithms. By default some do, where all values are above 0.
    calendar : whether the time of day, week and year, and recurring special days, are inputs.
    scale : whether each series is divided by its own usual step.
    members : how many networks are averaged.
    forgetting : a row's weight is this to the power of its age in steps.
    dtype, threads, random_state : as for RecurrentELM.
    point : the column `forecast` is the "median", the "mean", or with "auto" the mean where demand
        is intermittent and else the median.
    bounds : the least and the most that a value can be, such as (0, 100) or (0, None).
    holidays : a country such as "US", a region such as "DE-BY", or a market such as "NYSE".
    robust : whether shocks are discounted, and lasting changes followed at once.
    """

    horizon: int = attrs.field(kw_only=False)
    window: int | None = None
    architecture: str | Architecture | None = None
    backend: str | Backend = "auto"
    hidden: int | None = None
    layers: int = 1
    ridge: float | str = "auto"
    season: Numbers = None
    log: bool | None = None
    calendar: bool | None = None
    scale: bool = True
    members: int | None = None
    forgetting: float = 1.0
    dtype: str = "float32"
    threads: int | None = None
    random_state: Seed = 0
    point: str = "auto"
    bounds: tuple[float | None, float | None] | None = None
    holidays: str | None = None
    robust: bool = True
    _model: FittedForecaster | None = attrs.field(default=None, init=False, repr=False)
    # The states at the end of the stored history, cached for `predict`.
    _stored_states: FinalStates | None = attrs.field(default=None, init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        """Check the arguments at once, by building the settings that a fit would."""
        self._options(seed=0)
        self._request()

    @warns_once
    def fit(
        self,
        frame: Data,
        target: Columns = None,
        time: Columns = None,
        id: Columns = None,
        exog: Columns = (),
        past: Columns = (),
        *,
        weight: str | None = None,
        static: Columns = (),
        **reading: Unpack[Reading],
    ) -> "Forecaster":
        """Fit the forecaster to one or many series.

        Parameters
        ----------
        frame : a frame, a Series, an array, a file, a Parquet folder or a Dask frame.
        target : the column or columns to forecast.
        time : the column of the times. By default it is found from the data.
        id : the column or columns that tell series apart.
        exog : columns of inputs that are known ahead.
        past : columns of inputs that are known only for the past.
        weight : a column of row weights, in which 0 leaves a row out.
        static : columns that describe a whole series.
        reading : the options of `read`.

        Returns
        -------
        This forecaster, fitted.
        """
        job = self._job()
        schema = make_schema(target, time, id, exog, past, reading, static, weight)
        if is_partitioned(frame):
            model, states = fit_partitioned(frame, schema, job), None
        else:
            panel, schema = read_panel(frame, schema)
            model, cleaned = fit_model(panel, schema, job)
            states = FinalStates.of(model, model.stored_panel, job.compute, cleaned=cleaned)
        check_bounds(model.stored_panel, model.schema.targets, self._request().bounds)
        self._model, self._stored_states = model, states
        return self

    @warns_once
    def predict(
        self,
        history: Data | None = None,
        future: Data | None = None,
        level: Numbers = None,
        quantiles: Numbers = None,
        *,
        start: Start = None,
        cumulative: bool = False,
        by: Columns = None,
        total: bool = False,
        keep_names: bool = False,
    ) -> pd.DataFrame:
        """Forecast the next `horizon` steps of every series and target.

        Parameters
        ----------
        history : newer data to forecast from, with no refit. By default the forecast starts at the
            end of the data that was learned.
        future : the values of the `exog` columns at the times that are forecast.
        level : percentages, such as [80, 95]. Each adds two columns, `lo_80` and `hi_80`.
        quantiles : probabilities, such as [0.1, 0.9]. Each adds a column, `q_10`.
        start : the first time to forecast, for every series. By default each series goes on from
            its own last value.
        cumulative : whether each row is the sum from the first step to its own.
        by : an id column or a static feature, or several. Series that share them are summed.
        total : whether all series are summed.
        keep_names : whether the data's own id and time columns stand in place of `id` and `time`.

        Returns
        -------
        A frame with a row for each series, target and step. Its columns are [id,] target, time and
        forecast, and then the bands and the quantiles. With `by` its columns stand in place of
        the id, and a `total` has none.
        """
        request, sums = self._request(level, quantiles, start), SumRequest(cumulative, by, total)
        states = self._final_states(history, future, start)
        if not (sums.cumulative or sums.spans_series):
            table = forecasts(self._fitted(), states, request, self._compute())
            return self._named(table, states, keep_names)
        table = sum_table(self._fitted(), states, request, sums, self._compute())
        # The columns of `by` are the user's already, even one that is called `id`.
        others = self._named(table.drop(columns=list(sums.by)), states, keep_names)
        return pd.concat([table[list(sums.by)], others], axis=1)

    @warns_once
    def sample_paths(
        self,
        count: int,
        history: Data | None = None,
        future: Data | None = None,
        *,
        start: Start = None,
        keep_names: bool = False,
    ) -> pd.DataFrame:
        """Draw possible futures, whose errors go together as the held-out ones did.

        A path is one future of all steps and all series, so any sum may be taken within a path. The
        same model and data always give the same paths.

        Parameters
        ----------
        count : how many paths to draw.
        history, future, start, keep_names : as for `predict`.

        Returns
        -------
        A frame with the columns [id,] target, path, time and forecast. Paths are numbered from 0.
        """
        count, request = check_integer("count", count, 1, MOST_PATHS), self._request(start=start)
        states = self._final_states(history, future, start)
        table = path_table(self._fitted(), states, request, count, self._compute())
        return self._named(table, states, keep_names)

    @warns_once
    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        history: Data | None = None,
        future: Data | None = None,
        level: Numbers = (80, 95),
        *,
        start: Start = None,
        series: Hashable | Sequence[Hashable] = None,
    ) -> "Figure":
        """Draw the latest history, the forecast and its bands.

        Parameters
        ----------
        path : a file to write, if one is wanted: PNG, SVG or PDF.
        history, future, level, start : as for `predict`.
        series : the id of the series to draw, or several. By default, the first twelve. With
            several id columns, an id is a tuple.

        Returns
        -------
        A Matplotlib figure.
        """
        from .evaluation.plots import plot_forecast

        states = self._final_states(history, future, start)
        table = forecasts(
            self._fitted(), states, self._request(level, start=start), self._compute()
        )
        return plot_forecast(table, states.panel, path, series)

    @warns_once
    def explain(
        self,
        history: Data | None = None,
        future: Data | None = None,
        *,
        start: Start = None,
        keep_names: bool = False,
    ) -> pd.DataFrame:
        """Split each forecast into a baseline and the part that each input adds to it.

        The baseline is the forecast with every input at its reference: a number at its mean, a
        switch off (or on, if off means closed), text at its most frequent category, and no holiday
        ahead. The parts are Shapley values, or an approximation of them if there are over six.

        Parameters
        ----------
        history, future, start, keep_names : as for `predict`.

        Returns
        -------
        The frame of `predict`, with `baseline`, a column for each of `exog`, `past` and `static`,
        and `holidays` if they were given. These add up to `forecast`. An input with the name of
        another column gets the suffix `_input`.
        """
        states = self._final_states(history, future, start)
        table = explanation_table(
            self._fitted(), states, self._request(start=start), self._compute()
        )
        return self._named(table, states, keep_names)

    @warns_once
    def plot_responses(
        self, path: str | os.PathLike[str] | None = None, history: Data | None = None
    ) -> "Figure":
        """Draw the forecast against each `exog` and `past` input, with the others as of late.

        Parameters
        ----------
        path : a file to write, if one is wanted: PNG, SVG or PDF.
        history : as for `predict`.

        Returns
        -------
        A Matplotlib figure, with a plot for each target and input, and a line for each of the
        first five series.
        """
        from .evaluation.plots import MOST_RESPONSE_SERIES, plot_responses

        model, states = self._fitted(), self._final_states(history)
        request, compute = self._request(), self._compute()
        curves = response_curves(model, states, MOST_RESPONSE_SERIES, request, compute)
        return plot_responses(curves, states.panel, path)

    @warns_once
    def update(self, new_rows: Data | Mapping[str, object]) -> "Forecaster":
        """Learn from later rows, and forecast from their end from now on.

        The members, their weights and the distribution of the errors stay as they were fitted.

        Parameters
        ----------
        new_rows : data with the columns of the fit. One row may be a dict. It may hold new series,
            late rows and corrected values, which replace what stood in for them.

        Returns
        -------
        This forecaster, updated.
        """
        self._model = update_model(self._fitted(), new_rows, self._compute())
        self._stored_states = None
        return self

    @warns_once
    def backtest(
        self,
        frame: Data,
        target: Columns = None,
        time: Columns = None,
        id: Columns = None,
        exog: Columns = (),
        past: Columns = (),
        *,
        train: float = 0.8,
        origins: OriginChoice = 20,
        level: Numbers = 80,
        quantiles: Numbers = None,
        keep_names: bool = False,
        refit: bool = False,
        weight: str | None = None,
        static: Columns = (),
        **reading: Unpack[Reading],
    ) -> Backtest:
        """Fit to the first `train` of each series, and forecast from origins in the rest.

        This forecaster is left as it was.

        Parameters
        ----------
        frame, target, time, id, exog, past, weight, static, reading : as for `fit`.
        train : the share of each series that comes before the first origin.
        origins : how many to forecast from; or their dates, each the first time that is forecast.
        level : the percentages of the bands whose coverage is scored.
        quantiles : probabilities whose quantiles are forecast, and scored by the pinball loss.
        keep_names : as for `predict`.
        refit : whether the fit is repeated at each origin.

        Returns
        -------
        An object with the `scores`, also by series, step and origin, and all the `forecasts`.
        """
        request, job = self._request(level, quantiles), self._job()
        protocol = BacktestOptions(train, origins, request, refit, keep_names)
        schema = make_schema(target, time, id, exog, past, reading, static, weight)
        panel, schema = read_panel(frame, schema)
        check_bounds(panel, schema.targets, protocol.request.bounds)
        return backtest(panel, schema, job, protocol)

    def export(self, path: str | os.PathLike[str], dtype: str | None = None) -> NoReturn:
        """Raise an InputError: no C file `path` can be written for a Forecaster, in any `dtype`."""
        raise InputError(
            "a Forecaster cannot be exported as C, because its forecasts need calendars and the "
            "cleaning of whole series. Fit a RecurrentELM or a SequenceRegressor, and export that."
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to the file `path`, which `prelm_core.load` opens."""
        record = {"fitted": forecaster_record(self._fitted())}
        arguments = self.get_params(deep=False) | {"dtype": self._compute().dtype}
        save_model(path, "Forecaster", arguments, record)

    @classmethod
    def _from_record(cls, arguments: dict[str, Any], record: RecordReader) -> "Forecaster":
        """Rebuild the model that `save` wrote."""
        forecaster = cls(**arguments)
        forecaster._model = record.record("fitted", read_forecaster)
        return forecaster

    @property
    def chosen_(self) -> pd.DataFrame:
        """A frame with a row for each member: its settings, held-out error and weight."""
        return reports.member_table(self._fitted())

    @property
    def residuals_(self) -> pd.DataFrame:
        """The fit's held-out forecasts, from which the weights and the bands come.

        The columns are [id,] target, origin, time, step, actual, forecast and residual, which is
        the actual value less the forecast. `origin` is the time of step 1.
        """
        return reports.residual_table(self._fitted())

    @property
    @warns_once
    def effects_(self) -> pd.DataFrame:
        """What each input and holiday adds, in the target's units, at each series' latest level.

        The columns are [id,] target, name, kind and effect. That of an `exog` input is the
        forecast's mean move for a rise by 1 at every step, from the input's latest values. That of
        a `past` input is the largest move at any step, for a rise by 1 of its last value.
        """
        model, states = self._fitted(), self._final_states()
        return reports.effect_table(model, states, self._request(), self._compute())

    def _final_states(
        self, history: Data | None = None, future: Data | None = None, start: Start = None
    ) -> FinalStates:
        """Return the states at the end of `history`, or else of the stored series."""
        model, compute = self._fitted(), self._compute()
        if history is not None:
            return run_history(model, history, future, start, compute)
        if self._stored_states is None:
            self._stored_states = FinalStates.of(model, model.stored_panel, compute)
        if future is None:
            return self._stored_states
        return self._stored_states.with_future(model, future, start)

    def _named(self, table: pd.DataFrame, states: FinalStates, keep_names: bool) -> pd.DataFrame:
        """Return the table, with the user's own id and time columns if `keep_names`."""
        if not check_flag("keep_names", keep_names):
            return table
        return with_own_names(table, self._fitted().schema, states.panel)

    def _fitted(self) -> FittedForecaster:
        """Return the fit, or raise an InputError if there is none."""
        if self._model is None:
            raise InputError("this Forecaster is not fitted yet. Call fit first.")
        return self._model

    def _compute(self) -> Compute:
        """Return the backend, the precision and the number of threads."""
        return Compute(self.backend, self.dtype, self.threads)

    def _request(
        self, level: Numbers = None, quantiles: Numbers = None, start: Start = None
    ) -> ForecastRequest:
        """Check and return what is wanted of a forecast."""
        return ForecastRequest(self.point, level, quantiles, self.bounds, start)

    def _options(self, seed: Seed) -> ForecastOptions:
        """Check and return the settings of a fit."""
        return ForecastOptions(
            horizon=self.horizon,
            window=self.window,
            hidden=self.hidden,
            layers=self.layers,
            ridge=self.ridge,
            seasons=self.season,
            log=self.log,
            calendar=self.calendar,
            scale=self.scale,
            members=self.members,
            forgetting=self.forgetting,
            seed=seed,
            robust=self.robust,
            holidays=check_holidays(self.holidays),
        )

    def _job(self) -> FitJob:
        """Check and return all the settings of a fit, before any data is read."""
        compute = self._compute()
        compute.thread_count()
        architecture = None if self.architecture is None else as_architecture(self.architecture)
        return FitJob(self._options(self.random_state), architecture, compute)
