"""The task of an experiment that maps a long series to one target for each step."""

import time

import attrs
import numpy as np

from .._base.errors import InputError
from ..panel.ragged import Ragged
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..readout.factor import Factor, Solver
from ..readout.ridge import solve_ridge
from ..readout.selection import RIDGES, held_out_errors
from ..regression.sequence_regressor import SequenceRegressor
from .sections import SequenceConfig
from .splits import SplitSeries, measured_errors, score_errors

_COMPARED_STEPS = 64  # whose states are compared with those of the reference backend
_BASELINE_LAGS = (1, 2, 5, 10, 20, 50)  # the numbers of latest inputs that the baseline tries
_MOST_BASELINE_FEATURES = 2000  # lags times channels
_BASELINE_FITTED_SHARE = 0.8  # of the training rows; the rest choose its lags and its ridge


@attrs.frozen(eq=False)
class SequenceTask:
    """Series that are run from start to end. Only the training part teaches the readout."""

    baseline_name = "linear on lags"
    series: SplitSeries
    measures_capacity: bool  # whether the targets are delayed copies of the input

    def __attrs_post_init__(self) -> None:
        panel = self.series.panel
        first_input = self.series.target_count if self.series.has_inputs else 0
        if np.isnan(panel.rows.cut(0, panel.lengths).values[:, first_input:]).any():
            raise InputError(
                "a sequence model needs its inputs at every step, and the data has gaps that are "
                "too long to fill. Give the stretches between them ids of their own."
            )

    @property
    def result_columns(self) -> tuple[str, ...]:
        """The names of a run's results."""
        capacity = ("capacity",) if self.measures_capacity else ()
        return (*self.series.error_columns, "nmse", *capacity, "fit_seconds", "h_distance")

    def run(
        self, config: SequenceConfig, architecture: Architecture, backend: Backend, seed: int
    ) -> dict[str, float]:
        """Fit and score one SequenceRegressor, and return its results by column."""
        inputs, targets = self._inputs_and_targets(config)
        options = attrs.asdict(config, filter=attrs.filters.exclude("horizon"))
        model = SequenceRegressor(architecture, backend=backend, random_state=seed, **options)
        X, y = (_as_list(self.series.training.of(each)) for each in (inputs, targets))
        compared = inputs[int(inputs.lengths.argmax())][:_COMPARED_STEPS]

        model.fit(X).transform(compared)  # so that compiling is not timed
        start = time.perf_counter()
        model.fit(X, y)
        fit_seconds = time.perf_counter() - start

        scores = self._score(np.vstack(list(model.predict(_as_list(inputs)))), targets)
        states = model.transform(compared)
        reference_states = model.set_params(backend="reference").transform(compared)
        distance = np.abs(states - reference_states).max(initial=0)
        return scores | {"fit_seconds": fit_seconds, "h_distance": distance}

    def run_baseline(self, config: SequenceConfig) -> dict[str, float]:
        """Fit and score a ridge regression on the latest inputs."""
        inputs, targets = self._inputs_and_targets(config)
        start = time.perf_counter()
        training_inputs = self.series.training.of(inputs).values
        deviations = training_inputs.std(axis=0)
        scaled = (inputs.values - training_inputs.mean(axis=0)) / np.where(
            deviations, deviations, 1
        )
        channels = scaled.shape[1]
        training_stops = self.series.training.stops
        most_lags = max(1, min(_MOST_BASELINE_FEATURES // channels, training_stops.max() // 4))
        lag_counts = [count for count in _BASELINE_LAGS if count <= most_lags]

        # Before a series starts, its first row is repeated.
        lags = np.minimum(np.arange(lag_counts[-1]), inputs.steps[:, None])
        features = scaled[np.arange(len(scaled))[:, None] - lags].reshape(len(scaled), -1)
        is_fitted = (inputs.steps >= lag_counts[-1]) & (
            inputs.steps < inputs.per_row(training_stops)
        )
        is_fitted &= ~np.isnan(targets.values).any(axis=1)
        widths = [count * channels for count in lag_counts]
        beta = _fit_linear(features[is_fitted], targets.values[is_fitted], widths)
        fit_seconds = time.perf_counter() - start

        predicted = beta[0] + features[:, : len(beta) - 1] @ beta[1:]
        return self._score(predicted, targets) | {"fit_seconds": fit_seconds}

    def _inputs_and_targets(self, config: SequenceConfig) -> tuple[Ragged, Ragged]:
        """Return what the model reads at each step, and what it should give there.

        At a horizon of 0 it reads the inputs. Otherwise it reads all channels so many steps ago.
        """
        panel, has_inputs = self.series.panel, self.series.has_inputs
        horizon = int(not has_inputs) if config.horizon is None else config.horizon
        rows = panel.rows.cut(0, panel.lengths)
        targets = self.series.measured_targets().cut(0, panel.lengths)
        if not horizon:
            if not has_inputs:
                raise InputError("with no data.exog to read, model.horizon must be at least 1.")
            return rows.with_values(rows.values[:, self.series.target_count :]), targets
        targets.values[rows.steps < horizon] = np.nan
        earlier = np.arange(len(rows.values)) - np.minimum(rows.steps, horizon)
        return rows.with_values(rows.values[earlier]), targets

    def _score(self, predicted: np.ndarray, targets: Ragged) -> dict[str, float]:
        """Return the scores of the predictions (rows, targets) for all steps."""
        pairs = {
            name: (part.of(targets.with_values(predicted)).values, part.of(targets).values)
            for name, part in self.series.held_out.items()
        }
        scores = score_errors({name: measured_errors(*pair, name) for name, pair in pairs.items()})
        outputs, actual = pairs["test"]
        variance = np.nanmean((actual - np.nanmean(actual, axis=0)) ** 2)
        scores["nmse"] = scores["rmse"] ** 2 / variance if variance else np.nan
        if self.measures_capacity:
            scores["capacity"] = _sum_squared_correlations(outputs, actual)
        return scores


def _as_list(series: Ragged) -> list[np.ndarray]:
    """Return an array (steps, channels) for each series that has any steps."""
    return [each for each in np.split(series.values, series.stops[:-1]) if len(each)]


def _fit_linear(features: np.ndarray, targets: np.ndarray, widths: list[int]) -> np.ndarray:
    """Return the β (1 + width, targets) of a ridge fit to the first `width` features.

    The width and the ridge are those with the least error on the last of these rows.
    """
    cut, target_count = int(_BASELINE_FITTED_SHARE * len(features)), targets.shape[1]
    if cut < 2:
        raise InputError("the training part is too short for the linear baseline.")

    def reduce(rows: slice, width: int) -> Factor:
        block = np.column_stack(
            [np.ones(len(features))[rows], features[rows, :width], targets[rows]]
        )
        return Solver().reduce([np.asfortranarray(block)], block.shape[1])

    factors = [(reduce(slice(cut), width), reduce(slice(cut, None), width)) for width in widths]
    errors = np.array([held_out_errors(*pair, target_count, RIDGES) for pair in factors])
    best_width, best_ridge = divmod(int(errors.argmin()), len(RIDGES))
    fitted, held_out = factors[best_width]
    return solve_ridge(fitted.merge(held_out), target_count, RIDGES[best_ridge])


def _sum_squared_correlations(outputs: np.ndarray, actual: np.ndarray) -> float:
    """Return the memory capacity: Σₖ corr²(output k, target k), of arrays (steps, delays)."""
    outputs, actual = outputs - outputs.mean(axis=0), actual - actual.mean(axis=0)
    products = np.square(outputs).sum(axis=0) * np.square(actual).sum(axis=0)
    covariances = (outputs * actual).sum(axis=0)
    return float((covariances[products > 0] ** 2 / products[products > 0]).sum())
