"""SequenceRegressor, the estimator with one target for each step of a series."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score

from .._base.errors import InputError, check_flag, check_integer, warns_once
from ..engine.compute import Compute
from ..engine.features import WindowFeatures
from ..estimators.options import Seed, check_forgetting, check_ridge, check_weights
from ..estimators.scikit_learn import NotFitted
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..plugin.registry import as_architecture
from ..recurrence.reservoir import Shape, Weight
from ..recurrence.stacking import stack
from ..storage.model_file import save_model
from ..storage.records import RecordReader
from .sequence_inputs import (
    GivenSeries,
    PerStep,
    Sequences,
    check_inputs,
    check_names,
    check_targets,
)
from .sequence_record import read_sequence, sequence_record
from .sequence_stream import SequenceStream
from .sequence_training import FittedSequence, SequenceReadout, add_series, fit_network
from .training import RegressionOptions

_RIDGE_OF_A_NEW_STREAM = 1e-5  # for "auto", where there has been no fit to choose one


class SequenceRegressor(RegressorMixin, BaseEstimator):
    """A recurrent network that runs along whole series, with a least-squares target for each step.

    X is one series, (T,), (T, S) or a frame, oldest step first; or a list of series of any lengths;
    or an array of them, (n, T, S). y has the same form, with (T,) or (T, D) for each series.

    Parameters
    ----------
    architecture, backend : a plugin's name, or an object.
    hidden, layers : neurons in a layer, and stacked layers. The readout sees all of them.
    washout : the steps at the start of each series that only warm up the state, and are not fitted.
    weights : your own arrays or SciPy sparse matrices, by the names in `weights_`. The others are
        drawn.
    standardize : whether each input channel is scaled by its training mean and deviation.
    ridge : the penalty for each row, or "auto" for the one that does best on the latest rows.
    direct : whether the readout also sees the inputs of the step.
    feedback : the channels of X that hold the system's past outputs.
    lags : how many past values a cell reads, where it does not fix that number itself.
    solver : "qr", "gram" (normal equations in float64), or "auto" for gram where that is safe.
    dtype : "float32" or "float64", for the states. The readout is always float64.
    threads : None for all cores. The result does not depend on it.
    random_state : the seed of the weights.
    forgetting : each target's weight is this to the power of the number fitted after it.
    """

    _fit: FittedSequence

    def __init__(
        self,
        architecture: str | Architecture = "esn",
        hidden: int = 500,
        washout: int = 100,
        weights: Mapping[str, Weight] | None = None,
        standardize: bool = True,
        *,
        backend: str | Backend = "auto",
        layers: int = 1,
        ridge: float | str = "auto",
        direct: bool = True,
        feedback: tuple[int, ...] = (0,),
        lags: int = 10,
        solver: str = "auto",
        dtype: str = "float32",
        threads: int | None = None,
        random_state: Seed = 0,
        forgetting: float = 1.0,
    ) -> None:
        self.architecture = architecture
        self.hidden = hidden
        self.washout = washout
        self.weights = weights
        self.standardize = standardize
        self.backend = backend
        self.layers = layers
        self.ridge = ridge
        self.direct = direct
        self.feedback = feedback
        self.lags = lags
        self.solver = solver
        self.dtype = dtype
        self.threads = threads
        self.random_state = random_state
        self.forgetting = forgetting

    @warns_once
    def fit(self, X: Sequences, y: Sequences | None = None) -> "SequenceRegressor":
        """Fit to the series X and their targets y, skipping those that are NaN. Returns the model.

        With no y, only the weights and the scaling are fixed. That is enough for `transform`,
        `partial_fit` and a `stream` that learns from nothing.
        """
        options, weights, compute = self._options(), check_weights(self.weights), self._compute()
        washout = check_integer("washout", self.washout, least=0)
        lags = check_integer("lags", self.lags)
        program = stack(as_architecture(self.architecture).program(), options.layers)
        inputs = check_inputs(X)
        targets = None if y is None else check_targets(y, inputs)

        shape = Shape(lags, inputs.columns, options.hidden, options.feedback)
        drawn = WindowFeatures.draw(program, shape, options.seed, options.direct, weights=weights)
        network = fit_network(drawn.reservoir, options, inputs.series, compute)
        fit = FittedSequence(options, washout, network)
        if targets is not None:
            fit = add_series(fit, inputs.series, targets.series.values, False, compute)
        self._set_fit(fit, targets is None or targets.flat, inputs.names)
        self._target_names = None if targets is None else targets.names
        return self

    @warns_once
    def partial_fit(
        self, X: Sequences, y: Sequences, *, resume: bool = False
    ) -> "SequenceRegressor":
        """Add series X and targets y, as for `fit`, and return the model.

        Each series starts from zero and has its own washout. With `resume`, the first of them
        instead continues the last series that was fitted, from its state. The first call, or an
        earlier `fit`, fixes the settings, the scaling and any first stage.
        """
        check_flag("resume", resume)
        if y is None:
            raise InputError("partial_fit needs y. To draw only the weights, call fit(X).")
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        inputs = self._check_inputs(X)
        targets = self._check_targets(y, inputs)
        fit = add_series(self._fit, inputs.series, targets.series.values, resume, self._compute())
        if self._fit.readout is None:
            self._flat_targets, self._target_names = targets.flat, targets.names
        self._fit = fit
        return self

    @warns_once
    def predict(self, X: Sequences) -> PerStep:
        """Return a prediction for every step of X, those of the washout too.

        Each series starts from zero, and gives (T,) or (T, D) as y did. A list gives a list.
        """
        inputs = self._check_inputs(X)
        predicted = self._predict_rows(inputs)
        return inputs.in_same_form(predicted[:, 0] if self._flat_targets else predicted)

    @warns_once
    def transform(self, X: Sequences) -> PerStep:
        """Return the states after every step of X, (T, width). A list gives a list."""
        inputs = self._check_inputs(X)
        return inputs.in_same_form(self._fit.network.states(inputs.series, self._compute()))

    @warns_once
    def fit_transform(self, X: Sequences, y: Sequences | None = None) -> PerStep:
        """Fit as `fit` does, and return the states after every step of X."""
        return self.fit(X, y).transform(X)

    @warns_once
    def score(self, X: Sequences, y: Sequences) -> float:
        """Return R² on the known targets after each series' washout, averaged over y's columns."""
        inputs = self._check_inputs(X)
        targets = self._check_targets(y, inputs).series.values
        washout = self._fit.washout
        known = ~np.isnan(targets) & (inputs.series.steps >= washout)[:, None]
        if known.sum(axis=0).min() < 2:
            raise InputError(
                f"a score needs at least 2 known targets in each column of y after the washout of "
                f"{washout:,} steps. Give a longer series."
            )
        columns = zip(targets.T, self._predict_rows(inputs).T, known.T)
        scores = [r2_score(actual[rows], predicted[rows]) for actual, predicted, rows in columns]
        return float(np.mean(scores))

    @warns_once
    def stream(
        self, *, resume: bool = False, forgetting: float | None = None, ridge: float | None = None
    ) -> SequenceStream:
        """Return an object whose `step(x)` predicts one step, and whose `step(x, y)` also learns.

        Parameters
        ----------
        resume : whether to continue the last series that was fitted, and not start a new one.
        forgetting, ridge : for what the stream learns. By default they are the model's.
        """
        fit = self._fitted()
        check_flag("resume", resume)
        position = self._readout().position if resume else fit.network.first_position()
        forgetting = check_forgetting(fit.options.forgetting if forgetting is None else forgetting)
        ridge = check_ridge(ridge)
        if ridge is None:
            ridge = fit.readout.ridge if fit.readout else fit.options.ridge
        if ridge is None:
            ridge = _RIDGE_OF_A_NEW_STREAM
        names = {"x": self._column_names(), "y": self._target_names}
        return SequenceStream(
            fit, position, self._compute(), self._flat_targets, names, ridge, forgetting
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to the file `path`, which `prelm_core.load` opens."""
        fit = self._fitted()
        record = {
            "flat": self._flat_targets,
            "feature_names": self._column_names(),
            "target_names": self._target_names,
            "fitted": sequence_record(fit),
        }
        arguments = self.get_params(deep=False) | {"dtype": self._compute().dtype}
        save_model(path, "SequenceRegressor", arguments, record)

    @warns_once
    def export(self, path: str | os.PathLike[str], dtype: str | None = None) -> None:
        """Write the fitted model as plain C99, with a header that says how to call it.

        Parameters
        ----------
        path : a file such as "net.c". "net.h" is written too, and "net" starts every C name.
        dtype : "float32" or "float64", for all values. By default it is the model's own. A
            DataWarning says if float32 is too coarse for the data or the readout.
        """
        from .export import export_sequence

        fit, readout = self._fitted(), self._readout()
        dtype = self._compute().dtype if dtype is None else dtype
        columns = {"x": self._column_names(), "y": self._target_names}
        export_sequence(fit.network, readout, fit.washout, path, dtype, columns)

    @classmethod
    def _from_record(cls, arguments: dict[str, Any], record: RecordReader) -> "SequenceRegressor":
        """Rebuild the model that `save` wrote."""
        model = cls(**arguments)
        names = record.value("feature_names", tuple[str, ...] | None)
        model._set_fit(record.record("fitted", read_sequence), record.value("flat", bool), names)
        model._target_names = record.value("target_names", tuple[str, ...] | None)
        return model

    @property
    def weights_(self) -> dict[str, Weight]:
        """A copy of the fixed weights, by name. Those that were given sparse are `csr_array`s."""
        weights = self._fitted().network.reservoir.weights
        return {name: array.copy() for name, array in weights.items()}

    @property
    def ridge_(self) -> float:
        """The ridge that was used."""
        return self._readout().ridge

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fit")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = tags.input_tags.three_d_array = True
        tags.target_tags.multi_output = True
        tags.target_tags.required = False
        return tags

    def _fitted(self) -> FittedSequence:
        if not self.__sklearn_is_fitted__():
            raise NotFitted("this SequenceRegressor is not fitted yet. Call fit first.")
        return self._fit

    def _readout(self) -> SequenceReadout:
        readout = self._fitted().readout
        if readout is None:
            raise NotFitted(
                "this SequenceRegressor was fitted without y, so it has no readout. Call "
                "fit(X, y) or partial_fit(X, y) first."
            )
        return readout

    def _options(self) -> RegressionOptions:
        return RegressionOptions(
            hidden=check_integer("hidden", self.hidden),
            layers=self.layers,
            ridge=self.ridge,
            direct=self.direct,
            standardize=self.standardize,
            feedback=self.feedback,
            solver=self.solver,
            forgetting=self.forgetting,
            seed=self.random_state,
        )

    def _compute(self) -> Compute:
        return Compute(self.backend, self.dtype, self.threads)

    def _set_fit(self, fit: FittedSequence, flat: bool, names: tuple[str, ...] | None) -> None:
        """Keep a finished fit, whether its y had one dimension, and the names of X's columns."""
        self._fit, self._flat_targets = fit, flat
        self.n_features_in_ = fit.network.reservoir.shape.inputs
        self.__dict__.pop("feature_names_in_", None)
        if names is not None:
            self.feature_names_in_ = np.array(names, object)

    def _column_names(self) -> tuple[str, ...] | None:
        return tuple(getattr(self, "feature_names_in_", ())) or None

    def _predict_rows(self, inputs: GivenSeries) -> np.ndarray:
        """Return the predictions (rows, D), in the targets' own units."""
        readout = self._readout()
        predicted = self._fit.network.predict(inputs.series, readout.coefficients, self._compute())
        predicted *= readout.target_scaling.deviation
        predicted += readout.target_scaling.mean
        return predicted

    def _check_inputs(self, X: Sequences) -> GivenSeries:
        """Return the series of X, which must have the channels of the fit."""
        expected = self._fitted().network.reservoir.shape.inputs
        inputs = check_inputs(X)
        if inputs.columns != expected:
            raise InputError(
                f"X has {inputs.columns} channel(s), and the model was fitted on {expected}."
            )
        check_names("X", inputs.names, self._column_names())
        return inputs

    def _check_targets(self, y: Sequences, inputs: GivenSeries) -> GivenSeries:
        """Return the series of y, which must have as many columns as any earlier y."""
        targets, readout = check_targets(y, inputs), self._fit.readout
        if readout and targets.columns != readout.coefficients.shape[1]:
            raise InputError(
                f"y has {targets.columns} column(s), and the model was fitted on "
                f"{readout.coefficients.shape[1]}."
            )
        check_names("y", targets.names, self._target_names)
        return targets
