"""Forecaster: from a table of measurements to forecasts."""

import os
from collections.abc import Sequence
from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd

from .._base.errors import InputError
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
from . import joining, learning, partitions, reports
from .evaluation.backtest import Backtest, Protocol, backtest
from .fitting import Job, fit_model
from .model import Kept, Model
from .notes import check_bounds, note_mending
from .options import Options, Request
from .prediction import Ends, forecasts
from .prepare.holidays import check_place
from .record.model import forecaster_record, read_forecaster

Numbers = float | Sequence[float] | None


@attrs.define(eq=False, slots=False, kw_only=True)
class Forecaster(Parameters):
    """Forecasts `horizon` steps with an average of networks. The data settles what is None.

    Fixing `architecture`, `window` and `hidden` gives that single network.

    Parameters
    ----------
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
    _model: Model | None = attrs.field(default=None, init=False, repr=False)
    _ends: Ends | None = attrs.field(default=None, init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        self._options(seed=0)
        self._request()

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
        """Learn from one or many series, and return the model.

        Parameters
        ----------
        frame : a frame, a Series, an array, a file, a Parquet folder or a Dask frame.
        target, time, id : the columns to forecast, of the time, and that tell series apart.
        exog, past : columns of inputs that are known ahead, and of those that are not.
        weight : a column of row weights, in which 0 leaves a row out.
        static : columns that describe a whole series.
        reading : the options of `read`.
        """
        job, schema = (
            self._job(),
            make_schema(target, time, id, exog, past, reading, static, weight),
        )
        if partitions.is_partitioned(frame):
            model, ends = partitions.fit_partitioned(frame, schema, job), None
        else:
            model, parts = fit_model(*read_panel(frame, schema), job)
            ends = Ends.of(model, _kept(model).panel, job.compute, parts)
        check_bounds(_kept(model).panel, model.schema.targets, self._request().bounds)
        self._model, self._ends = model, ends
        return self

    def predict(
        self,
        history: Data | None = None,
        future: Data | None = None,
        level: Numbers = None,
        quantiles: Numbers = None,
    ) -> pd.DataFrame:
        """A row for each series, target and step.

        Parameters
        ----------
        history : newer data to forecast from, with no refit.
        future : the coming values of `exog`.
        level : percentages, such as [80, 95]. Each adds two columns, `lo_80` and `hi_80`.
        quantiles : probabilities, such as [0.1, 0.9]. Each adds a column, `q_10`.

        Returns
        -------
        A frame with the columns [id,] target, time and forecast, and then those above.
        """
        request = self._request(level, quantiles)
        return forecasts(self._fitted(), self._ends_of(history, future), request, self._compute())

    def plot(
        self,
        path: str | os.PathLike[str],
        history: Data | None = None,
        future: Data | None = None,
        level: Numbers = (80, 95),
    ) -> None:
        """Draw the latest history, the forecast and its bands at `path`: PNG, SVG or PDF.

        `history`, `future` and `level` are as for `predict`.
        """
        from .evaluation.plots import plot_forecast

        ends, request = self._ends_of(history, future), self._request(level)
        plot_forecast(forecasts(self._fitted(), ends, request, self._compute()), ends.panel, path)

    def update(self, new_rows: Data) -> "Forecaster":
        """Learn from `new_rows`, which have the columns of the fit, and return the model.

        It then forecasts from their end. The settings and intervals stay.
        """
        model = self._fitted()
        old = _kept(model).panel
        panel = joining.continued(model, old, new_rows)
        homes = old.keys.get_indexer(panel.keys)
        steps = np.sum(panel.ends - old.ends[homes], where=homes >= 0) / len(old)
        new, _ = learning.increment(model, panel, self._compute())
        self._model, self._ends = (
            learning.updated(model, new, model.options.forgetting**steps),
            None,
        )
        return self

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
        origins: int = 20,
        level: Numbers = 80,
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
        origins : how many to forecast from.
        level : the percentages of the bands whose coverage is scored.
        refit : whether the fit is repeated at each origin.

        Returns
        -------
        An object with two frames: `scores`, and every one of the `forecasts`.
        """
        protocol, job = Protocol(train, origins, self._request(level), refit), self._job()
        schema = make_schema(target, time, id, exog, past, reading, static, weight)
        panel, schema = read_panel(frame, schema)
        check_bounds(panel, schema.targets, protocol.request.bounds)
        return backtest(panel, schema, job, protocol)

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
        """What was chosen: a row for each member, with its held-out error and its weight."""
        return reports.chosen(self._fitted())

    @property
    def residuals_(self) -> pd.DataFrame:
        """The fit's held-out forecasts, from which the weights and the bands come.

        The columns are [id,] target, origin, time, step, actual, forecast and residual, which is
        the actual value less the forecast. `origin` is the time of step 1.
        """
        return reports.residuals(self._fitted())

    @property
    def effects_(self) -> pd.DataFrame:
        """What each input and holiday adds, in the target's units, at each series' latest level.

        The columns are [id,] target, name, kind and effect. An input's is that of a rise by 1.
        """
        return reports.effects(self._fitted(), self._ends_of(None, None), self._compute())

    def _ends_of(self, history: Any, future: Any) -> Ends:
        model, compute = self._fitted(), self._compute()
        if history is not None:
            ends = Ends.of(model, read_panel(history, model.schema, model.clock)[0], compute)
            note_mending(model, ends.panel, [part for part, _ in ends.parts])
        else:
            ends = self._ends = self._ends or Ends.of(model, _kept(model).panel, compute)
        if future is None:
            return ends
        return ends.with_inputs(model, joining.with_future(model, ends.panel, future))

    def _fitted(self) -> Model:
        if self._model is None:
            raise InputError("this Forecaster is not fitted yet. Call fit first.")
        return self._model

    def _compute(self) -> Compute:
        return Compute(self.backend, self.dtype, self.threads)

    def _request(self, level: Numbers = None, quantiles: Numbers = None) -> Request:
        return Request(self.point, level, quantiles, self.bounds)

    def _options(self, seed: Any) -> Options:
        return Options(
            self.horizon, self.window, self.hidden, self.layers, self.ridge, self.season, self.log,
            self.calendar, self.scale, self.members, self.forgetting, seed, self.robust,
            check_place(self.holidays),
        )  # fmt: skip

    def _job(self) -> Job:
        """Checked before any data is read."""
        compute = self._compute()
        compute.thread_count()
        architecture = None if self.architecture is None else as_architecture(self.architecture)
        return Job(self._options(self.random_state), architecture, compute)


def _kept(model: Model) -> Kept:
    assert model.kept is not None
    return model.kept
