"""The task of an experiment that scores a whole forecaster from rolling origins."""

import time
from collections.abc import Callable

import attrs
import numpy as np

from .._base.errors import InputError
from ..engine.compute import Compute
from ..forecasting.evaluation.metrics import seasonal_naive
from ..forecasting.fitting import fit_model
from ..forecasting.model import FittedForecaster
from ..forecasting.options import FitJob, ForecastRequest
from ..forecasting.prediction import FinalStates, forecasts
from ..forecasting.series.stats import ChannelLayout
from ..panel.panel import Panel
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from .sections import ForecastConfig
from .splits import Part, SplitSeries, measured_errors, score_errors


@attrs.frozen(eq=False)
class ForecastTask:
    """Series whose training part is fitted to once, and whose later parts are forecast."""

    baseline_name = "seasonal naive"
    series: SplitSeries

    @property
    def result_columns(self) -> tuple[str, ...]:
        """The names of a run's results."""
        return (*self.series.error_columns, "fit_seconds")

    def run(
        self, config: ForecastConfig, architecture: Architecture, backend: Backend, seed: int
    ) -> dict[str, float]:
        """Fit and score one forecaster, and return its results by column."""
        compute = Compute(backend, config.dtype, config.threads)
        model, seconds = self._fit(FitJob(config.forecast_options(seed), architecture, compute))

        def forecast(known: Panel) -> np.ndarray:
            states = FinalStates.of(model, known, compute)
            return np.asarray(forecasts(model, states, ForecastRequest(), compute)["forecast"])

        return self._score(forecast, config) | {"fit_seconds": seconds}

    def run_baseline(self, config: ForecastConfig) -> dict[str, float]:
        """Score the repetition of the last season, which a linear fit finds unless it is given."""
        linear = attrs.evolve(config, hidden=0).forecast_options(seed=0)
        model, seconds = self._fit(FitJob(linear, None, Compute()))
        seasons = [
            round(config.season or min(each.seasons, default=1)) for each in model.target_models
        ]

        def forecast(known: Panel) -> np.ndarray:
            repeated = [
                seasonal_naive(known.channel(target), season, config.horizon)
                for target, season in enumerate(seasons)
            ]
            return np.stack(repeated, axis=1)

        return self._score(forecast, config) | {"fit_seconds": seconds}

    @property
    def _known_ahead(self) -> range:
        return ChannelLayout.from_schema(self.series.schema).known_ahead

    def _fit(self, job: FitJob) -> tuple[FittedForecaster, float]:
        """Return a fit to the training part, and the seconds that it took."""
        series = self.series
        training = series.panel.as_of(series.training.stops, 0, self._known_ahead)
        start = time.perf_counter()
        model, _ = fit_model(training.with_values_only(), series.schema, job)
        # It skips no holidays, so that its steps line up with the rows that follow an origin.
        return attrs.evolve(model, open_holidays=None), time.perf_counter() - start

    def _score(
        self, forecast: Callable[[Panel], np.ndarray], config: ForecastConfig
    ) -> dict[str, float]:
        """Score a function that forecasts a panel, in the order series, target, step."""
        panel, horizon = self.series.panel, config.horizon
        measured = self.series.measured_targets()
        errors = {}
        for name, part in self.series.held_out.items():
            predicted, actual = [], []
            for tested, seen in self._choose_origins(part, config):
                known = panel.take(tested).as_of(seen, horizon, self._known_ahead)
                future = measured.slices(
                    measured.starts[tested] + seen, np.full_like(seen, horizon)
                )
                predicted.append(forecast(known).ravel())
                actual.append(future.values.reshape(len(seen), horizon, -1).swapaxes(1, 2).ravel())
            if not predicted:
                raise InputError(
                    f"the {name} part has no room for a horizon of {horizon:,} steps. "
                    "Make the part larger, or the horizon shorter."
                )
            errors[name] = measured_errors(np.concatenate(predicted), np.concatenate(actual), name)
        return score_errors(errors)

    def _choose_origins(
        self, part: Part, config: ForecastConfig
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return rounds of evenly spread origins: some series, and the steps that each has seen.

        An origin follows a measured value, and its horizon lies in the part and has its inputs.
        """
        rows, horizon = self.series.panel.rows, config.horizon
        is_measured = ~np.isnan(self.series.measured_targets().values).any(axis=1)
        gaps_so_far = np.cumsum(np.isnan(rows.values[:, self._known_ahead]).any(axis=1))
        series = np.flatnonzero((part.firsts > 0) & (part.stops - part.firsts >= horizon))
        spread = np.linspace(part.firsts[series], part.stops[series] - horizon, config.origins)
        origins = spread.astype(int)  # (rounds, series)
        last_rows = rows.starts[series] + origins - 1
        usable = is_measured[last_rows] & (
            gaps_so_far[last_rows + horizon] == gaps_so_far[last_rows]
        )
        usable[1:] &= origins[1:] != origins[:-1]
        return [(series[mask], seen[mask]) for seen, mask in zip(origins, usable) if mask.any()]
