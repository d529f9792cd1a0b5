"""RecurrentELM, the scikit-learn estimator that regresses targets on windows."""

import functools
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    RegressorMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_array, validate_data

from .._base.arrays import as_float64, check_finite
from .._base.errors import InputError, check_flag, check_integer, warns_once
from ..engine.binding import SeriesJob, bind
from ..engine.compute import Compute
from ..engine.dask_arrays import as_window_data, map_chunks
from ..engine.first_stage import states_with_errors
from ..estimators.options import Seed, check_weights
from ..estimators.scikit_learn import NotFitted, checked_numbers
from ..panel.ragged import Ragged
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..plugin.registry import as_architecture
from ..recurrence.reservoir import Weight
from ..storage.model_file import save_model
from ..storage.records import RecordReader
from .inputs import check_series, rows_at_steps
from .record import read_regression, regression_record
from .training import DataShape, FittedRegression, RegressionOptions, add_rows, fit_regression

SeriesStates = np.ndarray | list[np.ndarray]


class RecurrentELM(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, RegressorMixin, BaseEstimator
):
    """A recurrent network with fixed random weights and a least-squares readout.

    X holds windows, (n, Q) or (n, Q, S), oldest step first; y is (n,) or (n, D).

    Parameters
    ----------
    architecture, backend : a plugin's name, or an object.
    hidden, layers : neurons in a layer, and stacked layers. The readout sees all of them.
    ridge : the penalty for each row, or "auto" for the one that does best on the latest rows.
    direct : whether the readout also sees the window's own values.
    standardize : whether each input channel is scaled by its training mean and deviation.
    feedback : the channels of X that hold the system's past outputs.
    solver : "qr", "gram" (normal equations in float64), or "auto" for gram where that is safe.
    dtype : "float32" or "float64", for H. The readout is always float64.
    threads : None for all cores. The result does not depend on it.
    random_state : the seed of the weights.
    forgetting : each row's weight is this to the power of the number of rows after it.
    pooling : summaries of each neuron over the window that make up H, in place of its last state:
        one or several of "last", "mean", "max", "share", "crossings", "run" and "position".
    weights : your own arrays or SciPy sparse matrices, by the names in `weights_`. The others are
        drawn as usual.
    """

    def __init__(
        self,
        architecture: str | Architecture = "lstm",
        backend: str | Backend = "auto",
        hidden: int = 100,
        layers: int = 1,
        ridge: float | str = "auto",
        direct: bool = True,
        standardize: bool = True,
        feedback: tuple[int, ...] = (0,),
        solver: str = "auto",
        dtype: str = "float32",
        threads: int | None = None,
        random_state: Seed = 0,
        forgetting: float = 1.0,
        pooling: str | Sequence[str] | None = None,
        weights: Mapping[str, Weight] | None = None,
    ) -> None:
        self.architecture = architecture
        self.backend = backend
        self.hidden = hidden
        self.layers = layers
        self.ridge = ridge
        self.direct = direct
        self.standardize = standardize
        self.feedback = feedback
        self.solver = solver
        self.dtype = dtype
        self.threads = threads
        self.random_state = random_state
        self.forgetting = forgetting
        self.pooling = pooling
        self.weights = weights

    @warns_once
    def fit(self, X: ArrayLike, y: ArrayLike) -> "RecurrentELM":
        """Fit to windows X (n, Q) or (n, Q, S) and y (n,) or (n, D). Returns the model."""
        options, weights = self._options(), check_weights(self.weights)
        program = as_architecture(self.architecture).program()
        # scikit-learn notes X's columns on a stand-in, so that a failed fit changes nothing here.
        stand_in = RecurrentELM()
        windows = stand_in._check_windows(X, reset=True)
        targets, flat_targets = _check_targets(y, len(windows))
        shape = DataShape(windows.shape[1], windows.shape[2], targets.shape[1])
        data = as_window_data(windows, targets)

        self._fit = fit_regression(program, options, shape, data, self._compute(), weights)
        self._flat_targets = flat_targets
        self._set_columns(getattr(stand_in, "feature_names_in_", None))
        return self

    @warns_once
    def partial_fit(self, X: ArrayLike, y: ArrayLike) -> "RecurrentELM":
        """Add rows X and y, as for `fit`, and return the model.

        The first batch fixes the settings, the scaling and any first stage.
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        windows = self._check_windows(X)
        targets, _ = _check_targets(y, len(windows))
        expected = self._fit.coefficients.shape[1]
        if targets.shape[1] != expected:
            raise InputError(
                f"y has {targets.shape[1]} column(s), and the model was fitted on {expected}."
            )
        self._fit = add_rows(self._fit, as_window_data(windows, targets), self._compute())
        return self

    @warns_once
    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the predictions, (n,) or (n, D) as y was, for windows X (n, Q) or (n, Q, S)."""
        fit = self._fitted()
        predict = functools.partial(fit.predict, compute=self._compute())
        windows = self._check_windows(X)
        predicted = map_chunks(predict, windows, fit.coefficients.shape[1], "float64")
        return predicted[:, 0] if self._flat_targets else predicted

    @warns_once
    def transform(self, X: ArrayLike) -> np.ndarray:
        """Return H (n, hidden × layers × pools): the state after each window of X, or its pools."""
        features = self._fitted().features
        states = functools.partial(features.states, compute=self._compute())
        return map_chunks(states, self._check_windows(X), features.width, self.dtype)

    @warns_once
    def states(
        self,
        X: ArrayLike | Sequence[ArrayLike],
        *,
        steps: Sequence[int] | None = None,
        state: ArrayLike | None = None,
        return_state: bool = False,
    ) -> SeriesStates | tuple[SeriesStates, np.ndarray]:
        """Run each series once, and give `h` after each of its steps.

        Parameters
        ----------
        X : (n, T) or (n, T, S) for any T, or a list of series (T,) or (T, S) of unequal lengths.
        steps : the only steps to give, counted from each series' start, or from its end if below 0.
        state : (n, size), as an earlier call returned it, to go on from there and not from zero.
        return_state : whether to return the state after each series' last step as well.

        Returns
        -------
        (n, T, hidden × layers), or (n, len(steps), hidden × layers). For every step of unequal
        series, a list of arrays (T, hidden × layers).
        """
        features, compute = self._fitted().features, self._compute()
        check_flag("return_state", return_state)
        series = check_series(X, features.reservoir.shape.inputs)
        start = None
        if state is not None:
            start = check_finite("state", np.atleast_1d(as_float64("state", state)))
        scaled = series.with_values(features.scale(series.values, compute.dtype))
        engine = bind(features.reservoir, compute, SeriesJob.of(series))
        run = functools.partial(states_with_errors, scaled, features.first_stage, engine)
        if steps is None:
            hidden, end = run(None, start)
            result = _split_by_series(series.with_values(hidden))
        else:
            rows = rows_at_steps(series, steps)
            reads, places = np.unique(rows, return_inverse=True)
            hidden, end = run(reads, start)
            result = hidden[places.reshape(rows.shape)]
        return (result, end) if return_state else result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to the file `path`, which `prelm_core.load` opens."""
        fit = self._fitted()
        names = getattr(self, "feature_names_in_", None)
        record = {
            "flat": self._flat_targets,
            "feature_names": None if names is None else list(names),
            "fitted": regression_record(fit),
        }
        arguments = self.get_params(deep=False) | {"dtype": self._compute().dtype}
        save_model(path, "RecurrentELM", arguments, record)

    @warns_once
    def export(self, path: str | os.PathLike[str], dtype: str | None = None) -> None:
        """Write the fitted model as plain C99, with a header that says how to call it.

        Parameters
        ----------
        path : a file such as "net.c". "net.h" is written too, and "net" starts every C name.
        dtype : "float32" or "float64", for all values. By default it is the model's own. A
            DataWarning says if float32 is too coarse for the data or the readout.
        """
        from .export import export_windows

        dtype = self._compute().dtype if dtype is None else dtype
        export_windows(self._fitted(), path, dtype, getattr(self, "feature_names_in_", None))

    @classmethod
    def _from_record(cls, arguments: dict[str, Any], record: RecordReader) -> "RecurrentELM":
        """Rebuild the model that `save` wrote."""
        model = cls(**arguments)
        model._fit = record.record("fitted", read_regression)
        model._flat_targets = record.value("flat", bool)
        model._set_columns(record.value("feature_names", list[str] | None, default=None))
        return model

    @property
    def weights_(self) -> dict[str, Weight]:
        """A copy of the fixed weights, by name. Those that were given sparse are `csr_array`s."""
        weights = self._fitted().features.reservoir.weights
        return {name: array.copy() for name, array in weights.items()}

    @property
    def ridge_(self) -> float:
        """The ridge that was used."""
        return self._fitted().ridge

    @property
    def _n_features_out(self) -> int:
        return self._fitted().features.width

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fit")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.target_tags.multi_output = True
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _fitted(self) -> FittedRegression:
        if not self.__sklearn_is_fitted__():
            raise NotFitted("this RecurrentELM is not fitted yet. Call fit first.")
        return self._fit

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
            pooling=self.pooling,
        )

    def _compute(self) -> Compute:
        return Compute(self.backend, self.dtype, self.threads)

    def _set_columns(self, names: Sequence[str] | None) -> None:
        """Set the attributes by which scikit-learn checks the columns of a later X."""
        self.n_features_in_ = self._fit.features.reservoir.shape.window
        self.__dict__.pop("feature_names_in_", None)
        if names is not None:
            self.feature_names_in_ = np.array(names, object)

    def _check_windows(self, X: ArrayLike, reset: bool = False) -> np.ndarray:
        """Return X as (n, Q, S). Its values are checked later, block by block."""
        windows = checked_numbers("X", X, functools.partial(validate_data, self, reset=reset))
        if windows.ndim > 3 or 0 in windows.shape:
            raise InputError(
                f"X must have the shape (n, Q) or (n, Q, S), not empty, and has {windows.shape}."
            )
        windows = windows if windows.ndim == 3 else windows[:, :, None]
        expected = windows.shape[2] if reset else self._fit.features.reservoir.shape.inputs
        if windows.shape[2] != expected:
            raise InputError(
                f"X has {windows.shape[2]} channel(s), and the model was fitted on {expected}."
            )
        return windows


def _split_by_series(states: Ragged) -> SeriesStates:
    """Return one array (n, T, width) for series of one length, and otherwise a list."""
    if np.ptp(states.lengths):
        return np.split(states.values, states.starts[1:])
    return states.values.reshape(len(states), -1, states.values.shape[1])


def _check_targets(y: ArrayLike | None, count: int) -> tuple[np.ndarray, bool]:
    """Return y as (n, D), and whether it had one dimension."""
    if y is None:
        raise InputError("RecurrentELM requires y to be passed, but the target y is None.")
    check = functools.partial(check_array, ensure_2d=False, input_name="y")
    targets = checked_numbers("y", y, check)
    if targets.ndim > 2 or len(targets) != count:
        raise InputError(
            f"y must have the shape ({count},) or ({count}, D) to match X, not {targets.shape}."
        )
    return (targets[:, None], True) if targets.ndim == 1 else (targets, False)
